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

TIED = np.array([LOG_WIDTH, GAUSSIAN, PHASE])
# Differences that are usual within one multiplet: 8% in width, 0.15 in shape, 3 degrees.
USUAL_DIFFERENCES = np.array([0.08, 0.15, 0.05]).reshape(3, 1, 1)
# Phases are tied hardest and furthest, since a twisted line easily mimics two straight ones.
STRENGTHS = np.array([4.0, 3.0, 16.0]).reshape(3, 1, 1)
REACHES_IN_WIDTHS = np.array([4.0, 4.0, 6.0]).reshape(3, 1, 1)


class Kinship:
    def __init__(self, lines: Components, firmness: float = 1.0) -> None:
        self._count = count = len(lines)
        if count < 2:
            return
        closeness = np.exp(-((lines.distances / REACHES_IN_WIDTHS) ** 2)) - np.eye(count)
        crowding = np.sqrt(np.maximum(closeness.sum(axis=2, keepdims=True), 1))
        self._ties = firmness * STRENGTHS * closeness / (crowding * crowding.swapaxes(1, 2))
        self._places = TIED[:, None] + PARAMETERS * np.arange(count)

    def cost(self, table: Reals) -> float:
        if self._count < 2:
            return 0.0
        return float(np.vdot(self._ties, np.log1p(_differences(table) ** 2))) / 2

    def add_to(self, local: Quadratic, table: Reals) -> None:
        if self._count < 2:
            return
        differences, places = _differences(table), self._places
        springs = self._ties / (USUAL_DIFFERENCES**2 * (1 + differences**2))
        local.curvature[places[:, :, None], places[:, None]] -= springs
        local.curvature[places, places] += springs.sum(axis=2)
        local.descent[places] -= (springs * differences * USUAL_DIFFERENCES).sum(axis=2)


def _differences(table: Reals) -> Reals:
    """For each tied parameter and pair of lines, in units of the usual difference."""
    values = table.T[TIED]
    differences = values[:, :, None] - values[:, None]
    differences[-1] -= 2 * np.pi * np.rint(differences[-1] / (2 * np.pi))
    return differences / USUAL_DIFFERENCES
