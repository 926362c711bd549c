"""Fitting the chosen rows of a table to a weighted band, and judging the outcome."""

import math
from typing import Any, NamedTuple

import numpy as np

from spinzoom.estimators.fitting.criterion import PRICE_OF_COUPLING, PRICE_OF_ROW, judge
from spinzoom.estimators.fitting.model_kernels import (
    MOST_PARAMETERS,
    add_row,
    coupling_count,
    derive_row,
    split,
)
from spinzoom.estimators.fitting.row_kernels import width_of
from spinzoom.estimators.fitting.solver import dot, minimise, normal_equations
from spinzoom.estimators.fitting.table import (
    AREA,
    BLUR,
    COLUMNS,
    GAUSSIAN_SQUARE,
    HZ,
    LINE_COLUMNS,
    PHASE,
    ROOF,
    STRIDE,
    WIDTH,
    J,
    reach_of,
)
from spinzoom.kernels import (
    ComplexMatrix,
    ComplexVector,
    IndexVector,
    Matrix,
    Vector,
    entry,
    kernel,
)

# The modes of a row: nothing moves, all does, all but the blur, or only area and phase.
HELD, FREE, LORENTZIAN, AMPLITUDE_ONLY = range(4)
# The order of a band's constants.
START, STEP, CENTRE, HALF_SPAN, BINS_IN_CELL, USUAL_PHASE, NARROWEST, WIDEST = range(8)
USUAL_WIDTH, NOISE_IN_CELL, IN_PHASE, PHASE_REACH = range(8, 12)

# A line is expected in the band's phase or the opposite one, to about this many radians. That
# keeps overlapping lines from cancelling, at a cost that grows so slowly that data overrule it.
PHASE_SPREAD, PHASE_FIRMNESS = 0.08, 4.0
# Among others it stays within the band's reach of that phase, or it might turn over to cancel one
# of them. A line has a phase of its own if it starts further off than the first of these, or is so
# many widths from all others.
OWN_PHASE, ALONE_IN_WIDTHS = 0.75, 3.0
# A roof is J over the distance to the partner, and is expected to be small in the same way.
ROOF_SPREAD, ROOF_SPREAD_PER_HZ, ROOF_FIRMNESS = 0.03, 0.01, 2.5
# A steeper roof than this more often comes from a foreign line than from a near partner.
RARE_ROOF = 0.2
# A partner nearer than this many Hz would spoil the first-order pattern, which limits the roof.
NEAREST_PARTNER_HZ, STEEPEST_ROOF = 11.0, 0.7
# The greatest roof of a coupling to deuterium.
TALLEST_CENTRE = 0.1
# A step must gain this much, and this share of the cost. A smaller gain changes no decision.
PRECISION, NEGLIGIBLE_SHARE = 0.2, 0.004


class _Problem(NamedTuple):
    table: Any
    moving: Any
    places: Any
    """The index of each parameter in the flattened table."""
    prior_scales: Any
    """The allowance at each row, by which its prior is scaled to match chi-square."""
    constants: Any
    target: Any
    envelope: Any
    residual: Any
    derivatives: Any


@kernel
def _prior(row: Vector, column: int, constants: Vector) -> tuple[float, float, float]:
    """The cost of a column's prior, and the offset and stiffness of a spring of the same slope."""
    if column == PHASE:
        off = row[PHASE] - constants[USUAL_PHASE]
        off -= math.pi * math.floor(off / math.pi + 0.5)
        spread, firmness, spring = PHASE_SPREAD, PHASE_FIRMNESS * constants[IN_PHASE], 0.0
    elif column >= J and (column - ROOF) % STRIDE == 0:
        off, firmness, spring = row[column], ROOF_FIRMNESS, RARE_ROOF**-2
        spread = ROOF_SPREAD + ROOF_SPREAD_PER_HZ * row[column - 1]
    else:
        return 0.0, 0.0, 0.0
    square = spread * spread + off * off
    cost = firmness * math.log(square / (spread * spread)) + spring * off * off
    return cost, off, firmness / square + spring


@kernel
def _priors(row: Vector, constants: Vector) -> float:
    cost = _prior(row, PHASE, constants)[0]
    for number in range(coupling_count(row)):
        cost += _prior(row, ROOF + STRIDE * number, constants)[0]
    return cost


