"""The log of unattended runs: one line for each thing that happened to a data set."""

from contextlib import suppress
from datetime import datetime
from pathlib import Path

from spinzoom.formats.text import printable
from spinzoom_bridge.home import user_folder

# Some ten thousand data sets. One earlier log is kept.
LARGEST_LOG_BYTES = 2_000_000


def log_file() -> Path:
    return user_folder() / "automation.log"


def write_line(dataset: Path, outcome: str, text: str) -> None:
    """Never raises: a full disk must not cost a result that can go to another."""
    time = datetime.now().astimezone().isoformat(timespec="seconds")
    fields = (time, outcome, str(dataset), text)
    line = "\t".join(printable(each.replace("\n", " ")) for each in fields)
    with suppress(OSError):
        if log_file().stat().st_size > LARGEST_LOG_BYTES:
            log_file().replace(log_file().with_suffix(".log.1"))
    with suppress(OSError), log_file().open("a", encoding="utf-8") as stream:
        stream.write(line + "\n")
