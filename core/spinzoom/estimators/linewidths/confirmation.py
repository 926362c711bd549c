"""The last fit of a window, in which only lines that have proved themselves remain."""

from dataclasses import replace

import numpy as np

from spinzoom.estimators.fitting.criterion import PRICE_OF_COUPLING, PRICE_OF_ROW
from spinzoom.estimators.fitting.fit import (
    Fit,
    overlapping,
    refine,
    refine_in_blocks,
)
from spinzoom.estimators.fitting.fit_kernels import FREE, HELD, LORENTZIAN, NARROWEST
from spinzoom.estimators.fitting.line_search import best_lines
from spinzoom.estimators.fitting.lineshape import Lineshape
from spinzoom.estimators.fitting.row_kernels import OVERLAP_IN_WIDTHS
from spinzoom.estimators.fitting.table import AREA, HZ, PHASE, free_lines, joined, merged, widths_hz
from spinzoom.estimators.fitting.windows import Window
from spinzoom.estimators.lines.free_lines import LineModel, exchanged
from spinzoom.estimators.linewidths.search import (
    Bands,
    bands_of,
    modes_of,
    score_of,
    sharpened,
    windows_of,
    with_feet,
)
from spinzoom.model.arrays import Mask, Reals

# More lines than this could follow any shape down to the noise, so their exact fit proves nothing.
MOST_EXACT_LINES = 8
EXACT_STEPS = 30
# An exact fit is repeated if it finds this many times the area that the model had.
RECUT_RATIO = 1.15
# The variance of the noise is known to about this share.
NOISE_ERROR = 0.1
# A line fitted to noise lowers chi-square by about 2 ln(points), and seldom by this much more.
DETECTION_MARGIN = 20.0
# A line that cancels a part of another must gain this many times as much.
PRICE_OF_CANCELLING = 3.0
# A line this many times as wide as another is a hump under it.
HUMP_RATIO = 3.0


def final_fits(model: LineModel, window: Window, lines: Reals) -> list[Fit]:
    """One exact fit of the window if there is any, or else a tolerant one for each width."""
    bands, survey = bands_of(model, window, lines, roomy=True), model.survey
    if fit := exact_fit(bands, lines, survey.shape, survey.fid.points):
        found = joined([fit.table])
        if found[:, AREA].sum() > RECUT_RATIO * lines[:, AREA].sum():
            # The band's filter distorts whatever the model lacked, so the band is cut anew.
            model = exchanged(model, np.isin(model.lines[:, HZ], lines[:, HZ]), found)
            bands = bands_of(model, window, found, roomy=True)
            fit = exact_fit(bands, found, survey.shape, survey.fid.points) or fit
        return [fit]
    # Fitted together and with a tolerance, sharp and broad lines would trade their areas.
    parts = [part for each in model.by_class(lines) for part in windows_of(model, each)]
    return [_tolerant_fit(bands_of(model, *part), part[1]) for part in parts]


def exact_fit(bands: Bands, lines: Reals, shape: Lineshape, points: int) -> Fit | None:
    """A fit with no tolerance for the lineshape, if a few lines then leave nothing but noise."""
    if not 0 < len(lines) <= MOST_EXACT_LINES:
        return None
    free = bands._replace(expected=replace(bands.expected, in_phase=False))
    band = free.weighted(lines, shape, error=0.0)
    band.constants[NARROWEST] = max(shape.narrowest_hz, 1e-6 / band.times[-1])
    fit = refine(band, lines, LORENTZIAN, EXACT_STEPS)
    if not _is_exact(fit):
        fit = refine(fit.band, fit.table, FREE, EXACT_STEPS)
    if not _is_exact(fit):
        starts = (with_feet(fit).table, _with_strongest_left(fit))
        fit = min((refine(band, each, FREE, EXACT_STEPS) for each in starts), key=score_of)
    if not _is_exact(fit):
        return None
    fit = sharpened(_significant(fit, points))
    if len(fit.table) > MOST_EXACT_LINES:
        return None
    if not is_crowded(fit.table):
        return fit
    # Lines that overlap are drawn to one phase, unless the data plainly refuse it.
    drawn = refine(
        bands.weighted(fit.table, shape, error=0.0), fit.table, modes_of(fit.table), EXACT_STEPS
    )
    return drawn if drawn.misfits.sum() < fit.misfits.sum() + PRICE_OF_COUPLING else fit


