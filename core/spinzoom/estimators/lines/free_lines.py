"""Describing a whole FID by free lines, window by window and from the sharp to the broad.

Each window is cut from what all known lines leave, and gets its own lines back. So windows do not
wait for each other, and a second sweep mends what the first had to guess of the neighbours.
"""

from dataclasses import dataclass, replace

import numpy as np

from spinzoom.estimators.fitting.band import Transform
from spinzoom.estimators.fitting.fit import refine_in_blocks
from spinzoom.estimators.fitting.line_search import best_lines, reseeded
from spinzoom.estimators.fitting.quantile import weighted_quantile
from spinzoom.estimators.fitting.seeds import ScaleSpace, lines_from
from spinzoom.estimators.fitting.table import (
    AREA,
    HZ,
    PHASE,
    free_lines,
    heights,
    joined,
    no_lines,
    reaches_hz,
    widths_hz,
)
from spinzoom.estimators.fitting.weighting import WeightedBand, longest_s, weigh
from spinzoom.estimators.fitting.windows import Window, divide
from spinzoom.estimators.lines.survey import Survey
from spinzoom.model.arrays import Complexes, Mask, Reals
from spinzoom.model.progress import Progress, part_of, reported, silent

# Sharp lines are up to so many times the usual width. Each further class is wider by a ratio.
SHARP_RATIO, WIDEST_SHARP_HZ, CLASS_RATIO = 4.5, 8.0, 4.0
# Lines of one crowd differ in width by up to this.
LIKE_RATIO = 3.5
# The lines within a blunt one have at least this share of its width.
HIDDEN_SHARE = 0.4
# A line that runs against its class's limit is handed on to the next.
LEEWAY = 1.15
# Anything wider than this share of the sweep is baseline.
WIDEST_SHARE = 0.1
# The share by which the areas of fitted lines may be wrong.
AREA_ERROR = 0.15
# The plain spectrum may differ from a broad line by this share of it.
WORST_SHORTFALL = 0.5
# For that comparison it is sampled so often in a reciprocal width.
EXCESS_POINTS, EXCESS_RATE_IN_WIDTHS = 256, 48
STEP = "Fitting lines"


@dataclass(frozen=True, eq=False)
class LineModel:
    survey: Survey
    lines: Reals
    rest: Transform
    """The spectrum without them."""
    sharp_hz: float
    """The widest line of the first class."""
    usual_hz: float

    def width_for(self, lines: Reals) -> float:
        """The width to expect among these. Sharp lines that look blunt may hide usual ones."""
        width_hz = usual_width_hz(lines)
        hidden_hz = max(1.3 * self.usual_hz, HIDDEN_SHARE * width_hz)
        return min(width_hz, hidden_hz) if width_hz < self.sharp_hz else width_hz

    def classes(self, lines: Reals) -> Reals:
        """A number for each line, which is zero for sharp ones and rises with the width.

        A line that overlaps sharp ones not much narrower counts as sharp too. They may all be of
        one blunt multiplet, whose lines cannot be fitted one without the others.
        """
        hz, widths = lines[:, HZ], widths_hz(lines)
        numbers = self._class_of(widths)
        sharp = numbers == 0
        for row in np.flatnonzero(numbers == 1):
            like = sharp & (abs(hz - hz[row]) < widths[row]) & (LIKE_RATIO * widths > widths[row])
            numbers[row] *= not like.any()
        return numbers

    def by_class(self, lines: Reals) -> list[Reals]:
        numbers = self.classes(lines)
        return [lines[numbers == number] for number in np.unique(numbers)]

    def widest_for(self, lines: Reals) -> float:
        return float(LEEWAY * self.sharp_hz * CLASS_RATIO ** self._class_of(widths_hz(lines).max()))

    def band_around(self, lines: Reals, depth: float = 1.0) -> WeightedBand:
        """The data of some sorted rows of the model, without all others.

        The working noise is lowered by the factor `depth`, but not below the true one.
        """
        width_hz, reaches = self.width_for(lines), reaches_hz(lines) + 3 * widths_hz(lines) + 2
        low_hz, high_hz = np.min(lines[:, HZ] - reaches), np.max(lines[:, HZ] + reaches)
        settling_hz = max(width_hz, widths_hz(lines).max() / 3)
        band = self.rest.band(low_hz, high_hz, settling_hz, longest_s(width_hz), flat=True)
        band = band.with_restored(self.survey.shape.in_band(lines, band))
        if depth > 1:
            true, working = (
                each.per_sample(band.centre_hz) for each in (self.survey.measured, self.rest.noise)
            )
            band = replace(band, noise=band.noise * max(float(true / working), 1 / depth))
        return weigh(band, self.survey.expect(band.centre_hz, width_hz, self.widest_for(lines)))

    def _class_of(self, widths: Reals) -> Reals:
        return np.asarray(
            np.ceil(np.log(np.maximum(widths / self.sharp_hz, 1)) / np.log(CLASS_RATIO))
        )


