"""What the estimation delivers. Frequencies are in Hz from the carrier, areas in noise units."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from spinzoom.estimators.cupid.ridge import Ridge
from spinzoom.model.arrays import Reals


@dataclass(frozen=True, eq=False, kw_only=True)
class Signal:
    """One pure shift peak: a multiplet, made of one ridge or of several close ones."""

    ridges: tuple[Ridge, ...]
    """The strongest first."""
    shift_error_hz: float
    area_error: float
    couplings_hz: tuple[float, ...] | None = None
    """One for each coupled spin, largest first. None if no first-order pattern fits."""
    coupling_errors_hz: tuple[float, ...] = ()

    @cached_property
    def area(self) -> float:
        return sum(ridge.area for ridge in self.ridges)

    @cached_property
    def shift_hz(self) -> float:
        return sum(ridge.area * ridge.shift_hz for ridge in self.ridges) / self.area

    @cached_property
    def whole(self) -> Ridge:
        """All its lines on the strongest ridge."""
        offsets_hz = np.concatenate([ridge.offsets_hz for ridge in self.ridges])
        areas = np.concatenate([ridge.line_areas for ridge in self.ridges])
        return self.ridges[0].with_lines(offsets_hz, areas)

    @cached_property
    def f2_hz(self) -> Reals:
        """Of each line, in the order of `whole`."""
        return np.concatenate([ridge.shift_hz + ridge.offsets_hz for ridge in self.ridges])

    @property
    def width_hz(self) -> float:
        """Of the pure shift peak, roughly."""
        moment = sum(r.area * (r.shift_hz - self.shift_hz) ** 2 for r in self.ridges) / self.area
        return float(self.ridges[0].f2_width_hz + 2 * moment**0.5)


@dataclass(frozen=True, eq=False)
class Rejected:
    """A ridge that is in the data, but not in the pure shift spectrum."""

    ridge: Ridge
    reason: str


@dataclass(frozen=True, eq=False, kw_only=True)
class RegionFit:
    """The signals whose shifts lie in one region."""

    signals: tuple[Signal, ...]
    rejected: tuple[Rejected, ...]
    order: int
    """The number of lines in the model of its band."""
    residual: float
    """The root mean square of what the model leaves, over that of the noise."""
    missed_share: float
    """The same, less the noise, over that of the data."""
