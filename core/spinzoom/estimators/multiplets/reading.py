"""From fitted lines to multiplets: first order where the data bear that out, otherwise "m"."""

from dataclasses import dataclass

import numpy as np

from spinzoom.estimators.linefit.components import AREA, HZ
from spinzoom.estimators.linefit.sweep import Extraction
from spinzoom.estimators.multiplets.first_order import first_order
from spinzoom.estimators.multiplets.grouping import (
    clear_gap,
    clusters,
    has_wings,
    is_symmetric,
    major,
    reach_hz,
    tall_cores,
)
from spinzoom.estimators.multiplets.integrals import SKIRT_IN_WIDTHS, integrals, limits_hz
from spinzoom.estimators.multiplets.pattern import Pattern
from spinzoom.model.arrays import Indices, Mask, Reals
from spinzoom.model.lines import Multiplet, pattern_name

# Neighbours this alike in area, and in span, may be the halves of one multiplet.
HALVES_AREA_RATIO, HALVES_SPAN_RATIO = 3.0, 1.1
EQUAL_AREA_RATIO = 1.3


@dataclass(frozen=True, eq=False)
class _Reading:
    rows: Indices
    pattern: Pattern | str


def read_multiplets(found: Extraction, listed: Mask, wanted: Mask) -> list[Multiplet]:
    """Those of the `listed` lines that hold a `wanted` one, in order of falling ppm."""
    rows = np.flatnonzero(listed)
    chains = clusters(found.lines[rows], found.survey.source.fid.nucleus)
    readings = [each for chain in chains for each in _read(found, rows[chain])]
    areas = integrals(found, [reading.rows for reading in readings])
    multiplets = [
        _multiplet(found, reading, area)
        for reading, area in zip(readings, areas, strict=True)
        if wanted[reading.rows].any()
    ]
    return sorted(multiplets, key=lambda each: -each.ppm)


def unresolved(found: Extraction, rows: Indices) -> Multiplet:
    """These components as one "m"."""
    return _multiplet(found, _Reading(rows, "m"), abs(found.lines.amplitude[rows].sum()))


def _read(found: Extraction, rows: Indices) -> list[_Reading]:
    if whole := _as_one(found, rows):
        return [whole]
    if parts := _with_neighbours_apart(found, rows):
        return parts
    nucleus = found.survey.source.fid.nucleus
    cut = clear_gap(found.lines[rows], nucleus)
    if cut is None or is_symmetric(found.lines[rows], nucleus):
        return [_Reading(rows, "m")]
    below = found.lines.hz[rows] < cut
    low, high = _read(found, rows[below]), _read(found, rows[~below])
    return [*low[:-1], *_rejoined(found, low[-1], high[0], len(low) + len(high) > 2), *high[1:]]


def _with_neighbours_apart(found: Extraction, rows: Indices) -> list[_Reading]:
    """A first-order multiplet and, apart from it, the faint lines that its chain has run into."""
    for tall in tall_cores(found.lines[rows]):
        reading = _as_one(found, rows[tall])
        if reading is not None and not isinstance(reading.pattern, str):
            first, last = np.flatnonzero(tall)[[0, -1]]
            # The ends may reach under the multiplet, so no pattern is read from them.
            before, after = (
                [_Reading(end, "s" if len(end) == 1 else "m")] if len(end) else []
                for end in (rows[:first], rows[last + 1 :])
            )
            return [*before, reading, *after]
    return []


def _as_one(found: Extraction, rows: Indices) -> _Reading | None:
    main = rows[major(found.lines[rows])]
    for chosen in (rows, main) if len(main) < len(rows) else (rows,):
        # A splitting that cannot be told from a blunt line must not be printed as a coupling.
        lines, shown = found.lines[chosen], found.certain_lines(chosen)
        if len(shown) == 1 and (
            chosen is rows or len(found.lines[rows].runs(SKIRT_IN_WIDTHS)) == 1
        ):
            return _Reading(chosen, "s")
        if has_wings(lines, found.lines[np.setdiff1d(rows, chosen)]):
            return None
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
    equal = abs(np.log(one.area.sum() / other.area.sum())) < np.log(EQUAL_AREA_RATIO)
    blur = 1.5 * float(np.median(found.lines.width_hz[rows])) * equal  # may hide a splitting
    mirrored = spans[0] > 0 and spans[1] < HALVES_SPAN_RATIO * spans[0] + blur
    # Alone, two unequal lines are two singlets. In a longer chain they are its fragments.
    names = {low.pattern, high.pattern}
    fragments = names == {"s", "m"} or (untried and names == {"s"})
    return [_Reading(rows, "m")] if mirrored or fragments else [low, high]


def _multiplet(found: Extraction, reading: _Reading, integral: float) -> Multiplet:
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
        centre_error, area_error = pattern.errors[[HZ, AREA]]
        order = np.argsort(-pattern.couplings_hz)
        repeats = np.array(pattern.spins)[order]
        couplings = np.repeat(pattern.couplings_hz[order], repeats)
        coupling_errors = np.repeat(pattern.coupling_errors_hz[order], repeats)
    low, high = limits_hz(lines)
    return Multiplet(
        ppm=fid.to_ppm(centre),
        integral=float(integral),
        pattern=pattern if isinstance(pattern, str) else pattern_name(tuple(couplings.tolist())),
        couplings_hz=tuple(couplings.tolist()),
        low_ppm=fid.to_ppm(low),
        high_ppm=fid.to_ppm(high),
        ppm_error=None if centre_error is None else float(centre_error) / fid.mhz,
        integral_error=None if area_error is None else float(area_error),
        coupling_errors_hz=tuple(coupling_errors.tolist()),
    )
