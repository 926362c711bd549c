"""The daemon's handle on one worker process."""

import subprocess
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress

from spinzoom_bridge.processes import detached, kill_family
from spinzoom_bridge.protocol import DaemonError, Message, decode, encode

Listener = Callable[["WorkerProcess", Message | None], None]
"""Called from another thread with each report, and with None when the process has ended."""


class WorkerProcess:
    def __init__(self, command: Sequence[str], listener: Listener) -> None:
        pipe = subprocess.PIPE
        self._process = subprocess.Popen(command, stdin=pipe, stdout=pipe, **detached())
        self.pid = self._process.pid
        threading.Thread(target=self._relay, args=(listener,), daemon=True).start()

    def send(self, order: Message) -> None:
        assert self._process.stdin
        with suppress(OSError):  # It has died, and the listener is about to hear of it.
            self._process.stdin.write(encode(order) + b"\n")
            self._process.stdin.flush()

    def end(self) -> None:
        assert self._process.stdin
        if self._process.poll() is None:
            kill_family(self.pid)
        with suppress(OSError):
            self._process.stdin.close()

    def _relay(self, listener: Listener) -> None:
        assert self._process.stdout
        with self._process.stdout as reports:
            for line in reports:
                # Half a line from a killed worker, or the greeting of a sitecustomize module.
                with suppress(DaemonError):
                    listener(self, decode(line))
        self._process.wait()
        listener(self, None)
