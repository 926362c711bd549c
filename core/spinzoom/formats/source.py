"""What a reader hands to a job: the data, and what the writer must know about where it is from."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Generic, TypeVar

if TYPE_CHECKING:
    from spinzoom.formats.bruker.origin import Origin

Data = TypeVar("Data")


@dataclass(frozen=True, eq=False, kw_only=True)
class Source(Generic[Data]):
    data: Data
    path: Path
    """The expno folder, or the file that was read."""
    label: str
    """What titles and plots call it. Other input than Bruker's is stored under this name."""
    mhz: float
    """Frequency at 0 ppm."""
    nucleus: str = "1H"
    warnings: tuple[str, ...] = ()
    origin: "Origin | None" = None
    """The Bruker parameters, or None for other input."""
