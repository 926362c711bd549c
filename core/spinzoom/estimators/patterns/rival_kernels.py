"""Fitting many rivals for one row of a table in a single call."""

import math

import numpy as np

from spinzoom.estimators.fitting.criterion import PRICE_OF_COUPLING, PRICE_OF_ROW
from spinzoom.estimators.fitting.fit_kernels import CENTRE, FREE, START, STEP, fit_rows
from spinzoom.estimators.fitting.model_kernels import coupling_count, signal_of_rows
from spinzoom.estimators.fitting.row_kernels import coupling, width_of
from spinzoom.estimators.fitting.table import AREA, BLUR, COLUMNS, WIDTH
from spinzoom.kernels import (
    ComplexMatrix,
    ComplexVector,
    Matrix,
    Vector,
    brief_entry,
    entry,
    kernel,
)

TRIAL_STEPS = 8
# A trial ends after so many steps, unless it trails the best by less than this share of the misfit.
FIRST_STEPS, PROMISING = 3, 0.1
# The first zero of a smaller coupling comes so late that the lineshape is no longer to be trusted.
LEAST_HIDDEN_HZ = 0.75
# Couplings that differ by less than this are equal.
LEAST_DIFFERENCE_HZ = 0.25


@entry
def fit_rivals(
    signals: ComplexMatrix, allowance: Vector, constants: Vector, left: ComplexVector, rows: Matrix
) -> tuple[int, float]:
    """Fit each further row in place of the first, with which a fit has `left` this residual.

    It gives the number of the best and its gain by the criterion. The best may be a little worse
    than the first row, since the neighbours have not moved yet. If none comes near, it is 0.
    """
    # All other rows of the fit are taken out once, and the rivals fit what remains.
    own = signal_of_rows(rows[:1], constants[CENTRE], constants[START], constants[STEP], signals[1])
    alone = signals.copy()
    for k in range(len(own)):
        alone[0, k] = left[k] + own[k]
    modes, misfits, none = np.zeros(1, np.int64), np.empty(len(allowance)), np.empty((0, 0))
    present = fit_rows(alone, allowance, constants, rows[:1], modes, 0, own, misfits, none)
    best, least, modes[0] = 0, present + 2 * PRICE_OF_COUPLING, FREE
    for number in range(1, len(rows)):
        rival, score = rows[number : number + 1], math.inf
        for steps in (FIRST_STEPS, TRIAL_STEPS - FIRST_STEPS):
            score = fit_rows(alone, allowance, constants, rival, modes, steps, own, misfits, none)
            if not score < least + PROMISING * (present - PRICE_OF_ROW):
                break
        is_idle = coupling_count(rival[0]) > coupling_count(rows[0]) and _has_twins(rival[0])
        if score < least and not is_idle and is_measurable(signals[1], constants, rival[0]):
            best, least = number, score
    return best, present - least


@kernel
def _has_twins(row: Vector) -> bool:
    """Equal couplings that are kept apart gain only by opposite roofs, which mend the heights."""
    for one in range(coupling_count(row)):
        for other in range(one):
            if abs(coupling(row, one)[0] - coupling(row, other)[0]) < LEAST_DIFFERENCE_HZ:
                return True
    return False


@brief_entry
def is_measurable(envelope: ComplexVector, constants: Vector, row: Vector) -> bool:
    """Whether the signal outlasts the first zero of the smallest coupling.

    Before that zero a coupling only mends the lineshape, which many other things would do as well.
    """
    j, spins = math.inf, 0.0
    for number in range(coupling_count(row)):
        if coupling(row, number)[0] < j:
            j, _, spins = coupling(row, number)
    if j > width_of(row):
        return True
    if j < LEAST_HIDDEN_HZ:
        return False
    line, late = np.zeros((1, COLUMNS)), 0.0
    line[0, WIDTH], line[0, BLUR], line[0, AREA] = row[WIDTH], row[BLUR], row[AREA]
    signal = signal_of_rows(line, 0.0, constants[START], constants[STEP], envelope)
    for k in range(len(signal)):
        turns = j * (constants[START] + k * constants[STEP])
        if turns > 0.5:
            splitting = math.cos(math.pi * turns) ** int(2 * abs(spins))
            late += (signal[k].real ** 2 + signal[k].imag ** 2) * splitting
    return late > PRICE_OF_COUPLING
