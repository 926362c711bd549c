"""Splittings about as small as the line width, or smaller.

The search allows for error in the lineshape, and so draws a tight multiplet as one blunt line.
Here that allowance is withdrawn, and each group of lines is split as far as the evidence goes.
"""

from collections.abc import Callable

import numpy as np

from spinzoom.estimators.linefit.components import Components
from spinzoom.estimators.linefit.learning import LearntShape
from spinzoom.estimators.linefit.refine import Fit, refine
from spinzoom.estimators.linefit.splittings import (
    DECISIVE,
    PLAINLY_BLUNT,
    UNEVEN_SEPARATION,
    best_splitting,
    has_sibling,
)
from spinzoom.model.arrays import Indices, Mask, Reals

# Lines closer than this many widths are examined together, but no more than so many.
OVERLAP_IN_WIDTHS, MOST_IN_GROUP = 2.5, 8
MINOR_SHARE = 0.12
# Blunt lines closer than this many widths are examined as one.
BLUNT_SEPARATION = 0.65
# Nothing this close to a known singlet is a line of its own.
SINGLET_REACH_HZ = 1.0
# A coupling splits every line of a multiplet, which reaches this far. Splitting only some of
# them needs so many times the evidence.
MULTIPLET_REACH_HZ, ODD_FACTOR = 20.0, 4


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
        if found := best_splitting(refine(band, blunt[number])):
            best[number], leads[number] = found.lines, found.lead
    whole = Components.joined(each for number, each in enumerate(blunt) if number not in leads)
    doubtful: list[float] = []
    for number, lead in leads.items():
        odd = _has_peer(blunt[number], whole) or not has_sibling(best[number], blunt[number]).all()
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
