"""Splittings about as small as the line width, or smaller.

The search allows for error in the lineshape, and so draws a tight multiplet as one blunt line.
Here that allowance is withdrawn, and the line is split on either of two kinds of evidence:
equal Lorentzians explain it down to the noise, or an even multiplet removes most of its misfit.
"""

from dataclasses import dataclass

import numpy as np

from spinzoom.estimators.linefit.components import GAUSSIAN, Components
from spinzoom.estimators.linefit.learning import LearntShape
from spinzoom.estimators.linefit.refine import Fit, refine
from spinzoom.estimators.linefit.search import pruned, split
from spinzoom.model.arrays import Indices, Mask, Reals

# No learnt shape is better than this share of a line.
PRECISION = 2e-4
# The fall in chi-square that a splitting must bring. A singlet brings it once in 30 000 times.
PRICE_OF_SPLITTING = 18.0
MOST_PARTS = 4
# Lines closer than this many widths are examined together, but no more than so many.
OVERLAP_IN_WIDTHS, MOST_IN_GROUP = 2.5, 8
# The parts of a real splitting are this alike.
WIDTH_RATIO, PHASE_DIFFERENCE, AREA_RATIO = 1.35, 0.2, 6.0
# Separations in widths: the least at all, the least for an uneven pair, and the least that is
# believed without a flawless fit.
LEAST_SEPARATION, UNEVEN_SEPARATION, PLAIN_SEPARATION = 0.18, 0.35, 0.55
EVEN_RATIO, MIRROR_RATIO = 2.2, 1.45
# In chi-square: by how much a splitting must beat the blunt line to be certain.
DECISIVE = 9.0
# The share of the blunt line's misfit that a convincing multiplet may leave.
CONVINCING_SHARE = 0.35
# Lines of a smaller Gaussian share cannot hide a multiplet that is plainly apart.
PLAINLY_BLUNT = 0.3
SHAPE_ORDERS = 5
# A coupling splits every line of a multiplet, which reaches this far. Splitting only some of
# them needs so many times the evidence.
MULTIPLET_REACH_HZ, ODD_FACTOR = 20.0, 4


@dataclass(frozen=True, eq=False)
class _Splitting:
    lines: Components
    lead: float
    """In chi-square, over the blunt lines."""


def resolve(fit: Fit, own: Mask, learnt: LearntShape) -> tuple[Fit, Reals]:
    """The fit with fine splittings added, and the positions of the lines that remain in doubt."""
    exact = fit.band.with_tolerance(np.hypot(PRECISION, fit.band.shape.error))
    rows = _overlapping(fit.lines)
    blunt = [fit.lines[each] for each in rows]
    best = list(blunt)
    leads = {}
    for number in [
        n for n, each in enumerate(rows) if own[each].any() and len(each) <= MOST_IN_GROUP
    ]:
        band = exact.minus(Components.joined(best[:number] + best[number + 1 :]))
        if found := _splitting(refine(band, blunt[number])):
            best[number], leads[number] = found.lines, found.lead
    whole = Components.joined(each for number, each in enumerate(blunt) if number not in leads)
    doubtful: list[float] = []
    for number, lead in leads.items():
        odd = _has_peer(blunt[number], whole) or not _has_sibling(best[number], blunt[number]).all()
        if lead > (ODD_FACTOR if odd else 1) * DECISIVE:
            continue
        if learnt.trusted and not odd:
            doubtful += best[number].hz.tolist()
        else:
            best[number] = blunt[number]
    return Fit(fit.band, Components.joined(best)), np.array(doubtful)


def _overlapping(lines: Components) -> list[Indices]:
    order = np.argsort(lines.hz)
    gaps = lines.distances[order[:-1], order[1:]]
    return np.split(order, 1 + np.flatnonzero(gaps > OVERLAP_IN_WIDTHS)) if len(lines) else []


def _has_peer(group: Components, others: Components) -> bool:
    """Whether one of the others could belong to the same multiplet."""
    near = np.abs(others.hz[:, None] - group.hz) < MULTIPLET_REACH_HZ
    return bool(np.any(near & (others.area[:, None] > group.area / 4)))


def _splitting(blunt: Fit) -> _Splitting | None:
    plain = _plain_multiplets(blunt)
    if plain is not None and _has_true_shape(plain):
        return _Splitting(plain.lines, np.inf)
    return _flawless_pairs(blunt) or (plain and _Splitting(plain.lines, np.inf))


