"""Levenberg-Marquardt minimisation within bounds, from the normal equations.

A fit seldom has the steps to converge, so where it ends depends on its path. For that end to move
only a little when the data do, each step is a continuous function of the data. It is the exact
minimum within the bounds, it is shortened rather than refused, and the last one fades out.

`minimise` serves kernels in its compiled form, and Python functions as it stands.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from spinzoom.kernels import IndexVector, Matrix, Vector, brief_entry, entry, kernel

FIRST_DAMPING = 1e-3
# To move a parameter by its stride, a step must gain about this much, and this share of the cost
# that is not noise. A weak line has so little curvature that the misfit of its neighbours would
# otherwise make it leap away, each time to another place.
LEAST_STRIDE_COST, STRIDE_SHARE = 1.0, 0.035
# A step is shortened if it gains less than this share of what it promised.
KEPT_PROMISE = 0.5
MOST_SHORTENINGS, MOST_BOUND_CHANGES = 8, 12


@kernel
def minimise(
    cost_at: Callable[[Any, Vector], float],
    expand_at: Callable[[Any, Vector, Matrix, Vector], None],
    problem: Any,
    point: Vector,
    limits: Matrix,
    precision: float,
    share: float,
    most_steps: int,
    noise_cost: float,
) -> float:
    """Move `point` downhill and give the cost there.

    `limits` has three rows: the lower bounds, the upper bounds and the strides. Equal bounds hold a
    parameter fixed. A stride is a change over which the model is roughly linear, or infinite.

    `expand_at(problem, point, curvature, descent)` fills the last two, such that a step changes the
    cost by `step·curvature·step - 2 descent·step`. It is called only for the point that `cost_at`
    saw last, and so may reuse its work. The final point is the last that `cost_at` sees, too.
    Steps must gain `precision` plus a `share` of the cost. Noise alone leaves the `noise_cost`.
    """
    count = len(point)
    curvature, descent = np.empty((count, count)), np.empty(count)
    step, trial = np.empty(count), np.empty(count)
    for index in range(count):
        point[index] = min(max(point[index], limits[0, index]), limits[1, index])
    cost, damping = cost_at(problem, point), FIRST_DAMPING
    for _ in range(most_steps):
        expand_at(problem, point, curvature, descent)
        stride_cost = LEAST_STRIDE_COST + STRIDE_SHARE * max(cost - noise_cost, 0.0)
        slope, bend = damped_step(curvature, descent, point, limits, damping, stride_cost, step)
        worth = (slope - bend) / (precision + share * abs(cost))
        if not worth > 0.5:
            break
        length, trial_cost = min(2 * worth - 1, 1.0), cost
        for attempt in range(MOST_SHORTENINGS):
            for index in range(count):
                moved = point[index] + length * step[index]
                trial[index] = min(max(moved, limits[0, index]), limits[1, index])
            trial_cost = cost_at(problem, trial)
            kept = (cost - trial_cost) / (length * (slope - length * bend))
            kept = kept if kept > -100 else -100.0  # Also if the cost is no number
            if not attempt:
                # Nielsen's rule (IMM-REP-1999-05), which has no jumps.
                damping *= min(max(1 - (2 * kept - 1) ** 3, 1 / 6), 8.0)
            if kept > (0.0 if attempt else KEPT_PROMISE):
                break
            length *= max((2 - KEPT_PROMISE) / (2 - kept), 0.1)
        if not trial_cost <= cost:
            return cost_at(problem, point)
        for index in range(count):
            point[index] = trial[index]
        cost = trial_cost
        if worth < 1:
            break
    return cost


@brief_entry
def damped_step(
    curvature: Matrix,
    descent: Vector,
    point: Vector,
    limits: Matrix,
    damping: float,
    stride_cost: float,
    step: Vector,
) -> tuple[float, float]:
    """Fill in the best `step` within the bounds. A share t of it gains `t slope - t² bend`.

    To cut a free step off at the bounds would not do, since a line's parameters make up for one
    another. So those that leave their bounds are held there, and the others are found anew.
    """
    count = len(step)
    # For each parameter, -1 or 1 if it is held at its lower or upper bound.
    sides, springs = np.zeros(count, np.int64), np.empty(count)
    for index in range(count):
        step[index] = 0.0
        springs[index] = damping * curvature[index, index] + stride_cost / limits[2, index] ** 2
        side = -1 if descent[index] < 0 else 1
        is_pressed = side * (point[index] - limits[(side + 1) // 2, index]) >= 0
        sides[index] = side if is_pressed or not curvature[index, index] > 0 else 0
    for _ in range(MOST_BOUND_CHANGES):
        if not _solve_free(curvature, descent, springs, sides, step):
            return 0.0, 0.0
        changes = 0
        for index in range(count):
            low, high = limits[0, index] - point[index], limits[1, index] - point[index]
            if not low <= step[index] <= high:
                sides[index], step[index] = (-1, low) if step[index] < low else (1, high)
                changes += 1
        for index in range(0 if changes else count):
            if sides[index] and limits[0, index] < limits[1, index] and curvature[index, index] > 0:
                resistance = dot(curvature[index], step, count) + springs[index] * step[index]
                if (descent[index] - resistance) * sides[index] < 0:
                    sides[index] = 0
                    changes += 1
        if not changes:
            break
    bend = 0.0
    for index in range(count):
        bend += step[index] * dot(curvature[index], step, count)
    return 2 * dot(step, descent, count), bend


@kernel
def _solve_free(
    curvature: Matrix, descent: Vector, springs: Vector, sides: IndexVector, step: Vector
) -> bool:
    """Fill in the steps of the parameters that are held at neither side."""
    free, count = np.empty(len(step), np.int64), 0
    for index in range(len(step)):
        if not sides[index]:
            free[count], step[index] = index, 0.0
            count += 1
    factor, solved = np.empty((count, count)), np.empty(count)
    for row in range(count):
        solved[row] = descent[free[row]] - dot(curvature[free[row]], step, len(step))
        for column in range(row + 1):
            factor[row, column] = curvature[free[row], free[column]]
        factor[row, row] += springs[free[row]]
    is_definite = _solve_in_place(factor, solved)
    for row in range(count):
        step[free[row]] = solved[row]
    return is_definite


@kernel
def _solve_in_place(matrix: Matrix, vector: Vector) -> bool:
    """Solve by the factors L D Lᵀ of the lower triangle. False if it is not positive definite.

    L takes the place of that triangle, with the reciprocals of D on its diagonal.
    """
    count = len(vector)
    for pivot in range(count):
        if not matrix[pivot, pivot] > 0:
            return False
        scale = matrix[pivot, pivot] = 1 / matrix[pivot, pivot]
        # The upper triangle keeps the column as a row, so that the inner loop runs along rows.
        for row in range(pivot + 1, count):
            matrix[pivot, row] = matrix[row, pivot]
            share = matrix[row, pivot] = matrix[row, pivot] * scale
            vector[row] -= share * vector[pivot]
            for column in range(np.uint64(pivot + 1), np.uint64(row + 1)):
                matrix[row, column] -= share * matrix[pivot, column]
    for row in range(count):
        vector[row] *= matrix[row, row]
    for row in range(count - 1, -1, -1):
        for column in range(row):
            vector[column] -= matrix[row, column] * vector[row]
    return True


@kernel
def dot(one: Vector, other: Vector, count: int) -> float:
    total = 0.0
    for index in range(count):
        total += one[index] * other[index]
    return total


@entry
def normal_equations(
    derivatives: Matrix, residual: Vector, curvature: Matrix, descent: Vector
) -> None:
    """Fill the last two, from a model's derivatives with one parameter to a row."""
    count, length = derivatives.shape
    last = count - 1
    for row in range(0, count, 2):
        # Two rows by four at a time, since loading costs more than multiplying.
        a, b = derivatives[row], derivatives[min(row + 1, last)]
        for column in range(0, min(row + 2, count), 4):
            p, q = derivatives[column], derivatives[min(column + 1, last)]
            r, s = derivatives[min(column + 2, last)], derivatives[min(column + 3, last)]
            ap = aq = ar = as_ = bp = bq = br = bs = 0.0
            for k in range(length):
                ap, aq, ar, as_ = (
                    ap + a[k] * p[k],
                    aq + a[k] * q[k],
                    ar + a[k] * r[k],
                    as_ + a[k] * s[k],
                )
                bp, bq, br, bs = (
                    bp + b[k] * p[k],
                    bq + b[k] * q[k],
                    br + b[k] * r[k],
                    bs + b[k] * s[k],
                )
            for place, value in enumerate((ap, aq, ar, as_, bp, bq, br, bs)):
                one, other = min(row + place // 4, last), min(column + place % 4, last)
                curvature[one, other] = curvature[other, one] = value
    for row in range(count):
        descent[row] = dot(derivatives[row], residual, length)


@brief_entry
def fill_variances(curvature: Matrix, out: Vector) -> None:
    """The parameters' variances at a minimum of chi-square, and zero where they have no effect."""
    count = len(out)
    factor, column = curvature.copy(), np.zeros(count)
    for row in range(count):
        factor[row, row] = curvature[row, row] * (1 + 1e-10) if curvature[row, row] > 0 else 1.0
    definite = _solve_in_place(factor, column)
    for first in range(count):
        # A column of the inverse of L.
        variance = 0.0 if definite else math.nan
        for row in range(first, count):
            column[row] = (row == first) - dot(factor[row, first:], column[first:], row - first)
            variance += column[row] ** 2 * factor[row, row]
        out[first] = variance if curvature[first, first] > 0 else 0.0


def variances(curvature: Matrix) -> Vector:
    out = np.empty(len(curvature))
    fill_variances(curvature, out)
    return out


def covariance(curvature: Matrix) -> Matrix:
    """The whole matrix of which `variances` is the diagonal."""
    diagonal = curvature.diagonal()
    scale = np.where(diagonal > 0, np.maximum(diagonal, 1e-200) ** -0.5, 0.0)
    scales = np.outer(scale, scale)
    return np.linalg.inv(curvature * scales + 1e-12 * np.eye(len(scale))) * scales
