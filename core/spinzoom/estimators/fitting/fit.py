"""A table fitted to a weighted band, and its score by the criterion."""

from dataclasses import dataclass

import numpy as np

from spinzoom.estimators.fitting.band_kernels import excess_misfit
from spinzoom.estimators.fitting.criterion import FREEDOM
from spinzoom.estimators.fitting.fit_kernels import (
    FREE,
    HELD,
    fit_rows,
)
from spinzoom.estimators.fitting.row_kernels import MOST_MOVING, mark_overlapping
from spinzoom.estimators.fitting.solver import variances
from spinzoom.estimators.fitting.table import (
    BLUR,
    HZ,
    LINE_COLUMNS,
    SPINS,
    STRIDE,
)
from spinzoom.estimators.fitting.weighting import WeightedBand
from spinzoom.model.arrays import Complexes, Indices, Mask, Reals

_NO_CURVATURE = np.empty((0, 0))


@dataclass(eq=False, slots=True)  # Not frozen, which would slow the making of many thousands
class Fit:
    band: WeightedBand
    table: Reals
    residual: Complexes
    misfits: Reals
    """The part of the misfit at each of `band.hz`."""
    score: float
    """The misfit and the prices of the table's parts. Lower is better."""

    def misfit_between(self, low_hz: float, high_hz: float) -> float:
        """The misfit between these limits, less what noise leaves there."""
        band = self.band
        return excess_misfit(band.constants, band.allowance, self.misfits, low_hz, high_hz)


def refine(
    band: WeightedBand, table: Reals, modes: Indices | Mask | int = FREE, most_steps: int = 12
) -> Fit:
    """Fit the table. `modes` says what may move in each row, and a mask frees its rows only."""
    return _fitted(band, table, modes, most_steps, _NO_CURVATURE)


def refine_row(band: WeightedBand, table: Reals, number: int, most_steps: int) -> Fit:
    """Fit one row and hold the others."""
    modes = np.zeros(len(table), np.int64)
    modes[number] = FREE
    return _fitted(band, table, modes, most_steps, _NO_CURVATURE)


def judged(band: WeightedBand, table: Reals) -> Fit:
    """The fit of the table as it stands."""
    return _fitted(band, table, HELD, 0, _NO_CURVATURE)


def refine_in_blocks(
    band: WeightedBand, table: Reals, mode: int = FREE, most_steps: int = 8
) -> Fit:
    """Fit all rows, a few neighbours at a time. They must be in order of frequency."""
    if len(table) <= 1.5 * MOST_MOVING:
        return refine(band, table, mode, most_steps)
    numbers = np.arange(len(table))
    for first in range(0, len(table) - 2, MOST_MOVING - 2):
        block = (numbers >= first) & (numbers < first + MOST_MOVING)
        fit = refine(band, table, np.where(block, mode, HELD), most_steps)
        table = fit.table
    return fit


def overlapping(table: Reals, low_hz: float, high_hz: float, width_hz: float) -> Mask:
    """The rows that must move with a change between these limits."""
    near = np.zeros(len(table), np.int64)
    mark_overlapping(table, low_hz, high_hz, width_hz, near)
    return near > 0


def standard_errors(fit: Fit) -> list[Reals]:
    """For each row, the errors of the line's five columns and then of each J and its roof.

    They come from the curvature of chi-square, and grow with what the fit leaves beyond the noise.
    """
    table, band = fit.table, fit.band
    sizes = LINE_COLUMNS + 2 * np.count_nonzero(table[:, SPINS::STRIDE], axis=1)
    curvature = np.empty((sizes.sum(), sizes.sum()))
    _fitted(band, table, FREE, 0, curvature)
    ends = np.cumsum(sizes)
    blurs = ends - sizes + BLUR
    # A blur that the data do not demand would only make all else look uncertain.
    idle = blurs[table[:, BLUR] ** 2 < 4 * variances(curvature)[blurs]]
    curvature[idle], curvature[:, idle] = 0, 0
    left = np.interp(table[:, HZ], band.hz, band.in_cells(fit.residual)) - 3 * band.noise_in_cell
    errors = np.sqrt(variances(curvature) * (1 + np.maximum(left, 0) / FREEDOM).repeat(sizes))
    return [
        errors[end - size : end] for end, size in zip(ends.tolist(), sizes.tolist(), strict=True)
    ]


def _fitted(
    band: WeightedBand, table: Reals, modes: Indices | Mask | int, most_steps: int, curvature: Reals
) -> Fit:
    table, each = table.copy(), np.empty(len(table), np.int64)
    each[:] = modes
    residual, misfits = np.empty(len(band.weights), complex), np.empty(len(band.energies))
    score = fit_rows(
        band.signals,
        band.allowance,
        band.constants,
        table,
        each,
        most_steps,
        residual,
        misfits,
        curvature,
    )
    return Fit(band, table, residual, misfits, score)
