"""How much speaks for stating a piece's pattern, against calling its lines `m`.

Some sum of patterns will mimic any crowd, and a wrong pattern is worse than none. So a pattern is
judged by its misfit, by what is left unexplained among its lines, and by whether its couplings
show in other signals.
"""

import math
from functools import partial
from typing import NamedTuple

from spinzoom.estimators.sample.counts import AROMATIC_ABOVE_PPM, LONG_RANGE_HZ
from spinzoom.estimators.sample.cuts import runs_of
from spinzoom.estimators.sample.heteronuclei import coupling_density
from spinzoom.estimators.sample.partners import (
    ROOF_SPREAD,
    Coupling,
    Couplings,
    couplings_in,
    normal,
    roof_density,
)
from spinzoom.estimators.sample.pieces import Evidence, Piece

# Couplings between protons spread over about this range.
COUPLINGS_HZ = 15.0
# A piece can be a partner if it has this share of the usual area.
LEAST_PARTNER = 0.15
# The likelihood ratios for a coupling whose partner is seen at best, is hidden in an `m`, or is
# nowhere, as an exchanged proton or a heteronucleus is.
SEEN, HIDDEN, UNSEEN = 6.0, 0.7, 0.06
FEW_COUPLINGS = 8
# A pattern of fewer spins than about this can arise by chance among the lines of others.
FEW_SPINS = 3
# The odds that a spectrum lacks the partners of its couplings, as after selective excitation or
# with a heteronucleus: if it has one stretch, the factor for each further one, and the least.
PARTIAL_ODDS, FURTHER_STRETCH, LEAST_PARTIAL_ODDS = 30.0, 0.12, 1e-5
# The partners must have this share of the splitting that the coupling gives them.
BALANCE = 0.6
# A methyl group below the first shift has its neighbours below the second.
ALKYL_PPM = (1.05, 2.9)
# Only protons on one carbon or across a double bond have larger couplings than the first, and
# their shifts differ by no more than the last. Hardly any have a larger one than the second.
LARGE_HZ, LARGEST_HZ, NEAR_PPM = 13.5, 19.5, 2.2
# No pattern is believed or doubted more than this for its couplings alone.
MOST_SUPPORT = 2.5


class Verdict(NamedTuple):
    gain: float
    reason: str
    """What speaks most against the pattern."""


