"""The simplest first-order pattern that explains some lines, if there is one."""

import numpy as np

from spinzoom.estimators.linefit.components import Components
from spinzoom.estimators.linefit.refine import Fit
from spinzoom.estimators.linefit.sweep import Extraction
from spinzoom.estimators.multiplets.grouping import reach_hz
from spinzoom.estimators.multiplets.pattern import Pattern
from spinzoom.estimators.multiplets.proposals import propose_couplings

# A pattern may miss this share of the signal: real lines of one multiplet differ in width.
WORST_MISFIT = 0.085
# In chi-square, for each distinct coupling and for each coupled spin.
PRICE_OF_COUPLING, PRICE_OF_SPIN = 14.0, 6.0
# Couplings that differ by less than this share of the line width count as one.
EQUAL_IN_WIDTHS = 0.3
# A coupling below this many widths is only reported if it shows in most lines.
FINE_IN_WIDTHS, MOST_OF_THEM = 0.9, 0.75
MOST_LINES = 40
MARGIN_IN_WIDTHS = 6.0


def first_order(found: Extraction, lines: Components, shown: Components) -> Pattern | None:
    """`lines` are as fitted, and `shown` the same without doubtful splittings."""
    source = found.survey.source
    width = float(np.median(shown.width_hz))
    if not 1 < len(shown) <= MOST_LINES:
        return None
    largest = max(reach_hz(source.fid.nucleus), width)
    proposals = propose_couplings(shown, largest)
    coarse = shown.merged_where(shown.distances.diagonal(1) < FINE_IN_WIDTHS)
    if 1 < len(coarse) < len(shown) and coarse.width_hz.max() < 2 * coarse.width_hz.min():
        proposals += propose_couplings(coarse, largest)[:2]
    if not proposals:
        return None
    margin = MARGIN_IN_WIDTHS * (width + 1 / source.fid.duration_s)
    band = source.band(lines.hz[0] - margin, lines.hz[-1] + margin, width, found.rest)
    band = band.with_tolerance(found.survey.tolerance).plus(lines)
    start = Components.of(
        shown.hz[[0, -1]].mean(), width, shown.amplitude.sum(), shown.gaussian.mean()
    )
    patterns = []
    for couplings in proposals:
        distinct, spins = np.unique(couplings, return_counts=True)
        patterns.append(
            _simplified(Pattern.of(band, start, distinct, tuple(spins.tolist())).refined())
        )
    worst = Fit(band, lines).chi_square + WORST_MISFIT**2 * band.energy + 6 * len(lines) + 12
    valid = [each for each in patterns if each.cost < worst and _is_resolved(each, shown)]
    return min(valid, key=_priced, default=None)


def _is_resolved(pattern: Pattern, shown: Components) -> bool:
    smallest = pattern.couplings_hz.min()
    if smallest > FINE_IN_WIDTHS * pattern.line.width_hz[0]:
        return True
    positions = np.zeros(1)
    for coupling, spins in zip(pattern.couplings_hz, pattern.spins, strict=True):
        positions = np.add.outer(positions, coupling * np.arange(spins + 1)).ravel()
    distinct = 1 + np.sum(np.diff(np.sort(positions)) > smallest / 2)
    return bool(len(shown) > MOST_OF_THEM * distinct and smallest > np.diff(shown.hz).min() / 2)


def _priced(pattern: Pattern) -> float:
    return (
        pattern.cost + PRICE_OF_COUPLING * len(pattern.spins) + PRICE_OF_SPIN * sum(pattern.spins)
    )


def _simplified(pattern: Pattern) -> Pattern:
    """Make the two nearest couplings equal, again and again, while the data allow it."""
    while len(pattern.spins) > 1:
        order = np.argsort(pattern.couplings_hz)
        couplings, spins = pattern.couplings_hz[order], np.array(pattern.spins)[order]
        first = int(np.diff(couplings).argmin())
        pair = slice(first, first + 2)
        apart = np.ptp(couplings[pair]) / pattern.line.width_hz[0]
        if apart > 1:
            break
        couplings[first], spins[first] = (
            np.average(couplings[pair], weights=spins[pair]),
            spins[pair].sum(),
        )
        fewer = tuple(np.delete(spins, first + 1).tolist())
        simpler = Pattern.of(
            pattern.band, pattern.line, np.delete(couplings, first + 1), fewer
        ).refined()
        if apart > EQUAL_IN_WIDTHS and _priced(simpler) > _priced(pattern):
            break
        pattern = simpler
    return pattern
