"""The candidate readings of a few adjacent pieces."""

import math
from collections.abc import Iterator, Sequence
from itertools import compress
from typing import NamedTuple

from spinzoom.estimators.sample.counts import (
    AROMATIC_ABOVE_PPM,
    LONG_RANGE_HZ,
    METHYL_BELOW_PPM,
    SPLIT_METHYL_BELOW_PPM,
    Bias,
    Shape,
    group_of,
    uncounted,
)
from spinzoom.estimators.sample.cuts import MOST_PIECES, WIDEST_GAP_HZ, join_cost, overlaps_at_cuts
from spinzoom.estimators.sample.heteronuclei import sets_at
from spinzoom.estimators.sample.outline import Outlines
from spinzoom.estimators.sample.pieces import Evidence, Piece
from spinzoom.estimators.sample.rereadings import (
    FREE_SCALE_COST,
    as_one,
    chance_cost,
    gaps_of,
    halves,
    other_pairings,
    sharing_cost,
)
from spinzoom.estimators.sample.scales import Entry, Scales, Step
from spinzoom.estimators.sample.statement import Statements, is_split

# Less than this share of the usual area is read only as it was fitted.
SMALL_SHARE = 0.15
# The cost of calling a single maximum `m`.
ONE_LINE_COST = 3.5
# A single maximum is no singlet if its lines spread by more than about this, and than this share of
# its width.
BLUNT_HZ, BLUNT_SHARE = 2.5, 0.15
# A piece with less than this share of its signal's area is a wing, and no line of its pattern.
WING_SHARE = 0.1
# Suppressing the water also weakens the signals this near to it, in ppm.
SUPPRESSED_PPM = 0.3
# Beside far sharper signals, a line that is this wide in ppm comes from the probe or the tube.
BACKGROUND_PPM = 8.0

# The fit may take a trace with up to this share of a signal's area for a half that leans steeply.
MINOR_SHARE, MINOR_COST = 0.25, 3.0
# Alkyl chains lie between these shifts, and hardly any OH or NH whose area exchange could alter.
CHAINS_PPM, METHYLENES_ABOVE_PPM = (0.7, 1.35), 1.15
# One way of pairing the lines of two doublets must lead another by this much.
PAIRING_COST = 0.6

FOREIGN = -1


class Placed(NamedTuple):
    """A step over the pieces of a stretch from `first` to before `end`."""

    first: int
    end: int
    step: Step
    cut_cost: float = 0.0
    """For ending where there is signal."""


