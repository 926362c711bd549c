"""Least-squares refinement of ridges, within bounds and restraints."""

import math
from typing import Any, NamedTuple

import numpy as np

from spinzoom.estimators.fitting.model_kernels import coupling_count
from spinzoom.estimators.fitting.solver import dot, minimise
from spinzoom.estimators.fitting.table import AREA, HZ, PHASE, STRIDE, WIDTH, J
from spinzoom.estimators.jresolved.ridge_kernels import (
    BIN_STEP,
    F1_SWEEP,
    add_ridges,
    inner,
    inner_products,
    line_count,
    ridge_starts,
    ridge_strengths,
    shapes,
    written_out,
)
from spinzoom.estimators.jresolved.ridges import (
    BROADENING,
    BROADEST_HZ,
    LAG,
    NARROWEST_HZ,
    RIDGE_COLUMNS,
    SHARED,
    SHIFT,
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

# The restraints. Unless the data are phased, neither phase nor broadening is pulled anywhere.
PHASED, USUAL_BROADENING, MOST_BROADENING, WIDENING = range(4)
# How far a weak ridge strays from absorption, in radians, and from the usual broadening.
PHASE_SCATTER, BROADENING_SCATTER_HZ = 0.15, 0.5
# The shape errors of a strong ridge would outweigh any fixed restraint. So the restraints
# grow with its signal-to-noise ratio, by these factors.
STIFFNESS, LAG_STIFFNESS = 0.12, 1 / 300
# Gradients and pulses in the echo last a few milliseconds. Only a phase error makes a lag negative.
USUAL_LAG_S, LEAST_LAG_S, MOST_LAG_S = 0.002, -0.003, 0.01
# A line of almost no area could otherwise leap across the section in one step.
REACH_HZ = 4.0
# A step must gain this much, and this share of the misfit.
PRECISION, NEGLIGIBLE_SHARE = 1.0, 2.5e-3
# Ridges hardly overlap unless their shifts do, so neighbours move together in blocks of this many
# lines, or of up to twice as many where shifts are closer than so many widths.
BLOCK_LINES, APART_IN_WIDTHS = 20, 2.0
# Steps are damped for a misfit that is no larger than the noise only among more lines than this.
FEW_LINES = 30


class _Problem(NamedTuple):
    axes: Any
    bins: Any
    course: Any
    table: Any
    index: Any
    """For each cell of the table, its parameter's number or -1."""
    point: Any
    limits: Any
    usual: Any
    """NaN for a phase, which is drawn to 0 or 180 degrees: artefacts have negative lines."""
    pulls: Any
    target: Any
    residual: Any


@kernel
def _posed(
    axes: Vector,
    bins: ComplexMatrix,
    course: ComplexVector,
    restraints: Vector,
    table: Matrix,
    target: ComplexMatrix,
    residual: ComplexMatrix,
) -> _Problem:
    index, strengths = np.empty(table.shape, np.int64), np.empty(len(table))
    values, starts, count = np.empty((6, table.size)), ridge_starts(table), 0
    ridge_strengths(axes, bins, len(course), table, strengths)
    for ridge in range(len(starts) - 1):
        first, end = starts[ridge], starts[ridge + 1]
        for number in range(first, end):
            row, strength = table[number], strengths[number]
            couplings, reach = coupling_count(row), REACH_HZ + row[WIDTH]
            for column in range(RIDGE_COLUMNS):
                value, usual, pull = row[column], 0.0, 0.0
                low, high = value - reach, value + reach
                index[number, column] = -1
                if column in SHARED and number > first:
                    index[number, column] = index[first, column]
                    continue
                if column == AREA:
                    low, high = 0.0, math.inf
                elif column == WIDTH:
                    low, high = NARROWEST_HZ, min(restraints[WIDENING] * value, BROADEST_HZ)
                elif column == PHASE:
                    usual = math.nan
                    pull = restraints[PHASED] * math.hypot(1 / PHASE_SCATTER, STIFFNESS * strength)
                elif column == BROADENING:
                    low, high = 0.0, restraints[MOST_BROADENING]
                    usual = restraints[USUAL_BROADENING]
                    stiff = STIFFNESS * strength / max(row[WIDTH] + value, axes[BIN_STEP])
                    pull = restraints[PHASED] * math.hypot(1 / BROADENING_SCATTER_HZ, stiff)
                elif column == LAG:
                    split = 1.0 if end - first > 1 or couplings > 0 else 0.0
                    low, high = split * LEAST_LAG_S, split * MOST_LAG_S
                    pull = math.hypot(1, LAG_STIFFNESS * strength) / USUAL_LAG_S
                elif J <= column < J + STRIDE * couplings and (column - J) % STRIDE == 0:
                    low = max(low, 0.0)
                elif column != SHIFT and (column != HZ or couplings > 0):
                    continue
                values[0, count], values[1, count], values[2, count] = value, low, high
                values[3, count], values[4, count], index[number, column] = usual, pull, count
                is_width = column in (WIDTH, BROADENING)
                stride = max(row[WIDTH], axes[BIN_STEP]) * (1.0 if is_width else 0.5)
                values[5, count] = math.inf if column in (AREA, LAG, PHASE) else stride
                count += 1
    limits = np.empty((3, count))
    for number in range(count):
        limits[0, number], limits[1, number] = values[1, number], values[2, number]
        limits[2, number] = values[5, number]
    return _Problem(
        axes, bins, course, table, index, values[0, :count], limits,
        values[3, :count], values[4, :count], target, residual,
    )  # fmt: skip


@kernel
def _spring(problem: _Problem, point: Vector, number: int) -> tuple[float, float]:
    """The term whose square a restraint adds to the misfit, and its slope."""
    pull, usual, value = problem.pulls[number], problem.usual[number], point[number]
    if math.isnan(usual):
        return pull * math.sin(value), pull * math.cos(value)
    return pull * (value - usual), pull


@kernel
def _copy(source: ComplexMatrix, copy: ComplexMatrix) -> None:
    for row in range(len(source)):
        for k in range(source.shape[1]):
            copy[row, k] = source[row, k]


@kernel
def _cost(problem: _Problem, point: Vector) -> float:
    table, index, moved = problem.table, problem.index, False
    for row in range(len(table)):
        for column in range(RIDGE_COLUMNS):
            if index[row, column] >= 0 and table[row, column] != point[index[row, column]]:
                table[row, column], moved = point[index[row, column]], True
    left = problem.residual.view(np.float64)
    if moved:
        _copy(problem.target, problem.residual)
        add_ridges(problem.axes, problem.bins, problem.course, table, -1.0, problem.residual)
    cost = -left.size / 2
    for row in range(len(left)):
        cost += dot(left[row], left[row], left.shape[1])
    for number in range(len(point)):
        cost += _spring(problem, point, number)[0] ** 2
    return cost


@kernel
def _chain(problem: _Problem, lines: Any) -> ComplexMatrix:
    """What a unit of each parameter adds of each line, and of its derivatives by the two poles."""
    count, spin = len(lines.rows), 2j * math.pi
    chain = np.zeros((3 * count, len(problem.point)), np.complex128)
    for line in range(count):
        row, at = problem.table[lines.rows[line]], problem.index[lines.rows[line]]
        own, by_f1, by_f2 = chain[line], chain[count + line], chain[2 * count + line]
        amplitude, couplings = row[AREA] * lines.units[line], coupling_count(row)
        own[at[AREA]], own[at[PHASE]] = lines.units[line], 1j * amplitude
        own[at[LAG]], by_f2[at[SHIFT]] = spin * lines.offsets[line] * amplitude, spin * amplitude
        by_f1[at[WIDTH]] = by_f2[at[WIDTH]] = by_f2[at[BROADENING]] = -math.pi * amplitude
        for each in range(max(couplings, 1)):
            place = at[J + STRIDE * each] if couplings else at[HZ]
            moved = spin * amplitude * (lines.multiples[line, each] if couplings else 1.0)
            own[place], by_f2[place] = moved * row[LAG], moved
            by_f1[place] = moved if problem.axes[F1_SWEEP] > 0 else -moved
    return chain


@kernel
def _expand(problem: _Problem, point: Vector, curvature: Matrix, descent: Vector) -> None:
    lines = written_out(problem.axes, problem.table)
    along_t1, along_f2 = shapes(problem.axes, problem.bins, problem.course, lines, 2)
    one, other = inner_products(along_t1, along_t1, True), inner_products(along_f2, along_f2, True)
    matches, chain = inner_products(along_f2, problem.residual, False), _chain(problem, lines)
    count, size = len(lines.rows), len(point)
    mixed, gram = np.zeros((size, 3 * count), np.complex128), np.empty(3 * count, np.complex128)
    for number in range(size):
        term, slope = _spring(problem, point, number)
        descent[number] = -term * slope
        for column in range(size):
            curvature[number, column] = slope * slope if column == number else 0.0
    for shape in range(3 * count):
        in_t1 = shape if shape < 2 * count else shape - 2 * count
        in_f2 = shape if shape < count else shape - count
        a, b, overlap = one[in_t1], other[in_f2], inner(along_t1[in_t1], matches[in_f2])
        for k in range(count):
            gram[k], gram[count + k] = a[k] * b[k], a[count + k] * b[k]
            gram[2 * count + k] = a[k] * b[count + k]
        for number in range(size):
            if chain[shape, number] != 0:
                factor, total = chain[shape, number].conjugate(), mixed[number]
                descent[number] += (factor * overlap).real
                for k in range(3 * count):
                    total[k] += factor * gram[k]
    for shape in range(3 * count):
        for number in range(size):
            if chain[shape, number] != 0:
                for column in range(size):
                    curvature[number, column] += (mixed[column, shape] * chain[shape, number]).real


@entry
def refine_ridges(
    axes: Vector,
    bins: ComplexMatrix,
    course: ComplexVector,
    restraints: Vector,
    table: Matrix,
    residual: ComplexMatrix,
    most_steps: int,
) -> None:
    """Move the ridges, which are in order of shift, and keep their residual up to date."""
    first, count, target = 0, 0, np.empty(residual.shape, np.complex128)
    starts, total = ridge_starts(table), 0
    for row in range(len(table)):
        total += line_count(table[row])
    for ridge in range(1, len(starts)):
        end = starts[ridge]
        for row in range(starts[ridge - 1], end):
            count += line_count(table[row])
        if end < len(table):
            gap = table[end, SHIFT] - table[end - 1, SHIFT]
            close = gap < APART_IN_WIDTHS * (table[end, WIDTH] + table[end, BROADENING])
            if count < (2 * BLOCK_LINES if close else BLOCK_LINES):
                continue
        _copy(residual, target)
        add_ridges(axes, bins, course, table[first:end], 1.0, target)
        problem = _posed(axes, bins, course, restraints, table[first:end], target, residual)
        # Only a part of the section's misfit is that of these ridges.
        share, point, limits = NEGLIGIBLE_SHARE * count / total, problem.point, problem.limits
        limits[2] *= math.sqrt(total / count)
        # Among few lines, a misfit as large as the noise is that of lines which are still missing.
        noise = residual.size * min((FEW_LINES / total) ** 2, 1.0)
        minimise(_cost, _expand, problem, point, limits, PRECISION, share, most_steps, noise)
        first, count = end, 0


@entry
def expand_ridges(
    axes: Vector,
    bins: ComplexMatrix,
    course: ComplexVector,
    restraints: Vector,
    table: Matrix,
    residual: ComplexMatrix,
    index: IndexVector,
    curvature: Matrix,
    descent: Vector,
) -> None:
    """Fill the last three: each cell's parameter or -1, and the normal equations of all."""
    problem = _posed(axes, bins, course, restraints, table, residual, residual)
    _expand(problem, problem.point, curvature, descent)
    for cell in range(len(index)):
        index[cell] = problem.index[cell // RIDGE_COLUMNS, cell % RIDGE_COLUMNS]
