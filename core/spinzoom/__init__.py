"""High-resolution NMR analysis for Bruker TopSpin.

The names in `__all__` are the public interface. All modules below this one are private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from spinzoom._version import __version__

if TYPE_CHECKING:
    from spinzoom.api import decay, peaks, pureshift, read_fid, zoom
    from spinzoom.model.errors import RefusedError
    from spinzoom.model.fid import Fid, JresFid
    from spinzoom.model.lines import Line, Multiplet
    from spinzoom.model.result import Result
    from spinzoom.surface import locape_surface

__all__ = [
    "Fid",
    "JresFid",
    "Line",
    "Multiplet",
    "RefusedError",
    "Result",
    "__version__",
    "decay",
    "locape_surface",
    "peaks",
    "pureshift",
    "read_fid",
    "zoom",
]

_HOMES = {
    "Fid": "model.fid",
    "JresFid": "model.fid",
    "Line": "model.lines",
    "Multiplet": "model.lines",
    "RefusedError": "model.errors",
    "Result": "model.result",
    "locape_surface": "surface",
}


def __getattr__(name: str) -> Any:
    # Imported on first use, so that the commands and the daemon start without NumPy.
    if name not in __all__:
        raise AttributeError(f"module 'spinzoom' has no attribute {name!r}")
    return getattr(import_module(f"spinzoom.{_HOMES.get(name, 'api')}"), name)


def __dir__() -> list[str]:
    return __all__
