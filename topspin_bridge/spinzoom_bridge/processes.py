"""Starting and ending the daemon's processes in the same way on every system."""

import subprocess
import sys
from contextlib import suppress
from typing import Any

import psutil


def python_module(name: str) -> list[str]:
    """-P keeps the current folder off the import path, where a stray file could shadow ours."""
    return [sys.executable, "-P", "-m", name]


def detached() -> dict[str, Any]:
    """Popen's arguments for a child with no window that outlives its parent's terminal."""
    if sys.platform == "win32":
        return {"creationflags": subprocess.CREATE_NO_WINDOW | subprocess.CREATE_NEW_PROCESS_GROUP}
    return {"start_new_session": True}


def family(pid: int) -> list[psutil.Process]:
    """A process and its descendants. On Windows even a venv's python.exe has a child."""
    try:
        parent = psutil.Process(pid)
        return [parent, *parent.children(recursive=True)]
    except psutil.Error:
        return []


def kill_family(pid: int) -> None:
    for process in family(pid):
        with suppress(psutil.Error):
            process.kill()


def memory_bytes(pid: int) -> int:
    total = 0
    for process in family(pid):
        with suppress(psutil.Error):
            total += process.memory_info().rss
    return total
