"""The phase that most lines of a spectrum have, as a straight line in frequency."""

from dataclasses import dataclass

import numpy as np

from spinzoom.model.arrays import Reals

# First-order errors are sought up to this many turns across the sweep.
MOST_TURNS = 3.0
# The share of the agreement that each turn must add, so that a few lines cannot invent a slope.
PRICE_OF_TURN = 0.15
# An operator's phasing stands unless it agrees less than this share as well as the best.
BENEFIT_OF_DOUBT = 0.7


@dataclass(frozen=True)
class PhaseRamp:
    at_carrier: float = 0.0
    per_hz: float = 0.0

    def __call__(self, hz: Reals) -> Reals:
        return self.at_carrier + self.per_hz * hz


def fit_ramp(hz: Reals, phases: Reals, weights: Reals, sweep_hz: float, phased: bool) -> PhaseRamp:
    """Inverted lines count as agreeing; the majority decides which way is up."""
    if not len(hz):
        return PhaseRamp()
    turns = np.linspace(-MOST_TURNS, MOST_TURNS, 601)
    slopes = 2 * np.pi * turns / sweep_hz
    votes = np.exp(2j * (phases - np.outer(slopes, hz))) @ weights
    best = int(np.argmax(np.abs(votes) * (1 - PRICE_OF_TURN * np.abs(turns))))
    if phased and np.cos(2 * phases) @ weights > BENEFIT_OF_DOUBT * abs(votes[best]):
        ramp = PhaseRamp()
    else:
        ramp = PhaseRamp(float(np.angle(votes[best]) / 2), float(slopes[best]))
    upright = np.cos(phases - ramp(hz)) @ weights >= 0
    return ramp if upright else PhaseRamp(ramp.at_carrier + np.pi, ramp.per_hz)
