"""Patterns that might stand for several free lines: where the fit of a multiplet starts."""

import math

import numpy as np

from spinzoom.estimators.fitting.model_kernels import coupling_count
from spinzoom.estimators.fitting.row_kernels import (
    coupling,
    height_of,
    stick_spectrum,
    width_of,
    with_coupling,
    without_coupling,
)
from spinzoom.estimators.fitting.table import AREA, HZ, MOST_SPINS, reach_of
from spinzoom.estimators.patterns.doubling_kernels import offer_doublings
from spinzoom.estimators.patterns.profile_kernels import (
    Profile,
    Proposals,
    draw,
    merit_of,
    no_proposals,
    offer,
    profile_of,
    variance_of,
)
from spinzoom.kernels import IndexVector, Matrix, Vector, entry, kernel

# The lines are drawn with these standard deviations, in their usual widths. The coarser one hides
# small couplings, which free lines render unevenly.
SIGMAS_IN_WIDTHS, FINEST_SIGMAS_HZ = (0.25, 0.7), (0.25, 0.9)
# A pattern that is expected here, such as the solvent's, counts as so many more lines explained.
EXPECTED_BONUS = 1.0
# Where the profile is this many times as high as a pattern, another signal adds to it.
FOREIGN = 1.4
# So many of the tallest lines are tried as the centre of a pattern.
TOPS = 6


def list_proposals(
    lines: Matrix, width_hz: float, longest_hz: float, rows: Matrix, shares: Vector
) -> None:
    """Fill `rows` with the best first, and `shares` with the share of lines that each covers."""
    wanted = np.ones(len(lines), np.int64)
    found, covers, merits = proposals(lines, wanted, width_hz, longest_hz, lines[:0])
    for place in range(len(rows)):
        best = merits.argmax()
        rows[place], shares[place] = found[best], covers[best].mean() * (merits[best] > 0)
        merits[best] = 0


@entry
def proposals(
    lines: Matrix, wanted: IndexVector, width_hz: float, longest_hz: float, known: Matrix
) -> tuple[Matrix, Matrix, Vector]:
    """The rows, covers and merits of `Proposals`. The couplings of `known` rows are expected."""
    found = no_proposals(lines, wanted)
    for level in range(2):
        sigma_hz = max(SIGMAS_IN_WIDTHS[level] * width_hz, FINEST_SIGMAS_HZ[level])
        for side in (1, -1):
            profile = profile_of(lines, sigma_hz, side)
            offer_doublings(profile, longest_hz, found)
    rows, covers, merits = found.rows.copy(), found.covers.copy(), found.merits.copy()
    for _ in range(3):
        best = merits.argmax()
        if merits[best] > 0:
            _offer_extended(profile, rows[best], covers[best], found)
        merits[best] = 0
    tall = np.empty(len(lines))
    for number in range(len(lines)):
        tall[number] = height_of(lines[number]) * wanted[number]
    for _ in range(min(TOPS, len(lines))):
        top = tall.argmax()
        _offer_evenly_spaced(profile, lines[top], longest_hz, found)
        for row in known:
            j, _, spins = coupling(row, 0)
            _offer_scaled(profile, with_coupling(lines[top], j, 0.0, spins), EXPECTED_BONUS, found)
        tall[top] = 0
    return found.rows, found.covers, found.merits


@kernel
def _offer_scaled(profile: Profile, row: Vector, bonus: float, found: Proposals) -> None:
    """A given pattern, at about the size that fits under the profile."""
    own, sticks = np.zeros(len(profile.values)), stick_spectrum(row)
    for number in range(sticks.shape[1]):
        draw(profile, sticks[0, number], sticks[1, number], variance_of(profile, row), own)
    scale, least = math.inf, 0.3 * own.max()
    # A harmonic mean of the ratios, and again without the places where other signals add to them.
    for _ in range(3):
        weights, inverse = 0.0, 1e-300
        for k in range(len(own)):
            if own[k] > least and profile.values[k] < FOREIGN * scale * own[k]:
                weights, inverse = weights + own[k], inverse + own[k] ** 2 / profile.values[k]
        scale = weights / inverse
    row[AREA] *= scale
    for k in range(len(own)):
        own[k] *= scale
    cover = np.empty(len(profile.lines))
    merit = merit_of(profile, own, 0, len(own), found, cover)
    offer(found, row, cover, merit + bonus * (merit > 0))


@kernel
def _offer_extended(profile: Profile, row: Vector, cover: Vector, found: Proposals) -> None:
    """Offer the row with more spins of a coupling, if lines lie that far beyond its outer ones."""
    for number in range(coupling_count(row)):
        j, _, spins = coupling(row, number)
        above = below = False
        for line in range(len(cover)):
            offset = profile.lines[line, HZ] - row[HZ]
            if cover[line] < 0.5 and abs(abs(offset) - reach_of(row) - j) < 0.3 + width_of(row) / 3:
                above, below = above or offset > 0, below or offset < 0
        more = int(above) + int(below)
        if more and spins + more <= MOST_SPINS:
            longer = with_coupling(without_coupling(row, number), j, 0.0, spins + more)
            longer[HZ] += (int(above) - int(below)) * j / 2
            _offer_scaled(profile, longer, 0.0, found)


@kernel
def _offer_evenly_spaced(
    profile: Profile, top: Vector, longest_hz: float, found: Proposals
) -> None:
    """Many equal couplings about a tall line, whose outer lines are often lost or hidden."""
    j = longest_hz
    for row in profile.lines:
        if width_of(top) < abs(row[HZ] - top[HZ]) < j and height_of(row) > 0.55 * height_of(top):
            j = abs(row[HZ] - top[HZ])
    if j == longest_hz:
        return
    most = MOST_SPINS // 2
    areas = np.zeros(2 * most + 1)
    for row in profile.lines:
        step = math.floor((row[HZ] - top[HZ]) / j + 0.5)
        if abs((row[HZ] - top[HZ]) / j - step) < 0.15 and abs(step) <= most:
            areas[most + step] += row[AREA]
    area, middle, square = areas[most], 0.0, 0.0
    for side in (-1, 1):
        for step in range(side, side * (most + 1), side):
            own = areas[most + step]
            if abs(step) > 1 and own > areas[most + step - side]:  # A line of a neighbour
                break
            area, middle, square = area + own, middle + own * step, square + own * step**2
    halves = math.floor(2 * middle / area + 0.5)
    variance = square / area - (middle / area) ** 2
    spins = 2 * math.floor((4.1 * variance - halves % 2) / 2 + 0.5) + halves % 2
    if 4 <= spins <= MOST_SPINS and abs(halves) <= 1:
        row = with_coupling(top, j, 0.0, float(spins))
        row[HZ] += j * halves / 2
        _offer_scaled(profile, row, 0.0, found)
