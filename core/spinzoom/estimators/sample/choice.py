"""The one choice for a whole spectrum: solvent, offset, scale, substances and every stretch.

All of these enter one score, so that a wrong name can lose to a better whole. For a given set of
claims the stretches are independent, and their costs add up for all scales at once. The set itself
is improved one claim at a time, for each of the likeliest frames.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from spinzoom.estimators.sample.anchors import anchor_claims, frames
from spinzoom.estimators.sample.claims import Claim, Take, left_of
from spinzoom.estimators.sample.cuts import runs_of
from spinzoom.estimators.sample.naming import Frame, impurity_claims
from spinzoom.estimators.sample.pieces import Evidence, Piece
from spinzoom.estimators.sample.satellites import satellite_claims
from spinzoom.estimators.sample.scales import Scale
from spinzoom.estimators.sample.statement import FEW_SPINS, Statements
from spinzoom.estimators.sample.steps import Steps
from spinzoom.estimators.sample.stretches import Counted, Path, Stretch
from spinzoom.estimators.sample.wide import is_direct, wide_claims
from spinzoom.model.arrays import Reals

# Frames are followed up if their anchors alone leave them within this cost of the best.
PROMISING, MOST_FRAMES = 4.0, 3
# Frames are the same if their offsets differ by less than this share of the span of shifts.
SAME_OFFSET = 0.0015
# The cost of supposing that a compound has fluorine or phosphorus, without a structure.
HETERONUCLEUS_COST = 6.0
# More inverted signal than this share is no accident of phase, but an experiment's design.
INVERTED_SHARE = 0.1
# A piece beside a like one is that many times as likely to be there anyway.
BESIDE_ODDS = 30.0
# The flank of a tall signal is full of small lines, which prove that much less.
FLANK_COST = 3.0
MOST_ROUNDS = 4


@dataclass(frozen=True, eq=False)
class Selection:
    """A frame and some of its claims, with all that they leave to the stretches."""

    frame: Frame
    offered: Sequence[Claim]
    claims: tuple[Claim, ...]
    stretches: tuple[Stretch, ...]
    fixed: Reals
    """The costs of the frame and the claims, by regime and scale."""

    @cached_property
    def costs(self) -> Reals:
        total = self.fixed.copy()
        for each in self.stretches:
            total += each.costs
        return total

    @cached_property
    def cost(self) -> float:
        return float(self.costs.min())

    @property
    def scale(self) -> Scale:
        return Scale.cheapest(self.costs)

    def reading(self, scale: Scale) -> "Reading":
        return Reading(self, scale, tuple(each.paths(scale)[0] for each in self.stretches))


@dataclass(frozen=True, eq=False)
class Reading:
    """All that is chosen."""

    selection: Selection
    scale: Scale
    paths: tuple[Path, ...]
    """One for each stretch."""

    @property
    def cost(self) -> float:
        return float(self.selection.fixed[self.scale]) + sum(each.cost for each in self.paths)

    @cached_property
    def compound(self) -> list[Counted]:
        return [each for path in self.paths for each in path.signals if each.protons]

    @property
    def total(self) -> int:
        return sum(each.protons for each in self.compound)


class Chooser:
    def __init__(self, evidence: Evidence, aided: bool = False, banned: str | None = None) -> None:
        """Counts are `aided` by the structure. The `banned` substance is the compound itself."""
        self.evidence, self.statements, self._banned = evidence, Statements(evidence), banned
        areas = np.array([each.signal.integral for each in evidence.pieces])
        capped = np.clip(areas, -10 * evidence.usual_area, 10 * evidence.usual_area)
        is_upright = -capped[areas < 0].sum() <= INVERTED_SHARE * np.abs(capped).sum()
        self.steps = Steps(
            evidence, self.statements, evidence.nucleus == "1H" and is_upright, aided
        )
        self._runs = runs_of(evidence.strong, evidence.hints.signals)
        self._run_of = {piece: number for number, run in enumerate(self._runs) for piece in run}
        self._stretches: dict[object, Stretch] = {}
        self._claim_costs: dict[Claim, Reals | float] = {}

    def best(self) -> Selection:
        plain = self._selection(Frame(self.evidence.stated_solvent, 0.0), (), ())
        gains = _Gains(self, plain.scale)
        satellites = list(filter(gains.is_possible, satellite_claims(self.evidence)))
        wide, found = list(self._wide_claims(gains)), []
        for frame, anchors in self._promising_frames(gains):
            named = [
                each
                for each in impurity_claims(self.evidence, frame)
                if each.name != self._banned and gains.is_possible(each)
            ]
            for cost, multiplets in wide:
                offered = [*filter(self._is_allowed, (*anchors, *named, *satellites, *multiplets))]
                own = frame._replace(cost=frame.cost + cost)
                start = self._selection(own, offered, gains.greedy(offered))
                found.append(self.improved(start, lambda each: each.cost))
        return min(found, key=lambda each: each.cost)

    def _promising_frames(self, gains: "_Gains") -> Iterator[tuple[Frame, list[Claim]]]:
        """Each with the claims of its solvent, water and reference, by which they are ranked."""
        evidence, taken = self.evidence, list[Frame]()
        anchors = {each: list(anchor_claims(evidence, each)) for each in frames(evidence)}
        # Greases are in most samples, and one of them would otherwise pass for the reference.
        rivals = {
            each: [*anchors[each], *impurity_claims(evidence, each, "polymer")] for each in anchors
        }
        costs = {
            each: each.cost - sum(map(gains.of, gains.greedy(rivals[each]))) for each in anchors
        }
        ranked = sorted(anchors, key=costs.__getitem__)
        # The stated solvent is always followed up, since any other may yet be ruled out.
        stated = next(each for each in ranked if each.solvent is evidence.stated_solvent)
        same_ppm = SAME_OFFSET * evidence.span_hz / evidence.mhz
        for frame in (
            stated,
            *(each for each in ranked if costs[each] <= costs[ranked[0]] + PROMISING),
        ):
            is_new = all(
                each.solvent is not frame.solvent
                or abs(each.offset_ppm - frame.offset_ppm) >= same_ppm
                for each in taken
            )
            if is_new and len(taken) < MOST_FRAMES:
                taken.append(frame)
                yield frame, anchors[frame]

    def _wide_claims(self, gains: "_Gains") -> Iterator[tuple[float, list[Claim]]]:
        """Multiplets with wide gaps, and for carbons again at the cost of suspecting fluorine."""
        for is_suspected in (False, True) if self.evidence.nucleus == "13C" else (False,):
            claims = wide_claims(self.evidence, is_suspected)
            if not is_suspected or any(map(is_direct, claims)):
                # Halves that are not joined may have misled the first guess of a proton's area.
                always = PROMISING if self.steps.counts_protons else -math.inf
                possible = [
                    each for each in claims if each.cost < always or gains.is_possible(each)
                ]
                yield HETERONUCLEUS_COST * is_suspected, possible

    def improved(
        self,
        selection: Selection,
        cost_of: Callable[[Selection], float],
        among: Iterable[Claim] | None = None,
    ) -> Selection:
        claims, cost = (
            list(filter(self.matters, selection.offered) if among is None else among),
            cost_of(selection),
        )
        for _ in range(MOST_ROUNDS):
            before = selection
            for claim in claims:
                if (own := cost_of(other := self.toggled(selection, claim))) < cost - 1e-6:
                    selection, cost = other, own
            if selection is before:
                break
        return selection

    def toggled(self, selection: Selection, claim: Claim) -> Selection:
        """Without this claim, or with it and without those that it excludes."""
        if claim in selection.claims:
            claims = tuple(each for each in selection.claims if each is not claim)
        else:
            claims = (*(each for each in selection.claims if not claim.excludes(each)), claim)
        return self._selection(selection.frame, selection.offered, claims)

    def matters(self, claim: Claim) -> bool:
        """Whether it touches a piece that could be the compound's."""
        return any(each.piece in self._run_of for each in claim.takes)

    def is_strong(self, piece: Piece) -> bool:
        return piece in self._run_of

    def _is_allowed(self, claim: Claim) -> bool:
        """The operator's signals keep their main pieces, and what is ignored stays out."""
        hints = self.evidence.hints
        if claim.whole:
            is_ignored = any(
                take.piece.signal.ppm in one for take in claim.takes for one in hints.ignored
            )
            return not hints.signals and not is_ignored
        for one in hints.signals:
            inside = sum(each.area for each in self.evidence.strong if each.signal.ppm in one)
            taken = sum(
                each.piece.area
                for each in claim.takes
                if each.is_whole and each.piece.signal.ppm in one
            )
            if taken > 0.8 * inside > 0:
                return False
        return True

    def _selection(
        self, frame: Frame, offered: Sequence[Claim], claims: Sequence[Claim]
    ) -> Selection:
        takes: dict[int, list[Take]] = defaultdict(list)
        fixed = frame.cost + np.zeros(len(self.steps.scales.areas))
        for claim in claims:
            fixed += self.claim_costs(claim)
            for take in claim.takes:
                if take.piece in self._run_of:
                    takes[self._run_of[take.piece]].append(take)
        stretches = [
            self._stretch(number, frozenset(takes.get(number, ())))
            for number in range(len(self._runs))
        ]
        stretches += [self.alone(each.whole) for each in claims if each.whole]
        unnamed = self.steps.scales.of_total(sum(each.area for each in stretches))
        return Selection(
            frame, offered, tuple(claims), tuple(stretches), fixed + self._priors + unnamed
        )

    @cached_property
    def _complete(self) -> list[Piece]:
        """Patterns so rich and so well fitted that no line beside them could be their own."""
        return [
            each
            for each in self.evidence.strong
            if len(each.signal.couplings_hz) >= FEW_SPINS and each.objection < 1
        ]

    @cached_property
    def _priors(self) -> Reals:
        return self.steps.scales.priors(self.evidence.stated_solvent.aqueous)

    def claim_costs(self, claim: Claim) -> Reals | float:
        if claim not in self._claim_costs:
            cost, whole = 0.0, [each.piece for each in claim.takes if each.is_whole]
            weights = self.evidence.weights
            for piece in whole:
                cost += FLANK_COST * bool(claim.name and self.evidence.is_on_a_flank(piece, whole))
                if piece not in self._run_of:
                    # A faint piece is in no stretch, so its gain as a trace is given up here.
                    cost += self.evidence.weights.trace
                    continue
                # A piece that is taken out leaves no cut behind, which would have had its cost.
                run = self._runs[self._run_of[piece]]
                place, overlaps = run.index(piece), self.steps.overlaps(run)
                weight = weights.cut if piece.signal.broad else weights.overlap
                for neighbour, cut in ((place - 1, place), (place + 1, place + 1)):
                    if 0 <= neighbour < len(run) and run[neighbour] not in whole:
                        cost += overlaps[cut] * weight
                if claim.name:
                    # A known substance's pattern is worth as much as any other. But its place
                    # proves less beside a like piece, with which it could be one signal.
                    cost -= max(self.statements.of(piece).gain, 0) * (Take(piece) in claim.takes)
                    cost += math.log1p(
                        BESIDE_ODDS * self.evidence.nearness(piece, {*whole, *self._complete})
                    )
            self._claim_costs[claim] = self.steps.scales.of_claim(claim) + cost
        return self._claim_costs[claim]

    def alone(self, piece: Piece) -> Stretch:
        if piece not in self._stretches:
            self._stretches[piece] = Stretch([piece], frozenset(), self.steps)
        return self._stretches[piece]

    def _stretch(self, number: int, takes: frozenset[Take]) -> Stretch:
        if (number, takes) not in self._stretches:
            pieces, covered = [], set()
            for piece in self._runs[number]:
                own = tuple(each for each in takes if each.piece is piece)
                if left := left_of(piece, own):
                    pieces.append(left)
                    if any(each.area == 0 for each in own):
                        covered.add(left)
            self._stretches[number, takes] = Stretch(pieces, frozenset(covered), self.steps)
        return self._stretches[number, takes]