def _plain_multiplets(blunt: Fit) -> Fit | None:
    """Even doublets, triplets or quartets in place of the bluntest lines, if far better."""
    suspect = blunt.lines.gaussian > PLAINLY_BLUNT
    best = blunt
    for parts in range(2, MOST_PARTS + 1):
        if not suspect.any() or best.excess < PRICE_OF_SPLITTING:
            break
        # Without the allowance the data would overrule the parts' kinship for a trifle.
        firmness = max(1.0, blunt.excess / 100)
        sharp = refine(
            blunt.band, _with_splits(blunt.lines, suspect, parts), firmness=firmness, precision=2.0
        )
        added = len(sharp.lines) - len(best.lines)
        if (
            sharp.chi_square < best.chi_square - PRICE_OF_SPLITTING * added
            and sharp.excess < CONVINCING_SHARE * best.excess
            and all(
                _is_plausible(each) and _is_plain(each)
                for each in _families(sharp.lines, blunt.lines)
            )
        ):
            best = sharp
    return None if best is blunt else best


def _flawless_pairs(blunt: Fit) -> _Splitting | None:
    lines = blunt.lines
    suspect = lines.gaussian > 2.5 * blunt.errors[:, GAUSSIAN]
    if len(lines) == 1 and not suspect.any():
        suspect[:] = not _has_true_shape(blunt)  # an uneven pair is lopsided rather than blunt
    if not suspect.any():
        return None
    sharp = refine(blunt.band, _with_splits(lines, suspect, 2), lorentzian=True, precision=0.05)
    if not _has_true_shape(sharp):
        return None
    sharp = pruned(sharp, PRICE_OF_SPLITTING, lorentzian=True)
    families = _families(sharp.lines, lines)
    lead = blunt.chi_square - sharp.chi_square
    if families and lead > -DECISIVE and all(_is_plausible(family) for family in families):
        return _Splitting(sharp.lines, lead / len(families))
    return None


def _with_splits(lines: Components, chosen: Mask, parts: int) -> Components:
    return lines[~chosen] + Components.joined(
        split(lines[[row]], parts) for row in np.flatnonzero(chosen)
    )


def _has_true_shape(fit: Fit) -> bool:
    """Whether the residual is free of anything that a smooth change of the lines would explain."""
    decay = np.pi * fit.lines.width_hz[:, None] * fit.band.times / 2
    changes = [fit.signals * decay**order for order in range(SHAPE_ORDERS + 1)]
    columns = fit.band.columns(np.concatenate(changes))
    columns /= np.linalg.norm(columns, axis=1, keepdims=True)
    strengths, directions = np.linalg.eigh(columns.conj() @ columns.T)
    usable = strengths > 1e-6
    matches = directions[:, usable].conj().T @ (columns.conj() @ fit.residual)
    freedom = max(2 * usable.sum() - 3 * len(fit.lines), 2)
    return bool(
        np.sum(np.abs(matches) ** 2 / strengths[usable]) < freedom + 4 * np.sqrt(2 * freedom)
    )


def _parents(parts: Components, whole: Components) -> Indices:
    return (np.abs(parts.hz[:, None] - whole.hz) / whole.width_hz).argmin(axis=1)


def _has_sibling(parts: Components, whole: Components) -> Mask:
    parents = _parents(parts, whole)
    return np.bincount(parents)[parents] > 1


def _families(parts: Components, whole: Components) -> list[Components]:
    """The parts of each line that has been split."""
    parents = _parents(parts, whole)
    return [parts[parents == each].sorted() for each in np.flatnonzero(np.bincount(parents) > 1)]


def _is_plausible(family: Components) -> bool:
    separation = family.distances.diagonal(1).min()
    area_ratio = AREA_RATIO if separation > UNEVEN_SEPARATION else EVEN_RATIO
    return bool(
        separation > LEAST_SEPARATION
        and family.area.max() < area_ratio * family.area.min()
        and family.width_hz.max() < WIDTH_RATIO * family.width_hz.min()
        and np.ptp(np.angle(family.amplitude / family.amplitude.sum())) < PHASE_DIFFERENCE
    )


def _is_plain(family: Components) -> bool:
    """Well apart and symmetrical, which a fault of the shims hardly ever is."""
    even = np.all(family.area < MIRROR_RATIO * family.area[::-1])
    return bool(even and family.distances.diagonal(1).min() > PLAIN_SEPARATION)
