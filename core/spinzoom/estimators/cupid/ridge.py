"""The unit of the model: lines that lie on one 45 degree diagonal of the 2D spectrum."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import product
from math import comb

import numpy as np

from spinzoom.model.arrays import Complexes, Indices, Mask, Reals

# Smaller offsets than this are not told from zero.
UNSPLIT_HZ = 0.5


@dataclass(frozen=True, eq=False, kw_only=True)
class Ridge:
    """Lines with one shift, one phase and one pair of widths.

    A line at `offset` lies at f1 = offset and f2 = shift + offset. A ridge of one line is the
    paper's signal with six parameters. In a first-order ridge, couplings place the lines.
    """

    shift_hz: float
    phase: float
    f1_width_hz: float
    f2_width_hz: float
    spacings_hz: Reals
    """The offset of each line, or the distinct couplings of a first-order ridge."""
    areas: Reals
    """The area of each line, or the one total of a first-order ridge."""
    spins: tuple[int, ...] | None = None
    """How many spins share each coupling. None if the lines are free."""
    lag_s: float = 0.0
    """How long the couplings had evolved in the first increment, as they do during gradients."""

    offsets_hz: Reals = field(init=False)
    line_areas: Reals = field(init=False)
    area: float = field(init=False)

    def __post_init__(self) -> None:
        offsets_hz, areas = self.spacings_hz, self.areas
        if self.spins is not None:
            offsets_hz, areas = self.layout[0] @ offsets_hz, self.layout[1] @ areas
        object.__setattr__(self, "offsets_hz", offsets_hz)
        object.__setattr__(self, "line_areas", areas)
        object.__setattr__(self, "area", sum(self.areas.tolist()))

    @property
    def layout(self) -> tuple[Reals, Reals]:
        """The matrices that turn `spacings_hz` and `areas` into those of the lines."""
        if self.spins is None:
            return (np.eye(len(self.areas)),) * 2
        return _first_order_layout(self.spins)

    @property
    def broadening_hz(self) -> float:
        """What the F2 width has over the F1 width, since the echo refocuses a poor shim."""
        return self.f2_width_hz - self.f1_width_hz

    @property
    def spread_hz(self) -> float:
        """The root mean square offset: half the root of the sum of the squared couplings."""
        return float(np.sqrt(self.offsets_hz**2 @ self.line_areas / self.area))

    @property
    def unsplit(self) -> bool:
        """Whether it shows no homonuclear coupling."""
        return self.spread_hz < max(self.f1_width_hz / 2, UNSPLIT_HZ)

    def as_singlet(self) -> "Ridge":
        """One line at the same f2, but at f1 = 0, whatever small offsets were fitted."""
        centre_hz = self.shift_hz + float(self.offsets_hz @ self.line_areas) / self.area
        return replace(self.with_lines(np.zeros(1), np.array([self.area])), shift_hz=centre_hz)

    def scaled(self, factor: float) -> "Ridge":
        return replace(self, areas=self.areas * factor)

    def with_lines(self, offsets_hz: Reals, areas: Reals) -> "Ridge":
        return replace(self, spacings_hz=offsets_hz, areas=areas, spins=None)


@dataclass(frozen=True, eq=False)
class Lines:
    """Lines as arrays. A pole is `2πi hz - π width`, with f1 in the usual sense."""

    amplitudes: Complexes
    f1_poles: Complexes
    f2_poles: Complexes

    @classmethod
    def of(cls, ridges: Sequence[Ridge]) -> "Lines":
        counts = [len(ridge.offsets_hz) for ridge in ridges]
        shared = [(r.shift_hz, r.phase, r.f1_width_hz, r.f2_width_hz, r.lag_s) for r in ridges]
        columns = np.array(shared).reshape(-1, 5).repeat(counts, axis=0).T
        offsets = np.concatenate([[], *(ridge.offsets_hz for ridge in ridges)])
        areas = np.concatenate([[], *(ridge.line_areas for ridge in ridges)])
        return cls.placed(offsets, areas, *columns)

    @classmethod
    def placed(cls, offsets_hz: Reals, areas: Reals, *shared: Reals) -> "Lines":
        shift_hz, phase, f1_width_hz, f2_width_hz, lag_s = shared
        return cls(
            areas * np.exp(1j * (phase + 2 * np.pi * offsets_hz * lag_s)),
            np.pi * (2j * offsets_hz - f1_width_hz),
            np.pi * (2j * (shift_hz + offsets_hz) - f2_width_hz),
        )

    def __len__(self) -> int:
        return len(self.amplitudes)

    def __getitem__(self, chosen: Indices | Mask | slice) -> "Lines":
        return Lines(self.amplitudes[chosen], self.f1_poles[chosen], self.f2_poles[chosen])

    @property
    def f1_hz(self) -> Reals:
        return self.f1_poles.imag / (2 * np.pi)

    @property
    def f2_hz(self) -> Reals:
        return self.f2_poles.imag / (2 * np.pi)

    @property
    def shifts_hz(self) -> Reals:
        return self.f2_hz - self.f1_hz

    @property
    def f1_widths_hz(self) -> Reals:
        return -self.f1_poles.real / np.pi

    @property
    def f2_widths_hz(self) -> Reals:
        return -self.f2_poles.real / np.pi

    def apart(self) -> list[Ridge]:
        """Each line as a ridge of its own."""
        shared = (self.shifts_hz, np.angle(self.amplitudes), self.f1_widths_hz, self.f2_widths_hz)
        own = (self.f1_hz[:, None], abs(self.amplitudes)[:, None])
        return [
            Ridge(
                shift_hz=shift_hz,
                phase=phase,
                f1_width_hz=f1_width_hz,
                f2_width_hz=f2_width_hz,
                spacings_hz=offset_hz,
                areas=area,
            )
            for shift_hz, phase, f1_width_hz, f2_width_hz, offset_hz, area in zip(
                *shared, *own, strict=True
            )
        ]


@cache
def _first_order_layout(spins: tuple[int, ...]) -> tuple[Reals, Reals]:
    spins_up = list(product(*(range(count + 1) for count in spins)))
    steps = np.reshape(spins_up, (len(spins_up), len(spins))) - np.array(spins) / 2
    shares = [np.prod(list(map(comb, spins, each))) for each in spins_up]
    return steps, np.array(shares)[:, None] / 2 ** sum(spins)
