"""From the free lines of a whole spectrum to its signals."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from spinzoom.estimators.fitting.band import Transform
from spinzoom.estimators.fitting.table import (
    AREA,
    HZ,
    LINE_COLUMNS,
    as_free_lines,
    is_free,
    joined,
    widths_hz,
)
from spinzoom.estimators.lines.free_lines import LineModel
from spinzoom.estimators.patterns.grouping import humps, signals_of
from spinzoom.estimators.patterns.reading import (
    LONGEST_COUPLINGS_HZ,
    as_one_signal,
    clusters_of,
    read_cluster,
    unread_parts,
    usual_area,
)
from spinzoom.estimators.patterns.signal import Part, Signal
from spinzoom.estimators.patterns.spin_systems import with_spin_systems
from spinzoom.model.arrays import Reals
from spinzoom.model.progress import Progress, reported


class Found(NamedTuple):
    signals: list[Signal]
    """In order of frequency."""
    pinned: list[Signal]
    """Those among them that the operator has asked for."""
    rejected: list[Part]
    """The patterns that could not be believed."""
    unread: Reals
    """The lines of traces, among which no pattern was sought."""
    usual_area: float


def read_signals(
    model: LineModel, forced_hz: Sequence[tuple[float, float]], progress: Progress
) -> Found:
    """Each of the forced ranges gives one signal."""
    survey, lines, pinned = model.survey, model.lines, []
    textures, unknown = humps(lines), np.full(LINE_COLUMNS, np.nan)
    signals = [
        Signal(tuple(Part(row, unknown) for row in lines[rows]), is_hump=True) for rows in textures
    ]
    lines = np.delete(lines, np.concatenate([np.empty(0, int), *textures]), axis=0)
    for low_hz, high_hz in forced_hz:
        inside = (lines[:, HZ] >= low_hz) & (lines[:, HZ] <= high_hz)
        if inside.any():
            pinned.append(as_one_signal(model, lines[inside]))
        lines = lines[~inside]
    clusters = clusters_of(model, lines)
    tables = [*(each.lines for each in clusters), *(each.rows for each in signals + pinned)]
    searched = [each for each in clusters if each.searches]
    readings = [
        read_cluster(model, each) for each in reported(searched, progress, "Reading multiplets")
    ]
    found = joined(part.row[None] for each in readings for part in each.parts)
    # A cluster may hold nothing but an outer line of another's pattern.
    parts = [
        part
        for cluster, reading in zip(searched, readings, strict=True)
        if len(cluster.lines) > 1
        or not all(is_free(each.row) for each in reading.parts)
        or len(beyond_patterns(cluster.lines, found))
        for part in reading.parts
    ]
    unread = beyond_patterns(joined(each.lines for each in clusters if not each.searches), found)
    parts += unread_parts(model, unread)
    signals += signals_of(parts, survey.fid.nucleus in LONGEST_COUPLINGS_HZ, model.sharp_hz)
    if survey.fid.nucleus == "1H":
        rest = survey.without(joined(each.all_rows for each in signals + pinned))
        model = replace(model, rest=Transform.of(rest, survey.noise))
        signals = with_spin_systems(model, signals, LONGEST_COUPLINGS_HZ["1H"])
    return Found(
        sorted(signals + pinned, key=lambda each: sum(each.limits_hz)),
        pinned,
        [part for each in readings for part in each.rejected],
        unread,
        usual_area([each[:, AREA].sum() for each in tables]),
    )


def beyond_patterns(lines: Reals, table: Reals) -> Reals:
    """The lines that no pattern of the table has. A nonet's outer ones are fitted as traces."""
    implied = as_free_lines(table[~is_free(table)])
    is_near = np.abs(lines[:, HZ, None] - implied[:, HZ]) < widths_hz(implied) / 2
    areas = is_near @ implied[:, AREA]
    return np.asarray(lines[(areas < lines[:, AREA] / 2) | (areas > 4 * lines[:, AREA])])


def as_unread(model: LineModel, lines: Reals) -> list[Signal]:
    """Some of the model's lines as signals with no pattern."""
    may_couple = model.survey.fid.nucleus in LONGEST_COUPLINGS_HZ
    return signals_of(unread_parts(model, lines), may_couple, model.sharp_hz)
