"""Quick fits of the strongest ridges, which show what all signals of a data set share."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from spinzoom.estimators.cupid.band import Band
from spinzoom.estimators.cupid.grouping import strength
from spinzoom.estimators.cupid.growth import Growth, any_phase
from spinzoom.estimators.cupid.pencil import guess_lines
from spinzoom.estimators.cupid.refine import Restraints
from spinzoom.estimators.cupid.ridge import Lines, Ridge
from spinzoom.estimators.cupid.survey import sine_bell
from spinzoom.model.arrays import Complexes, Reals

PILOT_RESTRAINTS = Restraints(phase_penalty=any_phase, broadening_hz=(0.0, 8.0))
PILOT_LINES = 20
# A pilot ridge is no broader than this, and this strong beside the strongest of its region.
BROADEST_PILOT_HZ, WEAKEST_PILOT_SHARE = 12.0, 0.2
# Ridges this close to a pilot may be its shoulder, and count as part of its shape.
SHOULDER_HZ = 3.0
# The usual F1 width is kept within these, because a few odd pilots may be all that there is.
USUAL_F1_WIDTHS_HZ = (0.4, 3.0)


@dataclass(frozen=True)
class Usual:
    """A usual strong signal. The defaults are a small molecule's on a well shimmed magnet."""

    f1_width_hz: float = 0.8
    broadening_hz: float = 0.6
    """Its F2 width less its F1 width."""
    snr: float = 0.0


@dataclass(frozen=True, eq=False)
class Pilot:
    ridge: Ridge
    snr: float
    model: Complexes
    data: Complexes
    """The ridge and the data around it, as increments by points over the acquisition time."""

    def ratio(self, axis: int) -> tuple[Complexes, Reals]:
        """The data over the model, averaged along `axis`, and the weight of each average."""
        power = (abs(self.model) ** 2).sum(axis=axis) + np.finfo(float).tiny
        return (self.model.conj() * self.data).sum(axis=axis) / power, np.sqrt(power)


def rough_fit(band: Band) -> list[Ridge]:
    """The strongest ridges, whatever their phases."""
    growth = Growth(PILOT_RESTRAINTS, Usual.f1_width_hz)
    _, ridges = growth.started(band, guess_lines(band, most=PILOT_LINES))
    return ridges or growth.grown(band, [])[1]  # The matched filter sees more in dilute samples


def pilots_of(band: Band, low_hz: float, high_hz: float) -> list[Pilot]:
    """The strong sharp ridges with shifts in this range."""
    ridges = rough_fit(band)
    strengths = [strength(band, ridge) for ridge in ridges]
    fade, pilots = np.sqrt(sine_bell(len(band.hz))), []
    for ridge, snr in zip(ridges, strengths, strict=True):
        apart = [abs(other.shift_hz - ridge.shift_hz) > SHOULDER_HZ for other in ridges]
        rival = max(each for each, far in zip(strengths, apart, strict=True) if not far)
        sound = ridge.f2_width_hz < BROADEST_PILOT_HZ and snr > WEAKEST_PILOT_SHARE * max(strengths)
        if sound and snr == rival and low_hz <= ridge.shift_hz < high_hz:
            others = [other for other, far in zip(ridges, apart, strict=True) if far]
            model, data = band.model(Lines.of([ridge])), band.residual(Lines.of(others))
            pilots.append(Pilot(ridge, snr, np.fft.ifft(model * fade), np.fft.ifft(data * fade)))
    return pilots


def usual_signal(pilots: Sequence[Pilot], added_hz: float) -> Usual:
    """`added_hz` is what correcting the lineshape has added to the F2 widths since."""
    if not pilots:
        return Usual()
    f1_hz, f2_hz = np.transpose([(p.ridge.f1_width_hz, p.ridge.f2_width_hz) for p in pilots])
    return Usual(
        f1_width_hz=float(np.clip(np.median(f1_hz), *USUAL_F1_WIDTHS_HZ)),
        broadening_hz=float(np.median(f2_hz - f1_hz)) + added_hz,
        snr=float(np.quantile([pilot.snr for pilot in pilots], 0.5, method="lower")),
    )
