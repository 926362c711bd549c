"""Artefacts that look like multiplets.

Under strong coupling, or if it is imperfect, the echo's pulse moves magnetisation from one line to
another. So an artefact has no f2 of its own: each of its lines lies under one of a true multiplet.
"""

from collections.abc import Sequence
from itertools import product

import numpy as np

from spinzoom.estimators.cupid.findings import Signal
from spinzoom.model.arrays import Mask

# Lines coincide in F2 within this share of their width, and within these limits.
SAME_PLACE_SHARE, SAME_PLACE_HZ = 0.3, (0.35, 0.7)
# This share of an artefact's area is in such lines.
BORROWED_SHARE = 0.85
# An artefact's shift is this close to the middle of its parents': in Hz, and as a share of their
# distance. The two halves of an ABX artefact lie to either side.
MIDWAY_HZ, MIDWAY_SHARE = 0.8, 0.04
# Parents lie no further away than this beyond the artefact's own outermost line.
PARENT_REACH_HZ = 20.0
# Their areas differ by less than this factor, as those of a CH and a CH3 do.
UNEQUAL_PARENTS = 3.5
# An artefact is at most this many times larger than the theory of an AB system lets one expect,
# and that theory is not followed beyond this ratio of coupling to distance.
LEEWAY, STRONGEST_COUPLING = 1.6, 0.7
# Both parents show their mutual coupling, within this.
MUTUAL_HZ = 0.4
# The artefacts within a single multiplet, such as the X of ABX, have less than this of its area.
INNER_SHARE = 0.2


def coupled_parents(signal: Signal, signals: Sequence[Signal]) -> tuple[Signal, Signal] | None:
    """The two strongly coupled multiplets midway between which it lies, if it is their artefact."""
    reach_hz = abs(signal.whole.offsets_hz).max() + PARENT_REACH_HZ
    near = [each for each in _near(signal, signals, reach_hz) if _lends_inner_lines(each, signal)]
    for low in (each for each in near if each.shift_hz < signal.shift_hz):
        for high in (each for each in near if each.shift_hz > signal.shift_hz):
            if _could_cause(low, high, signal):
                return low, high
    return None


def is_inner_artefact(signal: Signal, signals: Sequence[Signal]) -> bool:
    """Whether it is small, and lies wholly under the lines of one multiplet with another shift."""
    return any(
        signal.area < INNER_SHARE * parent.area
        and abs(parent.shift_hz - signal.shift_hz) > SAME_PLACE_HZ[1]
        and _mostly(signal, _borrowed(signal, parent))
        for parent in _near(signal, signals, PARENT_REACH_HZ)
    )


def _near(signal: Signal, signals: Sequence[Signal], reach_hz: float) -> list[Signal]:
    near = (each for each in signals if abs(each.shift_hz - signal.shift_hz) < reach_hz)
    return [each for each in near if each is not signal and not each.whole.unsplit]


def _coincidences(signal: Signal, parent: Signal) -> Mask:
    """The signal's lines by the parent's."""
    reach_hz = np.clip(SAME_PLACE_SHARE * parent.ridges[0].f2_width_hz, *SAME_PLACE_HZ)
    return abs(signal.f2_hz[:, None] - parent.f2_hz) < reach_hz


def _borrowed(signal: Signal, parent: Signal) -> Mask:
    return np.asarray(_coincidences(signal, parent).any(axis=1))


def _mostly(signal: Signal, chosen: Mask) -> bool:
    return bool(signal.whole.line_areas[chosen].sum() > BORROWED_SHARE * signal.area)


def _lends_inner_lines(parent: Signal, signal: Signal) -> bool:
    """The positive lines of an artefact lie under those of the parent that face its partner."""
    lent = signal.whole.line_areas @ _coincidences(signal, parent)
    return bool(lent @ parent.whole.offsets_hz * (signal.shift_hz - parent.shift_hz) > 0)


def _could_cause(low: Signal, high: Signal, signal: Signal) -> bool:
    distance_hz = high.shift_hz - low.shift_hz
    off_middle_hz = abs((low.shift_hz + high.shift_hz) / 2 - signal.shift_hz)
    smaller, larger = sorted((low.area, high.area))
    # With s = J / distance, the artefact of an AB system has s / (1 - s) of a parent's area.
    ratio = min(_mutual_coupling_hz(low, high) / distance_hz, STRONGEST_COUPLING)
    borrowed = _borrowed(signal, low) | _borrowed(signal, high)
    return (
        off_middle_hz < MIDWAY_HZ + MIDWAY_SHARE * distance_hz
        and larger < UNEQUAL_PARENTS * smaller
        and signal.area < LEEWAY * ratio / (1 - ratio) * np.sqrt(smaller * larger)
        and _mostly(signal, borrowed)
    )


def _mutual_coupling_hz(one: Signal, other: Signal) -> float:
    """The largest coupling that the two may have with each other."""
    if one.couplings_hz is None or other.couplings_hz is None:
        return 2 * min(one.whole.spread_hz, other.whole.spread_hz)
    pairs = product(one.couplings_hz, other.couplings_hz)
    return max((max(pair) for pair in pairs if abs(pair[0] - pair[1]) < MUTUAL_HZ), default=0.0)
