"""The simplest first-order pattern that explains some lines, if there is one."""

from collections.abc import Iterator

import numpy as np

from spinzoom.estimators.linefit.components import GAUSSIAN, Components
from spinzoom.estimators.linefit.refine import Fit
from spinzoom.estimators.linefit.sweep import Extraction
from spinzoom.estimators.multiplets.grouping import reach_hz
from spinzoom.estimators.multiplets.pattern import Pattern
from spinzoom.estimators.multiplets.proposals import propose_couplings
from spinzoom.model.fid import Fid

# A pattern may miss this share of the signal: real lines of one multiplet differ in width.
WORST_MISFIT = 0.085
# It may miss more if the signal strays from its lines by under this share of the least coupling,
# and each line's area is right to this share. Chains of CH2 groups need that.
WORST_SHAPE_MISFIT, STRAY_SHARE, AREA_SHARE = 0.3, 0.11, 0.15
# After a few steps of its fit, a pattern that misses more than this is given up.
HOPELESS_MISFIT = 0.45
# In chi-square, for each distinct coupling and for each coupled spin.
PRICE_OF_COUPLING, PRICE_OF_SPIN = 14.0, 6.0
# Couplings that differ by less than this share of the line width count as one.
EQUAL_IN_WIDTHS = 0.3
# A coupling below this many widths is only reported if it shows in enough of the lines.
FINE_IN_WIDTHS, ENOUGH_OF_THEM = 0.9, 0.75
# Nor is it if the lines still have this Gaussian share: they then hide couplings as large.
STILL_BLUNT = 0.5
# Couplings within two widths of each other stay apart if that leaves this share of the misfit.
DISTINCT_IN_WIDTHS, CONVINCING_SHARE = 2.0, 0.2
# Radians.
TWISTED = 0.7
# The residual protons of these solvents couple to deuterium, whose patterns are not binomial.
DEUTERIUM_MULTIPLETS_PPM = {
    "DMSO": 2.50,
    "ACETONE": 2.05,
    "MEOD": 3.31,
    "CD3OD": 3.31,
    "CD3CN": 1.94,
    "CD2CL2": 5.32,
    "C6D6": 7.16,
}
SOLVENT_REACH_PPM, WIDEST_DEUTERIUM_GAP_HZ = 0.12, 4.0
MOST_LINES = 40
MARGIN_IN_WIDTHS = 6.0


def first_order(found: Extraction, lines: Components, shown: Components) -> Pattern | None:
    """`lines` are as fitted, and `shown` the same without doubtful splittings."""
    source = found.survey.source
    width = float(np.median(shown.width_hz))
    largest = reach_hz(source.fid.nucleus)
    if not largest or not 1 < len(shown) <= MOST_LINES or _is_solvent(source.fid, shown):
        return None
    proposals = propose_couplings(shown, largest)
    for view in _other_views(shown):
        proposals += propose_couplings(view, largest)[:2]
    if not proposals:
        return None
    margin = MARGIN_IN_WIDTHS * (width + 1 / source.fid.duration_s)
    band = source.band(lines.hz[0] - margin, lines.hz[-1] + margin, width, found.rest)
    lines += _corrections(found.lines, lines)
    band = band.with_tolerance(found.survey.tolerance).plus(lines)
    start = Components.of(
        shown.hz[[0, -1]].mean(), width, shown.amplitude.sum(), shown.gaussian.mean()
    )
    free_cost = Fit(band, lines).chi_square + 6 * len(lines) + 12
    patterns = []
    for couplings in {tuple(np.round(each, 1)): each for each in proposals}.values():
        distinct, spins = np.unique(couplings, return_counts=True)
        rough = Pattern.of(band, start, distinct, tuple(spins.tolist())).refined(most_steps=4)
        if rough.cost - free_cost < HOPELESS_MISFIT**2 * band.energy:
            patterns.append(_simplified(rough.refined(), free_cost))

    def explains(pattern: Pattern) -> bool:
        misfit = np.sqrt(max(pattern.cost - free_cost, 0) / band.energy)
        return misfit < WORST_MISFIT or (
            misfit < WORST_SHAPE_MISFIT and _places_areas_rightly(pattern, shown)
        )

    possible = (each for each in patterns if each.couplings_hz.max() < 1.1 * largest)
    valid = [each for each in possible if explains(each) and _is_resolved(each, shown)]
    return min(valid, key=_priced, default=None)


