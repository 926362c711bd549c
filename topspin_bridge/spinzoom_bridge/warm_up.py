"""Small jobs that make a worker import its modules and load its kernels ahead of time."""

from functools import partial
from importlib import import_module

from spinzoom.jobs.catalog import JOBS
from spinzoom.model.progress import Progress


def _import(job: str, progress: Progress) -> None:
    import_module(f"spinzoom.jobs.{job}.steps")


WARM_UPS = [partial(_import, job) for job in JOBS]
