"""The phase that most lines of a spectrum have, as a straight line in frequency."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import DTypeLike

from spinzoom.model.arrays import Complexes, Reals

# First-order errors are sought up to this many turns across the sweep.
MOST_TURNS = 3.0
# The share of the agreement that each turn must add, so that a few lines cannot invent a slope.
PRICE_OF_TURN = 0.15
# Inverted lines agree too, but this much less, or a wrong slope could turn some lines over.
PRICE_OF_INVERSION = 0.4
# An operator's phasing stands unless it agrees less than this share as well as the best.
BENEFIT_OF_DOUBT = 0.7
# Radians. Lines further than this from a ramp have a phase of their own.
USUAL_ERROR = 0.15


@dataclass(frozen=True)
class PhaseRamp:
    at_carrier: float = 0.0
    per_hz: float = 0.0

    def __call__(self, hz: Reals) -> Reals:
        return self.at_carrier + self.per_hz * hz

    def at(self, hz: float) -> float:
        return self.at_carrier + self.per_hz * hz

    def undoing(
        self, first_hz: float, step_hz: float, count: int, kind: DTypeLike = complex
    ) -> Complexes:
        """The factors that bring an evenly spaced spectrum into phase."""
        side = int(count**0.5) + 1
        coarse = np.exp(-1j * self(first_hz + step_hz * side * np.arange(side)))
        fine = np.exp(-1j * self.per_hz * step_hz * np.arange(side))
        return np.outer(coarse.astype(kind), fine.astype(kind)).ravel()[:count]

    def refined(self, hz: Reals, phases: Reals, weights: Reals, sweep_hz: float) -> "PhaseRamp":
        """Moved a little, to fit phases that are better known. Lines may be inverted."""
        if not len(hz):
            return self
        errors = np.angle(np.exp(2j * (phases - self(hz)))) / 2
        middle = np.average(hz, weights=weights)
        columns, change = np.array([np.ones(len(hz)), (hz - middle) / sweep_hz]), np.zeros(2)
        for spread in USUAL_ERROR * np.array([4, 2, 1, 1]):
            trust = weights / weights.sum() / (1 + ((errors - change @ columns) / spread) ** 2) ** 2
            # Lines that lie close together say nothing of the slope.
            normal = (columns * trust) @ columns.T + np.diag([1e-3, 5e-4])
            change = np.linalg.solve(normal, columns @ (trust * errors))
        slope = float(change[1] / sweep_hz)
        return PhaseRamp(float(self.at_carrier + change[0] - slope * middle), self.per_hz + slope)


def fit_ramp(
    hz: Reals,
    phases: Reals,
    weights: Reals,
    sweep_hz: float,
    phased: bool = False,
    most_turns: float = MOST_TURNS,
) -> PhaseRamp:
    """The majority decides which way is up. It is exactly zero if an operator's phasing stands."""
    if not len(hz):
        return PhaseRamp()
    turns = np.linspace(-most_turns, most_turns, int(100 * most_turns) + 1)
    slopes = 2 * np.pi * turns / sweep_hz
    # The slopes are evenly spaced, so each row is the last one turned a little further.
    steps = np.vander(np.exp(-1j * (slopes[1] - slopes[0]) * hz), len(slopes), increasing=True)
    turned = steps.T * np.exp(1j * (phases - slopes[0] * hz))
    votes, upright = (turned * turned) @ weights, turned @ weights
    agreement = np.abs(votes) + PRICE_OF_INVERSION * np.abs(upright)
    price = PRICE_OF_TURN * MOST_TURNS / most_turns
    best = int(np.argmax(agreement * (1 - price * np.abs(turns))))
    if phased and np.cos(2 * phases) @ weights > BENEFIT_OF_DOUBT * abs(votes[best]):
        return PhaseRamp()
    half = np.angle(votes[best]) / 2
    inverted = np.real(upright[best] * np.exp(-1j * half)) < 0
    return PhaseRamp(float(half + np.pi * inverted), float(slopes[best]))
