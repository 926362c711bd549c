"""Running jobs through the daemon from CPython."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from spinzoom.model.errors import RefusedError
from spinzoom.model.progress import Progress, silent
from spinzoom_bridge.channel import ask
from spinzoom_bridge.lifecycle import find, find_or_start, stop
from spinzoom_bridge.protocol import MAX_REQUEST_BYTES, TOO_LONG, Code, DaemonError, Message, encode

__all__ = ["run", "start", "status", "stop"]


def run(
    job: str,
    dataset: str | Path,
    options: Mapping[str, Any] | None = None,
    *,
    progress: Progress = silent,
    unattended: bool = False,
    time_limit_s: float | None = None,
) -> Message:
    """Run a job, starting the daemon if need be, and return what `--json` would print.

    An unattended job gives way to the operator's. Raises RefusedError for a fault of the input
    and DaemonError for anything else.
    """
    request = {
        "command": "run",
        "job": job,
        "dataset": str(Path(dataset).absolute()),
        "options": {name: _sendable(name, value) for name, value in (options or {}).items()},
        "unattended": unattended,
    }
    if time_limit_s is not None:
        request["time_limit_s"] = _sendable("time_limit_s", time_limit_s)
    if len(encode(request)) > MAX_REQUEST_BYTES:
        raise RefusedError(TOO_LONG)
    try:
        return ask(find_or_start()[0], request, progress)
    except DaemonError as error:
        if error.code != Code.STOPPING:
            raise
    return ask(find_or_start()[0], request, progress)


def start() -> Message:
    """Make sure that a daemon of this version runs, and return its status."""
    return find_or_start()[1]


def status() -> Message | None:
    """The daemon's status, or None if none answers."""
    found = find()
    return found[1] if found else None


def _sendable(name: str, value: Any) -> Any:
    if isinstance(value, Path):
        return str(value.absolute())
    try:
        encode({name: value})
    except (TypeError, ValueError):
        raise RefusedError(
            f"The option {name} cannot be {value!r:.60}. Give finite numbers, text or lists."
        ) from None
    return value
