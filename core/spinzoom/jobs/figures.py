"""Choosing and saving the picture of a result."""

from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

from spinzoom.formats import plot
from spinzoom.model.result import Result


def save_figure(result: Result, path: Path) -> None:
    """The job's own figure if it has a module `figure`, and otherwise the general one."""
    own = f"spinzoom.jobs.{result.job}.figure"
    plot.save((import_module(own) if find_spec(own) else plot).draw(result), path)
