"""Levenberg-Marquardt minimisation within bounds, from the normal equations.

SciPy's `least_squares` wants the Jacobian itself and spends longer on its checks than these
small problems take to solve.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dposv

from spinzoom.model.arrays import Complexes, Mask, Reals

FIRST_DAMPING = 1e-3
LAST_DAMPING = 1e5
# A gain this small a share of the cost changes no decision.
NEGLIGIBLE_SHARE = 1e-3


@dataclass(frozen=True, eq=False)
class Quadratic:
    """Near a point the cost changes by `step·curvature·step - 2 descent·step`."""

    curvature: Reals
    descent: Reals

    @classmethod
    def of(cls, derivatives: Complexes, residual: Complexes) -> "Quadratic":
        """From the model's derivatives, one real parameter to a row."""
        rows = np.ascontiguousarray(derivatives).view(float)
        return cls(rows @ rows.T, rows @ np.ascontiguousarray(residual).view(float))

    def covariance(self, free: Mask) -> Reals:
        """Of the parameters at a minimum of chi-square; zero for those held fixed."""
        part = self.curvature[np.ix_(free, free)]
        scale = 1 / np.sqrt(np.maximum(np.diag(part), 1e-100))
        scales = np.outer(scale, scale)
        result = np.zeros_like(self.curvature)
        result[np.ix_(free, free)] = (
            np.linalg.inv(part * scales + 1e-12 * np.eye(len(part))) * scales
        )
        return result


Objective = Callable[[Reals], tuple[float, Callable[[], Quadratic]]]
"""Gives the cost at a point, and a function to call if the derivatives there are needed."""


def minimise(
    objective: Objective,
    start: Reals,
    lower: Reals,
    upper: Reals,
    *,
    precision: float = 0.2,
    most_steps: int = 40,
) -> Reals:
    """Stop when a step gains less than `precision`. Equal bounds hold a parameter fixed."""
    point = np.clip(start, lower, upper)
    cost, expand = objective(point)
    damping = FIRST_DAMPING
    for _ in range(most_steps):
        local = expand()
        pressed = np.where(local.descent < 0, point <= lower, point >= upper)
        free = np.flatnonzero(~pressed & (lower < upper) & (local.curvature.diagonal() > 0))
        if not len(free):
            break
        scale = 1 / np.sqrt(local.curvature.diagonal()[free])
        curvature = local.curvature[free][:, free] * scale * scale[:, None]
        descent = local.descent[free] * scale
        while True:
            trial = point.copy()
            trial[free] += scale * _damped_step(curvature, descent, damping)
            trial = np.minimum(np.maximum(trial, lower), upper)
            trial_cost, trial_expand = objective(trial)
            if trial_cost <= cost:
                break
            damping *= 8
            if damping > LAST_DAMPING:
                return point
        gain = cost - trial_cost
        point, cost, expand = trial, trial_cost, trial_expand
        if gain < precision * (1 + NEGLIGIBLE_SHARE * cost) and damping <= 10 * FIRST_DAMPING:
            break
        damping = max(damping / 8, 1e-9)
    return point


def _damped_step(curvature: Reals, descent: Reals, damping: float) -> Reals:
    damped = curvature.copy()
    damped.flat[:: len(descent) + 1] += damping
    _, step, failed = dposv(damped, descent, overwrite_a=True)
    return descent / (1 + damping) if failed else step