def fit_lines(survey: Survey, progress: Progress = silent) -> LineModel:
    seeds = lines_from(survey.seeds)
    usual_hz = usual_width_hz(seeds) if len(seeds) else 0.0
    sharp_hz = max(SHARP_RATIO * usual_hz, WIDEST_SHARP_HZ)
    model = LineModel(survey, no_lines(), survey.spectrum, sharp_hz, usual_hz)
    seeds = _plausible(survey, seeds)
    sharp = model.classes(seeds) == 0
    lines = _swept(model, seeds[sharp], part_of(progress, 0, 0.2))
    model = _with_more(replace(model, survey=_with_true_ramp(survey, lines)), lines)
    model = _with_more(model, _swept(model, seeds[~sharp], silent))
    number = 0
    # One class at a time, or both would take up what lies between them.
    while number <= (classes := model.classes(model.lines)).max(initial=-1):
        if (own := classes == number).any():
            report = silent if number else part_of(progress, 0.3, 0.85)
            found = _swept(model, model.lines[own], report, known=True)
            model = exchanged(model, own, found)
        number += 1
    # Tall lines may have hidden faint ones, and sharp lines broad ones.
    left = _swept(model, _seeds_left(model, usual_hz / 2), part_of(progress, 0.9, 1))
    return _without_phantoms(_with_more(model, left))


def with_faint_lines(model: LineModel, progress: Progress = silent) -> tuple[LineModel, Reals]:
    """The model down to the true noise, and the lines that this adds. No other line moves."""
    survey, noise = model.survey, model.survey.measured
    if noise is survey.noise:
        return model, no_lines()
    survey = replace(survey, spectrum=replace(survey.spectrum, noise=noise))
    model = replace(model, survey=survey, rest=replace(model.rest, noise=noise))
    faint = _swept(model, _seeds_left(model, model.usual_hz / 2), progress)
    return _with_more(model, faint), faint


def _without_phantoms(model: LineModel) -> LineModel:
    """Broad lines that only make up for one another. None can do so for a far narrower one."""
    widths = widths_hz(model.lines)
    broad, gone = widths > model.sharp_hz, np.zeros(len(widths), bool)
    for row in np.flatnonzero(broad):
        line, rivals = model.lines[row], model.lines[broad & (widths > widths[row] / 2)]
        gone[row] = _excess(model, line, line[None], rivals).real < -WORST_SHORTFALL
    return exchanged(model, gone, no_lines()) if gone.any() else model


def usual_width_hz(lines: Reals) -> float:
    """A width that few of the taller lines fall below."""
    widths = widths_hz(lines)
    return weighted_quantile(widths, np.sqrt(lines[:, AREA] / np.sqrt(widths)), 0.35)


