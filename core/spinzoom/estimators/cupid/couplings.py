"""The couplings of one ridge.

The trace of a first-order multiplet is `area exp(-π width τ) Π cos(π J τ)`.
"""

from dataclasses import dataclass, replace

import numpy as np

from spinzoom.estimators.cupid.band import Band, energy
from spinzoom.estimators.cupid.products import Fits, starts_for
from spinzoom.estimators.cupid.ridge import Ridge
from spinzoom.estimators.cupid.trace import Trace, trace_of
from spinzoom.model.arrays import Complexes, Reals

# All starts take the first steps, and only the best few of them the rest.
FIRST_STEPS, FINALISTS, LAST_STEPS = 3, 10, 10
# Another coupling must gain this much, in variances of the noise and as a share of the misfit.
COUPLING_GAIN, COUPLING_SHARE = 9.0, 0.3
# A misfit below this share of the energy is as good as none: no real line is that Lorentzian.
PERFECT_SHARE = 3e-4
# A pattern replaces free lines if it misses no more than this share of the energy beyond them.
EXACT_SHARE = 5e-5
# It is clearly better if it misses less than this share of what they miss.
BETTER_SHARE = 0.8
# A pattern that misses more than this share of the energy is not first order.
WORST_SHARE = 0.04
# Chance lets the noise's own misfit be this many times its expected value.
NOISE_MARGIN = 1.3
# What each parameter of free lines may have gained by fitting noise.
PARAMETER_GAIN = 3.0
# Lines this many times broader than usual tell as little of a multiplet's extent as weak ones.
BLURRED_FACTOR = 4.0
# Patterns are reported as they look with lines of at least this F1 width.
ROUTINE_WIDTH_HZ = 2.0
# Couplings are the same if they differ by less. Up to the second, only a good fit parts them.
SAME_COUPLING_HZ, ALIKE_COUPLING_HZ = 0.1, 0.5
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
    better: bool
    """Whether it fits clearly better than they did, a roof apart."""
    credible: bool
    """Whether it fits well, and no other pattern does."""

    @property
    def resolved(self) -> Reals:
        """Which of the distinct couplings show as splittings."""
        return _resolved(self.ridge.spacings_hz, self.ridge.f1_width_hz)


def find_pattern(
    band: Band, ridge: Ridge, residual: Complexes, usual_hz: float, weak: bool
) -> Pattern:
    """The simplest product of couplings that explains the ridge's trace.

    Free lines that are broader than `usual_hz` may each stand for several, so the search starts
    from narrower ones. Of a `weak` ridge, lines may also have been missed.
    """
    weak = weak or ridge.f1_width_hz > BLURRED_FACTOR * usual_hz
    width_hz = min(ridge.f1_width_hz, usual_hz if weak else max(usual_hz, ridge.f1_width_hz / 2))
    trace = trace_of(band, ridge, residual, width_hz)
    pattern = _search(trace, ridge, width_hz, weak)
    if pattern.credible or weak or ridge.f1_width_hz > ROUTINE_WIDTH_HZ:
        return pattern
    # Very sharp lines show departures from first order that nobody would report.
    coarse = _search(trace.blurred(ROUTINE_WIDTH_HZ - ridge.f1_width_hz), ridge, width_hz, weak)
    return replace(coarse, exact=False, better=False) if coarse.credible else pattern


def _search(trace: Trace, ridge: Ridge, width_hz: float, weak: bool) -> Pattern:
    couplings = starts_for(trace, ridge, width_hz, weak)
    fits = Fits(trace, couplings, width_hz)
    noise, total = len(trace.weights), energy(trace.values.real * trace.weights)

    def ranked(steps: int) -> tuple[Reals, float]:
        """The misfits with a price on each coupling, and the part of the least that is no noise."""
        fits.improve(steps)
        excess = max(fits.misfits.min() - noise, 0) + PERFECT_SHARE * total
        return fits.misfits + _price(excess) * np.count_nonzero(fits.couplings, axis=1), excess

    fits.keep(np.argsort(ranked(FIRST_STEPS)[0])[:FINALISTS])
    costs, excess = ranked(LAST_STEPS)
    best = int(costs.argmin())
    shown = -np.sort(-fits.couplings * _resolved(fits.couplings, fits.widths[:, None]))
    rivals = abs(shown - shown[best]).max(axis=1) > OTHER_ANSWER_HZ
    unique = not (costs[rivals] < costs[best] + _price(excess) / 3).any()
    found, errors_hz = _with_equal_couplings(
        trace, ridge, fits, best, max(fits.misfits[best] - noise, 0)
    )
    saved = max(2 * len(ridge.offsets_hz) - len(found.spacings_hz) - 1, 0)
    allowed = COUPLING_GAIN + PARAMETER_GAIN * saved + EXACT_SHARE * total
    return Pattern(
        ridge=found,
        errors_hz=errors_hz * np.sqrt(max(1, fits.misfits[best] / noise)),
        exact=trace.misfit(found) < trace.misfit(ridge) + allowed,
        better=fits.misfits[best] - noise < BETTER_SHARE * (trace.misfit(ridge, real=True) - noise),
        credible=unique and fits.misfits[best] - NOISE_MARGIN * noise < WORST_SHARE * total,
    )


def _price(excess: float) -> float:
    return COUPLING_GAIN + COUPLING_SHARE * excess


def _resolved(couplings_hz: Reals, width_hz: Reals | float) -> Reals:
    return couplings_hz > np.maximum(RESOLVED_SHARE * width_hz, RESOLVED_HZ)


def _with_equal_couplings(
    trace: Trace, ridge: Ridge, fits: Fits, best: int, excess: float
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
            f2_width_hz=max(ridge.broadening_hz, 0) + fits.widths[best],
        )

    groups = [[int(k)] for k in np.argsort(-couplings) if couplings[k]]
    while len(groups) > 1:
        current = ridge_of(groups)
        k = int(np.argmax(np.diff(current.spacings_hz)))
        joined = [*groups[:k], groups[k] + groups[k + 1], *groups[k + 2 :]]
        gap_hz = current.spacings_hz[k] - current.spacings_hz[k + 1]
        loss = trace.misfit(ridge_of(joined)) - trace.misfit(current)
        allowed = _price(excess) / 2 + (2 * excess if gap_hz < ALIKE_COUPLING_HZ else 0)
        if gap_hz > SAME_COUPLING_HZ and loss > allowed:
            break
        groups = joined
    tied = np.zeros((len(couplings) + 1, len(groups) + 1))
    for k, members in enumerate([[-1], *groups]):
        tied[np.add(members, 1), k] = 1
    covariance = np.linalg.pinv(tied.T @ fits.curvature[best] @ tied)
    return ridge_of(groups), np.sqrt(abs(covariance.diagonal()[1:]))
