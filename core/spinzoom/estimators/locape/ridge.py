"""The greatest amplitude over damping at each frequency, between the grid's points too.

A strong line is a needle in η, which a grid misses by chance. The filter's stiffness has a smooth
valley there, so the search follows the valley until it has resolved the needle, and then climbs
the amplitude itself. Each round fits parabolas to three dampings for each frequency.
"""

import numpy as np

from spinzoom.estimators.locape.filters import FilterBank
from spinzoom.model.arrays import Indices, Mask, Reals

SHRINK = 4
"""The three dampings close in by this factor a round, slowly enough to keep the top among them."""

MOST_ROUNDS = 14
"""By then the spacing is 1e-8 of the grid's, and no needle is finer in double precision."""

SETTLED = 1e-3
"""A frequency is done when a further round promises less than this share of its height."""

_TRIPLE = np.array([-1, 0, 1])


@np.errstate(divide="ignore", invalid="ignore")  # flat triples give NaN, which promises nothing
def ridge_heights(bank: FilterBank) -> Reals:
    """Needs an ascending grid of one damping, or of at least three."""
    amplitudes, stiffness = bank.on_grid()
    heights = np.abs(amplitudes)
    best = heights.max(axis=1)
    grid = bank.dampings
    if len(grid) == 1:
        return best

    rows, picks = _starts(grid, heights, stiffness)
    nodes = grid[picks]
    heights, stiffness = heights[rows[:, None], picks], stiffness[rows[:, None], picks]
    for _ in range(MOST_ROUNDS):
        centre, promising = _next_centre(nodes, heights, stiffness, grid)
        if not promising.any():
            break
        rows, nodes, centre = rows[promising], nodes[promising], centre[promising]
        spacing = (nodes[:, 2] - nodes[:, 0]) / (2 * SHRINK)
        centre = centre.clip(grid[0] + spacing, grid[-1] - spacing)
        nodes = centre[:, None] + spacing[:, None] * _TRIPLE
        amplitudes, stiffness = bank.between(rows, nodes)
        heights = np.abs(amplitudes)
        np.maximum.at(best, rows, heights.max(axis=1))
    return best


def _starts(grid: Reals, heights: Reals, stiffness: Reals) -> tuple[Indices, Indices]:
    """Each row starts at its highest point, and again at a needle that hides elsewhere."""
    rows = np.arange(len(heights))
    top, valley = (
        index.clip(1, len(grid) - 2)[:, None] + _TRIPLE
        for index in (heights.argmax(axis=1), stiffness.argmin(axis=1))
    )
    _, hidden = _needle(grid[valley], stiffness[rows[:, None], valley])
    hidden &= top[:, 0] != valley[:, 0]
    return np.concatenate([rows, rows[hidden]]), np.concatenate([top, valley[hidden]])


def _next_centre(nodes: Reals, heights: Reals, stiffness: Reals, grid: Reals) -> tuple[Reals, Mask]:
    """Where to look next, and whether that is worth while."""
    reach = (nodes[:, 2] - nodes[:, 0]) / 2
    low, high = np.maximum(nodes[:, 0] - reach, grid[0]), np.minimum(nodes[:, 2] + reach, grid[-1])
    tallest = heights.max(axis=1)
    depths = tallest[:, None] / np.maximum(heights, np.finfo(float).eps * tallest[:, None])
    vertex, least, curvature = _parabola(nodes, depths)
    top = np.where(curvature > 0, vertex, np.where(depths[:, 0] < depths[:, 2], low, high))
    top = top.clip(low, high)
    promise = 1 - (least + curvature * (top - vertex) ** 2)
    # A parabola through a sharply curved top is too rough to promise anything.
    rough = (curvature * reach**2 > SHRINK**2 * SETTLED) & (low < top) & (top < high)
    valley, needle = _needle(nodes, stiffness)
    return np.where(needle, valley.clip(low, high), top), needle | rough | (promise > SETTLED)


def _needle(nodes: Reals, stiffness: Reals) -> tuple[Reals, Mask]:
    """The floor of the valley, and whether it is near and narrower than the nodes' spacing."""
    vertex, least, curvature = _parabola(nodes, stiffness)
    reach = (nodes[:, 2] - nodes[:, 0]) / 2
    near = np.abs(vertex - nodes[:, 1]) < 2 * reach
    return vertex, near & (curvature > 0) & (least < curvature * reach**2)


def _parabola(x: Reals, y: Reals) -> tuple[Reals, Reals, Reals]:
    """Vertex, value there and leading coefficient. A straight line gives NaN or infinity."""
    left, right = (np.diff(y) / np.diff(x)).T
    curvature = (right - left) / (x[:, 2] - x[:, 0])
    vertex = (x[:, 0] + x[:, 1] - left / curvature) / 2
    return vertex, y[:, 1] - curvature * (x[:, 1] - vertex) ** 2, curvature
