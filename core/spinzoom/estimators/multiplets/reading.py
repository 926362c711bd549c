"""From fitted lines to multiplets: first order where the data bear that out, otherwise "m"."""

from dataclasses import dataclass

import numpy as np

from spinzoom.estimators.linefit.components import AREA, HZ
from spinzoom.estimators.linefit.sweep import Extraction
from spinzoom.estimators.multiplets.first_order import first_order
from spinzoom.estimators.multiplets.grouping import clear_gap, clusters, major, reach_hz
from spinzoom.estimators.multiplets.pattern import Pattern
from spinzoom.model.arrays import Indices, Mask, Reals
from spinzoom.model.lines import Multiplet, pattern_name

# An integral region reaches this many widths beyond the outer lines.
SKIRT_IN_WIDTHS = 3.0
# Neighbours this alike in area, and in span, may be the halves of one multiplet.
HALVES_AREA_RATIO, HALVES_SPAN_RATIO = 3.0, 1.1


@dataclass(frozen=True, eq=False)
class _Reading:
    rows: Indices
    pattern: Pattern | str


def read_multiplets(found: Extraction, listed: Mask) -> list[Multiplet]:
    """Of the lines marked `listed`, in order of falling ppm."""
    rows = np.flatnonzero(listed)
    chains = clusters(found.lines[rows], found.survey.source.fid.nucleus)
    readings = [each for chain in chains for each in _read(found, rows[chain])]
    loose = np.ones(len(found.lines), bool)
    for reading in readings:
        loose[reading.rows] = False
    return sorted((_multiplet(found, each, loose) for each in readings), key=lambda each: -each.ppm)


def unresolved(found: Extraction, rows: Indices) -> Multiplet:
    """These components as one "m"."""
    return _multiplet(found, _Reading(rows, "m"), np.zeros(len(found.lines), bool))


def _read(found: Extraction, rows: Indices) -> list[_Reading]:
    if whole := _as_one(found, rows):
        return [whole]
    cut = clear_gap(found.lines[rows], found.survey.source.fid.nucleus)
    if cut is None:
        return [_Reading(rows, "m")]
    below = found.lines.hz[rows] < cut
    low, high = _read(found, rows[below]), _read(found, rows[~below])
    return [*low[:-1], *_rejoined(found, low[-1], high[0], len(low) + len(high) > 2), *high[1:]]


def _as_one(found: Extraction, rows: Indices) -> _Reading | None:
    main = rows[major(found.lines[rows])]
    for chosen in (rows, main) if len(main) < len(rows) else (rows,):
        # A splitting that cannot be told from a blunt line must not be printed as a coupling.
        lines, shown = found.lines[chosen], found.certain_lines(chosen)
        if len(shown) == 1 and (
            chosen is rows or len(found.lines[rows].runs(SKIRT_IN_WIDTHS)) == 1
        ):
            return _Reading(chosen, "s")
        if pattern := first_order(found, lines, shown):
            return _Reading(chosen, pattern)
    return None


def _rejoined(found: Extraction, low: _Reading, high: _Reading, untried: bool) -> list[_Reading]:
    """Two neighbours, unless they are the halves of something that the cut has parted."""
    one, other = found.lines[low.rows], found.lines[high.rows]
    if other.hz[0] - one.hz[-1] > reach_hz(found.survey.source.fid.nucleus) or abs(
        np.log(one.area.sum() / other.area.sum())
    ) > np.log(HALVES_AREA_RATIO):
        return [low, high]
    rows = np.r_[low.rows, high.rows]
    if untried and (whole := _as_one(found, rows)):
        return [whole]
    spans = sorted(np.ptp(half.hz) for half in (one, other))
    mirrored = spans[0] > 0 and spans[1] < HALVES_SPAN_RATIO * spans[0]
    # Alone, two unequal lines are two singlets. In a longer chain they are its fragments.
    fragments = untried and isinstance(low.pattern, str) and isinstance(high.pattern, str)
    fragments = fragments and "s" in (low.pattern, high.pattern)
    return [_Reading(rows, "m")] if mirrored or fragments else [low, high]


def _multiplet(found: Extraction, reading: _Reading, loose: Mask) -> Multiplet:
    fid, rows, pattern = found.survey.source.fid, reading.rows, reading.pattern
    lines = found.lines[rows]
    couplings: Reals = np.empty(0)
    coupling_errors: Reals = np.empty(0)
    if isinstance(pattern, str):
        centre = float(np.average(lines.hz, weights=lines.area))
        centre_error, area_error = (
            found.errors[rows[0], [HZ, AREA]] if len(rows) == 1 else (None, None)
        )
    else:
        centre = float(pattern.line.hz[0])
        centre_error, area_error, errors = pattern.errors()
        order = np.argsort(-pattern.couplings_hz)
        repeats = np.array(pattern.spins)[order]
        couplings = np.repeat(pattern.couplings_hz[order], repeats)
        coupling_errors = np.repeat(errors[order], repeats)
    skirt = SKIRT_IN_WIDTHS * float(np.median(lines.width_hz))
    low, high = float(lines.hz[0]) - skirt, float(lines.hz[-1]) + skirt
    # As in any integral, small and unlisted signal under the multiplet counts towards it.
    every = found.lines
    under = loose & (every.hz - every.width_hz / 2 > low) & (every.hz + every.width_hz / 2 < high)
    return Multiplet(
        ppm=fid.to_ppm(centre),
        integral=float(abs(lines.amplitude.sum() + every.amplitude[under].sum())),
        pattern=pattern if isinstance(pattern, str) else pattern_name(tuple(couplings.tolist())),
        couplings_hz=tuple(couplings.tolist()),
        low_ppm=fid.to_ppm(low),
        high_ppm=fid.to_ppm(high),
        ppm_error=None if centre_error is None else float(centre_error) / fid.mhz,
        integral_error=None if area_error is None else float(area_error),
        coupling_errors_hz=tuple(coupling_errors.tolist()),
    )
