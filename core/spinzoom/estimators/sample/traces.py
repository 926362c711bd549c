"""The patterns of traces, the faintest of which are read only when their range is asked for."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import compress
from typing import NamedTuple

import numpy as np

from spinzoom.estimators.fitting.table import AREA, HZ, widths_hz
from spinzoom.estimators.patterns.grouping import signals_of
from spinzoom.estimators.patterns.listing import listed_lines, multiplets_of
from spinzoom.estimators.patterns.reading import Cluster, read_cluster, usual_area
from spinzoom.estimators.sample.analysis import Analysis
from spinzoom.model.lines import Line, Multiplet
from spinzoom.model.ppm_range import PpmRange

REMEMBERED = 64
# A trace with this share of the usual area can be seen in the whole spectrum, and so is always
# read. It must not change when the operator zooms in.
VISIBLE_SHARE = 0.04


class Closer(NamedTuple):
    multiplets: list[Multiplet]
    lines: list[Line]


def looked_at(
    analysis: Analysis, found: Sequence[Multiplet], ranges: Sequence[PpmRange], is_zoomed: bool
) -> Closer:
    """The spectrum's multiplets and lines, with those of the traces in the ranges read anew.

    Unless the operator `is_zoomed` in, only visible traces are read. A trace keeps its kind, its
    name and its area.
    """
    fid, multiplets, lines = analysis.survey.fid, list(found), list(analysis.lines)
    usual = usual_area([each.integral for each in found if each.kind == "compound"])
    for cluster in analysis.traces:
        if not is_zoomed and cluster.lines[:, AREA].sum() <= VISIBLE_SHARE * usual:
            continue
        places, width_hz = fid.to_ppm(cluster.lines[:, HZ]), float(widths_hz(cluster.lines).max())
        span = PpmRange(places[0] - width_hz / 4 / fid.mhz, places[-1] + width_hz / 4 / fid.mhz)
        if width_hz > analysis.model.sharp_hz or not any(map(span.overlap, ranges)):
            continue
        is_old = [
            each.ppm in span and (each.width_hz or 0) < 2 * width_hz + 2 for each in multiplets
        ]
        old = list(compress(multiplets, is_old))
        if not old or any(each.protons for each in old):
            continue  # The trace is a part of a larger signal.
        new = _read(analysis, cluster)
        ratio = sum(each.integral for each in old) / (
            sum(each.integral for each in new.multiplets) or 1
        )
        # With another ratio, the trace shares its range with another signal.
        if 0.5 < abs(ratio) < 2 and any(each.couplings_hz for each in new.multiplets):
            multiplets = [each for each, gone in zip(multiplets, is_old, strict=True) if not gone]
            multiplets += [_in_place_of(old, each, ratio) for each in new.multiplets]
            apart = np.abs(places[:, None] - [each.ppm for each in lines]).min(axis=0)
            lines = [*compress(lines, apart > 1e-9), *new.lines]
    return Closer(
        sorted(multiplets, key=lambda each: -each.ppm), sorted(lines, key=lambda each: each.ppm)
    )


@lru_cache(maxsize=REMEMBERED)
def _read(analysis: Analysis, cluster: Cluster) -> Closer:
    model = analysis.model
    parts = read_cluster(model, cluster).parts
    signals = signals_of(parts, True, model.sharp_hz)
    multiplets = multiplets_of(model.survey, signals, [abs(each.amplitude) for each in signals])
    return Closer(multiplets, listed_lines(model.survey, signals)[1])


def _in_place_of(old: Sequence[Multiplet], new: Multiplet, ratio: float) -> Multiplet:
    like = min(old, key=lambda each: abs(each.ppm - new.ppm))
    if like.text == new.text:
        return like  # The closer look has found nothing new, so its area stays as it was too.
    return replace(
        new,
        integral=new.integral * ratio,
        kind=like.kind,
        name=like.name,
        reason=like.reason,
        broad=like.broad and new.pattern != "m",
    )
