"""Sets of couplings that might explain a list of lines.

In a first-order multiplet each coupling is the distance from the outermost line to another one,
the couplings add up to the whole span, and the signal is the product of their cosines.
"""

from collections.abc import Iterator

import numpy as np

from spinzoom.estimators.linefit.components import Components
from spinzoom.model.arrays import Reals

MOST_SPINS = 8
MOST_DISTINCT = 5
MOST_PROPOSALS = 4
MOST_EXAMINED = 4000
# Proposals that miss the lines' signal by more than this share are not worth a fit.
WORST_MISMATCH = 0.35
TIME_POINTS = 96


def propose_couplings(lines: Components, largest_hz: float) -> list[tuple[float, ...]]:
    """The best first. `lines` are in order of frequency."""
    width, span = float(np.median(lines.width_hz)), float(np.ptp(lines.hz))
    times = np.linspace(0, 0.8 / width, max(TIME_POINTS, int(2 * span / width)))
    decay = np.exp(-np.pi * width * times)
    offsets = lines.hz - (lines.hz[0] + lines.hz[-1]) / 2
    # The real part is the mean of the multiplet and its mirror image, in which roofing cancels.
    seen = decay * (lines.area @ np.cos(2 * np.pi * np.outer(offsets, times))) / lines.area.sum()
    distances = _distances(lines.hz, width, largest_hz)
    sets = [
        np.array(couplings) * span / sum(couplings)
        for couplings, _ in zip(
            _sums(distances, span, 0.4 * width + 0.02 * span), range(MOST_EXAMINED), strict=False
        )
    ]
    mismatches = [
        np.linalg.norm(decay * np.cos(np.pi * np.outer(each, times)).prod(axis=0) - seen)
        / np.linalg.norm(seen)
        for each in sets
    ]
    best = np.argsort(mismatches)[:MOST_PROPOSALS]
    limit = min(WORST_MISMATCH, 2 * min(mismatches, default=0) + 0.05)
    return [tuple(sets[number].tolist()) for number in best if mismatches[number] < limit]


def _distances(hz: Reals, width: float, largest_hz: float) -> list[float]:
    """From either end, with those that agree averaged."""
    both = np.sort(np.r_[hz[1:] - hz[0], hz[-1] - hz[:-1]])
    groups = np.split(both, 1 + np.flatnonzero(np.diff(both) > 0.15 * width))
    return [float(group.mean()) for group in groups if group.mean() <= largest_hz]


def _sums(
    distances: list[float], total: float, slack: float, chosen: tuple[float, ...] = ()
) -> Iterator[tuple[float, ...]]:
    """Ascending choices, with repeats, that add up to `total`."""
    if chosen and abs(total) < slack:
        yield chosen
    if len(chosen) == MOST_SPINS:
        return
    # The first line's neighbour gives the smallest coupling, as seen from one end or the other.
    for number, distance in enumerate(distances if chosen else distances[:2]):
        more = (*chosen, distance)
        if distance < total + slack and len(set(more)) <= MOST_DISTINCT:
            yield from _sums(distances[number:], total - distance, slack, more)
