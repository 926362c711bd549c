"""Running a batch in processes on this machine.

Each worker has a pipe of its own, so that a crash costs one data set. The standard library's
pools lose all running work when one process dies.
"""

import multiprocessing
import os
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from pathlib import Path
from typing import Any

from spinzoom.jobs.batch.task import Outcome, Task

# A second death on one data set is taken to be that data set's doing.
TRIES = 2
# What the largest usual job needs, so that a batch does not drive the machine into swapping.
WORKER_BYTES = 10**9

_THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)


def usual_workers() -> int:
    import psutil

    cores = psutil.cpu_count(logical=False) or os.cpu_count() or 1
    if hasattr(os, "sched_getaffinity"):
        cores = min(cores, len(os.sched_getaffinity(0)))
    return int(max(1, min(cores, psutil.virtual_memory().available // WORKER_BYTES)))


def run_locally(task: Task, datasets: Sequence[Path], workers: int) -> Iterator[Outcome]:
    """The outcomes in the order in which they come."""
    waiting = deque((dataset, 1) for dataset in datasets)
    processes: dict[Any, Any] = {}
    running: dict[Any, tuple[Path, int]] = {}
    try:
        while waiting or running:
            while waiting and len(running) < workers:
                idle = next((pipe for pipe in processes if pipe not in running), None)
                pipe = idle or _start(task, processes)
                running[pipe] = waiting.popleft()
                with suppress(OSError):  # A dead worker is noticed below
                    pipe.send(running[pipe][0])
            for pipe in wait(list(running)):
                dataset, tries = running.pop(pipe)
                if outcome := _received(pipe):
                    yield outcome
                    continue
                _end(pipe, processes)
                if tries < TRIES:
                    waiting.appendleft((dataset, tries + 1))
                else:
                    yield died_on(dataset)
    finally:
        for pipe in list(processes):
            _end(pipe, processes)


def died_on(dataset: Path) -> Outcome:
    return Outcome(dataset, "failed", message="Its worker died each time, maybe out of memory.")


def _start(task: Task, processes: dict[Any, Any]) -> Any:
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    process = context.Process(target=_serve, args=(task, theirs), daemon=True)
    process.start()
    theirs.close()
    processes[ours] = process
    return ours


def _received(pipe: Any) -> Outcome | None:
    try:
        outcome: Outcome = pipe.recv()
    except (EOFError, OSError):
        return None
    return outcome


def _end(pipe: Any, processes: dict[Any, Any]) -> None:
    """Even in mid-job, which is safe: a procno appears whole or not at all."""
    process = processes.pop(pipe)
    pipe.close()
    process.kill()
    process.join()


def _serve(task: Task, pipe: Connection) -> None:
    """A worker's life, which ends with its parent's."""
    from threadpoolctl import threadpool_limits

    # The cores are shared out by data set. The variables reach the libraries not yet loaded.
    os.environ.update(dict.fromkeys(_THREAD_VARIABLES, "1"))
    with suppress(EOFError, OSError, KeyboardInterrupt), threadpool_limits(1):
        while True:
            pipe.send(task.run(pipe.recv()))