def exchanged(model: LineModel, gone: Mask | None, new: Reals) -> LineModel:
    """With the new lines in place of those that are `gone`. The others are not computed again."""
    survey, kept, change = model.survey, model.lines, new
    if gone is not None:
        kept, change = kept[~gone], np.concatenate([new, kept[gone]])
        change[len(new) :, PHASE] += np.pi
    samples = model.rest.samples - survey.signal_of(change)
    rest = Transform.of(replace(survey.fid, samples=samples), survey.noise)
    return replace(model, lines=joined([kept, new]), rest=rest)


def _with_more(model: LineModel, lines: Reals) -> LineModel:
    return exchanged(model, None, lines) if len(lines) else model


def _with_true_ramp(survey: Survey, lines: Reals) -> Survey:
    weights = np.sqrt(heights(lines))
    ramp = survey.ramp.refined(lines[:, HZ], lines[:, PHASE], weights, survey.fid.sweep_hz)
    return replace(survey, ramp=ramp)


def _seeds_left(model: LineModel, finest_hz: float) -> Reals:
    survey, known = model.survey, model.lines
    seeds = lines_from(
        ScaleSpace(model.rest.samples, survey.fid.sweep_hz, survey.noise, finest_hz).in_phase(
            survey.ramp
        )
    )
    # Beside known lines, whatever is out of their phase or small against them is their own error.
    hz, widths = seeds[:, HZ, None], widths_hz(seeds)[:, None]
    beside = np.abs(hz - known[:, HZ]) < 1.5 * (widths + widths_hz(known))
    theirs = beside @ (known[:, AREA] * np.exp(1j * known[:, PHASE]))
    own = seeds[:, AREA] * np.cos(seeds[:, PHASE] - np.angle(theirs))
    return _plausible(
        survey, seeds[(own > AREA_ERROR * abs(theirs)) | (seeds[:, AREA] > 3 * abs(theirs))]
    )


def _plausible(survey: Survey, seeds: Reals) -> Reals:
    """A line that is not upright must reach below the baseline. Gaps between lines do not."""
    values, sweep_hz = survey.spectrum.values, survey.fid.sweep_hz
    step_hz, kept = sweep_hz / len(values), np.ones(len(seeds), bool)
    for row in np.flatnonzero(np.cos(seeds[:, PHASE] - survey.ramp(seeds[:, HZ])) < 0.5):
        hz, width_hz = seeds[row, HZ], widths_hz(seeds[row])
        group = max(1, int(width_hz / step_hz))
        bins = (
            round(hz / step_hz) + np.arange(-40 * group, 41 * group).reshape(-1, group) - group // 2
        )
        levels = np.real(
            values.take(bins, mode="wrap").mean(axis=1) * np.exp(-1j * survey.ramp.at(hz))
        )
        depth = np.partition(levels, 12)[12] - levels[39:42].min()
        kept[row] = depth > 0.15 * seeds[row, AREA] * sweep_hz / (
            np.pi * width_hz + 1 / survey.fid.duration_s
        )
    return seeds[kept]


def _swept(model: LineModel, table: Reals, progress: Progress, known: bool = False) -> Reals:
    """These seeds, fitted. If they are `known` lines instead, with all that should join them."""
    # Near the ends of the sweep the digital filter bends the baseline.
    table = table[np.abs(table[:, HZ]) + 3 * widths_hz(table) < model.survey.fid.sweep_hz / 2]
    tasks = []
    for lines in model.by_class(table):
        windows = divide(lines[:, HZ], widths_hz(lines) + 0.5 / model.survey.fid.duration_s + 0.3)
        tasks += [(lines, window) for window in windows]
    return joined(_window(model, *each, known) for each in reported(tasks, progress, STEP))