@kernel
def _cost(problem: _Problem, point: Vector) -> float:
    table, places, constants = problem.table, problem.places, problem.constants
    for index in range(len(point)):
        table[places[index] // COLUMNS, places[index] % COLUMNS] = point[index]
    residual, target, first, cost = problem.residual.ravel(), problem.target.ravel(), 0, 0.0
    for k in range(len(residual)):
        residual[k] = target[k]
    for number in problem.moving:
        row, work = table[number], problem.derivatives[first:]
        add_row(
            row, -1.0, constants[START], constants[STEP], problem.envelope, problem.residual, work
        )
        cost += problem.prior_scales[number] * _priors(row, constants)
        first += LINE_COLUMNS + 2 * coupling_count(row)
    return cost + dot(residual, residual, len(residual))


@kernel
def _expand(problem: _Problem, point: Vector, curvature: Matrix, descent: Vector) -> None:
    table, prior_scales, constants, first = (
        problem.table,
        problem.prior_scales,
        problem.constants,
        0,
    )
    for number in problem.moving:
        derive_row(table[number], constants[START], constants[STEP], problem.derivatives[first:])
        first += LINE_COLUMNS + 2 * coupling_count(table[number])
    residual = problem.residual.ravel()
    derivatives = problem.derivatives.reshape(len(point), len(residual))
    normal_equations(derivatives, residual, curvature, descent)
    for index, place in enumerate(problem.places):
        _, off, stiffness = _prior(table[place // COLUMNS], place % COLUMNS, constants)
        curvature[index, index] += prior_scales[place // COLUMNS] * stiffness
        descent[index] -= prior_scales[place // COLUMNS] * stiffness * off


@kernel
def _bounds(
    row: Vector, column: int, mode: int, apart: float, constants: Vector
) -> tuple[float, float]:
    if column == AREA:
        return 0.0, math.inf
    if column == PHASE:
        off = row[PHASE] - constants[USUAL_PHASE]
        usual = constants[USUAL_PHASE] + math.pi * math.floor(off / math.pi + 0.5)
        start = abs(row[PHASE] - usual)
        reach = max(constants[PHASE_REACH], start, apart - ALONE_IN_WIDTHS)
        reach = reach if constants[IN_PHASE] > 0 and start < OWN_PHASE else math.inf
        return usual - reach, usual + reach
    if mode == AMPLITUDE_ONLY:
        return row[column], row[column]
    if column == HZ:
        return -constants[HALF_SPAN], constants[HALF_SPAN]
    if column == WIDTH:
        return constants[NARROWEST], constants[WIDEST]
    if column == BLUR:
        return 0.0, 0.0 if mode == LORENTZIAN else constants[WIDEST] ** 2 / GAUSSIAN_SQUARE
    if (column - J) % STRIDE == 0:
        return 0.0, 2 * constants[HALF_SPAN]
    steepest = min(STEEPEST_ROOF, ROOF_SPREAD + row[column - 1] / NEAREST_PARTNER_HZ)
    return (-steepest, steepest) if row[column + 1] > 0 else (0.0, TALLEST_CENTRE)


@kernel
def _widths_apart(table: Matrix, number: int) -> float:
    """The gap between this row's lines and the nearest of another, in their mean widths."""
    row, least = table[number], math.inf
    for other in range(len(table)):
        gap_hz = abs(table[other, HZ] - row[HZ]) - reach_of(table[other]) - reach_of(row)
        if other != number:
            least = min(least, 2 * gap_hz / (width_of(table[other]) + width_of(row)))
    return least


@kernel
def stride_of(column: int, width_hz: float) -> float:
    """A change of this column over which the signal of so wide a line is roughly linear."""
    if column == AREA:
        return math.inf
    if column == WIDTH:
        return width_hz
    if column == BLUR:
        return 0.4 * width_hz**2 / GAUSSIAN_SQUARE
    is_frequency = column == HZ or (column >= J and (column - J) % STRIDE == 0)
    return width_hz / 2 if is_frequency else 1.0


@entry
def fit_rows(
    signals: ComplexMatrix,
    allowance: Vector,
    constants: Vector,
    table: Matrix,
    modes: IndexVector,
    most_steps: int,
    residual: ComplexVector,
    misfits: Vector,
    curvature: Matrix,
) -> float:
    """Move the table's rows as their modes allow, and give their score by the criterion.

    `signals` holds the weighted data and the weighted lineshape. The last three are filled:
    `curvature` only if it is not empty, and for each moving row in the order of `derive_row`.
    """
    target, envelope = split(signals[0]), split(signals[1])
    length, start, step = target.shape[1], constants[START], constants[STEP]
    work = np.empty((MOST_PARAMETERS, 2, length))
    moving, prior_scales = np.empty(len(table), np.int64), np.empty(len(table))
    places, rows, count = np.empty(table.size, np.int64), 0, 0
    for number in range(len(table)):
        row = table[number]
        row[HZ] -= constants[CENTRE]
        at = int((0.5 + row[HZ] * step) * len(allowance))
        allowed = allowance[min(max(at, 0), len(allowance) - 1)]
        prior_scales[number] = 1.0 if allowed == math.inf else allowed
        if modes[number] == HELD:
            add_row(row, -1.0, start, step, envelope, target, work)
            continue
        moving[rows] = number
        rows += 1
        for column in range(LINE_COLUMNS + STRIDE * coupling_count(row)):
            if column < J or (column - J) % STRIDE < 2:
                places[count] = number * COLUMNS + column
                count += 1
    point, limits = np.empty(count), np.empty((3, count))
    for index in range(count):
        number, column = places[index] // COLUMNS, places[index] % COLUMNS
        point[index] = table[number, column]
        apart = _widths_apart(table, number) if column == PHASE else 0.0
        limits[0, index], limits[1, index] = _bounds(
            table[number], column, modes[number], apart, constants
        )
        limits[2, index] = stride_of(column, max(width_of(table[number]), constants[USUAL_WIDTH]))
    left, derivatives = np.empty((2, length)), np.empty((count, 2, length))
    problem = _Problem(
        table,
        moving[:rows],
        places[:count],
        prior_scales,
        constants,
        target,
        envelope,
        left,
        derivatives,
    )
    noise = constants[NOISE_IN_CELL] * len(allowance) / constants[BINS_IN_CELL]
    minimise(_cost, _expand, problem, point, limits, PRECISION, NEGLIGIBLE_SHARE, most_steps, noise)
    if curvature.size:
        _cost(problem, point)  # The last expansion has used up what it needs
        _expand(problem, point, curvature, np.empty(count))
    for k in range(len(residual)):
        residual[k] = complex(left[0, k], left[1, k])
    misfit = judge(residual, allowance, constants[BINS_IN_CELL], misfits)
    for number in range(len(table)):
        misfit += _priors(table[number], constants)
        misfit += PRICE_OF_ROW + PRICE_OF_COUPLING * coupling_count(table[number])
        table[number, HZ] += constants[CENTRE]
    return misfit
