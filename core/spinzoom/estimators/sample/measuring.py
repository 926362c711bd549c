"""The fitted signals of a 1D spectrum as pieces, each with its share of the integral."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress
from typing import NamedTuple

import numpy as np

from spinzoom.estimators.fitting.table import (
    AREA,
    BLUR,
    GAUSSIAN_SQUARE,
    HZ,
    WIDTH,
    as_free_lines,
    couplings_of,
    free_lines,
    heights,
    is_free,
    joined,
    widths_hz,
)
from spinzoom.estimators.lines.survey import Survey
from spinzoom.estimators.patterns.credibility import CROWDING, MOST_COST
from spinzoom.estimators.patterns.grouping import OWN_LINE, basins
from spinzoom.estimators.patterns.listing import multiplets_of
from spinzoom.estimators.patterns.signal import Part, Signal
from spinzoom.estimators.patterns.signals import Found
from spinzoom.estimators.sample.integrals import IN_PHASE, Hump, Profile, integrate, signed_areas
from spinzoom.estimators.sample.partners import couplings_in
from spinzoom.estimators.sample.pieces import Piece
from spinzoom.estimators.sample.rereadings import halves
from spinzoom.model.arrays import Reals
from spinzoom.model.lines import Multiplet, pattern_name

# A wider line is integrated as a hump, whatever the fit has made of it.
WIDEST_LINE_HZ = 25.0
# A broad line is the base of a crowd if it is no wider than so many times the crowd's range, and
# the crowd has this share of its area.
BASE_WIDTH, LEAST_CROWD = 1.5, 0.3
# It also has this share of the crowd's height. A lower one may be dirt.
LOW_BASE = 0.12
# A line is in a crowd if others have this share of its area within its width.
CROWDED_SHARE = 0.15
# A pattern with this share of the height of the line that it stands on may be mere ripples of it.
RIPPLE = 0.5
# A hump with less than this share of the area that stands on it is no signal.
FOOT_SHARE = 0.35
# Broad lines that make one maximum are one signal, unless their widths differ by this ratio.
BASE_RATIO = 8.0


class Measured(NamedTuple):
    pieces: list[Piece]
    profile: Profile | None


def pieces_of(survey: Survey, found: Found, faint: Sequence[Signal]) -> Measured:
    """A piece's origin is the number of its signal, with the faint ones and then the humps last."""
    fid, signals = survey.fid, [*found.signals, *faint]
    # Faint lines, and those of other nuclei, are too noisy to integrate.
    areas = [
        float(np.sign(signed_areas(survey, each.rows).sum()) * abs(each.amplitude))
        for each in signals
    ]
    humps, profile = list[Hump](), None
    if fid.nucleus == "1H" and found.signals:
        areas[: len(found.signals)], humps, profile = _integrated(
            survey, found.signals, found.usual_area
        )
    multiplets = multiplets_of(survey, signals, areas)
    singles = joined(each.rows[is_free(each.rows)] for each in found.signals)
    pieces = [
        Piece(
            multiplet,
            fid.mhz,
            _spread_hz(signal),
            signal.parts[0].objection + _ripple_cost(signal, singles),
            is_pinned=signal in found.pinned,
            origins=(number,),
            is_faint=number >= len(found.signals),
        )
        for number, (signal, multiplet) in enumerate(zip(signals, multiplets, strict=True))
        if multiplet.integral
    ]
    pieces += [_of_hump(survey, each, number) for number, each in enumerate(humps, len(signals))]
    if fid.nucleus == "13C":
        pieces = [line for each in pieces for line in as_carbons(each)]
    if fid.nucleus == "1H":
        main = _with_bases([each for each in pieces if not each.is_faint])
        # A faint broad line within a hump has been integrated with it.
        integrated = [each for each in pieces if each.is_hump]
        pieces = main + [
            each
            for each in pieces
            if each.is_faint
            and not any(
                hump.covers(each.hz) and hump.width_hz < 4 * each.width_hz for hump in integrated
            )
        ]
    return Measured(
        [
            _with_runner_up(each, survey, found.rejected) if each.signal.pattern == "m" else each
            for each in pieces
        ],
        profile,
    )


def _ripple_cost(signal: Signal, singles: Reals) -> float:
    """The search does not see the broad lines under a pattern, since they are fitted apart."""
    row = signal.rows[0]
    if not signal.has_pattern or is_free(row):
        return 0.0
    broad = singles[widths_hz(singles) > 2 * widths_hz(row)]
    under = heights(broad) / (1 + (2 * (broad[:, HZ] - row[HZ]) / widths_hz(broad)) ** 2)
    return float(RIPPLE * under.sum() / heights(signal.lines).max()) ** 2


