"""From free lines to first-order patterns, cluster by cluster."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from spinzoom.estimators.fitting.fit import Fit, refine, refine_in_blocks, standard_errors
from spinzoom.estimators.fitting.fit_kernels import HELD
from spinzoom.estimators.fitting.line_search import best_lines
from spinzoom.estimators.fitting.table import (
    AREA,
    HZ,
    SPINS,
    STRIDE,
    WIDTH,
    J,
    as_free_lines,
    free_lines,
    is_free,
    joined,
    limits_hz,
    merged,
    reaches_hz,
    widths_hz,
    with_couplings,
)
from spinzoom.estimators.fitting.weighting import WeightedBand
from spinzoom.estimators.lines.free_lines import LineModel
from spinzoom.estimators.patterns.clusters import clusters, links
from spinzoom.estimators.patterns.couplings import with_best_couplings
from spinzoom.estimators.patterns.credibility import MOST_COST, objections
from spinzoom.estimators.patterns.pattern_search import COVERED, best_reading, coarse_band
from spinzoom.estimators.patterns.polish import polished
from spinzoom.estimators.patterns.signal import Part, Signal
from spinzoom.estimators.sample.solvents import deuterium_multiplets
from spinzoom.model.arrays import Mask, Reals
from spinzoom.model.fid import Fid

# The largest coupling that is read unasked. Other nuclei are taken to be decoupled from protons.
LONGEST_COUPLINGS_HZ = {"1H": 20.0, "19F": 30.0, "31P": 30.0}
LONGEST_DECOUPLED_HZ = 12.0
# A pattern stands for a range that is to be one signal if it has this share of the area.
MAIN_SHARE = 0.85
# So many of the largest signals may be foreign. The main substance has this share of the rest.
GIANTS, BULK_SHARE = 4, 0.75
MOST_SEARCHES = 5
# What is found there must gain this share of the pattern's misfit.
CLEAR_GAIN = 0.25
# Small couplings are sought this far below the working noise, in clusters of up to so many rows.
DEPTH, MOST_DEEP_ROWS = 30.0, 12
# A cluster with less than this share of the usual area is a trace.
TRACE_SHARE = 0.12
# A partner further away than this gives no roof worth checking.
PARTNER_REACH_HZ = 300.0
# Closer lines make one maximum.
BLUNT_IN_WIDTHS = 0.6
# Spectra are often referenced no better than this, in ppm for protons and for other nuclei.
SOLVENT_REACH_PPM = (0.1, 3.0)


@dataclass(frozen=True, eq=False)
class Cluster:
    lines: Reals
    longest_hz: float
    searches: int
    """How often patterns are sought among the lines. For a trace it is zero."""


def clusters_of(model: LineModel, lines: Reals) -> list[Cluster]:
    """Of some of the model's lines."""
    found = trace_clusters(model, lines)
    areas = [float(each.lines[:, AREA].sum()) for each in found]
    least = TRACE_SHARE * usual_area(areas) if model.survey.fid.nucleus == "1H" else 0.0
    return [
        replace(each, searches=MOST_SEARCHES * (area > least))
        for each, area in zip(found, areas, strict=True)
    ]


def trace_clusters(model: LineModel, lines: Reals) -> list[Cluster]:
    """Clusters that get a single search."""
    fid = model.survey.fid
    longest_hz = LONGEST_COUPLINGS_HZ.get(fid.nucleus, LONGEST_DECOUPLED_HZ)
    reach_hz = max([longest_hz, *(1.2 * row[J] for row in _solvent_rows(fid))])
    return [
        Cluster(some[rows], longest_hz, 1)
        for some in model.by_class(lines)
        for rows in clusters(some, reach_hz)
    ]


def unread_parts(model: LineModel, lines: Reals) -> list[Part]:
    """Free lines as they were fitted, with the errors that noise gives a line that stands alone.

    These are the Cramér-Rao bounds of a damped sinusoid. A closer look gives the true ones.
    """
    fid, widths = model.survey.fid, widths_hz(lines)
    lasting_s = np.minimum(1 / (np.pi * widths), fid.duration_s)
    areas = 2 * model.survey.measured.per_sample(lines[:, HZ]) / np.sqrt(fid.sweep_hz * lasting_s)
    shares = areas / (lines[:, AREA] + 1e-300)
    rates = np.sqrt(2) * shares / (np.pi * lasting_s)
    errors = np.column_stack([rates / 2, rates, np.zeros(len(lines)), areas, shares])
    return list(map(Part, lines, errors))