class Steps:
    def __init__(
        self, evidence: Evidence, statements: Statements, counts_protons: bool, aided: bool
    ) -> None:
        """Counts are `aided` by the structure, if there is one."""
        self.evidence, self.statements, self.counts_protons = evidence, statements, counts_protons
        self.scales = Scales(evidence, counts_protons)
        self._outlines = Outlines(evidence)
        self._structure = evidence.hints.structure if aided else None
        self._small = SMALL_SHARE * evidence.usual_area * counts_protons
        self._overlaps: dict[tuple[Piece, ...], list[float]] = {}
        self._known: dict[tuple[tuple[Piece, ...], bool], list[Step]] = {}

    def through(self, pieces: Sequence[Piece], covered: frozenset[Piece]) -> Iterator[Placed]:
        """In order of their ends. `covered` pieces hide an unknown amount of solvent or water."""
        regions, weights = [self.region(each) for each in pieces], self.evidence.weights
        overlaps = self.overlaps(pieces)
        beliefs = [0.0, *map(_belief, pieces), 0.0]
        for end, region in enumerate(regions, 1):
            if region is not None and region != FOREIGN:
                if regions[end : end + 1] != [region]:
                    first = regions.index(region)
                    inside = list(compress(pieces, (each == region for each in regions)))
                    yield from (Placed(first, end, each) for each in self._of(inside, covered))
                continue
            for first in reversed(range(max(end - MOST_PIECES, 0), end)):
                if end - first > 1 and (region, regions[first]) != (None, None):
                    break
                # A cut is cheap where a pattern accounts for the lines on either side of it.
                cuts = ((overlaps[first], beliefs[first]), (overlaps[end], beliefs[end + 1]))
                for step in self._of(pieces[first:end], covered):
                    stated = step.entries[0].stated
                    own = _belief(stated) if stated else 0.0
                    cost = sum(
                        overlap * (weights.overlap + weights.cut * (1 - own) * (1 - 0.7 * other))
                        for overlap, other in cuts
                    )
                    yield Placed(first, end, step, cost)

    def overlaps(self, pieces: Sequence[Piece]) -> list[float]:
        if (key := tuple(pieces)) not in self._overlaps:
            self._overlaps[key] = overlaps_at_cuts(self.evidence, pieces)
        return self._overlaps[key]

    def region(self, piece: Piece) -> int | None:
        """A number for the signal that the operator has put it in. None leaves it to the score."""
        hints, ppm = self.evidence.hints, piece.signal.ppm
        if any(ppm in each for each in hints.ignored):
            return FOREIGN
        if hints.signals:
            return next((n for n, each in enumerate(hints.signals) if ppm in each), FOREIGN)
        if piece.is_pinned:
            return piece.origins[0]
        if ":" in piece.signal.pattern and not self.counts_protons:
            return FOREIGN  # Only the solvent's deuterium is sought, and so found.
        if self.counts_protons:
            return FOREIGN if piece.signal.integral < 0 else None
        is_background = piece.width_hz > BACKGROUND_PPM * piece.mhz and any(
            each.width_hz < piece.width_hz / 10 for each in self.evidence.pieces
        )
        return FOREIGN if is_background else None

    def _of(self, pieces: Sequence[Piece], covered: frozenset[Piece]) -> list[Step]:
        key = (tuple(pieces), not covered.isdisjoint(pieces))
        if key not in self._known:
            self._known[key] = list(self._steps(*key))
        return self._known[key]

    def _steps(self, pieces: tuple[Piece, ...], is_covered: bool) -> Iterator[Step]:
        main, area = max(pieces, key=lambda each: each.area), sum(each.area for each in pieces)
        region = self.region(main)
        if len(pieces) == 1 and region in (None, FOREIGN):
            yield self._as_foreign(main)
        if region == FOREIGN or (region is None and area < self._small and len(pieces) > 1):
            return
        cost = join_cost(self.evidence, pieces, main) if region is None else 0.0
        if cost == math.inf:
            return
        may_be_reread = not self.evidence.patterns_are_sure and self.evidence.nucleus != "13C"
        may_be_reread &= area > self._small and not main.is_hump
        for stated, own in self._as_one_signal(pieces, main, cost, may_be_reread):
            yield self.scales.step((self._entry(pieces, stated, is_covered),), own)
            is_whole = len(pieces) == 1 or (
                stated and stated not in pieces and stated.signal.pattern == "t"
            )
            if stated and is_whole and may_be_reread and region is None:
                yield from self._as_two(stated, own + self.statements.of(stated).gain)
        if len(pieces) == 2 and may_be_reread and region is None:
            yield from self._paired_otherwise(*pieces)
        if len(pieces) == 3 and may_be_reread and region is None:
            yield from self._interleaved(*pieces)

    def _interleaved(self, low: Piece, middle: Piece, high: Piece) -> Iterator[Step]:
        """Another signal between the halves of a pattern can keep the fit from joining them."""
        if low.signal.couplings_hz and middle.signal.pattern != "m":
            for whole, cost in self._as_copies((low, high), low):
                entries = (self._entry((low, high), whole), self._entry((middle,), middle))
                yield self.scales.step(entries, cost - self.statements.of(middle).gain)

    def _paired_otherwise(self, *pieces: Piece) -> Iterator[Step]:
        """The lines are the same, so only their partners can speak for another pairing."""
        gain = sum(self.statements.of(each).gain for each in pieces)

        def support(doublets: Sequence[Piece]) -> float:
            return sum(max(self.statements.by_partners(each), 0) for each in doublets)

        pair = max(other_pairings(*pieces), key=support, default=None)
        lead = support(pair) - support(pieces) if pair else -math.inf
        if pair and lead > PAIRING_COST:
            entries = tuple(self._entry((each,), each) for each in pair)
            gain -= sum(min(self.statements.by_partners(each), 0) for each in pieces)
            yield self.scales.step(entries, PAIRING_COST - lead - gain)
        elif lead > -PAIRING_COST and self.evidence.nearness(pieces[0]) > 0.5:
            # Nothing tells the pairings apart, so the signals are counted but not stated.
            unsure = tuple(self._entry((each,), each)._replace(stated=None) for each in pieces)
            yield self.scales.step(unsure, -gain - PAIRING_COST / 2)

    def _as_foreign(self, piece: Piece) -> Step:
        entry = self._entry((piece,), piece)
        entry = entry._replace(shape=Shape(entry.shape.group), is_foreign=True)
        if self.region(piece) == FOREIGN:
            return self.scales.free_step(entry)
        gain = max(self.statements.of(piece).gain, 0)
        if piece.is_hump:
            # The more signal stands on a hump, the likelier it is only the dirt under that signal.
            gain += math.log1p(piece.load(self.evidence.strong) / piece.area)
        return self.scales.step((entry,), -gain)

    def _as_one_signal(
        self, pieces: tuple[Piece, ...], main: Piece, cost: float, may_be_reread: bool
    ) -> Iterator[tuple[Piece | None, float]]:
        """The pattern that could stand for all pieces, or None for `m`, each with its cost."""
        weights, area = self.evidence.weights, sum(each.area for each in pieces)
        gain, as_multiplet = self.statements.of(main).gain, cost
        others = [each for each in pieces if not _is_same_line(each, main)]
        # Carbons have no multiplets of their own, so pieces that are joined are one line.
        rest = sum(each.area for each in others) / main.area * (self.evidence.nucleus != "13C")
        if main.signal.pattern != "m" or main.signal.system:
            if rest < 1:
                # In an overlap an `m` is the safe answer, so a doubt counts double there.
                doubt = max(-gain, 0) * self.evidence.nearness(main)
                yield main, cost - gain + doubt + self._leftover_cost(rest)
            as_multiplet += self._mimicry_cost(main) * max(1 - rest / weights.crowding, 0)
            may_be_reread &= rest > WING_SHARE or gain < 0
        if outline := self._outlines.of(pieces) if may_be_reread else None:
            whole, joined = outline.piece, cost
            # Maxima that are so alike are hardly those of separate signals.
            lines = sum(each.area > WING_SHARE * area and not each.is_hump for each in pieces)
            if (gaps := min(lines - 1, len(whole.signal.couplings_hz))) > 0:
                gains = gaps * weights.coincidence + weights.trace * (len(pieces) - gaps)
                joined = min(cost, outline.unevenness - gains + self._kept_apart(pieces))
            against = self.statements.objections(whole) + self._leftover_cost(area / whole.area - 1)
            as_multiplet = min(as_multiplet, joined + 1 + max(against, 0))
            against += outline.blur + (outline.unevenness + self._kept_apart(pieces)) / 2
            # Where both agree, the fit has measured the couplings better.
            is_same = whole.signal.pattern == main.signal.pattern and rest < WING_SHARE
            yield main if is_same else whole, joined + against - weights.outline
        if may_be_reread and main.signal.couplings_hz:
            yield from self._as_copies(pieces, main)
        yield None, as_multiplet

    def _mimicry_cost(self, piece: Piece) -> float:
        """Of calling it `m` although it is a single maximum, or a pattern that fits well."""
        if piece.signal.system:
            return 0.0
        if not is_split(piece):
            # Exchange gives a Lorentzian line. A broad one that is blunt hides couplings.
            bluntness = piece.spread_hz / math.hypot(BLUNT_HZ, BLUNT_SHARE * piece.width_hz)
            return ONE_LINE_COST - min(bluntness**4, 2 * ONE_LINE_COST) * (
                not piece.is_hump and self.counts_protons
            )
        is_rich = sum(each > LONG_RANGE_HZ for each in piece.signal.couplings_hz) > 1
        alone = 1 - self.evidence.nearness(piece)
        return self.evidence.weights.mimicry * is_rich * alone * _belief(piece)

    def _as_copies(self, pieces: tuple[Piece, ...], main: Piece) -> Iterator[tuple[Piece, float]]:
        """The larger pieces as copies within one pattern, and the lesser ones as its wings."""
        copies = [each for each in pieces if each.area > 2 * WING_SHARE * main.area]
        if len(copies) < 2 or (gap_hz := copies[1].hz - copies[0].hz) > WIDEST_GAP_HZ:
            return
        if found := as_one(copies, may_lean=True):
            whole, cost = found
            as_methyls = [False, True] if main.signal.ppm < SPLIT_METHYL_BELOW_PPM else [False]
            chance = min(self._chance_cost(copies[0], gap_hz, each) for each in as_methyls)
            cost += self._kept_apart(copies) - (len(copies) - 1) * chance
            cost += self._leftover_cost(sum(each.area for each in pieces) / whole.area - 1)
            cost += self.statements.objections(whole) - self.statements.at_best(main)
            yield whole, cost - self.evidence.weights.trace * (len(pieces) - len(copies))

    def _as_two(self, piece: Piece, cost: float) -> Iterator[Step]:
        for gap in gaps_of(piece):
            pair = halves(piece, gap)
            # The two halves fit the data as one pattern did, and so gain for it only once.
            larger = max(pair, key=lambda each: each.area)
            own = cost - self.evidence.weights.pattern + self.statements.objections(larger)
            entries = tuple(self._entry((each,), each) for each in pair)
            methyls = tuple(
                each._replace(shape=each.shape._replace(group="methyl")) for each in entries
            )
            limit_ppm = SPLIT_METHYL_BELOW_PPM if is_split(pair[0]) else METHYL_BELOW_PPM
            may_be_methyls = self.counts_protons and piece.signal.ppm < limit_ppm
            if gap.times == 1:
                yield self.scales.step(entries, own + self._chance_cost(pair[0], gap.hz, False))
                lesser, main = sorted(entries, key=lambda each: each.area)
                if lesser.area < MINOR_SHARE * main.area and main.stated:
                    # A minor form has the couplings of the main one, and much the same shift.
                    gain = self.statements.of(main.stated).gain
                    minor = lesser._replace(shape=Shape(lesser.shape.group), is_foreign=True)
                    yield self.scales.step((main, minor), cost - gain + MINOR_COST)
            if gap.times == 1 and may_be_methyls:
                yield self.scales.step(methyls, own + self._chance_cost(pair[0], gap.hz, True))
            elif may_be_methyls and (found := sharing_cost(self.evidence, piece, pair)):
                doublets = tuple(
                    each._replace(members=(one,), stated=one)
                    for each, one in zip(methyls, found[0], strict=True)
                )
                yield self.scales.step(
                    doublets, own + found[1] + FREE_SCALE_COST * self.statements.partial
                )

    def _kept_apart(self, pieces: Sequence[Piece]) -> float:
        """The fit has tried to make one pattern of these, and has found that several fit better."""
        beliefs = sorted(_belief(each) for each in pieces if each.signal.couplings_hz)
        return self.evidence.weights.apart * sum(beliefs[:-1])

    def _chance_cost(self, half: Piece, gap_hz: float, are_methyls: bool) -> float:
        return chance_cost(self.evidence, half, gap_hz, are_methyls, self.statements.partial)

    def _leftover_cost(self, rest: float) -> float:
        """Of a pattern that leaves this share of its own area unexplained in its signal."""
        return (rest / self.evidence.weights.crowding) ** 2

    def _entry(
        self, pieces: tuple[Piece, ...], stated: Piece | None, is_covered: bool = False
    ) -> Entry:
        area = sum(each.area for each in pieces)
        main = stated or max(pieces, key=lambda each: each.area)
        if not self.counts_protons:
            return Entry(pieces, area, uncounted(self.evidence.nucleus, main.signal), stated)
        group = group_of(stated.signal) if stated else "m"
        ppm = main.signal.ppm
        bias: Bias = "crowd" if group == "m" else "none"
        if self.evidence.patterns_are_sure:
            bias = "echo"
        elif is_covered:
            bias = "covered"
        elif self._is_beside_water(main):
            bias = "suppression"
        elif main.signal.pattern == "m" and any(
            each.area > area
            for each in self.evidence.over(main.hz, 5.0)
            if each.origins != main.origins
        ):
            bias = "shared"
        elif (group == "broad" or main.signal.broad) and CHAINS_PPM[0] < ppm < CHAINS_PPM[1]:
            bias = "chain" if group == "m" or ppm > METHYLENES_ABOVE_PPM else "tails"
        elif group == "broad":
            bias = "exchange"
        return Entry(
            pieces, area, Shape(group, ppm > AROMATIC_ABOVE_PPM, bias, self._sizes(ppm)), stated
        )

    def _is_beside_water(self, piece: Piece) -> bool:
        """Water that may have been suppressed, or whose tail bends the baseline."""
        solvent, mhz = self.evidence.stated_solvent, self.evidence.mhz
        if abs(piece.signal.ppm - (solvent.water_ppm or math.inf)) > SUPPRESSED_PPM:
            return False
        near = self.evidence.near(piece.hz, SUPPRESSED_PPM * mhz)
        return solvent.aqueous or any(each.area > 100 * self.evidence.usual_area for each in near)

    def _sizes(self, ppm: float) -> tuple[int, ...] | None:
        if self._structure is None:
            return None
        sizes = []
        for each in sets_at(self._structure, "1H", ppm):
            is_halved = each.divisible and each.count % 2 == 0
            sizes += [each.count, each.count // 2] if is_halved else [each.count]
        return tuple(sorted(sizes))


def _belief(piece: Piece) -> float:
    """From 0 to 1: how well its pattern accounts for its lines."""
    if piece.signal.pattern == "m":
        return float(piece.signal.system is not None)
    if is_split(piece):
        return math.exp(-piece.objection)
    # A small coupling may be wrong although the maximum that it blunts is a whole signal.
    return math.exp(-piece.objection / 2) * (0.5 if piece.signal.broad else 1)


def _is_same_line(piece: Piece, main: Piece) -> bool:
    """A broad line may have come in parts of unlike width."""
    if piece is main:
        return True
    are_broad = all(each.signal.broad and not each.signal.couplings_hz for each in (piece, main))
    return are_broad and abs(piece.hz - main.hz) < max(piece.width_hz, main.width_hz) / 2
