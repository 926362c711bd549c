"""Fitting products of cosines to a trace, from many starts at once.

The starts come from a library of products that differ in the ratios of their couplings, each
stretched in time to fit.
"""

from functools import cache

import numpy as np

from spinzoom.estimators.cupid.ridge import UNSPLIT_HZ, Ridge
from spinzoom.estimators.cupid.trace import Trace
from spinzoom.model.arrays import Indices, Reals

MOST_SPINS = 6
# Random ratios for 1, 2... couplings: enough that one lies within about 4% of any multiplet.
LIBRARY_SIZES = (1, 40, 300, 1200, 2500, 3500)
# The library's time axis, in units of one over the root of the sum of squared couplings.
LIBRARY_TIMES = np.arange(0.125, 11, 0.25)
STRETCHES = np.geomspace(0.76, 1.3, 17)
# Of a weak multiplet only some lines have been found, so its extent is less well known.
WIDE_STRETCHES = np.geomspace(0.6, 2.2, 40)
STARTS_PER_COUNT = 5


@cache
def _library() -> list[tuple[Reals, Reals, Reals]]:
    """For each number of couplings: their ratios, the products of cosines, and their squares."""
    rng, shelves = np.random.default_rng(0), []
    for count, size in enumerate(LIBRARY_SIZES, 1):
        ratios = abs(rng.standard_normal((size, count))) + 0.15
        # Equivalent spins are common, so some entries repeat a coupling.
        for spin in range(1, count):
            ratios[:, spin] = np.where(rng.random(size) < 0.2, ratios[:, spin - 1], ratios[:, spin])
        ratios[0] = 1
        ratios /= np.linalg.norm(ratios, axis=1, keepdims=True)
        angles = ratios.T.astype(np.float32)[..., None] * np.float32(np.pi * LIBRARY_TIMES)
        curves = np.cos(angles).prod(axis=0)
        shelves.append((ratios, curves.T.copy(), curves.T**2))
    return shelves


def starts_for(trace: Trace, ridge: Ridge, width_hz: float, weak: bool) -> Reals:
    """Rows of couplings, padded with zeros."""
    spreads_hz = max(2 * ridge.spread_hz, UNSPLIT_HZ) * (WIDE_STRETCHES if weak else STRETCHES)
    times_s = LIBRARY_TIMES[:, None] / spreads_hz
    decay = np.exp(-np.pi * width_hz * times_s)
    weights = np.interp(times_s, trace.times_s, trace.weights, right=0) ** 2
    data = (np.interp(times_s, trace.times_s, trace.values.real) * weights * decay).astype("f4")
    norms = (weights * decay**2 * spreads_hz).astype("f4")
    starts = [np.zeros((1, MOST_SPINS))]
    # Each coupling adds at least one line, and a few lines may have been missed.
    for ratios, curves, squares in _library()[: 2 + len(ridge.offsets_hz) + weak]:
        scores = (data.T @ curves) / np.sqrt(norms.T @ squares + np.float32(1e-30))
        wanted = min(STARTS_PER_COUNT, ratios.shape[1] + 1, len(ratios))
        best = np.argpartition(-scores.max(axis=0), wanted - 1)[:wanted]
        couplings = np.zeros((wanted, MOST_SPINS))
        couplings[:, : ratios.shape[1]] = ratios[best]
        couplings *= spreads_hz[scores[:, best].argmax(axis=0), None]
        # Exactly equal couplings could never part.
        starts.append(couplings * (1 + 0.01 * np.arange(MOST_SPINS)))
    return np.concatenate(starts)[:, : len(starts) - 1]


class Fits:
    """Least-squares fits of many starts at once. A coupling of zero stays zero."""

    def __init__(self, trace: Trace, couplings: Reals, width_hz: float) -> None:
        self._angles = (np.pi * trace.times_s).astype(np.float32)
        self._weights = (trace.weights / trace.weights.max()).astype(np.float32)
        self._data = trace.values.real * trace.weights
        self._largest_weight = trace.weights.max()
        self._values = np.c_[np.full(len(couplings), width_hz), couplings]
        self.misfits, self._areas, self.curvature, self._descent = self._at(self._values)
        self._damping = np.full((len(couplings), 1, 1), 1e-2)

    @property
    def widths(self) -> Reals:
        return self._values[:, 0]

    @property
    def couplings(self) -> Reals:
        return self._values[:, 1:]

    @property
    def areas(self) -> Reals:
        return self._areas / self._largest_weight

    def keep(self, chosen: Indices) -> None:
        for name in ("_values", "misfits", "_areas", "curvature", "_descent", "_damping"):
            setattr(self, name, getattr(self, name)[chosen])

    def improve(self, steps: int) -> None:
        unit = np.eye(self._values.shape[1])
        state = (self.misfits, self._areas, self.curvature, self._descent, self._values)
        for _ in range(steps):
            damped = self.curvature * (1 + self._damping * unit) + 1e-6 * unit
            step = np.linalg.solve(damped, self._descent[..., None])[..., 0]
            if (step * self._descent).sum(axis=1).max() < 0.2 + 0.01 * self.misfits.min():
                break
            moved = abs(self._values + step.clip(-1, 1))
            tried = (*self._at(moved), moved)
            better = tried[0] < self.misfits
            for old, new in zip(state, tried, strict=True):
                old[better] = new[better]
            self._damping *= np.where(better, 0.3, 8)[:, None, None]

    def _at(self, values: Reals) -> tuple[Reals, Reals, Reals, Reals]:
        """With the best areas, which are projected out of the derivatives."""
        angles = values.astype(np.float32)[..., None] * self._angles
        cosines = np.cos(angles[:, 1:])
        curves = cosines.prod(axis=1) * np.exp(-np.minimum(angles[:, 0], 30)) * self._weights
        slopes = np.ones_like(angles)
        slopes[:, 1:] = np.sin(angles[:, 1:]) / cosines
        slopes *= (curves * -self._angles)[:, None]
        norms = (curves**2).sum(axis=1) + 1e-30
        areas = curves @ self._data / norms
        left = self._data - areas[:, None] * curves
        slopes -= (slopes @ curves[..., None]) / norms[:, None, None] * curves[:, None]
        curvature = slopes @ slopes.transpose(0, 2, 1) * areas[:, None, None] ** 2
        descent = (slopes @ left.astype(np.float32)[..., None])[..., 0] * areas[:, None]
        return (left**2).sum(axis=1), areas, curvature, descent