def usual_area(areas: Sequence[float]) -> float:
    """The area of a lesser signal of the main substance, before anything has been counted.

    Most of the spectrum's area is in signals of this size or more. The few largest count no more
    than the next, since they may be solvent or water.
    """
    ordered = np.sort(np.abs(areas))[::-1]
    if not len(ordered):
        return 0.0
    sums = np.cumsum(np.minimum(ordered, ordered[min(GIANTS, len(ordered) - 1)]))
    return float(ordered[np.searchsorted(sums, BULK_SHARE * sums[-1])])


class ClusterReading(NamedTuple):
    parts: list[Part]
    rejected: list[Part]
    """The patterns that the search found, but that cannot be believed."""


def read_cluster(model: LineModel, cluster: Cluster) -> ClusterReading:
    band, table, found = model.band_around(cluster.lines), cluster.lines, list[Part]()
    is_sharp = widths_hz(table).min() < model.sharp_hz
    is_blunt = is_sharp and table[0, WIDTH] < 0.9 * widths_hz(table[0])
    if len(table) > 1 or is_blunt:
        table, found = _with_patterns(model, cluster, band)
    if not is_sharp and is_free(table).all():
        # Broad lines were checked against the plain spectrum, from which another fit might stray.
        fit, doubtful = refine(band, cluster.lines, HELD, 0), dict[float, float]()
    else:
        fit = _looked_deeper(model, cluster, band, table)
        fit, doubtful = polished(fit, model.survey.learnt.trusted)
    believed = [each for each in found if each.objection <= MOST_COST]
    parts = [
        Part(row, errors, doubtful.get(row[HZ], 0.0), _objection_to(row, believed))
        for row, errors in zip(fit.table, standard_errors(fit), strict=True)
        if row[AREA] > 0
    ]
    return ClusterReading(parts, [each for each in found if each.objection > MOST_COST])


def _looked_deeper(model: LineModel, cluster: Cluster, band: WeightedBand, table: Reals) -> Fit:
    """With the couplings that show only late in the FID, below the working noise."""
    if model.survey.noise is model.survey.measured or len(table) > MOST_DEEP_ROWS:
        return refine_in_blocks(band, table, most_steps=4)
    fit = refine_in_blocks(model.band_around(cluster.lines, DEPTH), table, most_steps=4)
    areas = fit.table[:, AREA]
    is_blunt = fit.table[:, WIDTH] < 0.9 * widths_hz(fit.table)
    is_alone = areas > MAIN_SHARE * areas.sum()
    for number in np.flatnonzero(
        (~is_free(fit.table) | (is_blunt & is_alone)) & (areas > 0.15 * areas.max())
    ):
        finer = with_best_couplings(fit, int(number))
        low_hz, high_hz = map(float, limits_hz(fit.table[number]))
        if fit.score - finer.score > CLEAR_GAIN * fit.misfit_between(low_hz, high_hz):
            fit = finer
    return fit


def as_one_signal(model: LineModel, lines: Reals) -> Signal:
    """A pattern with couplings of any size if one explains nearly all of these, and else an `m`."""
    longest_hz = float(np.ptp(lines[:, HZ]) + 2 * widths_hz(lines).max())
    parts = read_cluster(model, Cluster(lines, longest_hz, MOST_SEARCHES)).parts
    parts.sort(key=lambda part: -part.row[AREA])
    table = np.array([part.row for part in parts])
    if parts and table[0, AREA] > MAIN_SHARE * table[:, AREA].sum():
        return Signal((parts[0],), mending=table[1:])
    fit = refine_in_blocks(model.band_around(lines), lines)
    return Signal(tuple(map(Part, fit.table, standard_errors(fit))))


