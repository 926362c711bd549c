"""Levenberg-Marquardt minimisation within bounds, from the normal equations.

SciPy's `least_squares` wants the Jacobian itself and spends longer on its checks than these
small problems take to solve.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dposv

from spinzoom.model.arrays import Complexes, Mask, Reals

FIRST_DAMPING, LEAST_DAMPING = 1e-4, 1e-9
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

    def promise(self) -> float:
        """How much the cost would fall if it were quadratic, and there were no bounds."""
        return float(self.descent @ self.covariance(self.curvature.diagonal() > 0) @ self.descent)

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
    """Stop when steps gain less than `precision`. Equal bounds hold a parameter fixed."""
    point = np.clip(start, lower, upper)
    cost, expand = objective(point)
    damping, idle = FIRST_DAMPING, 0
    for _ in range(most_steps):
        local = expand()
        diagonal = local.curvature.diagonal()
        pressed = np.where(local.descent < 0, point <= lower, point >= upper)
        # Scaled to a unit diagonal, with zeros for the parameters that cannot move.
        scale = np.where(pressed | (diagonal <= 0), 0.0, np.maximum(diagonal, 1e-100) ** -0.5)
        curvature, descent = local.curvature * scale * scale[:, None], local.descent * scale
        enough = precision * (1 + NEGLIGIBLE_SHARE * cost)
        while True:
            step = _damped_step(curvature, descent, damping)
            if not step @ descent > enough / 4:  # also true of NaN
                return point
            trial = np.minimum(np.maximum(point + scale * step, lower), upper)
            trial_cost, trial_expand = objective(trial)
            if trial_cost <= cost:
                break
            damping = max(10 * damping, FIRST_DAMPING / 10)
        idle = idle + 1 if cost - trial_cost < enough else 0
        point, cost, expand = trial, trial_cost, trial_expand
        if idle == 2:
            break
        damping = max(damping / 6, LEAST_DAMPING)
    return point


def _damped_step(curvature: Reals, descent: Reals, damping: float) -> Reals:
    damped = curvature.copy()
    damped.ravel()[:: len(descent) + 1] += damping
    _, step, failed = dposv(damped.T, descent, overwrite_a=True)
    return descent / (1 + damping) if failed else step