def _with_bases(pieces: Sequence[Piece]) -> list[Piece]:
    """A crowd takes in the broad lines that are its unresolved part, and these make one maximum."""
    is_broad = [
        not each.signal.couplings_hz and (each.is_hump or each.signal.broad) and not each.is_pinned
        for each in pieces
    ]
    broad = sorted(compress(pieces, is_broad), key=lambda each: each.hz)
    groups = {each: [each] for each, skip in zip(pieces, is_broad, strict=True) if not skip}
    crowds = [
        each
        for each in groups
        if not each.signal.system and (each.signal.pattern == "m" or each.objection > MOST_COST / 3)
    ]
    left: list[Piece] = []
    for piece in broad:
        hosts = [
            each
            for each in crowds
            if each.covers(piece.hz, each.width_hz)
            and BASE_WIDTH * (each.high_hz - each.low_hz) > piece.width_hz > each.width_hz
            and each.area > LEAST_CROWD * piece.area
            and piece.height > LOW_BASE * each.height
        ]
        (groups[max(hosts, key=lambda each: each.area)] if hosts else left).append(piece)
    table = free_lines(
        *(np.array([getattr(each, name) for each in left]) for name in ("hz", "width_hz", "area"))
    )
    for basin in basins(table, 0.0, OWN_LINE):
        members = sorted((left[row] for row in basin.rows), key=lambda each: -each.area)
        while members:
            main = members[0]
            groups[main] = [
                each
                for each in members
                if abs(each.hz - main.hz) < main.width_hz
                and each.width_hz > main.width_hz / BASE_RATIO
                and each.width_hz < BASE_RATIO * main.width_hz
            ]
            members = [each for each in members if each not in groups[main]]
    merged = [_merged(main, members) for main, members in groups.items()]
    # The wings of lines and unresolved dirt make a low foot under most signals.
    feet = [each for each in merged if each.is_hump and each.area < FOOT_SHARE * each.load(merged)]
    return [_with_feet(each, feet) for each in merged if each not in feet]


def _with_feet(piece: Piece, feet: Sequence[Piece]) -> Piece:
    """A crowd is integrated down to the baseline, since its own tails are a part of its foot."""
    if piece.signal.pattern != "m" and not piece.objection > MOST_COST / 3:
        return piece
    shares = (
        np.ptp(np.arctan(2 * (np.array(piece.flanks_hz) - each.hz) / each.width_hz)) / np.pi
        for each in feet
    )
    extra = sum(each.area * share for each, share in zip(feet, shares, strict=True))
    return piece.with_area(piece.area + float(extra)) if extra else piece


def _merged(main: Piece, members: Sequence[Piece]) -> Piece:
    if len(members) == 1:
        return main
    signal = replace(main.signal, integral=sum(each.signal.integral for each in members))
    # The limits of a hump under a crowd are those of all the dirt about it.
    large = [main.signal] + [
        each.signal
        for each in members
        if each.area > 0.3 * abs(signal.integral) and (main.signal.broad or not each.is_hump)
    ]
    signal = replace(
        signal,
        low_ppm=min(each.low_ppm for each in large),
        high_ppm=max(each.high_ppm for each in large),
    )
    unexplained = (abs(signal.integral) / main.area - 1) * bool(signal.couplings_hz)
    return replace(main, signal=signal, objection=main.objection + (unexplained / CROWDING) ** 2)


def _with_runner_up(piece: Piece, survey: Survey, rejected: Sequence[Part]) -> Piece:
    """An `m` keeps the largest pattern that was found in it."""
    fid = survey.fid
    inside = [each for each in rejected if piece.covers(fid.to_ppm(each.row[HZ]) * fid.mhz)]
    if not inside:
        return piece
    part = max(inside, key=lambda each: each.row[AREA])
    couplings_hz = tuple(j for j, _, spins in couplings_of(part.row) for _ in range(abs(spins)))
    text = replace(
        piece.signal,
        ppm=fid.to_ppm(float(part.row[HZ])),
        pattern=pattern_name(couplings_hz),
        couplings_hz=couplings_hz,
    ).text
    reason = f"The likeliest pattern, {text}, fits loosely or explains only a part of its stretch."
    return replace(
        piece,
        signal=replace(
            piece.signal, runner_up=text, margin=part.objection - MOST_COST, reason=reason
        ),
    )