def _objection_to(row: Reals, patterns: Sequence[Part]) -> float:
    """The last fit moves the rows a little, so a pattern is found again by its place."""
    nearest = min(patterns, key=lambda each: abs(each.row[HZ] - row[HZ]), default=None)
    return (
        nearest.objection
        if nearest and not is_free(row) and abs(nearest.row[HZ] - row[HZ]) < 2
        else 0.0
    )


def _with_patterns(
    model: LineModel, cluster: Cluster, band: WeightedBand
) -> tuple[Reals, list[Part]]:
    """The rows, and every pattern that the search has found, whether it is among them or not."""
    fid, lines = model.survey.fid, cluster.lines
    low, high = lines[0, HZ], lines[-1, HZ]
    reach_hz = SOLVENT_REACH_PPM[fid.nucleus != "1H"] * fid.mhz
    known = joined(
        row[None] for row in _solvent_rows(fid) if low - reach_hz < row[HZ] < high + reach_hz
    )
    about = slice(
        *model.lines[:, HZ].searchsorted([low - PARTNER_REACH_HZ, high + PARTNER_REACH_HZ])
    )
    table, misfits = best_reading(
        band, lines, cluster.longest_hz, known, model.lines[about], cluster.searches
    )
    costs = objections(table, misfits)
    # The shape of a broad line is known too poorly to show couplings that it does not resolve.
    widths = widths_hz(table)
    is_broad = (widths > model.sharp_hz) | (widths_hz(lines).min() > model.sharp_hz)
    smallest = np.where(table[:, SPINS::STRIDE] != 0, table[:, J::STRIDE], np.inf).min(axis=1)
    costs += is_broad * (1.4 * widths / (smallest + 1e-3)) ** 4
    found = [
        Part(row, np.empty(0), objection=cost)
        for row, cost in zip(table, costs, strict=True)
        if not is_free(row)
    ]
    table = _with_stated_only(band, table, ~is_free(table) & (costs <= MOST_COST), lines)
    return _with_blunt_pairs_merged(joined([table, _lost(lines, table)])), found


def _lost(lines: Reals, table: Reals) -> Reals:
    """The search is so tolerant that it may drop a weak line beside a tall pattern."""
    apart = np.abs(lines[:, HZ, None] - table[:, HZ]) - reaches_hz(table)
    return np.asarray(
        lines[(apart > 3 * (widths_hz(table) + widths_hz(lines)[:, None])).all(axis=1)]
    )


def _with_stated_only(band: WeightedBand, table: Reals, stated: Mask, lines: Reals) -> Reals:
    """Patterns that are not stated give way to the free lines that were there before them."""
    if not stated.any():
        return lines
    if np.array_equal(stated, ~is_free(table)):
        return joined([table])
    own = as_free_lines(table[stated])
    near = (
        np.abs(lines[:, HZ, None] - own[:, HZ]) < (widths_hz(lines)[:, None] + widths_hz(own)) / 3
    )
    lines = lines.copy()
    left = 1 - near @ (own[:, AREA] / (lines[:, AREA] @ near + 1e-300))
    lines[:, AREA] *= left
    start = joined([table[stated], lines[left > 1 - COVERED]])
    return joined([best_lines(refine_in_blocks(coarse_band(band), start, most_steps=4))])


def _solvent_rows(fid: Fid) -> list[Reals]:
    return [
        with_couplings(free_lines(fid.to_hz(ppm), 1.0, 1.0)[0], [(j, 0.0, -deuterons)])
        for ppm, j, deuterons in deuterium_multiplets(fid.solvent, fid.nucleus)
    ]


def _with_blunt_pairs_merged(table: Reals) -> Reals:
    """Free lines that make one maximum on their own are one line, unless the polish parts them."""
    lines = table[is_free(table)]
    if len(lines) < 2:
        return table
    parts = [table[~is_free(table)]]
    for run in np.split(lines, 1 + np.flatnonzero(links(lines, 0.0, 4.0) == 0)):
        widths = widths_hz(run)
        blunt = len(run) > 1 and np.ptp(run[:, HZ]) < BLUNT_IN_WIDTHS * widths.mean()
        parts.append(merged(run)[None] if blunt and widths.max() < 3 * widths.min() else run)
    return joined(parts)
