"""What it costs to part adjacent pieces, and what it gains to join them."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from spinzoom.estimators.sample.pieces import Evidence, Piece
from spinzoom.model.ppm_range import PpmRange

# No signal has a wider gap among its lines. Among carbons a gap counts this many times as much.
WIDEST_GAP_HZ, CARBON_GAP_FACTOR = 20.0, 6.0
MOST_PIECES = 8
# A piece with this share of its signal's area gains half as much as a like one.
LESSER_SHARE = 0.1
# A piece links another to their signal only if it has this share of that one's area.
BRIDGE_SHARE = 0.25
# A hump with less than this share of a signal's height is seldom a part of it.
LOW_HUMP = 0.08
# The weight against joining a hump with only some of the signals that stand on it.
SHARED_HUMP = 3.0
# Other signals lie within a line of this width by chance as often as they are a part of it.
BROAD_HZ = 25.0
# A signal of the usual area seldom spreads over more than this.
PROTON_HZ = 70.0


def runs_of(pieces: Sequence[Piece], given: Sequence[PpmRange] = ()) -> list[list[Piece]]:
    """The pieces of each stretch. No signal could reach across a cut, nor any `given` one."""
    runs: list[list[Piece]] = []
    lows = np.minimum.accumulate([each.flanks_hz[0] for each in pieces][::-1])[::-1]
    reached_hz = -math.inf
    for piece, low_hz in zip(pieces, lows, strict=True):
        is_held = runs and any(
            piece.signal.ppm in each and runs[-1][-1].signal.ppm in each for each in given
        )
        if low_hz > reached_hz + WIDEST_GAP_HZ and not is_held:
            runs.append([])
        runs[-1].append(piece)
        reached_hz = max(reached_hz, piece.flanks_hz[1])
    return runs


def overlaps_at_cuts(evidence: Evidence, pieces: Sequence[Piece]) -> list[float]:
    """From 0 to 1, before each piece and after the last: how far a cut there goes through signal.

    It does where the spectrum has no valley, and where like pieces reach across it.
    """
    profile = evidence.profile
    overlaps = [0.0] * (len(pieces) + 1)
    for cut, (low, high) in enumerate(pairwise(pieces) if profile else (), 1):
        assert profile is not None
        fullness = profile.fullness(low.high_hz, high.low_hz, max(low.width_hz, high.width_hz))
        # A sharp line on a hump is a signal of its own, though no valley parts the two.
        overlaps[cut] = fullness / (1 + (math.log(low.width_hz / high.width_hz) / 2.7) ** 6)
    for first, low in enumerate(pieces):
        for last, high in enumerate(pieces[first + 1 : first + MOST_PIECES], first + 1):
            shared_hz = min(low.high_hz, high.high_hz) - max(low.low_hz, high.low_hz)
            if shared_hz > 0:
                depth = shared_hz / min(each.high_hz - each.low_hz for each in (low, high))
                depth *= min(1, 4 * low.area / high.area, 4 * high.area / low.area)
                depth /= 1 + (math.log(low.width_hz / high.width_hz) / 1.5) ** 4
                for cut in range(first + 1, last + 1):
                    overlaps[cut] = max(overlaps[cut], depth)
    return overlaps


def join_cost(evidence: Evidence, pieces: Sequence[Piece], main: Piece) -> float:
    """Of making one signal of these pieces, of which `main` is the largest."""
    weights, area = evidence.weights, sum(each.area for each in pieces)
    factor = CARBON_GAP_FACTOR if evidence.nucleus == "13C" else 1.0
    origins, cost = {each.origins[0] for each in pieces}, 0.0
    for each in pieces:
        if each is not main:
            gap_hz = factor * _gap_hz(each, pieces, main)
            if gap_hz > WIDEST_GAP_HZ or each.signal.integral * main.signal.integral < 0:
                return math.inf
            cost += weights.gap * gap_hz - weights.join
            cost += math.log1p(LESSER_SHARE / (each.area / area + LESSER_SHARE / 3))
            cost += 1.5 * math.log1p(max(each.width_hz, main.width_hz) / BROAD_HZ)
        if each.is_hump and len(pieces) > 1:
            cost += 2 * math.log1p(LOW_HUMP * main.height / each.height) * (each is not main)
            # It is hardly a part of this signal if others stand on it as well.
            others = [one for one in evidence.strong if one.origins[0] not in origins]
            cost += SHARED_HUMP * math.log1p(each.load(others) / each.area)
    extent_hz = max(each.high_hz for each in pieces) - min(each.low_hz for each in pieces)
    usual_hz = PROTON_HZ * max(area / evidence.usual_area, 1)
    if main.signal.pattern != "m":
        usual_hz = max(usual_hz, main.high_hz - main.low_hz)
    return cost + 4 * math.log(max(extent_hz / usual_hz, 1)) ** 2


def _gap_hz(piece: Piece, pieces: Sequence[Piece], main: Piece) -> float:
    """To the nearest piece on its way to the main one. A trace or a low hump is no bridge."""
    least_hz, (low_hz, high_hz) = math.inf, piece.flanks_hz
    for each in pieces:
        is_on_the_way = (each.hz - piece.hz) * (main.hz - piece.hz) > 0
        is_low = each.signal.broad and each.height < 2 * LOW_HUMP * main.height
        if each is main or (is_on_the_way and not is_low and each.area > BRIDGE_SHARE * piece.area):
            least_hz = min(least_hz, max(each.flanks_hz[0] - high_hz, low_hz - each.flanks_hz[1]))
    return max(least_hz, 0.0)
