"""The areas of a proton that are tried, and what a signal costs on each of them."""

import math
from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from spinzoom.estimators.sample import areas
from spinzoom.estimators.sample.areas import MIXTURE, REGIMES, STEP
from spinzoom.estimators.sample.claims import Claim
from spinzoom.estimators.sample.counts import Shape
from spinzoom.estimators.sample.pieces import Evidence, Piece
from spinzoom.model.arrays import Reals

# The largest piece has at least so many protons, and a piece of the usual area at most so many.
FEWEST, MOST = 0.5, 40.0
MOST_SCALES = 600
# Doubled counts fit whatever the plain ones do, and some dirt besides. So a scale grows less likely
# with this power of the protons that it gives to the whole spectrum, once they are more than a few.
MULTIPLE_POWER, FEW_PROTONS = 1.8, 15.0


class Entry(NamedTuple):
    """One signal of a reading."""

    members: tuple[Piece, ...]
    area: float
    shape: Shape
    stated: Piece | None
    """The piece whose pattern stands for all members. Without one, the signal is an `m`."""
    is_foreign: bool = False


class Step(NamedTuple):
    entries: tuple[Entry, ...]
    cost: float
    """The part that is the same on all scales."""
    costs: Reals
    """The whole, by regime and scale."""


class Scale(NamedTuple):
    regime: int
    column: int

    @classmethod
    def cheapest(cls, costs: Reals) -> "Scale":
        """Of costs by regime and scale."""
        return cls(*divmod(int(costs.argmin()), costs.shape[1]))


class Scales:
    def __init__(self, evidence: Evidence, counts_protons: bool) -> None:
        weights, hints = evidence.weights, evidence.hints
        self._largest = max(each.area for each in evidence.pieces) / FEWEST
        smallest = evidence.usual_area / MOST
        if hints.protons:
            smallest = min(smallest, evidence.usual_area / hints.protons)
        count = min(round((math.log(self._largest) - math.log(smallest)) / STEP), MOST_SCALES)
        self._largest = min(self._largest, smallest * math.exp(STEP * count))
        self.areas = self._largest * np.exp(-STEP * np.arange(count))
        whole = sum(min(each.area, 5 * evidence.usual_area) for each in evidence.strong)
        self._multiples = MULTIPLE_POWER * np.log(np.maximum(whole / self.areas / FEW_PROTONS, 1))
        self.zeros = np.zeros((len(REGIMES), count))
        self._gains = np.full((len(REGIMES), 1), weights.signal)
        self._gains[MIXTURE] = weights.mixture
        self._trace_gain, self._counts_protons = weights.trace, counts_protons
        self._may_be_mixture = counts_protons and not (hints.protons or hints.signals)

    def priors(self, is_aqueous: bool) -> Reals:
        costs = -np.log([[each.aqueous_share if is_aqueous else each.share] for each in REGIMES])
        if not self._counts_protons:
            costs = -np.log(np.array(areas.UNCOUNTED_SHARES))[:, None]
        costs[MIXTURE] += 0 if self._may_be_mixture else np.inf
        return np.asarray(costs + self._multiples * self._counts_protons)

    def step(self, entries: tuple[Entry, ...], cost: float) -> Step:
        costs: Reals | float = cost
        for each in entries:
            if each.is_foreign:
                costs = costs + self._as_foreign(each)
            else:
                table = areas.compound_costs(each.shape)
                costs = costs - self._gains + self._slice(table, each.area)
        return Step(entries, cost, np.asarray(costs))

    def free_step(self, entry: Entry) -> Step:
        """For a piece that is foreign whatever its area."""
        return Step((entry,), 0.0, self.zeros)

    def of_total(self, area: float) -> Reals:
        return self._slice(areas.total_costs(), area * (1 if self._counts_protons else 2))

    def of_claim(self, claim: Claim) -> Reals | float:
        if claim.amount is None:
            return claim.cost
        return claim.cost + self._slice(areas.amount_costs(*claim.amount), claim.area)

    def counts(self, step: Step, scale: Scale) -> Iterator[tuple[float, tuple[int, ...]]]:
        """The likeliest counts of a step's entries, with the step's cost for each."""
        options = [self._options(each, scale) for each in step.entries]
        own = float(step.costs[scale])
        if not all(each.is_foreign for each in step.entries):
            own = step.cost + sum(self._cost_beside_count(each, scale) for each in step.entries)
        for chosen in product(*options):
            yield own + sum(cost for cost, _ in chosen), tuple(count for _, count in chosen)

    def _options(self, entry: Entry, scale: Scale) -> list[tuple[float, int]]:
        if entry.is_foreign:
            return [(0.0, 0)]
        return areas.count_costs(entry.shape, scale.regime, self._start(entry.area) + scale.column)

    def _cost_beside_count(self, entry: Entry, scale: Scale) -> float:
        if entry.is_foreign:
            return float(self._as_foreign(entry)[scale])
        return -float(self._gains[scale.regime, 0])

    def _as_foreign(self, entry: Entry) -> Reals:
        return self._slice(areas.foreign_costs(entry.shape), entry.area) - self._trace_gain

    def _start(self, area: float) -> int:
        return min(areas.place_of(area / self._largest), areas.SIZE - len(self.areas))

    def _slice(self, table: Reals, area: float) -> Reals:
        """The scales are spaced as the table's areas are, so an area's costs lie side by side."""
        start = self._start(area)
        return table[..., start : start + len(self.areas)]
