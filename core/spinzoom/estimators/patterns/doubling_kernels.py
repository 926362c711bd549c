"""Finding first-order patterns in a profile, from an outer line inwards.

Each coupling is the distance from the outer line to the next one not yet explained, and doubles the
pattern so far (Hoye and Zhao, J. Org. Chem. 2002, 67, 4014). Here a line may also be passed over as
foreign, and a pattern need only fit under the profile, so that it is found inside an overlap too.
"""

import math

import numpy as np

from spinzoom.estimators.fitting.fit_kernels import NEAREST_PARTNER_HZ, STEEPEST_ROOF
from spinzoom.estimators.fitting.model_kernels import coupling_count
from spinzoom.estimators.fitting.row_kernels import free_line, with_coupling
from spinzoom.estimators.fitting.table import (
    AREA,
    BLUR,
    HZ,
    MOST_COUPLINGS,
    MOST_SPINS,
    PHASE,
    WIDTH,
)
from spinzoom.estimators.patterns.profile_kernels import (
    COST_OF_COUPLING,
    COST_OF_PATTERN,
    Profile,
    Proposals,
    merit_of,
    offer,
    value_at,
    variance_of,
)
from spinzoom.kernels import Matrix, Vector, kernel

# The columns of a pattern. Lengths are in points, and each spin has a distance and a ratio.
EDGE, SIGMA, HEIGHT, COUNT, FIRST_SPIN = range(5)
PATTERN_COLUMNS = FIRST_SPIN + 2 * MOST_SPINS
# A pattern may stand this much above the profile, and beyond that by this share of its energy.
HEADROOM, OVERSHOOT = 1.2, 0.02
# The next line has at least this share of the outer one's height, and is among the first so many.
LEAST_COPY, CHOICES = 0.2, 3
MOST_NODES = 80
# No multiplet is wider than so many of the largest couplings.
WIDEST_IN_COUPLINGS = 3.5


@kernel
def offer_doublings(profile: Profile, longest_hz: float, found: Proposals) -> None:
    """The patterns that begin at each maximum of the profile."""
    values, longest = profile.values, longest_hz / abs(profile.step_hz)
    stack, pattern = np.empty((MOST_SPINS + 1, len(values))), np.zeros(PATTERN_COLUMNS)
    ends = profile.places[found.first], profile.places[found.last]
    first, end = (
        max(1, int(min(ends) - WIDEST_IN_COUPLINGS * longest)),
        min(len(values) - 1, int(max(ends)) + 4),
    )
    for top in range(first, end):
        if values[top] > values[top - 1] and values[top] >= values[top + 1]:
            pattern[EDGE], pattern[HEIGHT] = _vertex(values, top), _tip(values, top)
            pattern[SIGMA] = _outer_sigma(values, top, pattern[EDGE])
            _descend(profile, longest, pattern, stack, found)


@kernel
def _descend(
    drawn: Profile, longest: float, pattern: Vector, stack: Matrix, found: Proposals
) -> None:
    """Double the pattern depth first. `stack` holds its profile at each depth."""
    edge, sigma, profile = pattern[EDGE], pattern[SIGMA], drawn.values
    even_below, cover = NEAREST_PARTNER_HZ / abs(drawn.step_hz), np.empty(len(drawn.lines))
    options, left = np.empty((MOST_SPINS + 1, 2 * CHOICES, 2)), np.zeros(MOST_SPINS + 1, np.int64)
    ends, spans = np.empty(MOST_SPINS + 1, np.int64), np.zeros(MOST_SPINS + 1)
    first, ends[0] = max(0, int(edge - 3.5 * sigma)), min(len(profile), int(edge + 3.5 * sigma) + 2)
    for k in range(first, ends[0]):
        stack[0, k] = pattern[HEIGHT] * math.exp(-0.5 * ((k - edge) / sigma) ** 2)
    left[0] = _options(
        profile, stack[0], ends[0], pattern, 0.0, 0.0, longest, even_below, options[0]
    )
    depth, nodes = 0, 0
    while depth >= 0 and nodes < MOST_NODES:
        if not left[depth]:
            depth -= 1
            continue
        left[depth] -= 1
        distance, ratio = options[depth, left[depth], 0], options[depth, left[depth], 1]
        end = min(len(profile), ends[depth] + int(distance) + 1)
        nodes += 1
        if not _doubled(
            profile, stack[depth], first, ends[depth], distance, ratio, stack[depth + 1], end
        ):
            continue
        pattern[FIRST_SPIN + 2 * depth], pattern[FIRST_SPIN + 2 * depth + 1] = distance, ratio
        depth += 1
        pattern[COUNT], ends[depth], spans[depth] = depth, end, spans[depth - 1] + distance
        _consider(
            drawn, pattern, merit_of(drawn, stack[depth], first, end, found, cover), cover, found
        )
        left[depth] = 0
        if depth < MOST_SPINS:
            left[depth] = _options(
                profile, stack[depth], end, pattern, distance, spans[depth], longest, even_below,
                options[depth],
            )  # fmt: skip


