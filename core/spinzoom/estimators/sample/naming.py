"""The claims of known substances: the solvent, water, the reference and impurities.

Each signal of a substance is seen as a piece of its own, or as lines within a larger piece, or it
lies hidden under one. A likelihood ratio compares that with a piece that lies there by chance.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from statistics import NormalDist
from typing import NamedTuple

from spinzoom.estimators.sample.areas import heavy_tailed
from spinzoom.estimators.sample.claims import Claim, Take
from spinzoom.estimators.sample.counts import LONG_RANGE_HZ
from spinzoom.estimators.sample.pieces import Evidence, Piece
from spinzoom.estimators.sample.solvents import Solvent
from spinzoom.estimators.sample.statement import is_split
from spinzoom.estimators.sample.substances import Resonance, Substance, substances_in
from spinzoom.model.lines import Kind, Multiplet

# A signal is sought within so many of its spreads.
REACH = 4.0
# The area of a molecule's signals, in units of the compound's, for each atom: median and spread.
AMOUNTS = {"impurity": (0.02, 1.47), "standard": (0.5, 1.0), "polymer": (0.014, 0.85)}
# The logarithm of the ratio of two areas is off by about this: for protons, and for all else.
RATIO_SPREAD, LOOSE_RATIO_SPREAD = 0.2, 0.6
QUATERNARY_SHARE = 0.3
# The spread of a pattern's lines, as a share of the expected one, is off by about this.
SPREAD_ERROR = 0.2
# Of all pieces, this share are singlets, and a pattern's spread is about this much of an accident.
SINGLETS, ANY_SPREAD = 0.35, 1.5
# A coupling agrees with the table's to within this.
SAME_HZ = 1.0
# Within a crowd there is a line for every so many hertz.
LINE_SPACING_HZ = 3.0
# A signal is hidden under a piece with this many times its area, at this cost.
HIDING_RATIO, HIDING_COST = 1.5, 0.7
# A multiplet can hide a line of up to so many protons.
UNSEEN_PROTONS = 0.25
# A claim that costs more than this before its amount is counted cannot win. Each further signal
# that is seen gains no more than the second.
HOPELESS, FURTHER_GAIN = 1.5, 5.0
MOST_OPTIONS = 3


class Frame(NamedTuple):
    """What all names depend on."""

    solvent: Solvent
    offset_ppm: float
    """How much too high all shifts are."""
    cost: float = 0.0


class Match(NamedTuple):
    """One way in which a signal of a substance may be seen."""

    takes: tuple[Take, ...]
    area: float
    hz: float
    cost: float
    """Of its place and its look, but not of its area."""


def impurity_claims(evidence: Evidence, frame: Frame, role: str | None = None) -> Iterator[Claim]:
    """Of all substances, or of those that have this role."""
    for substance in substances_in(frame.solvent, evidence.nucleus):
        if role in (None, substance.role):
            yield from substance_claims(
                evidence, frame, substance, "impurity", AMOUNTS[substance.role]
            )


def substance_claims(
    evidence: Evidence, frame: Frame, substance: Substance, kind: Kind, amount: tuple[float, float]
) -> Iterator[Claim]:
    """The best few, each with another amount."""
    resonances, is_polymer = substance.resonances, substance.role == "polymer"
    prior = math.log(1 / substance.frequency - 1)
    found: list[list[Match]] = []
    for number, each in enumerate(resonances):
        found.append(matches(evidence, frame, each, is_polymer))
        # Most substances are ruled out by their first signals.
        best = min((match.cost for some in found for match in some), default=math.inf)
        if number == min(1, len(resonances) - 1) and prior + best > HOPELESS + FURTHER_GAIN * (
            len(resonances) - 1
        ):
            return
        if (
            not found[-1]
            and not evidence.over((each.ppm + frame.offset_ppm) * evidence.mhz, 10.0)
            and number == 0
        ):
            return
    starts = [
        (m.cost, m.area / _atoms(r), m, r.ppm)
        for r, some in zip(resonances[:2], found, strict=False)
        for m in some
    ]
    atoms = sum(each.atoms for each in resonances)
    seen: set[tuple[Take, ...]] = set()
    for _, unit, start, start_ppm in sorted(starts, key=lambda each: each[:2])[: MOST_OPTIONS + 1]:
        completed = _completed(evidence, frame, substance, found, unit, start)
        if completed and completed[0] not in seen and prior + completed[1] < HOPELESS:
            takes, cost, unit = completed
            seen.add(takes)
            yield Claim(
                kind,
                substance.name,
                takes,
                prior + cost,
                f"Its shift, look and area are those of {substance.name}.",
                unit * atoms,
                (amount[0] * atoms, amount[1]),
                0 if is_polymer else atoms,
                start.hz / evidence.mhz - start_ppm if kind == "reference" else None,
                substance.role == "standard",
            )


def _atoms(resonance: Resonance) -> float:
    return resonance.atoms * (QUATERNARY_SHARE if resonance.quaternary else 1)


def _completed(
    evidence: Evidence,
    frame: Frame,
    substance: Substance,
    found: Sequence[Sequence[Match]],
    unit: float,
    start: Match,
) -> tuple[tuple[Take, ...], float, float] | None:
    """The takes, cost and area of an atom if every signal is seen in proportion or could hide."""
    is_loose = evidence.nucleus != "1H" or substance.role == "polymer"
    spread = LOOSE_RATIO_SPREAD if is_loose else RATIO_SPREAD
    takes, cost, units = list(start.takes), start.cost, [unit]
    for resonance, some in zip(substance.resonances, found, strict=True):
        if any(each is start for each in some):
            continue
        area, used = unit * _atoms(resonance), {each.piece for each in takes if each.is_whole}
        options = [
            (each.cost - math.log(heavy_tailed(math.log(each.area / area), spread, 12)), each)
            for each in some
            if used.isdisjoint(take.piece for take in each.takes)
        ]
        own, match = min(options, key=lambda each: each[0], default=(math.inf, None))
        hidden = _hidden(
            evidence, (resonance.ppm + frame.offset_ppm) * evidence.mhz, area, resonance
        )
        # A piece that is not claimed would itself gain as a trace.
        limit = FURTHER_GAIN if hidden is None else HIDING_COST - evidence.weights.trace
        if match and own < limit:
            takes, cost = [*takes, *match.takes], cost + own
            units.append(match.area / _atoms(resonance))
        elif hidden is None:
            return None
        else:
            takes += [each for each in hidden if each.piece not in used]
            cost += HIDING_COST
    return tuple(takes), cost, float(sorted(units)[(len(units) - 1) // 2])


def _hidden(evidence: Evidence, hz: float, area: float, resonance: Resonance) -> list[Take] | None:
    """None if a signal of this area should have been seen there."""
    spread_hz = expected_spread_hz(resonance)
    hosts = evidence.over(hz, resonance.spread_ppm * evidence.mhz + spread_hz / 2)
    host = max(hosts, key=lambda each: each.area, default=None)
    if host and host.area > HIDING_RATIO * area:
        return [Take(host, area)]
    is_unseen = area < evidence.visible_area * (1 + spread_hz / 2)
    return [] if is_unseen or hz / evidence.mhz not in evidence.recording.window else None


def expected_spread_hz(resonance: Resonance) -> float:
    if resonance.pattern == "m":
        return 5.0
    spins = {"s": 0, "d": 1, "t": 2, "q": 3, "p": 4, "h": 5, "hept": 6}.get(resonance.pattern, 2)
    return resonance.coupling_hz * math.sqrt(spins) / 2


def matches(
    evidence: Evidence, frame: Frame, resonance: Resonance, is_polymer: bool
) -> list[Match]:
    """The likeliest few."""
    hz = (resonance.ppm + frame.offset_ppm) * evidence.mhz
    spread_hz = resonance.spread_ppm * evidence.mhz
    is_vague = resonance.pattern == "m" or (
        is_polymer and resonance.ppm > 0.5 and evidence.nucleus == "1H"
    )
    near = evidence.near(hz, REACH * spread_hz)
    if not near and not evidence.inner_lines(hz, 3 * spread_hz):
        return []
    found = [
        Match(
            (Take(each, is_alike=not is_vague and look < 0),),
            each.area,
            each.hz,
            place_cost(evidence, each.hz - hz, spread_hz) + look,
        )
        for each in near
        if (look := _look_cost(evidence, each, resonance, is_vague, is_polymer and is_vague)) < 3
    ]
    if is_vague and evidence.nucleus == "1H":
        around = [
            each
            for each in evidence.near(hz, 2.5 * spread_hz + 12)
            if not each.is_pinned and (is_polymer or not each.is_hump)
        ]
        if len(around) > 1:
            found.append(together(evidence, around, hz, spread_hz))
    elif resonance.pattern == "s":
        found += lines_within(evidence, hz, spread_hz)
    busy = evidence.busy_cost(resonance.ppm) / (2 if is_polymer and is_vague else 1)
    found.sort(key=lambda each: (each.cost, each.hz))
    return [each._replace(cost=each.cost + busy) for each in found[:MOST_OPTIONS]]


def place_cost(evidence: Evidence, error_hz: float, spread_hz: float) -> float:
    return -math.log(heavy_tailed(error_hz, spread_hz, 4) * evidence.span_hz)


def together(evidence: Evidence, pieces: Sequence[Piece], hz: float, spread_hz: float) -> Match:
    """Several pieces as one signal. The lesser ones gain as they would in any other signal."""
    area = sum(each.area for each in pieces)
    centre = sum(each.hz * each.area for each in pieces) / area
    strong = sum(each in evidence.strong for each in pieces)
    gain = evidence.weights.trace * (len(pieces) - 1) + 0.5 * max(strong - 1, 0)
    return Match(
        tuple(Take(each, is_alike=False) for each in pieces),
        area,
        centre,
        place_cost(evidence, centre - hz, spread_hz) - gain,
    )


def _look_cost(
    evidence: Evidence, piece: Piece, resonance: Resonance, is_vague: bool, is_polymer: bool
) -> float:
    if piece.is_pinned or (piece.is_hump and not is_polymer):
        return math.inf
    if is_vague:
        return 0.0
    if resonance.pattern == "s":
        return math.inf if is_split(piece) else singlet_cost(evidence, piece, resonance.coupling_hz)
    if any(
        abs(j - resonance.coupling_hz) > SAME_HZ
        for j in piece.signal.couplings_hz
        if j > LONG_RANGE_HZ
    ):
        return 2.5  # The fit can mistake a weak pattern, but seldom does.
    ratio = (piece.spread_hz + 0.2) / expected_spread_hz(resonance)
    return -math.log(ANY_SPREAD * 2 * heavy_tailed(math.log(ratio), SPREAD_ERROR, 6))


def singlet_cost(evidence: Evidence, piece: Piece, unresolved_hz: float) -> float:
    """For a line that a coupling of this size blunts."""
    width_hz = max(piece.width_hz + sum(piece.signal.couplings_hz), 3 * piece.spread_hz)
    return sharpness_cost(evidence, max(width_hz - 2 * unresolved_hz, width_hz / 3))


def sharpness_cost(evidence: Evidence, width_hz: float) -> float:
    """A small molecule's singlet is no wider than the compound's lines, and often narrower."""
    wider = max(math.log(width_hz / evidence.usual_width_hz) + 0.1, 0.0)
    singlets = SINGLETS if evidence.nucleus == "1H" else 0.9
    return math.log(singlets) + 4 * math.log1p((wider / 0.45) ** 2 / 6)


def lines_within(evidence: Evidence, hz: float, spread_hz: float) -> Iterator[Match]:
    """Single lines that the fit has made a part of a larger piece."""
    for line in evidence.inner_lines(hz, 3 * spread_hz):
        cost = -math.log(heavy_tailed(line.hz - hz, spread_hz, 4) * LINE_SPACING_HZ)
        # The lines of one signal are alike, so one that is much sharper is foreign.
        cost += sharpness_cost(evidence, line.width_hz) - min(
            max(5 * line.sharper - 0.5, -1.5), 4.5
        )
        if cost < 2:
            seen = line_signal(evidence, line.hz, line.area, line.width_hz)
            yield Match((Take(line.host, line.area, seen),), line.area, line.hz, cost)


def line_signal(evidence: Evidence, hz: float, area: float, width_hz: float) -> Multiplet:
    ppm, reach = hz / evidence.mhz, width_hz / 2 / evidence.mhz
    return Multiplet(
        ppm=ppm,
        integral=area,
        pattern="s",
        low_ppm=ppm - reach,
        high_ppm=ppm + reach,
        width_hz=width_hz,
    )


def covering_claims(
    evidence: Evidence, ppm: float, claim: Claim, amount: tuple[float, float]
) -> Iterator[Claim]:
    """The signal may lie unseen within a multiplet, which then has an unknown excess of area.

    That needs it to be small, which is the less likely the larger its usual `amount` is.
    """
    hosts = [
        each
        for each in evidence.over(ppm * evidence.mhz, 2.0)
        if each.spread_hz > 2 and each in evidence.strong
    ]
    if ppm not in evidence.recording.window:
        yield claim
    elif hosts and evidence.nucleus == "1H":
        host = max(hosts, key=lambda each: each.area)
        chance = NormalDist(math.log(amount[0]), amount[1]).cdf(math.log(UNSEEN_PROTONS))
        yield replace(claim, takes=(Take(host, 0.0),), cost=claim.cost - math.log(chance))
