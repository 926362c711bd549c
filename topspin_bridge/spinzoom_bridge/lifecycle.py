"""Finding, starting and stopping the user's daemon.

The daemon named in the connection file is the daemon. One that finds another's name there
finishes its jobs and leaves, so a stale, hung or outdated one is replaced by starting anew.
"""

import os
import subprocess
import threading
import time
from contextlib import suppress
from pathlib import Path

from spinzoom._version import __version__
from spinzoom_bridge.channel import ask
from spinzoom_bridge.connection import Connection, connection_file, daemon_file, read_connection
from spinzoom_bridge.home import HOME_VARIABLE, user_folder
from spinzoom_bridge.processes import detached, kill_family, python_module
from spinzoom_bridge.protocol import Code, DaemonError, Message

# The daemon computes nothing itself and answers within milliseconds.
ANSWER_S = 5.0
# A first start on a PC with a virus scanner, or with Python on a network drive, is slow.
START_S = 60.0
STOP_S = 10.0
POLL_S = 0.02


def find() -> tuple[Connection, Message] | None:
    """The daemon that answers, of whatever version, and its status."""
    connection = read_connection(connection_file())
    if connection is None or connection.process() is None:
        return None
    try:
        return connection, ask(connection, {"command": "status"}, silence_s=ANSWER_S)
    except DaemonError:
        return None


def find_or_start() -> tuple[Connection, Message]:
    """A daemon of this version, and its status."""
    try:
        return _find_current() or _start_alone()
    except OSError as error:
        raise DaemonError(
            Code.UNREACHABLE,
            f"The spinzoom daemon cannot start: {error}. Make room or grant access there, "
            f"or set {HOME_VARIABLE} to a folder that you can write to.",
        ) from None


def stop() -> bool:
    """End the daemon and its jobs, by force if it does not answer. False if none was running."""
    path = connection_file()
    connection = read_connection(path)
    if connection is None:
        return False
    running = connection.process() is not None
    if running and not _stops_when_asked(connection) and connection.process():
        kill_family(connection.pid)
    if read_connection(path) == connection:
        path.unlink(missing_ok=True)
    return running


def _find_current() -> tuple[Connection, Message] | None:
    found = find()
    return found if found and found[0].version == __version__ else None


def _start_alone() -> tuple[Connection, Message]:
    """Of several clients that want a daemon at once, one starts it and the others wait."""
    from filelock import FileLock

    with FileLock(daemon_file(".lock"), timeout=2 * START_S):
        return _find_current() or _start()


def _start() -> tuple[Connection, Message]:
    previous = read_connection(connection_file())
    output = daemon_file(".stderr")
    process = _spawn(output)
    deadline = time.monotonic() + START_S
    while process.poll() is None and time.monotonic() < deadline:
        if read_connection(connection_file()) != previous and (found := find()):
            return found
        time.sleep(POLL_S)
    if process.poll() is None:
        kill_family(process.pid)
    last_words = output.read_text(encoding="utf-8", errors="replace").strip().splitlines()
    cause = last_words[-1] if last_words else f"Is there room on the disk of {output.parent}?"
    raise DaemonError(
        Code.UNREACHABLE,
        f"The spinzoom daemon did not start. {cause}\nRun `spinzoom-topspin doctor` for more.",
    )


def _spawn(output: Path) -> "subprocess.Popen[bytes]":
    folder = user_folder()
    with output.open("wb") as stream:
        process = subprocess.Popen(
            python_module("spinzoom_bridge.daemon"),
            stdin=subprocess.DEVNULL,
            stdout=stream,
            stderr=stream,
            cwd=folder,
            env=os.environ | {HOME_VARIABLE: str(folder)},
            **detached(),
        )
    # A daemon that ends before its starter does must not linger as a zombie.
    threading.Thread(target=process.wait, daemon=True).start()
    return process


def _stops_when_asked(connection: Connection) -> bool:
    with suppress(DaemonError):
        ask(connection, {"command": "stop"}, silence_s=ANSWER_S)
        deadline = time.monotonic() + STOP_S
        while connection.process() and time.monotonic() < deadline:
            time.sleep(POLL_S)
    return connection.process() is None