def _is_solvent(fid: Fid, shown: Components) -> bool:
    solvent = fid.solvent.upper() if fid.nucleus == "1H" else ""
    ppm = fid.to_ppm(shown.hz)
    return any(
        solvent.startswith(name) and np.all(np.abs(ppm - shift) < SOLVENT_REACH_PPM)
        for name, shift in DEUTERIUM_MULTIPLETS_PPM.items()
    ) and bool(np.diff(shown.hz).max() < WIDEST_DEUTERIUM_GAP_HZ)


def _corrections(every: Components, lines: Components) -> Components:
    """Components among these lines and out of phase with them, which are part of their signal."""
    among = (every.hz > lines.hz[0]) & (every.hz < lines.hz[-1]) & ~np.isin(every.hz, lines.hz)
    twisted = np.abs(np.angle(every.amplitude * lines.amplitude.sum().conj())) > TWISTED
    return every[among & twisted]


def _other_views(shown: Components) -> Iterator[Components]:
    """For a fine splitting that only some lines show: the multiplet without it, and with it."""
    coarse = shown.merged_where(shown.distances.diagonal(1) < FINE_IN_WIDTHS)
    if 1 < len(coarse) < len(shown) and coarse.width_hz.max() < 2 * coarse.width_hz.min():
        yield coarse
    cut = 1 + int(np.diff(shown.hz).argmax())
    poorer, richer = sorted((shown[:cut], shown[cut:]), key=len)
    if len(poorer) < len(richer) and 0.5 < poorer.area.sum() / richer.area.sum() < 2:
        mirror_hz = poorer.merged().hz + richer.merged().hz
        yield (
            richer + Components.of(mirror_hz - richer.hz, richer.width_hz, richer.amplitude)
        ).sorted()


def _places_areas_rightly(pattern: Pattern, shown: Components) -> bool:
    """Whether the signal lies where the pattern says, however the lines differ in shape."""
    hz, shares = pattern.sticks()
    smallest = pattern.couplings_hz.min()
    starts = np.r_[0, 1 + np.flatnonzero(np.diff(hz) > smallest / 2)]
    expected = np.add.reduceat(shares, starts)
    offsets = shown.hz[:, None] - np.add.reduceat(shares * hz, starts) / expected
    nearest = np.abs(offsets).argmin(axis=1)
    seen = np.bincount(nearest, shown.area, len(starts)) / shown.area.sum()
    stray = np.sqrt(np.average(np.abs(offsets).min(axis=1) ** 2, weights=shown.area))
    return bool(
        stray < STRAY_SHARE * smallest
        and np.all(np.abs(seen - expected) < AREA_SHARE * (expected + 0.05))
    )


def _is_resolved(pattern: Pattern, shown: Components) -> bool:
    smallest = pattern.couplings_hz.min()
    if smallest > FINE_IN_WIDTHS * pattern.line.width_hz[0]:
        return True
    if pattern.line.gaussian[0] > STILL_BLUNT + 2 * pattern.errors[GAUSSIAN]:
        return False
    distinct = 1 + np.sum(np.diff(pattern.sticks()[0]) > smallest / 2)
    return bool(len(shown) > ENOUGH_OF_THEM * distinct and smallest > np.diff(shown.hz).min() / 2)


def _priced(pattern: Pattern) -> float:
    return (
        pattern.cost + PRICE_OF_COUPLING * len(pattern.spins) + PRICE_OF_SPIN * sum(pattern.spins)
    )


def _simplified(pattern: Pattern, free_cost: float) -> Pattern:
    """Make the two nearest couplings equal, again and again, while the data allow it."""
    while len(pattern.spins) > 1:
        order = np.argsort(pattern.couplings_hz)
        couplings, spins = pattern.couplings_hz[order], np.array(pattern.spins)[order]
        first = int(np.diff(couplings).argmin())
        pair = slice(first, first + 2)
        apart = np.ptp(couplings[pair]) / pattern.line.width_hz[0]
        if apart > DISTINCT_IN_WIDTHS:
            break
        couplings[first], spins[first] = (
            np.average(couplings[pair], weights=spins[pair]),
            spins[pair].sum(),
        )
        fewer = tuple(np.delete(spins, first + 1).tolist())
        simpler = Pattern.of(
            pattern.band, pattern.line, np.delete(couplings, first + 1), fewer
        ).refined()
        convincing = pattern.cost - free_cost < CONVINCING_SHARE * (simpler.cost - free_cost)
        if apart > EQUAL_IN_WIDTHS and convincing and _priced(simpler) > _priced(pattern):
            break
        pattern = simpler
    return pattern