@kernel
def _options(
    profile: Vector,
    own: Vector,
    end: int,
    pattern: Vector,
    last: float,
    span: float,
    longest: float,
    even_below: float,
    out: Matrix,
) -> int:
    """Distances and ratios for the next copy, the likeliest last. Gives their number."""
    edge, sigma, height = pattern[EDGE], pattern[SIGMA], pattern[HEIGHT]
    count, choices, around = 0, 0, np.empty(3)
    for k in range(
        int(edge + max(last - sigma, 1.5 * sigma)), min(int(edge + longest) + 1, len(profile) - 1)
    ):
        for side in range(3):
            around[side] = profile[k + side - 1] - (
                own[k + side - 1] if k + side - 1 < end else 0.0
            )
        rest = around[1]
        if rest <= around[0] or rest < around[2] or rest < LEAST_COPY * max(height, profile[k]):
            continue
        distance = k - 1 + _vertex(around, 1) - edge
        distance = last if abs(distance - last) < 0.5 * sigma else distance
        far, copy = edge + span, edge + span + distance
        if copy >= len(profile) - 1:
            break
        room = value_at(profile, 0, len(profile), copy) - value_at(own, 0, end, copy)
        ratio = min(_tip(around, 1) / height, room / value_at(own, 0, end, far))
        roof = min(STEEPEST_ROOF, 0.1 + distance / even_below)
        steepest = (1 + roof) / (1 - roof)
        if 1 / steepest < ratio < steepest:
            out[count, 0], out[count, 1] = distance, ratio
            count += 1
        if ratio > min(1.35, steepest):
            out[count, 0], out[count, 1] = distance, 1.0
            count += 1
        choices += 1
        if choices == CHOICES:
            break
    for index in range(count // 2):
        for column in range(2):
            other = count - 1 - index
            out[index, column], out[other, column] = out[other, column], out[index, column]
    return count


@kernel
def _doubled(
    profile: Vector,
    own: Vector,
    first: int,
    end: int,
    distance: float,
    ratio: float,
    out: Vector,
    new_end: int,
) -> bool:
    """Fill `out` with a pattern and its copy. False if that does not fit under the profile."""
    whole, part = int(distance), distance - int(distance)
    for k in range(first, new_end):
        out[k] = own[k] if k < end else 0.0
    for shift, share in ((whole, ratio * (1 - part)), (whole + 1, ratio * part)):
        source, target = own[first:end], out[first + shift : new_end]
        for k in range(min(len(source), len(target))):
            target[k] += share * source[k]
    energy, excess, drawn, limit = 0.0, 0.0, out[first:new_end], profile[first:new_end]
    for k in range(len(drawn)):
        energy += drawn[k] * drawn[k]
        excess += max(drawn[k] - HEADROOM * limit[k], 0.0) ** 2
    return excess < OVERSHOOT * energy


@kernel
def _consider(
    profile: Profile, pattern: Vector, merit: float, cover: Vector, found: Proposals
) -> None:
    """Offer the pattern as a row, with the width and phase of the lines that it covers."""
    if merit - COST_OF_PATTERN - COST_OF_COUPLING <= found.merits.min():
        return
    row, total = free_line(0.0, 0.0, 0.0, 0.0, 0.0), 1e-300
    phase = profile.lines[cover.argmax(), PHASE]
    for number, line in enumerate(profile.lines):
        weight = line[AREA] * min(cover[number], 1.0) ** 4
        row[WIDTH], row[BLUR] = row[WIDTH] + weight * line[WIDTH], row[BLUR] + weight * line[BLUR]
        row[PHASE], total = row[PHASE] + weight * math.sin(line[PHASE] - phase), total + weight
    row[WIDTH], row[BLUR], row[PHASE] = (
        row[WIDTH] / total,
        row[BLUR] / total,
        phase + row[PHASE] / total,
    )
    sigma_hz = pattern[SIGMA] * abs(profile.step_hz)
    row[BLUR] += max(sigma_hz**2 - variance_of(profile, row), 0.0)
    row[AREA] = pattern[HEIGHT] * sigma_hz * math.sqrt(2 * math.pi)
    row[HZ], roofs, spins = profile.start_hz + profile.step_hz * pattern[EDGE], 0.0, 0.0
    last = FIRST_SPIN + 2 * int(pattern[COUNT]) - 2
    for place in range(FIRST_SPIN, last + 1, 2):
        distance, ratio = pattern[place] * profile.step_hz, pattern[place + 1]
        row[HZ], row[AREA] = row[HZ] + distance / 2, row[AREA] * (1 + ratio)
        roofs, spins = roofs + math.copysign(1, distance) * (ratio - 1) / (ratio + 1), spins + 1
        merit -= 0.1 * abs(math.log(ratio))
        if place == last or pattern[place + 2] != pattern[place]:
            if coupling_count(row) == MOST_COUPLINGS:
                return
            row, roofs, spins = with_coupling(row, abs(distance), roofs / spins, spins), 0.0, 0.0
    offer(found, row, cover, merit)


@kernel
def _vertex(curve: Vector, top: int) -> float:
    bend = curve[top - 1] - 2 * curve[top] + curve[top + 1]
    return float(top + (curve[top - 1] - curve[top + 1]) / (2 * bend))


@kernel
def _tip(curve: Vector, top: int) -> float:
    return float(curve[top] - (curve[top - 1] - curve[top + 1]) * (_vertex(curve, top) - top) / 4)


@kernel
def _outer_sigma(profile: Vector, top: int, edge: float) -> float:
    """The standard deviation of the Gaussian that falls like this maximum's steeper flank."""
    sigma = math.inf
    for direction in (-1, 1):
        k = top + direction
        while 0 < k < len(profile) - 1 and profile[k + direction] < profile[k] > 0.7 * profile[top]:
            k += direction
        fall = math.log(profile[top] / max(profile[k], 1e-3 * profile[top]))
        if fall > 0:
            sigma = min(sigma, abs(k - edge) / math.sqrt(2 * fall))
    return max(1.0, min(sigma, len(profile) / 8))
