"""Reading and changing single rows of a table, in kernels and in Python alike."""

import cmath
import math

import numpy as np

from spinzoom.estimators.fitting.model_kernels import coupling_count
from spinzoom.estimators.fitting.table import (
    AREA,
    BLUR,
    COLUMNS,
    HZ,
    LINE_COLUMNS,
    PHASE,
    ROOF,
    SPINS,
    STRIDE,
    WIDTH,
    J,
    reach_of,
    voigt_width,
)
from spinzoom.kernels import IndexVector, Matrix, Vector, brief_entry, kernel

# Rows whose outer lines are further apart than this many widths hardly affect each other.
OVERLAP_IN_WIDTHS = 2.5
# No more rows move at once, because the cost of a step grows with the square of their number.
MOST_MOVING = 8


@kernel
def width_of(row: Vector) -> float:
    return float(voigt_width(row[WIDTH], row[BLUR]))


@kernel
def height_of(row: Vector) -> float:
    return float(row[AREA] / width_of(row))


@brief_entry
def limits_of(row: Vector) -> tuple[float, float]:
    """The lowest and highest frequency of the row's lines, with their flanks."""
    reach = reach_of(row) + width_of(row)
    return row[HZ] - reach, row[HZ] + reach


@kernel
def spin_count(row: Vector) -> float:
    count = 0.0
    for number in range(coupling_count(row)):
        count += row[SPINS + STRIDE * number]
    return count


@kernel
def free_line(hz: float, width_hz: float, blur: float, area: float, phase: float) -> Vector:
    row = np.zeros(COLUMNS)
    row[HZ], row[WIDTH], row[BLUR], row[AREA], row[PHASE] = hz, width_hz, blur, area, phase
    return row


@kernel
def put(source: Vector, target: Vector) -> None:
    """Copy to the start of `target`. Assigning a slice would take numba seconds to compile."""
    for index in range(len(source)):
        target[index] = source[index]


@kernel
def with_coupling(row: Vector, j: float, roof: float, spins: float) -> Vector:
    """A copy of the row with one more coupling, in order of size. The row must have room."""
    result, place = row.copy(), J + STRIDE * coupling_count(row)
    while place > J and result[place - STRIDE] < j:
        put(row[place - STRIDE : place], result[place:])
        place -= STRIDE
    result[place], result[place + 1], result[place + 2] = j, roof, spins
    return result


@kernel
def without_coupling(row: Vector, number: int) -> Vector:
    result = np.zeros(COLUMNS)
    put(row[: J + STRIDE * number], result)
    put(row[J + STRIDE * (number + 1) :], result[J + STRIDE * number :])
    return result


@kernel
def coupling(row: Vector, number: int) -> tuple[float, float, float]:
    return row[J + STRIDE * number], row[ROOF + STRIDE * number], row[SPINS + STRIDE * number]


@brief_entry
def stick_spectrum(row: Vector) -> Matrix:
    """The frequencies and the areas of the row's lines, as two rows."""
    size = 1
    for number in range(coupling_count(row)):
        spins = int(coupling(row, number)[2])
        size *= spins + 1 if spins > 0 else 1 - 2 * spins
    sticks, size = np.zeros((2, size)), 1
    sticks[0, 0], sticks[1, 0] = row[HZ], row[AREA]
    for number in range(coupling_count(row)):
        j, roof, spins_as_float = coupling(row, number)
        shares = _splitting(roof, int(spins_as_float))
        for step in range(len(shares) - 1, -1, -1):
            for line in range(size):
                sticks[0, step * size + line] = sticks[0, line] + j * (step - (len(shares) - 1) / 2)
                sticks[1, step * size + line] = sticks[1, line] * shares[step]
        size *= len(shares)
    return sticks


@kernel
def _splitting(roof: float, spins: int) -> Vector:
    one = ((1 - roof) / 2, (1 + roof) / 2, 0.0)
    if spins < 0:
        one = ((1 - roof) / 3, (1 + 2 * roof) / 3, (1 - roof) / 3)
    shares = np.zeros(spins + 1 if spins > 0 else 1 - 2 * spins)
    shares[0] = 1
    for _ in range(abs(spins)):
        for step in range(len(shares) - 1, -1, -1):
            shares[step] *= one[0]
            for back in range(1, min(step, 2) + 1):
                shares[step] += one[back] * shares[step - back]
    return shares


@kernel
def merged_pair(one: Vector, other: Vector) -> Vector:
    """One row that looks much like these two overlapping free lines."""
    share = (other[AREA] + 1e-100) / (one[AREA] + other[AREA] + 2e-100)
    row = one.copy()
    for column in range(LINE_COLUMNS):
        row[column] += share * (other[column] - one[column])
    row[BLUR] += share * (1 - share) * (one[HZ] - other[HZ]) ** 2
    amplitude = cmath.rect(one[AREA], one[PHASE]) + cmath.rect(other[AREA], other[PHASE])
    row[AREA], row[PHASE] = abs(amplitude), math.atan2(amplitude.imag, amplitude.real)
    return row


@brief_entry
def mark_overlapping(
    table: Matrix, low_hz: float, high_hz: float, width_hz: float, out: IndexVector
) -> None:
    """Set `out` to 1 for the rows that must move with a change between these limits."""
    gaps = np.empty(len(table))
    for number in range(len(table)):
        row, reach = table[number], reach_of(table[number])
        gaps[number] = max(row[HZ] - reach - high_hz, low_hz - row[HZ] - reach) / (
            width_of(row) + width_hz
        )
    for _ in range(min(MOST_MOVING, len(table))):
        nearest = gaps.argmin()
        if gaps[nearest] >= OVERLAP_IN_WIDTHS / 2:
            break
        out[nearest], gaps[nearest] = 1, math.inf
