"""Fitting regions side by side, in this process and in a few short-lived children.

Threads would only take turns, since a fit is many small NumPy calls. `multiprocessing` would run
the user's script again in each child, and is not allowed in the workers of a pool. So children are
plain subprocesses, fed through their pipes. One that fails costs time, and never the result.
"""

import os
import pickle
import subprocess
import sys
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future, wait
from contextlib import suppress
from threading import Thread
from typing import Any

from threadpoolctl import threadpool_limits

from spinzoom.estimators.cupid.analysis import Outcome
from spinzoom.model.progress import Progress

# Each child costs about 40 MB, and beyond this the serial steps take most of the time.
MOST_PROCESSES = 4
PROGRESS_INTERVAL_S = 0.2
THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")

_Queue = deque[tuple[Callable[[], Any], Future[Any]]]
_REDO = object()


def usable_processes() -> int:
    """One for each core, or as many as OMP_NUM_THREADS allows, which batch runs set to 1."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    allowed = os.environ.get(THREAD_VARIABLES[0], "")
    return max(min(cores or 1, MOST_PROCESSES, int(allowed) if allowed.isdecimal() else 99), 1)


class Team:
    """`processes` counts this one. The children load NumPy while the caller gets on."""

    def __init__(self, processes: int) -> None:
        self._children: list[subprocess.Popen[bytes]] = []
        self._feeders: list[Thread] = []
        with suppress(OSError):
            for _ in range(processes - 1 if sys.executable else 0):
                self._children.append(_start_child())

    def __enter__(self) -> "Team":
        return self

    def __exit__(self, *_: object) -> None:
        for child in self._children:
            child.kill()
        for feeder in self._feeders:
            feeder.join()
        for child in self._children:
            with suppress(OSError), child:  # Closes its pipes and waits
                pass

    def run(self, tasks: Sequence[Callable[[], Outcome]], progress: Progress) -> list[Outcome]:
        """The outcomes of picklable tasks, in order. A team runs only once."""
        futures: list[Future[Any]] = [Future() for _ in tasks]
        queue = deque(zip(tasks, futures, strict=True))
        for child in self._children:
            self._feeders.append(Thread(target=_feed, args=(child, queue), daemon=True))
            self._feeders[-1].start()

        def report() -> None:
            done = min(sum(future.done() for future in futures), len(tasks) - 1)
            progress(done / len(tasks), f"Region {done + 1} of {len(tasks)}")

        while taken := _take(queue):
            report()
            taken[1].set_result(taken[0]())
        while wait(futures, PROGRESS_INTERVAL_S).not_done:
            report()
        outcomes = (future.result() for future in futures)
        return [
            task() if each is _REDO else each for task, each in zip(tasks, outcomes, strict=True)
        ]


def _take(queue: _Queue) -> tuple[Callable[[], Any], Future[Any]] | None:
    try:
        return queue.popleft()
    except IndexError:
        return None


def _start_child() -> subprocess.Popen[bytes]:
    settings = dict.fromkeys(THREAD_VARIABLES, "1") | {"PYTHONPATH": os.pathsep.join(sys.path)}
    return subprocess.Popen(
        [sys.executable, "-P", "-m", __name__],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env=os.environ | settings,
        creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
    )


def _feed(child: subprocess.Popen[bytes], queue: _Queue) -> None:
    """Hand tasks to one child. It gets none before it is ready, so a short job never waits."""
    assert child.stdin and child.stdout
    if not child.stdout.read(1):
        return
    while taken := _take(queue):
        task, future = taken
        try:
            pickle.dump(task, child.stdin)
            child.stdin.flush()
            future.set_result(pickle.load(child.stdout))
        except Exception:  # Whatever it was shows again when the parent runs the task
            future.set_result(_REDO)
            return


def _serve() -> None:
    """The child's life. It ends when its input does, as when the parent is killed."""
    source, sink = sys.stdin.buffer, sys.stdout.buffer
    sink.write(b".")
    with threadpool_limits(1), suppress(EOFError, BrokenPipeError):
        while True:
            sink.flush()
            pickle.dump(pickle.load(source)(), sink)


if __name__ == "__main__":
    _serve()
