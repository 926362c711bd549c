"""Telling multiplets from noise, from errors of lineshape and from strong coupling artefacts."""

from collections.abc import Sequence

import numpy as np

from spinzoom.estimators.cupid.band import Band
from spinzoom.estimators.cupid.findings import Signal
from spinzoom.estimators.cupid.grouping import in_phase, strength, symmetric
from spinzoom.estimators.cupid.refine import Errors
from spinzoom.estimators.cupid.ridge import Ridge

# Below this signal-to-noise ratio, lines of a multiplet may have been missed.
WEAK_SNR = 40.0
LEAST_SNR = 6.0
# An area is at least this many of its standard errors.
LEAST_CERTAINTY = 3.0
# Shoulders and sidebands of a giant line reach this share of its area, and fall off with the
# distance. In other rows of F1 only the t1 noise of those is left.
SHAPE_SHARE, SHADOW_SHARE = 0.3, 3e-4
# Lines coincide in F2 within this share of their width.
SAME_PLACE_SHARE = 0.5
# An artefact's shift is this close to the middle of its parents', as a share of their distance.
MIDWAY_SHARE = 0.08


def fault_of(band: Band, ridge: Ridge, ridges: Sequence[Ridge], errors: Errors) -> str | None:
    """Why the ridge is no multiplet, if it is none."""
    own = strength(band, ridge)
    if own < LEAST_SNR or ridge.area < LEAST_CERTAINTY * errors.area:
        return "too weak"
    if not symmetric(ridge):
        return "not first order"
    reach_hz = ridge.f2_width_hz + ridge.spread_hz
    near = [r for r in ridges if abs(r.shift_hz - ridge.shift_hz) < reach_hz + r.spread_hz + 10]
    # What is left of a suppressed solvent has any phase, and is kept like any other signal.
    if not in_phase(ridge) and any(band.rough_strength(other) > own for other in near):
        return "out of phase"
    return None


def shadow_fault(ridge: Ridge, giants: Sequence[Ridge]) -> str | None:
    """A fault if the ridge may be part of the shape of a far stronger one."""
    for giant in giants:
        distance_hz = abs(ridge.shift_hz - giant.shift_hz) - giant.spread_hz
        same_rows = abs(ridge.spread_hz - giant.spread_hz) < max(ridge.f1_width_hz, 1.0)
        widths = max(distance_hz, 0) / max(giant.f2_width_hz, 1.0)
        share = SHAPE_SHARE / (1 + widths) if same_rows else SHADOW_SHARE / (1 + widths**2)
        if ridge.area < share * giant.area:
            return "shape of a far stronger signal"
    return None


def coupled_parents(signal: Signal, signals: Sequence[Signal]) -> tuple[Signal, Signal] | None:
    """The two multiplets whose strong coupling gives rise to this one, if it is an artefact.

    The echo's pulse moves magnetisation between their lines. So the artefact lies midway between
    their shifts, and each of its lines has the f2 of one of theirs.
    """
    ridge = signal.ridges[0]
    if ridge.unsplit:
        return None
    shifts = np.array([each.shift_hz for each in signals]) - signal.shift_hz
    reach_hz = 3 * abs(ridge.offsets_hz).max() + 25
    below = np.flatnonzero((-reach_hz < shifts) & (shifts < 0))
    above = np.flatnonzero((shifts > 0) & (shifts < reach_hz))
    for low, high in ((low, high) for low in below for high in above):
        allowed_hz = 0.5 + MIDWAY_SHARE * (shifts[high] - shifts[low]) / 2
        parents = signals[low], signals[high]
        if abs(shifts[low] + shifts[high]) / 2 < allowed_hz and _borrows_lines(ridge, parents):
            return parents
    return None


def _borrows_lines(ridge: Ridge, parents: Sequence[Signal]) -> bool:
    if any(each.ridges[0].unsplit for each in parents):
        return False
    theirs = np.concatenate([r.shift_hz + r.offsets_hz for each in parents for r in each.ridges])
    distances = abs((ridge.shift_hz + ridge.offsets_hz)[:, None] - theirs).min(axis=1)
    borrowed = distances < SAME_PLACE_SHARE * ridge.f2_width_hz
    if ridge.line_areas[borrowed].sum() < 0.9 * ridge.area:
        return False
    # Strong coupling also makes the parents lean towards each other.
    low, high = (each.ridges[0] for each in parents)
    return bool(low.offsets_hz @ low.line_areas > 0 > high.offsets_hz @ high.line_areas)
