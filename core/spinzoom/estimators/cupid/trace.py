"""The trace of a ridge: its signal as one function of t1 + t2.

Apart from the shift and the field's inhomogeneity, nothing in a multiplet tells t1 from t2. So
the trace holds all that the data say about its couplings, in a few hundred points.
"""

from dataclasses import dataclass

import numpy as np

from spinzoom.estimators.cupid.band import Band, energy
from spinzoom.estimators.cupid.ridge import Ridge
from spinzoom.model.arrays import Complexes, Reals

# The trace is sampled at least this fast, which holds multiplets of up to as many Hz.
TRACE_RATE_HZ = 90.0
# The trace ends where a line has fallen to exp(-this).
DECAYS_USED = 4.5


@dataclass(frozen=True, eq=False)
class Trace:
    times_s: Reals
    values: Complexes
    weights: Reals
    """One over the standard deviation of each value."""

    def blurred(self, width_hz: float) -> "Trace":
        """Judged as a spectrum would be whose lines are that much broader."""
        return Trace(
            self.times_s, self.values, self.weights * np.exp(-np.pi * width_hz * self.times_s)
        )

    def misfit(self, ridge: Ridge, real: bool = False) -> float:
        """The `real` part leaves out all that is not symmetric about f1 = 0."""
        left = (self.values - _curve(ridge, self.times_s)) * self.weights
        return energy(left.real if real else left)


def trace_of(band: Band, ridge: Ridge, residual: Complexes, width_hz: float) -> Trace:
    """The ridge's own lines, and what the residual holds along its diagonal.

    It is long enough for lines of this F1 width.
    """
    finer = int(np.ceil(TRACE_RATE_HZ / band.f1_sweep_hz))
    rate_hz = finer * band.f1_sweep_hz
    near = abs(band.hz - ridge.shift_hz) < rate_hz / 2
    own = np.interp(ridge.shift_hz + ridge.offsets_hz, band.hz, band.weights)
    weight = float(own @ ridge.line_areas / ridge.area)
    rows = (residual / np.maximum(band.weights, weight))[:, near] * np.exp(-1j * ridge.phase)
    t2_s = np.arange(int(rate_hz / band.step_hz)) / rate_hz
    rows = rows @ np.exp(2j * np.pi * np.outer(band.hz[near] - ridge.shift_hz, t2_s))
    rows *= band.step_hz / band.sweep_hz
    shim = np.exp(-np.pi * max(ridge.broadening_hz, 0) * t2_s)
    places = (finer * np.arange(len(rows))[:, None] + np.arange(len(t2_s))).ravel()
    summed = np.bincount(places, (rows.real * shim).ravel())
    summed = summed + 1j * np.bincount(places, (rows.imag * shim).ravel())
    shares = np.bincount(places, np.tile(shim**2, len(rows))) + 1e-30
    count = max(int(DECAYS_USED * rate_hz / (np.pi * width_hz)), 32)
    summed, shares = summed[:count], shares[:count]
    times_s = np.arange(len(shares)) / rate_hz
    variance = rate_hz * band.step_hz / (band.sweep_hz * weight) ** 2
    times_s = times_s + ridge.lag_s
    values = _curve(ridge, times_s) + summed / shares
    return Trace(times_s, values, np.sqrt(shares / variance))


def _curve(ridge: Ridge, times_s: Reals) -> Complexes:
    poles = np.pi * (2j * ridge.offsets_hz - ridge.f1_width_hz)
    return np.exp(np.outer(times_s, poles)) @ ridge.line_areas
