"""The analysis of a whole FID. It is made once, and a range only chooses what is shown of it."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from spinzoom.estimators.fitting.band import Transform
from spinzoom.estimators.fitting.table import LINE_COLUMNS, joined
from spinzoom.estimators.fourier import Strip
from spinzoom.estimators.lines.free_lines import LineModel, fit_lines, with_faint_lines
from spinzoom.estimators.lines.survey import Survey, survey_of
from spinzoom.estimators.patterns.listing import line_records, listed_lines
from spinzoom.estimators.patterns.reading import (
    Cluster,
    trace_clusters,
)
from spinzoom.estimators.patterns.signal import Signal
from spinzoom.estimators.patterns.signals import as_unread, beyond_patterns, read_signals
from spinzoom.estimators.sample.integrals import Profile
from spinzoom.estimators.sample.measuring import pieces_of
from spinzoom.estimators.sample.pieces import Evidence, Piece
from spinzoom.model.arrays import Complexes, Reals
from spinzoom.model.fid import Fid
from spinzoom.model.hints import Hints
from spinzoom.model.lines import Line
from spinzoom.model.ppm_range import PpmRange
from spinzoom.model.progress import Progress, part_of, silent

# An operator goes back and forth between a few data sets, so that many analyses are kept, as long
# as their FIDs together have no more than so many points.
REMEMBERED, REMEMBERED_POINTS = 4, 2**20

# Real signals follow no model to better than about a thousandth. A fit that goes deeper chases
# dirt and noise on their flanks, and its lines then change with every draw of the noise. So the
# larger signals are read as if their ratio of signal to noise were no higher than this, and what
# is fainter is fitted afterwards.
DYNAMIC_RANGE = 1000.0

_recent: dict[tuple[object, ...], "Analysis"] = {}


@dataclass(frozen=True)
class Choices:
    """All that the operator can say about the fit."""

    reference_ppm: float | None = None
    ideal_lineshape: bool = False
    multiplets: Sequence[PpmRange] = ()
    """Ranges that are each to be read as one signal."""


@dataclass(frozen=True, eq=False)
class Analysis:
    model: LineModel
    """By free lines alone, which follow the data most closely."""
    main_lines: Reals
    """Those of its lines that are not faint."""
    signals: tuple[Signal, ...]
    pieces: tuple[Piece, ...]
    """Those signals and the humps, as the sample's choice takes them."""
    profile: Profile | None
    lines: tuple[Line, ...]
    certain: Reals
    """Those lines as a table, with doubtful splittings undone."""
    rest: Transform
    """What the signals leave."""
    traces: tuple[Cluster, ...]
    """The clusters in which no pattern has been sought."""

    @property
    def survey(self) -> Survey:
        return self.model.survey

    def evidence(self, hints: Hints) -> Evidence:
        free, count = self.main_lines, len(self.main_lines)
        lines = line_records(
            self.survey, free, np.zeros((count, LINE_COLUMNS)), np.ones(count, bool)
        )
        return replace(
            Evidence.of(self.pieces, lines, self.survey.fid, hints), profile=self.profile
        )

    def absorption(
        self, strip: Strip, samples: Complexes, lead_in: Complexes | None = None
    ) -> Reals:
        """Of any samples of the FID's length, in the phase in which everything is shown."""
        values = strip.transform(samples, lead_in)
        if self.survey.phased_automatically:
            values *= self.survey.correction.undoing(strip.hz[0], strip.step_hz, len(values))
        return values.real


def analysis_of(fid: Fid, choices: Choices, progress: Progress = silent) -> Analysis:
    """Remembered by content, so that a change of the FID, phase or referencing is noticed."""
    digest = hashlib.sha256(np.ascontiguousarray(fid.samples).data)
    if fid.lead_in is not None:
        digest.update(np.ascontiguousarray(fid.lead_in).data)
    axis = (fid.sweep_hz, fid.mhz, fid.carrier_ppm, fid.nucleus, fid.solvent, fid.phased)
    key = (digest.digest(), *axis, choices)
    analysis = _recent.pop(key) if key in _recent else _analysed(fid, choices, progress)
    _recent[key] = analysis
    points = 0
    for age, (each, older) in enumerate(reversed(list(_recent.items()))):
        points += older.survey.fid.points
        if age and (age >= REMEMBERED or points > REMEMBERED_POINTS):
            _recent.pop(each, None)
    return analysis


def _analysed(fid: Fid, choices: Choices, progress: Progress) -> Analysis:
    progress(0.0, "Learning the lineshape")
    ideal = choices.ideal_lineshape
    survey = survey_of(
        fid, choices.reference_ppm, ideal=ideal, dynamic_range=DYNAMIC_RANGE, is_integrated=True
    )
    main = fit_lines(survey, part_of(progress, 0.1, 0.4))
    return analysis_from(main, choices, part_of(progress, 0.4, 0.95))


def analysis_from(main: LineModel, choices: Choices, progress: Progress = silent) -> Analysis:
    """`main` has the lines that stand above the working noise."""
    fid = main.survey.fid
    found = read_signals(
        main,
        [(fid.to_hz(each.low), fid.to_hz(each.high)) for each in choices.multiplets],
        part_of(progress, 0, 0.7),
    )
    model, faint = with_faint_lines(main, part_of(progress, 0.7, 0.9))
    faint = beyond_patterns(faint, joined(each.rows for each in found.signals))
    faint_signals = as_unread(model, faint)
    signals = (*found.signals, *faint_signals)
    certain, lines = listed_lines(model.survey, signals)
    rest = Transform.of(
        model.survey.without(joined(each.all_rows for each in signals)), model.survey.noise
    )
    traces = trace_clusters(model, joined([found.unread, faint]))
    pieces, profile = pieces_of(main.survey, found, faint_signals)
    return Analysis(
        model,
        main.lines,
        signals,
        tuple(pieces),
        profile,
        tuple(lines),
        certain,
        rest,
        tuple(traces),
    )