def _window(model: LineModel, lines: Reals, window: Window, known: bool) -> Reals:
    survey = model.survey
    width_hz = model.width_for(lines[window.rows])
    settling_hz = max(width_hz, widths_hz(lines[window.rows]).max() / 3)
    limits = (window.low_hz, window.high_hz, settling_hz, longest_s(width_hz))
    band = model.rest.band(*limits, flat=bool(len(model.lines)))
    table = before = lines[window.rows]
    expected = survey.expect(band.centre_hz, width_hz, model.widest_for(table))
    if known:
        band = band.with_restored(survey.shape.in_band(table, band))
        if width_hz > model.sharp_hz:  # Its blur may only have made up for the last class's limit
            table = free_lines(table[:, HZ], widths_hz(table), table[:, AREA], table[:, PHASE])
    else:
        # The neighbours are not subtracted yet, and so are fitted along and then left out.
        reach_hz = 0.7 * band.flank_hz
        first, end = lines[:, HZ].searchsorted(
            [window.low_hz - reach_hz, window.high_hz + reach_hz]
        )
        guests = np.concatenate([lines[first : window.rows.start], lines[window.rows.stop : end]])
        if len(guests):
            fitted = refine_in_blocks(weigh(band, expected), lines[first:end], most_steps=4).table
            own = np.arange(window.rows.start, window.rows.stop) - first
            table, guests = fitted[own], np.delete(fitted, own, axis=0)
            band = band.with_samples(band.samples - survey.shape.in_band(guests, band))
    whole = survey.spectrum.band(*limits) if len(model.lines) else None
    fit = refine_in_blocks(weigh(band, expected, whole, lasting=width_hz > model.sharp_hz), table)
    if known:
        found = best_lines(reseeded(fit), window.core_low_hz, window.core_high_hz)
    else:
        found = best_lines(fit) if len(model.lines) else fit.table
    hz, widths, sweep_hz = found[:, HZ], widths_hz(found), survey.fid.sweep_hz
    real = (hz > window.low_hz) & (hz < window.high_hz) & (found[:, AREA] > 0)
    real &= (abs(hz) + widths < sweep_hz / 2) & (widths < WIDEST_SHARE * sweep_hz)
    for row in np.flatnonzero(real & (widths > model.sharp_hz) & bool(len(model.lines))):
        excess = _excess(model, found[row], found, before if known else no_lines())
        real[row] = abs(excess) < WORST_SHORTFALL
    return found[real]


def _excess(model: LineModel, line: Reals, fitted: Reals, restored: Reals) -> complex:
    """How much more of this broad line the plain spectrum has than was fitted, as a share of it.

    A band leaves out its first samples, so there a broad line can take up errors of the sharp ones.
    """
    rest, width_hz = model.rest, float(widths_hz(line))
    step_hz = rest.sweep_hz / len(rest.values)
    group = max(1, int(width_hz / 4 / step_hz))
    bins = round(line[HZ] / step_hz) + np.arange(-10 * group, 10 * group).reshape(-1, group)
    offsets = step_hz * bins.mean(axis=1)

    fitted, restored = (
        each[np.abs(each[:, HZ] - line[HZ]) < 4 * (width_hz + widths_hz(each))]
        for each in (fitted, restored)
    )
    times = np.arange(EXCESS_POINTS) / (EXCESS_RATE_IN_WIDTHS * width_hz)
    turns = np.exp(-2j * np.pi * (offsets[0] - line[HZ]) * times) * rest.sweep_hz * times[1]
    turns[0] /= 2
    turns = turns * np.vander(np.exp(-2j * np.pi * group * step_hz * times), len(bins), True).T

    def spectrum(table: Reals) -> Complexes:
        return np.asarray(turns @ model.survey.shape.sampled(table, line[HZ], times))

    own = spectrum(line[None])
    left = rest.values.take(bins, mode="wrap").mean(axis=1) + spectrum(restored) - spectrum(fitted)
    columns = np.column_stack([own, np.vander(offsets - line[HZ], 2)])
    return complex(np.linalg.lstsq(columns, left, rcond=None)[0][0])