class Statements:
    """The verdicts on the pieces of one spectrum, and on any that are made from them."""

    def __init__(self, evidence: Evidence) -> None:
        self._evidence, self._weights = evidence, evidence.weights
        least = LEAST_PARTNER * evidence.usual_area
        self._partners = [each for each in evidence.pieces if each.area > least]
        self._couplings = Couplings([each.signal for each in self._partners])
        self._adjoined = {each for each in self._partners if evidence.nearness(each) > 0.5}
        self._count = sum(one.hz > LONG_RANGE_HZ for each in self._couplings.by_row for one in each)
        self._verdicts: dict[Piece, Verdict] = {}
        self._supports: dict[tuple[Piece, float], float] = {}
        self.partial = self._chance_of_being_partial()

    def _chance_of_being_partial(self) -> float:
        """If few of the spectrum's couplings show twice, one that does not is no surprise."""
        stretches = len(runs_of(self._partners))
        odds = max(PARTIAL_ODDS * FURTHER_STRETCH ** (stretches - 1), LEAST_PARTIAL_ODDS)
        against = sum(
            math.log(max(self._support(piece, each), 3 * UNSEEN))
            for piece, couplings in zip(self._partners, self._couplings.by_row, strict=True)
            for each in couplings
            if each.hz > LONG_RANGE_HZ and piece.objection < 1
        )
        return (1 + math.tanh((math.log(odds) - against) / 2)) / 2

    def of(self, piece: Piece) -> Verdict:
        if piece not in self._verdicts:
            self._verdicts[piece] = self._judged(piece)
        return self._verdicts[piece]

    def at_best(self, piece: Piece) -> float:
        """The gain for its pattern if nothing spoke against it."""
        weights = self._weights
        if is_split(piece):
            return weights.pattern
        is_resolved = max(piece.signal.couplings_hz, default=0) > 2 * piece.width_hz
        is_resolved &= self._evidence.nucleus == "1H"
        return (weights.singlet + weights.pattern) / 2 if is_resolved else weights.singlet

    def objections(self, piece: Piece) -> float:
        return self.at_best(piece) - self.of(piece).gain

    def _judged(self, piece: Piece) -> Verdict:
        signal, weights = piece.signal, self._weights
        if signal.pattern == "m":
            return Verdict(weights.pattern * bool(signal.system), signal.reason or "")
        base = self.at_best(piece)
        if piece.is_pinned or piece.is_hump or self._evidence.patterns_are_sure:
            return Verdict(base, "")
        if signal.system or ":" in signal.pattern:
            return Verdict(base + MOST_SUPPORT, "")
        couplings = [each for each in couplings_in(-1, signal) if each.hz > LONG_RANGE_HZ]
        support = self.by_partners(piece)
        # A few lines beside a like piece make some pattern by chance, whatever they belong to.
        lines = math.prod(each.times + 1 for each in couplings)
        base -= (
            weights.adjoining
            * self._evidence.nearness(piece)
            * min(2 / lines, 1) ** 0.5
            * base
            / weights.pattern
        )
        gain = base - piece.objection + support
        why = (
            "has a coupling that no other signal shows"
            if support < -piece.objection
            else "fits loosely"
        )
        return Verdict(gain, f"The likeliest pattern, {signal.text}, {why}." if gain < 0 else "")

    def by_partners(self, piece: Piece) -> float:
        """The gain for what the other signals show of its couplings."""
        couplings = [each for each in couplings_in(-1, piece.signal) if each.hz > LONG_RANGE_HZ]
        support = sum(math.log(self.support(piece, each)) for each in couplings)
        return self._weights.partner * min(support, MOST_SUPPORT)

    def support(self, piece: Piece, coupling: Coupling) -> float:
        """How much likelier the other signals are if this splitting is a coupling."""
        support = self._support(piece, coupling)
        # Only partners can tell how the lines of adjoining doublets pair up.
        is_doublet = piece.signal.pattern == "d"
        lenience = self.partial * max(1 - 2 * is_doublet * self._evidence.nearness(piece), 0)
        return support + lenience * max(min(_roof(piece, coupling, math.inf), 1) - support, 0)

    def _support(self, piece: Piece, coupling: Coupling) -> float:
        """The same in a spectrum that shows all protons."""
        key = (piece, coupling.hz)
        if key not in self._supports:
            self._supports[key] = self._from_partners(piece, coupling)
        return self._supports[key]

    def _from_partners(self, piece: Piece, coupling: Coupling) -> float:
        evidence, signal = self._evidence, piece.signal
        heteronuclear = COUPLINGS_HZ * coupling_density(
            evidence.nucleus,
            signal.ppm,
            coupling.hz,
            coupling.times,
            evidence.hints.structure,
            False,
        )

        roof = partial(_roof, piece, coupling)
        like = [
            (density, other, partner)
            for density, other in self._couplings.like(coupling)
            if abs((partner := self._partners[other.row]).hz - piece.hz) > coupling.hz * 0.6
            and set(piece.origins).isdisjoint(partner.origins)
        ]
        # Every proton of this signal needs a partner, whose own signal it then splits.
        needed, seen = BALANCE * piece.area * coupling.times, 0.0
        if sum(partner.area * other.times for _, other, partner in like) > needed:
            seen = max(COUPLINGS_HZ * density * roof(partner.hz) for density, _, partner in like)
        # A splitting adds its square to the variance of the partner's lines.
        hosts = [
            each
            for each in self._partners
            if self._may_hide(each, coupling.hz) and self._may_couple(piece, each, coupling.hz)
        ]
        room = sum(each.area * (each.spread_hz**2 + each.width_hz**2 / 4) for each in hosts)
        room += sum(partner.area * other.times * other.hz**2 / 4 for _, other, partner in like)
        hidden = 0.0
        if hosts and room > needed * coupling.hz**2 / 4:
            hidden = HIDDEN * max(roof(each.hz) for each in hosts)
        unseen = (UNSEEN / (1 + (coupling.hz / LARGE_HZ) ** 12) + heteronuclear) * roof(math.inf)
        hidden /= 1 + (coupling.hz / LARGEST_HZ) ** 16
        # Among many couplings some will agree by chance.
        seen /= max(self._count / FEW_COUPLINGS, 1) ** 2
        return min(seen, SEEN) + hidden + unseen + 1e-4

    def _may_hide(self, piece: Piece, hz: float) -> bool:
        """Whether it could have this coupling, though the fit has not found it there."""
        signal = piece.signal
        if signal.pattern == "m" or (signal.broad and piece.width_hz > hz / 2):
            return True
        # Where patterns adjoin, the fit may have paired their lines wrongly.
        if piece in self._adjoined and len(signal.couplings_hz) <= FEW_SPINS:
            return True
        is_blurred = signal.broad or piece in self._adjoined
        return is_blurred and any(abs(each - hz) < 1 for each in signal.couplings_hz)

    def _may_couple(self, piece: Piece, other: Piece, hz: float) -> bool:
        if not set(piece.origins).isdisjoint(other.origins):
            return False
        ppm, its = piece.signal.ppm, other.signal.ppm
        if self._evidence.nucleus != "1H":
            return True
        if hz > LARGE_HZ and abs(ppm - its) > NEAR_PPM:
            return False
        if ppm < ALKYL_PPM[0]:
            return its < ALKYL_PPM[1]
        return not (ppm > AROMATIC_ABOVE_PPM + 1.7 and its < ALKYL_PPM[1])


def _roof(piece: Piece, coupling: Coupling, partner_hz: float) -> float:
    """How much likelier its lean is with a partner there than by chance."""
    return roof_density(coupling, piece.signal, partner_hz - piece.hz) / normal(0, 2 * ROOF_SPREAD)


def is_split(piece: Piece) -> bool:
    """Whether it has a coupling that is too large to be a mere blur."""
    return max(piece.signal.couplings_hz, default=0) > LONG_RANGE_HZ