def as_carbons(piece: Piece) -> list[Piece]:
    """Two equal lines are more often two carbons than a doublet, so the choice must join them."""
    couplings = list(couplings_in(-1, piece.signal))
    if piece.is_pinned or not couplings or any(each.times > 1 for each in couplings):
        return [piece]
    return [line for half in halves(piece, couplings[0]) for line in as_carbons(half)]


def _integrated(
    survey: Survey, signals: Sequence[Signal], usual: float
) -> tuple[list[float], list[Hump], Profile]:
    """A signal that is too broad to be a line has no area, since a hump takes its place."""
    tables = [as_free_lines(each.all_rows) for each in signals]
    lines, owners = (
        np.concatenate(tables),
        np.repeat(np.arange(len(signals)), [len(each) for each in tables]),
    )
    is_kept = np.array([widths_hz(each.rows).min() < WIDEST_LINE_HZ for each in signals])
    sharp = (widths_hz(lines) < WIDEST_LINE_HZ) & is_kept[owners]
    tips = [
        heights(each.lines).max() * (each.has_pattern and len(each.lines) > 1) for each in signals
    ]
    lines = _without_false_tails(lines, np.array(tips)[owners])
    shares, humps, profile = integrate(survey, lines[sharp], usual)
    areas = np.bincount(owners[sharp], shares, len(signals))
    for number, signal in enumerate(signals):
        fitted = signal.amplitude * np.exp(-1j * survey.ramp.at(signal.rows[0, HZ]))
        is_tall = abs(fitted) > 3 * usual or widths_hz(signal.rows).max() < WIDEST_LINE_HZ / 3
        if is_kept[number] and is_tall and abs(fitted.real) < IN_PHASE * abs(fitted):
            areas[number] = abs(fitted)  # A suppressed solvent's line has a phase of its own.
        elif areas[number] * fitted.real < 0:
            areas[number] = fitted.real / 10  # A trace on a steep flank got less than nothing.
    return areas.tolist(), humps, profile


def _without_false_tails(lines: Reals, tips: Reals) -> Reals:
    """A broad line in a crowd stands for sharp ones that are not resolved, and has their tails.

    `tips` has for each line the height of its pattern, or zero if it is in none.
    """
    hz, widths = lines[:, HZ], widths_hz(lines)
    usual_hz = np.quantile(widths, 0.4)
    is_crowded = np.zeros(len(lines), bool)
    # Other lines would stay as they are. Blocks keep the memory small where there are thousands.
    wide = np.flatnonzero(lines[:, WIDTH] > usual_hz)
    for rows in np.array_split(wide, 1 + len(wide) // 128):
        is_near = np.abs(hz - hz[rows, None]) < widths[rows, None]
        # A pattern that stands out is a whole signal, and makes no crowd of a broad line under it.
        is_near &= (tips < RIPPLE * heights(lines[rows])[:, None]) | (
            widths > widths[rows, None] / 2
        )
        is_crowded[rows] = is_near @ lines[:, AREA] > (1 + CROWDED_SHARE) * lines[rows, AREA]
    own = np.minimum(lines[:, WIDTH], usual_hz)
    lines = lines.copy()
    lines[is_crowded, BLUR] = (widths * (widths - own) / GAUSSIAN_SQUARE)[is_crowded]
    lines[is_crowded, WIDTH] = own[is_crowded]
    return lines


def _spread_hz(signal: Signal) -> float:
    low_hz, high_hz = signal.limits_hz
    lines = signal.lines[(signal.lines[:, HZ] >= low_hz) & (signal.lines[:, HZ] <= high_hz)]
    weights = (lines[:, AREA] + 1e-300) / (lines[:, AREA] + 1e-300).sum()
    return float(np.sqrt(weights @ ((lines[:, HZ] - weights @ lines[:, HZ]) ** 2 + lines[:, BLUR])))


def _of_hump(survey: Survey, hump: Hump, origin: int) -> Piece:
    fid = survey.fid
    signal = Multiplet(
        ppm=fid.to_ppm(float(hump.hz)),
        integral=hump.area,
        pattern="s",
        low_ppm=fid.to_ppm(float(hump.low_hz)),
        high_ppm=fid.to_ppm(float(hump.high_hz)),
        width_hz=float(hump.width_hz),
        broad=True,
    )
    return Piece(signal, fid.mhz, 0.0, is_hump=True, origins=(origin,))
