"""The zero- and first-order phase, by a vote of the strongest ridges."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from spinzoom.estimators.cupid.distortion import Distortion
from spinzoom.estimators.cupid.pilots import Pilot
from spinzoom.model.arrays import Complexes, Reals

# Above this signal-to-noise ratio the error of a phase is systematic, so votes count alike.
FULL_VOTE_SNR = 40.0
# Phases agree if they are within about this, in radians.
PHASE_AGREEMENT = 0.3
# First-order phases are searched up to this many turns over the sweep, and one turn costs this
# share of the votes, so that the smallest of equally good ones wins.
MOST_TURNS, PRICE_OF_A_TURN = 12, 0.05


@dataclass(frozen=True)
class Phase:
    """That of the lines, in radians: at the carrier, and its rise over the whole sweep."""

    centre: float = 0.0
    rise: float = 0.0

    def correction(self, places: Reals) -> Complexes:
        """`places` are distances from the carrier, as shares of the sweep."""
        return np.exp(-1j * (self.centre + self.rise * places))


UNPHASED = Phase()


def shared_phase(pilots: Sequence[Pilot], distortion: Distortion, sweep_hz: float) -> Phase:
    """The straight line through most of the pilots' phases."""
    if not pilots:
        return Phase()
    places = np.array([pilot.ridge.shift_hz for pilot in pilots]) / sweep_hz
    phases = np.array([distortion.phase_of(pilot) for pilot in pilots])
    votes = np.minimum([pilot.snr for pilot in pilots], FULL_VOTE_SNR)
    votes /= votes.sum()
    rises = np.linspace(-1, 1, 48 * MOST_TURNS + 1) * 2 * np.pi * MOST_TURNS
    centres = phases - rises[:, None] * places  # Each pilot proposes one for each rise
    agreement = _agreement(centres[:, :, None] - centres[:, None, :]) @ votes
    scores = agreement - PRICE_OF_A_TURN * np.sqrt(abs(rises[:, None]) / (2 * np.pi))
    row, column = np.unravel_index(scores.argmax(), scores.shape)
    line, design = np.array([centres[row, column], rises[row]]), np.vander(places, 2)[:, ::-1]
    for tolerance in PHASE_AGREEMENT * np.geomspace(1, 0.25, 8):
        misses = np.angle(np.exp(1j * (phases - design @ line)))
        weighted = design.T * votes * _agreement(misses, tolerance)
        # The small addition holds the rise if all pilots are in one place.
        line += np.linalg.solve(weighted @ design + np.diag([1e-9, 1e-4]), weighted @ misses)
    return Phase(float(np.angle(np.exp(1j * line[0]))), float(line[1]))


def _agreement(difference: Reals, tolerance: float = PHASE_AGREEMENT) -> Reals:
    return np.exp((np.cos(difference) - 1) / tolerance**2)
