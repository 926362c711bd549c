"""A chosen reading as the list of multiplets that a reader is given."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from spinzoom.estimators.sample.choice import Chooser, Reading
from spinzoom.estimators.sample.claims import Claim, Take, left_of
from spinzoom.estimators.sample.margins import Margins
from spinzoom.estimators.sample.pieces import Piece
from spinzoom.estimators.sample.scales import Entry
from spinzoom.estimators.sample.statement import is_split
from spinzoom.estimators.sample.stretches import Counted
from spinzoom.model.lines import Multiplet

# A lesser piece at the edge of an `m` does not widen its range.
LEAST_IN_RANGE = 0.04
# Nor do low outskirts with up to so many protons.
OUTSKIRT_PROTONS = 0.3
# A trace has less than this share of a signal's area, and this share of the width of its lines.
TRACE_SHARE, SHARPER = 0.25, 0.6
# A maximum of so many protons and this width is no singlet, but multiplets that are not resolved.
MANY_PROTONS, UNRESOLVED_HZ = 4, 10.0
UNKNOWN = "Its area is no whole number of the compound's atoms, and no known substance fits it."


class Listed(NamedTuple):
    signal: Multiplet
    origins: tuple[int, ...]
    """The fitted signals that it comes from, the largest first."""


def listed(chooser: Chooser, reading: Reading, margins: Margins) -> Iterator[Listed]:
    """Every piece, in no order."""
    claims = reading.selection.claims
    takes: dict[Piece, tuple[Take, ...]] = defaultdict(tuple)
    for take in (each for claim in claims for each in claim.takes):
        takes[take.piece] += (take,)
    strong = set(chooser.evidence.strong)
    found = [
        each
        for path in reading.paths
        for signal in path.signals
        for each in _of_stretch(chooser, signal)
    ]
    found += [each for claim in claims if not claim.whole for each in _of_claim(chooser, claim)]
    found += [
        _foreign(chooser, left)
        for each in chooser.evidence.pieces
        if each not in strong and not each.is_hump and (left := left_of(each, takes[each]))
    ]
    for signal, origins in found:
        rival = margins.readings.get(origins[0]) if origins else None
        is_closer = rival and (signal.margin is None or rival.margin < signal.margin)
        yield Listed(
            replace(signal, runner_up=rival.text, margin=rival.margin)
            if rival and is_closer
            else signal,
            origins,
        )


def _of_stretch(chooser: Chooser, counted: Counted) -> Iterator[Listed]:
    entry = counted.entry
    members = sorted(entry.members, key=lambda each: -each.area)
    if entry.is_foreign:
        yield _foreign(chooser, members[0])
        return
    stated = entry.stated
    if stated and counted.protons >= MANY_PROTONS and stated.width_hz > UNRESOLVED_HZ:
        stated = None
    shown = stated.signal if stated else _unstated(chooser, members, counted.protons)
    # A trace may have been counted with its neighbour, but one who zooms in must still find it.
    traces = [each for each in members[1:] if _is_trace(each, entry, shown)]
    yield from (_foreign(chooser, each) for each in traces)
    members = [each for each in members if each not in traces]
    errors = [each.signal.integral_error or 0 for each in members]
    signal = replace(
        shown,
        integral=math.copysign(sum(each.area for each in members), members[0].signal.integral),
        integral_error=math.hypot(*errors) or None,
        kind="compound",
        system=members[0].signal.system if stated and len(members) == 1 else shown.system,
        protons=counted.protons if chooser.steps.counts_protons else None,
    )
    yield Listed(signal, tuple(origin for each in members for origin in each.origins))


def _is_trace(piece: Piece, entry: Entry, shown: Multiplet) -> bool:
    """Whether this member lies beside its signal, or is a far sharper line within the pattern."""
    if piece.signal.broad or piece.area > TRACE_SHARE * entry.area:
        return False
    is_sharper = entry.stated in entry.members and piece.width_hz < SHARPER * (shown.width_hz or 0)
    return is_sharper or not shown.low_ppm <= piece.signal.ppm <= shown.high_ppm


def _unstated(chooser: Chooser, members: list[Piece], protons: int = 1) -> Multiplet:
    """The largest comes first."""
    main, area = members[0], sum(each.area for each in members)
    shown = [each.signal for each in members if each is main or each.area > LEAST_IN_RANGE * area]
    sharp = [each for each in shown if not each.broad or abs(each.integral) > 0.3 * area] or shown
    verdict = chooser.statements.of(main)
    reason = verdict.reason
    if len(members) > 1 and main.signal.pattern != "m" and verdict.gain > 0:
        reason = f"Its likeliest part, {main.signal.text}, is no whole signal by itself."
    low_ppm, high_ppm = min(each.low_ppm for each in sharp), max(each.high_ppm for each in sharp)
    profile, mhz = chooser.evidence.profile, chooser.evidence.mhz
    ppm = sum(each.signal.ppm * each.area for each in members) / area
    if profile:
        most_area = OUTSKIRT_PROTONS * area / protons
        low_ppm, high_ppm = (
            hz / mhz for hz in profile.trimmed(low_ppm * mhz, high_ppm * mhz, most_area)
        )
    if profile and len(members) > 1:
        # The fit can share out a crowd's area in many ways, and each has another centre.
        ppm = profile.centre_hz(low_ppm * mhz, high_ppm * mhz) / mhz
    return Multiplet(
        ppm=ppm,
        integral=main.signal.integral,
        pattern="m",
        low_ppm=low_ppm,
        high_ppm=high_ppm,
        width_hz=main.signal.width_hz,
        broad=main.is_hump,
        system=main.signal.system if main.signal.pattern == "m" and len(members) == 1 else None,
        runner_up=main.signal.runner_up,
        margin=main.signal.margin,
        reason=reason or "No pattern explains its lines.",
    )


def as_stated(chooser: Chooser, piece: Piece) -> Multiplet:
    """For a piece that is not the compound's."""
    # No count supports its pattern, so little may speak against it.
    statements = chooser.statements
    is_believed = not is_split(piece) or statements.of(piece).gain > 4 * statements.objections(
        piece
    )
    return piece.signal if is_believed else _unstated(chooser, [piece])


def _foreign(chooser: Chooser, piece: Piece) -> Listed:
    hints, ppm, reason = chooser.evidence.hints, piece.signal.ppm, UNKNOWN
    if any(ppm in each for each in hints.ignored):
        reason = "Its range was left out on request."
    elif hints.signals:
        reason = "It lies outside the regions that were given as the compound's signals."
    return Listed(replace(as_stated(chooser, piece), kind="impurity", reason=reason), piece.origins)


def _of_claim(chooser: Chooser, claim: Claim) -> Iterator[Listed]:
    parts = [
        Listed(take.seen or take.piece.signal, take.piece.origins if take.is_whole else ())
        for take in claim.takes
        if take.is_whole or take.seen
    ]
    for signal, origins in parts:
        yield Listed(
            replace(signal, kind=claim.kind, name=claim.name, reason=claim.reason), origins
        )
