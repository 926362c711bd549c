"""The lines of a fit while it is under way."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from spinzoom.model.arrays import Complexes, Indices, Mask, Reals

HZ, LOG_WIDTH, GAUSSIAN, AREA, PHASE = range(5)
PARAMETERS = 5

# Makes the width at half height the same, to 1%, for every Gaussian share.
GAUSSIAN_RATE = 1 / (4 * np.log(2))


@dataclass(frozen=True, eq=False)
class Components:
    """Voigt lines `area exp(i phase + 2πi hz t - (1 - g) x - g x² / ln 16)`, with x = π width t.

    The Gaussian share g stands for couplings too small to resolve.
    """

    table: Reals
    """One row for each line, in the form in which the solver moves it."""

    @classmethod
    def of(
        cls,
        hz: Reals | float,
        width_hz: Reals | float,
        amplitude: Complexes | complex,
        gaussian: Reals | float = 0.0,
    ) -> "Components":
        columns = (hz, np.log(width_hz), gaussian, np.abs(amplitude), np.angle(amplitude))
        return cls(np.column_stack(np.broadcast_arrays(*columns)).astype(float))

    @classmethod
    def none(cls) -> "Components":
        return cls(np.empty((0, PARAMETERS)))

    @classmethod
    def joined(cls, parts: Iterable["Components"]) -> "Components":
        return sum(parts, cls.none())

    def __len__(self) -> int:
        return len(self.table)

    def __getitem__(self, rows: Indices | Mask | list[int] | slice) -> "Components":
        return Components(self.table[rows])

    def __add__(self, other: "Components") -> "Components":
        return Components(np.vstack([self.table, other.table]))

    @property
    def hz(self) -> Reals:
        return self.table[:, HZ]

    @property
    def width_hz(self) -> Reals:
        return np.exp(self.table[:, LOG_WIDTH])

    @property
    def gaussian(self) -> Reals:
        return self.table[:, GAUSSIAN]

    @property
    def area(self) -> Reals:
        return self.table[:, AREA]

    @property
    def phase(self) -> Reals:
        return self.table[:, PHASE]

    @property
    def amplitude(self) -> Complexes:
        return self.area * np.exp(1j * self.phase)

    @property
    def heights(self) -> Reals:
        """On a scale of their own: only their ratios mean anything."""
        return self.area / self.width_hz

    @property
    def distances(self) -> Reals:
        """Between all pairs, in units of their mean width."""
        widths = self.width_hz
        return 2 * np.abs(self.hz[:, None] - self.hz) / (widths[:, None] + widths)

    def without(self, rows: int | Indices | list[int]) -> "Components":
        return Components(np.delete(self.table, rows, axis=0))

    def with_amplitudes(self, amplitude: Complexes) -> "Components":
        return Components.of(self.hz, self.width_hz, amplitude, self.gaussian)

    def merged(self) -> "Components":
        """One line that looks much like these overlapping ones."""
        weights = self.area + 1e-100
        hz = np.average(self.hz, weights=weights)
        blur = np.average((self.hz - hz) ** 2, weights=weights) * 2 / GAUSSIAN_RATE
        own = np.average(self.width_hz, weights=weights)
        lorentzian = own * (1 - np.average(self.gaussian, weights=weights))
        width = (lorentzian + np.sqrt((2 * own - lorentzian) ** 2 + 4 * blur)) / 2
        return Components.of(hz, width, self.amplitude.sum(), 1 - lorentzian / width)

    def merged_where(self, joined: Mask) -> "Components":
        """Merge each line with the next one wherever `joined` is set."""
        groups = np.split(np.arange(len(self)), 1 + np.flatnonzero(~joined))
        return Components.joined(self[g].merged() if len(g) > 1 else self[g] for g in groups)

    def runs(self, apart: float) -> list[Indices]:
        """Rows in order of frequency, cut wherever neighbours are more than `apart` widths away."""
        order = np.argsort(self.hz)
        gaps = self.distances[order[:-1], order[1:]]
        return np.split(order, 1 + np.flatnonzero(gaps > apart)) if len(self) else []

    def sorted(self) -> "Components":
        return self[np.argsort(self.hz)]

    def decays(self, times: Reals, origin_hz: float = 0.0) -> Complexes:
        """The signal of each line at unit amplitude, one to a row. `times` are evenly spaced."""
        rate, share = np.pi * self.width_hz[:, None], self.gaussian[:, None]
        exponent = (rate * (share - 1) - GAUSSIAN_RATE * share * rate**2 * times) * times
        envelope = np.exp(np.maximum(exponent, -200))  # subnormal numbers would be slow
        return envelope * oscillations(self.hz - origin_hz, times)


def oscillations(hz: Reals, times: Reals) -> Complexes:
    """`exp(2πi hz t)` by repeated multiplication, several times faster than the exponential."""
    steps = np.empty((len(hz), len(times)), complex)
    steps[:] = np.exp(2j * np.pi * hz * times[1])[:, None]
    steps[:, 0] = 1
    return np.cumprod(steps, axis=1, out=steps)
