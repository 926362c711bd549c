"""A band of F2 bins from all increments, and what a line looks like in it.

A damped line's transform is a geometric sum, so the model is exact without a filter. The tails of
lines outside the band are smooth, and are projected out of data and model alike.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from spinzoom.estimators.cupid.ridge import Lines, Ridge
from spinzoom.model.arrays import Complexes, Reals


@dataclass(frozen=True, eq=False, kw_only=True)
class Band:
    values: Complexes
    """Increments by bins, in units of the thermal noise of the real part."""
    hz: Reals
    """Of each bin, rising in steps of one over the acquisition time."""
    sweep_hz: float
    f1_sweep_hz: float
    f1_sense: int
    """1 if multiplets lie along f2 = shift + f1, and -1 if F1 is reversed."""
    tails: Complexes
    """Bins by shapes: what lines that are not fitted may add to each increment."""
    weights: Reals
    """For each bin, the thermal noise over all its noise, t1 noise and misfit included."""
    glare: tuple[Reals | float, Reals | float] = (0.0, 0.0)
    """For each bin, the least and the most noise that lines outside the model may add."""
    giant: Complexes | None = None
    """The course from increment to increment of a line that is projected out, of unit length."""

    @property
    def step_hz(self) -> float:
        return float(self.hz[1] - self.hz[0])

    @cached_property
    def t1_s(self) -> Reals:
        return np.arange(len(self.values)) / self.f1_sweep_hz

    @cached_property
    def target(self) -> Complexes:
        """The data as the fit sees them."""
        return self.seen_t2(self.seen_t1(self.values.T).T)

    @cached_property
    def _tail_basis(self) -> Complexes:
        return np.linalg.qr(self.weights[:, None] * self.tails)[0].astype(complex)

    @cached_property
    def _bin_turns(self) -> Complexes:
        return np.exp(-2j * np.pi * self.hz / self.sweep_hz)

    def seen_t2(self, spectra: Complexes) -> Complexes:
        """Rows of bins, weighted and freed of tails."""
        weighted = spectra * self.weights
        return weighted - (weighted @ self._tail_basis.conj()) @ self._tail_basis.T

    def weighted(self, weights: Reals) -> "Band":
        return replace(self, weights=weights)

    def seen_t1(self, courses: Complexes) -> Complexes:
        """Rows of increments, freed of the giant."""
        if self.giant is None:
            return courses
        return courses - (courses @ self.giant.conj())[:, None] * self.giant

    def f1_rates(self, f1_poles: Complexes) -> Complexes:
        """Poles, or changes of poles, as they act in this data set."""
        return f1_poles if self.f1_sense > 0 else f1_poles.conj()

    def f1_shapes(self, f1_poles: Complexes) -> Complexes:
        """Lines by increments, before `seen_t1`."""
        steps = np.ones((len(f1_poles), len(self.t1_s)), complex)
        steps[:, 1:] = np.exp(self.f1_rates(f1_poles) / self.f1_sweep_hz)[:, None]
        return np.cumprod(steps, axis=1)

    def f2_shapes(self, f2_poles: Complexes) -> Complexes:
        """Lines by bins, before `seen_t2`."""
        step, last = self._steps(f2_poles)
        return (1 - last) / (1 - step * self._bin_turns)

    def f2_slopes(self, f2_poles: Complexes, shapes: Complexes) -> Complexes:
        """The derivatives of `f2_shapes` by the poles."""
        _, last = self._steps(f2_poles)
        inverse = shapes * (1 / (1 - last))
        return (shapes * (inverse - 1)) * (1 / self.sweep_hz) - inverse * (last / self.step_hz)

    def residual(self, lines: Lines) -> Complexes:
        return self.target - self.model(lines)

    def model(self, lines: Lines) -> Complexes:
        along_t1, along_t2 = self.shapes(lines.f1_poles, lines.f2_poles)
        return (along_t1.T * lines.amplitudes) @ along_t2

    def shapes(self, f1_poles: Complexes, f2_poles: Complexes) -> tuple[Complexes, Complexes]:
        """Lines by increments and lines by bins, as the fit sees them."""
        return self.seen_t1(self.f1_shapes(f1_poles)), self.seen_t2(self.f2_shapes(f2_poles))

    def rough_strength(self, ridge: Ridge) -> float:
        """The signal-to-noise ratio of a ridge, if its lines were apart and inside the band."""
        rows = _effective_length(ridge.f1_width_hz / self.f1_sweep_hz, len(self.values))
        points = self.sweep_hz / self.step_hz
        length = rows * points * _effective_length(ridge.f2_width_hz / self.sweep_hz, points)
        weights = np.interp(ridge.shift_hz + ridge.offsets_hz, self.hz, self.weights)
        return math.sqrt(length * energy(ridge.line_areas * weights))

    def _steps(self, f2_poles: Complexes) -> tuple[Complexes, Complexes]:
        """The factor from one point to the next, and that over the whole acquisition."""
        poles = f2_poles[:, None]
        return np.exp(poles / self.sweep_hz), np.exp(poles / self.step_hz)


def _effective_length(width: float, samples: float) -> float:
    """The energy of a decay from 1, whose width is given in cycles per sample."""
    return math.expm1(-2 * math.pi * width * samples) / math.expm1(-2 * math.pi * width)


def energy(values: Complexes) -> float:
    return float(np.vdot(values, values).real)
