"""Free lines drawn as a narrow profile, and the list of the best patterns that fit under it."""

import math
from typing import Any, NamedTuple

import numpy as np

from spinzoom.estimators.fitting.model_kernels import coupling_count
from spinzoom.estimators.fitting.row_kernels import height_of, put, spin_count, width_of
from spinzoom.estimators.fitting.table import AREA, COLUMNS, GAUSSIAN_SQUARE, HZ
from spinzoom.kernels import IndexVector, Matrix, Vector, kernel

POINTS_IN_SIGMA = 2.0
KEPT = 12
# A line counts as explained if the pattern's height there is right to about this share.
MATCH = 0.35
# The criterion's prices of the pattern itself and of each distinct J, counted in lines explained.
COST_OF_PATTERN, COST_OF_COUPLING = 1.0, 0.45
# A pattern that explains an outermost line gets this bonus, because few others could explain it.
EDGE_BONUS = 0.5


class Profile(NamedTuple):
    values: Any
    lines: Any
    places: Any
    """The position of each line, in points."""
    start_hz: float
    step_hz: float
    """Negative for a profile that is read from the high end."""
    sigma_hz: float
    width_hz: float
    """A line up to this wide is drawn with that standard deviation."""


class Proposals(NamedTuple):
    rows: Any
    covers: Any
    """For each row, the share of each free line that it explains."""
    merits: Any
    """The lines that each row explains, less its costs. Zero marks an empty place."""
    wanted: Any
    """It is 1 for some lines, and each proposal must explain at least one of those."""
    first: int
    last: int
    """The numbers of the outermost wanted lines that are not faint."""


@kernel
def no_proposals(lines: Matrix, wanted: IndexVector) -> Proposals:
    tallest, first, last = 0.0, -1, -1
    for number in range(len(lines)):
        tallest = max(tallest, height_of(lines[number]) * wanted[number])
    for number in range(len(lines)):
        if wanted[number] and height_of(lines[number]) > 0.1 * tallest:
            first = number if first < 0 or lines[number, HZ] < lines[first, HZ] else first
            last = number if last < 0 or lines[number, HZ] > lines[last, HZ] else last
    rows, covers = np.zeros((KEPT, COLUMNS)), np.zeros((KEPT, len(lines)))
    return Proposals(rows, covers, np.zeros(KEPT), wanted, first, last)


@kernel
def profile_of(lines: Matrix, sigma_hz: float, side: int) -> Profile:
    """Each line is a Gaussian, with whatever it has of width beyond the usual."""
    low, high, widths, weights = math.inf, -math.inf, 0.0, 1e-300
    for row in lines:
        low, high = min(low, row[HZ]), max(high, row[HZ])
        widths, weights = (
            widths + height_of(row) ** 2 * width_of(row),
            weights + height_of(row) ** 2,
        )
    sigma_hz, width_hz = max(sigma_hz, (high - low) / 1000), widths / weights
    margin, step_hz = 5 * sigma_hz + width_hz, sigma_hz / POINTS_IN_SIGMA
    values = np.full(int((high - low + 2 * margin) / step_hz) + 1, 1e-12 * math.sqrt(weights))
    start_hz = low - margin if side > 0 else high + margin
    profile = Profile(
        values, lines, np.empty(len(lines)), start_hz, side * step_hz, sigma_hz, width_hz
    )
    for number in range(len(lines)):
        profile.places[number] = (lines[number, HZ] - start_hz) / profile.step_hz
        draw(
            profile,
            lines[number, HZ],
            lines[number, AREA],
            variance_of(profile, lines[number]),
            values,
        )
    return profile


@kernel
def variance_of(profile: Profile, row: Vector) -> float:
    return (
        profile.sigma_hz**2 + max(width_of(row) ** 2 - profile.width_hz**2, 0.0) / GAUSSIAN_SQUARE
    )


@kernel
def draw(profile: Profile, hz: float, area: float, variance: float, out: Vector) -> None:
    place, sigma = (
        (hz - profile.start_hz) / profile.step_hz,
        math.sqrt(variance) / abs(profile.step_hz),
    )
    height = area / math.sqrt(2 * math.pi * variance)
    for k in range(max(int(place - 4 * sigma), 0), min(int(place + 4 * sigma) + 2, len(out))):
        out[k] += height * math.exp(-0.5 * ((k - place) / sigma) ** 2)


@kernel
def value_at(curve: Vector, first: int, end: int, place: float) -> float:
    """Of a curve that is zero outside these points. To round the place would make merits jump."""
    k = int(place)
    below = curve[k] if first <= k < end else 0.0
    above = curve[k + 1] if first <= k + 1 < end else 0.0
    return float(below + (place - k) * (above - below))


@kernel
def merit_of(
    profile: Profile, own: Vector, first: int, end: int, found: Proposals, cover: Vector
) -> float:
    """How many lines a pattern drawn from `first` to `end` explains. `cover` is filled."""
    merit, is_wanted = 0.0, False
    for number in range(len(cover)):
        place = profile.places[number]
        whole = value_at(profile.values, 0, len(profile.values), place)
        cover[number] = value_at(own, first, end, place) / whole
        if cover[number] > 0.2:
            merit += math.exp(-(((cover[number] - 1) / MATCH) ** 2)) - (cover[number] > 2)
        is_wanted = is_wanted or (cover[number] > 0.5 and found.wanted[number] > 0)
    if not is_wanted:
        return 0.0
    return merit + EDGE_BONUS * (merit > 1.5 and max(cover[found.first], cover[found.last]) > 0.6)


@kernel
def offer(found: Proposals, row: Vector, cover: Vector, merit: float) -> None:
    """Put the row in place of a worse one that would lead to the same fit, or else of the worst."""
    merit -= COST_OF_PATTERN + COST_OF_COUPLING * coupling_count(row)
    place = found.merits.argmin()
    for other in range(KEPT):
        same = found.merits[other] > 0 and spin_count(found.rows[other]) == spin_count(row)
        for number in range(len(cover)):
            same = same and (found.covers[other, number] > 0.5) == (cover[number] > 0.5)
        place = other if same else place
    if merit > found.merits[place]:
        found.merits[place] = merit
        put(row, found.rows[place])
        put(cover, found.covers[place])
