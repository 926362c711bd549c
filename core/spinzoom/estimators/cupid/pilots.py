"""Quick fits of the strongest ridges, which show what all signals of a data set share."""

from dataclasses import dataclass

import numpy as np

from spinzoom.estimators.cupid.band import Band
from spinzoom.estimators.cupid.grouping import strength
from spinzoom.estimators.cupid.growth import any_phase, first_ridges
from spinzoom.estimators.cupid.pencil import guess_lines
from spinzoom.estimators.cupid.refine import Restraints
from spinzoom.estimators.cupid.ridge import Lines, Ridge
from spinzoom.estimators.cupid.survey import sine_bell
from spinzoom.model.arrays import Complexes

PILOT_RESTRAINTS = Restraints(phase_penalty=any_phase, broadening_hz=(0.0, 8.0))
PILOT_LINES = 20
# A pilot ridge is no broader than this, and this strong beside the strongest of its region.
BROADEST_PILOT_HZ, WEAKEST_PILOT_SHARE = 12.0, 0.2
# Ridges this close to a pilot may be its shoulder, and count as part of its shape.
SHOULDER_HZ = 3.0


@dataclass(frozen=True, eq=False)
class Pilot:
    ridge: Ridge
    snr: float
    model: Complexes
    data: Complexes
    """The ridge and the data around it, as increments by points over the acquisition time."""


def pilots_of(band: Band, low_hz: float, high_hz: float) -> list[Pilot]:
    """The strong sharp ridges with shifts in this range."""
    _, ridges = first_ridges(band, guess_lines(band, most=PILOT_LINES), PILOT_RESTRAINTS)
    strengths = [strength(band, ridge) for ridge in ridges]
    fade, pilots = np.sqrt(sine_bell(len(band.hz))), []
    for ridge, snr in zip(ridges, strengths, strict=True):
        apart = [abs(other.shift_hz - ridge.shift_hz) > SHOULDER_HZ for other in ridges]
        rival = max(each for each, far in zip(strengths, apart, strict=True) if not far)
        sound = ridge.f2_width_hz < BROADEST_PILOT_HZ and snr > WEAKEST_PILOT_SHARE * max(strengths)
        if sound and snr == rival and low_hz <= ridge.shift_hz < high_hz:
            others = [other for other, far in zip(ridges, apart, strict=True) if far]
            model = band.model(Lines.of([ridge]))
            data = band.residual(Lines.of(others))
            pilots.append(Pilot(ridge, snr, np.fft.ifft(model * fade), np.fft.ifft(data * fade)))
    return pilots
