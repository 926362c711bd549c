"""Splittings about as small as the line width, or smaller.

The search allows for error in the lineshape, and so draws a tight multiplet as one blunt line.
Here that allowance is withdrawn, and the line is split on either of two kinds of evidence:
equal Lorentzians explain it down to the noise, or an even multiplet removes most of its misfit.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from spinzoom.estimators.linefit.band import Band
from spinzoom.estimators.linefit.components import GAUSSIAN, Components
from spinzoom.estimators.linefit.learning import LearntShape
from spinzoom.estimators.linefit.refine import Fit, refine
from spinzoom.estimators.linefit.search import pruned, split
from spinzoom.model.arrays import Indices, Mask, Reals

# The fall in chi-square that a splitting must bring. A singlet brings it once in 30 000 times.
PRICE_OF_SPLITTING = 18.0
MOST_PARTS = 4
# Lines closer than this many widths are examined together, but no more than so many.
OVERLAP_IN_WIDTHS, MOST_IN_GROUP = 2.5, 8
MINOR_SHARE = 0.12
# The parts of a real splitting are this alike.
WIDTH_RATIO, PHASE_DIFFERENCE, AREA_RATIO = 1.35, 0.2, 6.0
# Separations in widths: the least at all, the least for an uneven pair, and the least that is
# believed without a flawless fit.
LEAST_SEPARATION, UNEVEN_SEPARATION, PLAIN_SEPARATION = 0.18, 0.35, 0.55
BLUNT_SEPARATION = 0.65
# Nor is any believed far below what the length of the FID or the instrument resolve.
LEAST_IN_BINS, LEAST_IN_REFERENCE_WIDTHS = 0.45, 0.2
EVEN_RATIO, MIRROR_RATIO = 2.2, 1.45
# In chi-square: by how much a splitting must beat the blunt line to be certain.
DECISIVE = 9.0
# The share of the blunt line's misfit that a convincing multiplet may leave.
CONVINCING_SHARE = 0.35
# Lines of a smaller Gaussian share cannot hide a multiplet that is plainly apart.
PLAINLY_BLUNT = 0.3
# Nor can a line that a blunt shape fits to this share of its signal.
TRIFLE = 0.004
SHAPE_ORDERS = 5
# Nothing this close to a known singlet is a line of its own.
SINGLET_REACH_HZ = 1.0
# A coupling splits every line of a multiplet, which reaches this far. Splitting only some of
# them needs so many times the evidence.
MULTIPLET_REACH_HZ, ODD_FACTOR = 20.0, 4


@dataclass(frozen=True, eq=False)
class _Splitting:
    lines: Components
    lead: float
    """In chi-square, over the blunt lines."""


def resolve(fit: Fit, is_own: Callable[[Fit], Mask], learnt: LearntShape) -> tuple[Fit, Reals]:
    """The fit with fine splittings added, and the positions of the lines that remain in doubt."""
    fit = _without_unproven_pairs(fit, learnt)
    own = is_own(fit)
    exact = fit.band.with_tolerance(fit.band.shape.least_tolerance)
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
    return _with_singlets_whole(Fit(fit.band, Components.joined(best)), learnt), np.array(doubtful)


def _with_singlets_whole(fit: Fit, learnt: LearntShape) -> Fit:
    for hz in learnt.singlets_hz:
        parts = np.abs(fit.lines.hz - hz) < SINGLET_REACH_HZ
        if parts.sum() > 1:
            others = fit.lines[~parts]
            whole = refine(fit.band.minus(others), fit.lines[parts].merged())
            fit = Fit(fit.band, others + whole.lines)
    return fit


def _without_unproven_pairs(fit: Fit, learnt: LearntShape) -> Fit:
    """Undo tight splittings of the search, so that they too must pass the tests here.

    So must those into lines sharper than the reference, which only mimic its shape.
    """
    lines = fit.lines.sorted()
    if len(lines) < 2:
        return fit
    widths = np.maximum(lines.width_hz[:-1], lines.width_hz[1:])
    alike = widths < 2 * np.minimum(lines.width_hz[:-1], lines.width_hz[1:])
    too_sharp = (widths < 0.9 * (learnt.width_hz or 0)) & (np.diff(lines.hz) < learnt.full_width_hz)
    # Blunt parts hide further ones, so their number and spacing mean little.
    blunt = np.minimum(lines.gaussian[:-1], lines.gaussian[1:]) > PLAINLY_BLUNT
    least = np.where(blunt, BLUNT_SEPARATION, UNEVEN_SEPARATION)
    tight = alike & (lines.distances.diagonal(1) < least) | too_sharp
    return refine(fit.band, lines.merged_where(tight)) if tight.any() else fit


def _overlapping(lines: Components) -> list[Indices]:
    """Groups of overlapping lines of comparable size. A minor line is a group of its own."""
    groups = []
    for run in lines.runs(OVERLAP_IN_WIDTHS):
        minor = lines.area[run] < MINOR_SHARE * lines.area[run].max()
        groups += [run[~minor][rows] for rows in lines[run[~minor]].runs(OVERLAP_IN_WIDTHS)]
        groups += list(run[minor, None])
    return groups


def _has_peer(group: Components, others: Components) -> bool:
    """Whether one of the others could belong to the same multiplet."""
    near = np.abs(others.hz[:, None] - group.hz) < MULTIPLET_REACH_HZ
    return bool(np.any(near & (others.area[:, None] > group.area / 4)))


def _splitting(blunt: Fit) -> _Splitting | None:
    plain = _plain_multiplets(blunt)
    if plain is not None and _has_true_shape(plain):
        return _Splitting(plain.lines, np.inf)
    return _flawless_pairs(blunt) or (None if plain is None else _Splitting(plain.lines, np.inf))


def _plain_multiplets(blunt: Fit) -> Fit | None:
    """Even doublets, triplets or quartets in place of the bluntest lines, if far better."""
    lines = blunt.lines
    suspect = lines.gaussian > PLAINLY_BLUNT
    under = np.any(
        np.abs(blunt.band.hz - lines.hz[suspect, None]) < lines.width_hz[suspect, None], axis=0
    )
    # Without the allowance the data would overrule the parts' kinship for a trifle.
    firmness = max(1.0, blunt.excess / 100)
    best = blunt
    for parts in range(2, MOST_PARTS + 1):
        misfit = best.excess_in(under)
        if misfit < max(
            PRICE_OF_SPLITTING * suspect.sum(), TRIFLE**2 * blunt.band.energy_in(under), 1
        ):
            break
        sharp = refine(
            blunt.band,
            _with_splits(lines, suspect, parts),
            firmness=firmness,
            precision=10.0,
            most_steps=12,
        )
        families = _families(sharp.lines, lines)
        if (
            sharp.chi_square
            < best.chi_square - PRICE_OF_SPLITTING * (len(sharp.lines) - len(best.lines))
            and sharp.excess_in(under) < CONVINCING_SHARE * misfit
            and all(_is_plausible(family, blunt.band) and _is_plain(family) for family in families)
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
    sharp = refine(blunt.band, _with_splits(lines, suspect, 2), lorentzian=True, most_steps=6)
    if sharp.chi_square > blunt.chi_square + 10 * DECISIVE or not _has_true_shape(
        sharp, leniency=10
    ):
        return None
    sharp = refine(sharp.band, sharp.lines, lorentzian=True, precision=0.05)
    if not _has_true_shape(sharp):
        return None
    sharp = pruned(sharp, PRICE_OF_SPLITTING, lorentzian=True)
    families = _families(sharp.lines, lines)
    lead = blunt.chi_square - sharp.chi_square
    if (
        families
        and lead > -DECISIVE
        and all(_is_plausible(family, blunt.band) for family in families)
    ):
        return _Splitting(sharp.lines, lead / len(families))
    return None


def _with_splits(lines: Components, chosen: Mask, parts: int) -> Components:
    return lines[~chosen] + Components.joined(
        split(lines[[row]], parts) for row in np.flatnonzero(chosen).tolist()
    )


def _has_true_shape(fit: Fit, leniency: float = 1) -> bool:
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
        np.sum(np.abs(matches) ** 2 / strengths[usable])
        < leniency * (freedom + 4 * np.sqrt(2 * freedom))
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


def _is_plausible(family: Components, band: Band) -> bool:
    separation = family.distances.diagonal(1).min()
    least_hz = max(LEAST_IN_BINS * band.step_hz, LEAST_IN_REFERENCE_WIDTHS * band.shape.width_hz)
    area_ratio = AREA_RATIO if separation > UNEVEN_SEPARATION else EVEN_RATIO
    return bool(
        separation > LEAST_SEPARATION
        and np.diff(family.hz).min() > least_hz
        and family.area.max() < area_ratio * family.area.min()
        and family.width_hz.max() < WIDTH_RATIO * family.width_hz.min()
        and np.ptp(np.angle(family.amplitude / family.amplitude.sum())) < PHASE_DIFFERENCE
    )


def _is_plain(family: Components) -> bool:
    """Well apart and symmetrical, which a fault of the shims hardly ever is."""
    even = np.all(family.area < MIRROR_RATIO * family.area[::-1])
    return bool(even and family.distances.diagonal(1).min() > PLAIN_SEPARATION)
