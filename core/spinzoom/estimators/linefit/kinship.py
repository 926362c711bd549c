"""The prior belief that neighbouring lines are alike in width, shape and phase.

It keeps overlapping lines from cancelling or hiding in one another. Its cost grows only
logarithmically, so the data can overrule it.
"""

import numpy as np

from spinzoom.estimators.linefit.components import (
    GAUSSIAN,
    LOG_WIDTH,
    PARAMETERS,
    PHASE,
    Components,
)
from spinzoom.estimators.linefit.solver import Quadratic
from spinzoom.model.arrays import Reals

TIED = [LOG_WIDTH, GAUSSIAN, PHASE]
# Differences that are usual within one multiplet: 8% in width, 0.15 in shape, 3 degrees.
USUAL_DIFFERENCES = np.array([0.08, 0.15, 0.05])
# Phases are tied hardest and furthest, since a twisted line easily mimics two straight ones.
STRENGTHS = np.array([4.0, 3.0, 16.0])
REACHES_IN_WIDTHS = np.array([4.0, 4.0, 6.0])


class Kinship:
    def __init__(self, lines: Components, firmness: float = 1.0) -> None:
        closeness = np.exp(-((lines.distances / REACHES_IN_WIDTHS[:, None, None]) ** 2))
        closeness *= 1 - np.eye(len(lines))
        crowding = np.sqrt(np.maximum(closeness.sum(axis=2, keepdims=True), 1))
        self._ties = (
            firmness * STRENGTHS[:, None, None] * closeness / (crowding * crowding.swapaxes(1, 2))
        )

    def cost(self, table: Reals) -> float:
        return float(np.sum(self._ties * np.log1p(_differences(table) ** 2)) / 2)

    def add_to(self, local: Quadratic, table: Reals) -> None:
        differences = _differences(table)
        stiffness = self._ties / (1 + differences**2)
        pulls = (stiffness * differences).sum(axis=2)
        for column, usual, springs, pull in zip(
            TIED, USUAL_DIFFERENCES, stiffness, pulls, strict=True
        ):
            own = slice(column, None, PARAMETERS)
            local.curvature[own, own] += (np.diag(springs.sum(axis=1)) - springs) / usual**2
            local.descent[own] -= pull / usual


def _differences(table: Reals) -> Reals:
    values = table.T[TIED]
    differences = values[:, :, None] - values[:, None, :]
    differences[-1] = (differences[-1] + np.pi) % (2 * np.pi) - np.pi
    return differences / USUAL_DIFFERENCES[:, None, None]
