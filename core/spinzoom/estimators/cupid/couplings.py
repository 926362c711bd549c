"""The couplings of one ridge.

The trace of a first-order multiplet is `area exp(-π width τ) Π cos(π J τ)`. Starting values come
from a library of such products that differ in the ratios of their couplings, stretched to fit.
"""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from spinzoom.estimators.cupid.band import energy
from spinzoom.estimators.cupid.ridge import Ridge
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
# All starts take the first steps, and only the best few of them the rest.
FIRST_STEPS, FINALISTS, LAST_STEPS = 3, 10, 10
# Another coupling must gain this much, in variances of the noise and as a share of the misfit.
COUPLING_GAIN, COUPLING_SHARE = 9.0, 0.3
# A misfit below this share of the energy is as good as none: no real line is that Lorentzian.
PERFECT_SHARE = 3e-4
# A pattern replaces free lines if it misses no more than this share of the energy beyond them.
EXACT_SHARE = 5e-5
# A pattern that misses more than this share of the energy is not first order.
WORST_SHARE = 0.04
# Couplings are the same if they differ by less.
SAME_COUPLING_HZ = 0.25
# Two patterns are different answers if a coupling differs by more.
OTHER_ANSWER_HZ = 0.8
# A coupling below this share of the F1 width, or this many Hz, only broadens the lines.
RESOLVED_SHARE, RESOLVED_HZ = 0.9, 0.7


@dataclass(frozen=True, eq=False, kw_only=True)
class Pattern:
    ridge: Ridge
    """The first-order ridge, with unresolved couplings too."""
    errors_hz: Reals
    """Of each distinct coupling."""
    exact: bool
    """Whether it fits as well as the free lines did, given the noise."""
    credible: bool
    """Whether it fits well, and no other pattern does."""

    @property
    def resolved(self) -> Reals:
        """Which of the distinct couplings show as splittings."""
        return _resolved(self.ridge.spacings_hz, self.ridge.f1_width_hz)


def find_pattern(trace: Trace, ridge: Ridge, weak: bool) -> Pattern:
    """The simplest product of couplings that explains the trace. `weak` widens the search."""
    couplings, counts = _starts(trace, ridge, weak)
    fits = _Fits(trace, couplings, ridge.f1_width_hz)
    fits.improve(FIRST_STEPS)
    noise, total = len(trace.weights), energy(trace.values.real * trace.weights)

    def price_of_a_coupling() -> float:
        excess = max(fits.misfits.min() - noise, 0) + PERFECT_SHARE * total
        return COUPLING_GAIN + COUPLING_SHARE * excess

    finalists = np.argsort(fits.misfits + price_of_a_coupling() * counts)[:FINALISTS]
    fits.keep(finalists)
    fits.improve(LAST_STEPS)
    price = price_of_a_coupling()
    costs = fits.misfits + price * counts[finalists]
    best = int(costs.argmin())
    shown = -np.sort(-fits.couplings * _resolved(fits.couplings, fits.widths[:, None]))
    rivals = abs(shown - shown[best]).max(axis=1) > OTHER_ANSWER_HZ
    unique = not (costs[rivals] < costs[best] + price / 3).any()
    found, errors_hz = _with_equal_couplings(trace, ridge, fits, best, price)
    missed, before = (trace.misfit(each) for each in (found, ridge))
    saved = 2 * len(ridge.offsets_hz) - len(found.spacings_hz) - 1
    return Pattern(
        ridge=found,
        errors_hz=errors_hz * np.sqrt(max(1, fits.misfits[best] / noise)),
        exact=missed < before + COUPLING_GAIN + 3 * max(saved, 0) + EXACT_SHARE * total,
        credible=unique and fits.misfits[best] - 1.3 * noise < WORST_SHARE * total,
    )


def _resolved(couplings_hz: Reals, width_hz: Reals | float) -> Reals:
    return couplings_hz > np.maximum(RESOLVED_SHARE * width_hz, RESOLVED_HZ)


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


def _starts(trace: Trace, ridge: Ridge, weak: bool) -> tuple[Reals, Reals]:
    """Rows of couplings, padded with zeros, and the number of couplings in each."""
    spreads_hz = max(2 * ridge.spread_hz, RESOLVED_HZ) * (WIDE_STRETCHES if weak else STRETCHES)
    times_s = LIBRARY_TIMES[:, None] / spreads_hz
    decay = np.exp(-np.pi * ridge.f1_width_hz * times_s)
    weights = np.interp(times_s, trace.times_s, trace.weights, right=0) ** 2
    data = (np.interp(times_s, trace.times_s, trace.values.real) * weights * decay).astype("f4")
    norms = (weights * decay**2 * spreads_hz).astype("f4")
    starts = [np.zeros((1, MOST_SPINS))]
    for ratios, curves, squares in _library()[: 2 + len(ridge.offsets_hz)]:
        scores = (data.T @ curves) / np.sqrt(norms.T @ squares + np.float32(1e-30))
        wanted = min(STARTS_PER_COUNT, ratios.shape[1] + 1, len(ratios))
        best = np.argpartition(-scores.max(axis=0), wanted - 1)[:wanted]
        couplings = np.zeros((wanted, MOST_SPINS))
        couplings[:, : ratios.shape[1]] = ratios[best]
        couplings *= spreads_hz[scores[:, best].argmax(axis=0), None]
        # Exactly equal couplings could never part.
        starts.append(couplings * (1 + 0.01 * np.arange(MOST_SPINS)))
    stacked = np.concatenate(starts)[:, : len(starts) - 1]
    return stacked, np.count_nonzero(stacked, axis=1)


class _Fits:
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


def _with_equal_couplings(
    trace: Trace, ridge: Ridge, fits: _Fits, best: int, price: float
) -> tuple[Ridge, Reals]:
    """The ridge with those couplings made equal that the data cannot tell apart, and errors."""
    couplings = fits.couplings[best]

    def ridge_of(groups: list[list[int]]) -> Ridge:
        return replace(
            ridge,
            spacings_hz=np.array([couplings[group].mean() for group in groups]),
            spins=tuple(map(len, groups)),
            areas=abs(fits.areas[best : best + 1]),
            f1_width_hz=fits.widths[best],
            f2_width_hz=max(ridge.f2_width_hz - ridge.f1_width_hz, 0) + fits.widths[best],
        )

    groups = [[int(k)] for k in np.argsort(-couplings) if couplings[k]]
    while len(groups) > 1:
        current = ridge_of(groups)
        k = int(np.argmax(np.diff(current.spacings_hz)))
        joined = [*groups[:k], groups[k] + groups[k + 1], *groups[k + 2 :]]
        close = current.spacings_hz[k] - current.spacings_hz[k + 1] < SAME_COUPLING_HZ
        if not close and trace.misfit(ridge_of(joined)) > trace.misfit(current) + price / 2:
            break
        groups = joined
    tied = np.zeros((len(couplings) + 1, len(groups) + 1))
    for k, members in enumerate([[-1], *groups]):
        tied[np.add(members, 1), k] = 1
    covariance = np.linalg.pinv(tied.T @ fits.curvature[best] @ tied)
    return ridge_of(groups), np.sqrt(abs(covariance.diagonal()[1:]))
