"""Fitting whole ranges, window by window, from the tallest and sharpest lines down."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import chain

import numpy as np

from spinzoom.estimators.linefit.components import AREA, PARAMETERS, Components
from spinzoom.estimators.linefit.fine_structure import resolve
from spinzoom.estimators.linefit.polish import polish
from spinzoom.estimators.linefit.refine import Fit
from spinzoom.estimators.linefit.search import confirmed, search, with_faint_neighbours
from spinzoom.estimators.linefit.seeds import ScaleSpace, Seed
from spinzoom.estimators.linefit.survey import Survey
from spinzoom.estimators.linefit.windows import Window, divide
from spinzoom.model.arrays import Complexes, Indices, Mask, Reals
from spinzoom.model.progress import Progress, part_of, silent

# One pass handles widths up to this multiple of its usual one, and leaves the rest to the next.
WIDTHS_IN_PASS = 6.0
# A window cannot measure a line wider than this share of its span.
MEASURABLE_SHARE = 0.2
# A line this much broader than its window's is baseline, unless its area is known so well.
BROAD_RATIO, VAGUEST_AREA = 3.0, 0.2

Limits = Sequence[tuple[float, float]]


@dataclass(frozen=True, eq=False)
class Extraction:
    """The lines found so far, and the FID's samples without them."""

    survey: Survey
    rest: Complexes
    lines: Components = field(default_factory=Components.none)
    errors: Reals = field(default_factory=lambda: np.empty((0, PARAMETERS)))
    certain: Mask = field(default_factory=lambda: np.empty(0, bool))

    @property
    def usual_width_hz(self) -> float:
        """Of the lines; without any, what the instrument or the length of the FID would allow."""
        if len(self.lines):
            return float(np.median(self.lines.width_hz))
        return max(self.survey.learnt.width_hz or 0.0, 2 / self.survey.source.fid.duration_s)

    def certain_lines(self, rows: Indices) -> Components:
        """These lines, which are in order of frequency, with doubtful splittings undone."""
        lines, doubt = self.lines[rows], ~self.certain[rows]
        return lines.merged_where(doubt[:-1] & doubt[1:] & (lines.distances.diagonal(1) < 1))

    def joined_by(self, lines: Components, errors: Reals, certain: Mask) -> "Extraction":
        source = self.survey.source
        return Extraction(
            self.survey,
            self.rest - source.shape.signal(lines, source.fid),
            self.lines + lines,
            np.vstack([self.errors, errors]),
            np.r_[self.certain, certain],
        )


def extract(survey: Survey, limits_hz: Limits, progress: Progress = silent) -> Extraction:
    """All lines within the limits, and those near enough to matter to them."""
    fid = survey.source.fid
    found = Extraction(survey, fid.samples)
    seeds: Sequence[Seed] = survey.seeds
    narrowest_hz, done = 0.0, 0.0
    while wanted := [seed for seed in seeds if _touches(seed, limits_hz)]:
        widest_hz = WIDTHS_IN_PASS * float(np.median([seed.width_hz for seed in wanted]))
        windows = divide([s for s in wanted if s.width_hz <= widest_hz], 1 / fid.duration_s)
        windows.sort(key=lambda window: -window.height)
        outsiders = sorted(set(seeds) - set(wanted))
        report = part_of(progress, done, done := done + 0.9 * (1 - done))
        for number, window in enumerate(windows):
            report(number / len(windows), f"Fitting region {number + 1} of {len(windows)}")
            found = _with_window(found, window, windows[number + 1 :], outsiders, narrowest_hz)
        narrowest_hz = widest_hz / 2
        seeds = _broad_seeds(found, narrowest_hz)
    return found


def _broad_seeds(found: Extraction, finest_hz: float) -> list[Seed]:
    """Of what is left. Near the ends of the sweep the digital filter bends the baseline."""
    survey = found.survey
    sweep_hz = survey.source.fid.sweep_hz
    seeds = ScaleSpace(found.rest, sweep_hz, survey.source.noise, finest_hz).in_phase(survey.ramp)
    return [
        s
        for s in seeds
        if s.width_hz > 1.2 * finest_hz and abs(s.hz) + 4 * s.width_hz < sweep_hz / 2
    ]


def _touches(seed: Seed, limits_hz: Limits) -> bool:
    reach = seed.width_hz / 2
    return any(low - reach <= seed.hz <= high + reach for low, high in limits_hz)


def _with_window(
    found: Extraction,
    window: Window,
    waiting: Sequence[Window],
    outsiders: Sequence[Seed],
    narrowest_hz: float,
) -> Extraction:
    survey = found.survey
    band = survey.source.band(window.low_hz, window.high_hz, window.width_hz, found.rest)
    band = band.with_tolerance(survey.tolerance)
    reach = band.span_hz / 2
    unfitted = chain(outsiders, *(other.seeds for other in waiting))
    guests = [
        seed for seed in unfitted if abs(seed.hz - band.centre_hz) < reach - seed.width_hz / 2
    ]
    hz, widths, phases = np.array([(s.hz, s.width_hz, s.phase) for s in (*window.seeds, *guests)]).T
    start = Components.of(hz, widths, np.exp(1j * phases))
    if narrowest_hz:
        # Broad lines trade freely with the baseline, so none is added that does not show.
        fit, doubtful_hz = confirmed(band, start), np.empty(0)
    else:
        fit = search(band, start)
        if survey.learnt.is_exact:
            fit = with_faint_neighbours(fit, survey.learnt.shape.least_tolerance)
        fit, doubtful_hz = resolve(fit, lambda fit: _own(fit, window, waiting), survey.learnt)
    certain = ~np.isin(fit.lines.hz, doubtful_hz)
    fit, errors = polish(fit)
    lines = fit.lines
    broad = (lines.width_hz > BROAD_RATIO * window.width_hz) | bool(narrowest_hz)
    vague = broad & (errors[:, AREA] > VAGUEST_AREA * lines.area)
    own = _own(fit, window, waiting) & ~vague & (lines.width_hz > narrowest_hz / 2)
    own &= np.abs(lines.hz) + lines.width_hz < survey.source.fid.sweep_hz / 2
    return found.joined_by(fit.lines[own], errors[own], certain[own])


def _own(fit: Fit, window: Window, waiting: Sequence[Window]) -> Mask:
    """The lines that this window answers for. The others belong to neighbours or the baseline."""
    band, hz, widths = fit.band, fit.lines.hz, fit.lines.width_hz
    own = (fit.lines.area > 0) & (widths < MEASURABLE_SHARE * band.span_hz)
    own &= (hz - 2 * widths > band.hz[0]) & (hz + 2 * widths < band.hz[-1])
    # A line taller than the spectrum only makes up for a baseline that has gone the other way.
    heights = fit.lines.area * np.abs(fit.signals).sum(axis=1)
    size = np.maximum(np.abs(band.data), np.abs(band.data - band.data.mean()))
    around = np.abs(band.hz - hz[:, None]) < widths[:, None] + band.step_hz
    own &= heights < 1.5 * np.max(around * size, axis=1) + 3 * band.noise
    # A line on the border is taken by the later window, if the earlier one has left it.
    own &= (hz > window.core_low_hz - window.width_hz) & (
        hz < window.core_high_hz + window.width_hz
    )
    for other in waiting:
        if other.core_high_hz > band.hz[0] and other.core_low_hz < band.hz[-1]:
            own &= (hz < other.core_low_hz) | (hz > other.core_high_hz)
    return own