class _Gains:
    """What each claim gains by itself on a first guess of the scale, to order the search by."""

    def __init__(self, chooser: Chooser, scale: Scale) -> None:
        self._chooser, self._scale = chooser, scale
        self._known: dict[Claim, float] = {}

    def of(self, claim: Claim) -> float:
        if claim not in self._known:
            costs = self._chooser.claim_costs(claim)
            cost = costs if isinstance(costs, float) else float(costs[self._scale.column])
            lost = [
                each.piece
                for each in claim.takes
                if each.is_whole and self._chooser.is_strong(each.piece)
            ]
            # A piece can always be a part of a neighbour or a trace, which bounds what it costs.
            cost -= sum(min(self._alone(each), 3.0) for each in lost)
            self._known[claim] = -cost - (self._alone(claim.whole) if claim.whole else 0)
        return self._known[claim]

    def _alone(self, piece: Piece) -> float:
        return float(self._chooser.alone(piece).costs[self._scale])

    def is_possible(self, claim: Claim) -> bool:
        return self.of(claim) > (-4 if self._chooser.matters(claim) else -0.5)

    def greedy(self, claims: Iterable[Claim]) -> list[Claim]:
        chosen: list[Claim] = []
        for claim in sorted(claims, key=self.of, reverse=True):
            if self.of(claim) > 0 and not any(claim.excludes(each) for each in chosen):
                chosen.append(claim)
        return chosen
