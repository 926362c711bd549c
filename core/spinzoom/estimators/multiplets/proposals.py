"""Sets of couplings that might explain a list of lines.

In a first-order multiplet each coupling is the distance from the outermost line to another one,
the couplings add up to the whole span, and the signal is the product of their cosines.
"""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from spinzoom.estimators.linefit.components import Components
from spinzoom.model.arrays import Reals

MOST_SPINS = 8
MOST_DISTINCT = 5
MOST_PROPOSALS = 4
MOST_EXAMINED, MOST_COMPARED = 4000, 300
# Roofing and overlap make the variance that uncertain.
MOST_SQUARES = 1.4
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
    # Their squares add up to four times the variance of the lines.
    squares = 4 * float(np.cov(offsets, aweights=lines.area, bias=True))
    limits = (span, 0.4 * width + 0.02 * span, MOST_SQUARES * squares)
    sums = list(islice(_sums(distances, *limits), MOST_EXAMINED))
    if not sums:
        return []
    sets = np.array([each + (0.0,) * (MOST_SPINS - len(each)) for each in sums])
    sets = sets * span / sets.sum(axis=1, keepdims=True)
    sets = sets[np.argsort(np.abs(np.sum(sets**2, axis=1) - squares))[:MOST_COMPARED]]
    signals = decay * np.cos(np.pi * sets[:, :, None] * times).prod(axis=1)
    mismatches = np.linalg.norm(signals - seen, axis=1) / np.linalg.norm(seen)
    best = np.argsort(mismatches)[:MOST_PROPOSALS]
    best = best[mismatches[best] < min(WORST_MISMATCH, 2 * mismatches.min() + 0.05)]
    return [tuple(each[each > 0].tolist()) for each in sets[best]]


def _distances(hz: Reals, width: float, largest_hz: float) -> list[float]:
    """From either end, with those that agree averaged."""
    both = np.sort(np.r_[hz[1:] - hz[0], hz[-1] - hz[:-1]])
    groups = np.split(both, 1 + np.flatnonzero(np.diff(both) > 0.15 * width))
    return [float(group.mean()) for group in groups if group.mean() <= largest_hz]


def _sums(
    distances: list[float],
    total: float,
    slack: float,
    squares: float,
    chosen: tuple[float, ...] = (),
) -> Iterator[tuple[float, ...]]:
    """Ascending choices, with repeats, that add up to `total` and whose squares stay in bounds."""
    if chosen and abs(total) < slack:
        yield chosen
    if not distances or (MOST_SPINS - len(chosen)) * distances[-1] <= max(total - slack, 0):
        return
    # The first line's neighbour gives the smallest coupling, as seen from one end or the other.
    for number, distance in enumerate(distances if chosen else distances[:2]):
        if distance >= total + slack or distance * max(distance, total - slack) > squares:
            break
        more = (*chosen, distance)
        if len(set(more)) <= MOST_DISTINCT:
            yield from _sums(
                distances[number:], total - distance, slack, squares - distance**2, more
            )