def _with_strongest_left(fit: Fit) -> Reals:
    """The table with the line that best matches the residual, in any phase."""
    band, width_hz = fit.band, fit.band.expected.width_hz
    decay, size = band.signals[1] * np.exp(-np.pi * width_hz * band.times), 2 * len(band.hz)
    matches = np.fft.fft(fit.residual * decay.conj(), size) / np.vdot(decay, decay)
    best = np.abs(matches).argmax()
    offset_hz = np.fft.fftfreq(size, 1 / band.band.rate_hz)[best]
    phase = np.angle(matches[best]) - 2 * np.pi * offset_hz * band.times[0]
    return np.vstack(
        [
            fit.table,
            free_lines(band.band.centre_hz + offset_hz, width_hz, abs(matches[best]), phase),
        ]
    )


def is_crowded(table: Reals) -> bool:
    table = joined([table])
    reaches = OVERLAP_IN_WIDTHS * widths_hz(table) / 2
    return bool(np.any(np.diff(table[:, HZ]) < reaches[1:] + reaches[:-1]))


def _is_exact(fit: Fit) -> bool:
    """Whether the misfit beyond the noise is less than the price of one more line."""
    band = fit.band
    noise = np.count_nonzero(np.isfinite(band.allowance)) / band.bins_in_cell * band.noise_in_cell
    chance = 4 * np.sqrt(2 * noise) + NOISE_ERROR * noise
    return bool(fit.misfit_between(-np.inf, np.inf) < chance + PRICE_OF_ROW)


def _significant(fit: Fit, points: int) -> Fit:
    """The fit without the lines that noise can explain. Their phases do not count."""
    least_gain, row = 2 * np.log(points) + DETECTION_MARGIN, 0
    while row < len(fit.table):
        trial, price = _without(fit, row), PRICE_OF_CANCELLING if _cancelling(fit.table)[row] else 1
        needless = trial.misfits.sum() < fit.misfits.sum() + price * least_gain
        fit, row = (trial, 0) if needless else (fit, row + 1)
    return fit


def _tolerant_fit(bands: Bands, lines: Reals) -> Fit:
    fit = refine_in_blocks(bands.weighted(lines, bands.expected.shape), lines)
    while len(rows := np.flatnonzero(_cancelling(fit.table))):
        fit = _without(fit, rows[fit.table[rows, AREA].argmin()])
    return sharpened(refine(fit.band, best_lines(fit), HELD)) if len(fit.table) else fit


def _cancelling(table: Reals) -> Mask:
    """Lines that lie on a like or larger one in the opposite phase, and so only trim its shape."""
    widths, areas = widths_hz(table), table[:, AREA]
    close = np.abs(table[:, HZ, None] - table[:, HZ]) < (widths[:, None] + widths) / 2
    opposed = np.cos(table[:, PHASE, None] - table[:, PHASE]) < -0.5
    # An inverted line may well stand on a hump, as lactate does on fat.
    related = HUMP_RATIO * widths[:, None] > widths
    return np.asarray(np.any(close & opposed & related & (areas[:, None] < 2 * areas), axis=1))


def _without(fit: Fit, row: int) -> Fit:
    """The fit with this line dropped, or merged into the one that it overlaps and may cancel."""
    line, table = fit.table[row], np.delete(fit.table, row, axis=0)
    tables, near = [table], overlapping(table, line[HZ], line[HZ], float(widths_hz(line)))
    if near.any():
        widths = widths_hz(table)
        distances = np.hypot(widths - widths_hz(line), 2 * (table[:, HZ] - line[HZ])) / widths
        tables.append(table.copy())
        tables[1][distances.argmin()] = merged(np.array([table[distances.argmin()], line]))
    trials = (refine(fit.band, each, np.where(near, modes_of(each), HELD)) for each in tables)
    return min(trials, key=lambda trial: trial.score)
