"""Running a batch on a Dask cluster whose workers see the data under the same paths."""

import logging
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError
from itertools import islice
from pathlib import Path
from typing import Any

from spinzoom.jobs.batch.local import died_on
from spinzoom.jobs.batch.task import Outcome, Task
from spinzoom.model.errors import RefusedError

CONNECT_TIMEOUT_S = 10
# More than any cluster has cores for, and few enough not to burden its scheduler.
SUBMITTED_AT_ONCE = 2000


def run_on_cluster(task: Task, datasets: Sequence[Path], address: str) -> Iterator[Outcome]:
    """The outcomes in the order in which they come. Dask reruns the work of a lost worker."""
    with _connect(address) as client:
        from distributed import as_completed

        waiting = iter(datasets)
        running: dict[Any, Path] = {}
        finished = as_completed(loop=client.loop)

        def submit(count: int) -> None:
            for dataset in islice(waiting, count):
                if client.status != "running":
                    raise _lost(address)
                future = client.submit(task.run, dataset, pure=False)
                running[future] = dataset
                finished.add(future)

        submit(SUBMITTED_AT_ONCE)
        for future in finished:
            yield _outcome(future, running.pop(future), address)
            future.release()
            submit(1)


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise RefusedError(
            "A batch on a cluster needs Dask. Install spinzoom with its extra `cluster`."
        ) from None
    # It logs a traceback for each fault that we put in words.
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
    try:
        return Client(address, timeout=CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError, TypeError, AssertionError) as error:
        raise RefusedError(
            f"No Dask scheduler answers at {address} ({error}). "
            "Give the address that it printed when it started, such as tcp://host:8786."
        ) from error


def _outcome(future: Any, dataset: Path, address: str) -> Outcome:
    from distributed import KilledWorker

    try:
        outcome: Outcome = future.result()
    except KilledWorker:
        return died_on(dataset)
    except (CancelledError, OSError) as error:
        raise _lost(address) from error
    except Exception as error:  # Task.run raises nothing, so the worker could not load it
        return Outcome(dataset, "failed", message=f"{error!r}. Install spinzoom on each worker.")
    return outcome


def _lost(address: str) -> RefusedError:
    return RefusedError(f"The scheduler at {address} was lost. Run the batch again to resume it.")
