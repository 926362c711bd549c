"""The lineshape and the jitter of increments that all signals share, and their removal.

Each is the median over the strongest ridges, which one odd line such as water cannot move.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from spinzoom.estimators.cupid.pilots import PILOT_RESTRAINTS, Pilot
from spinzoom.model.arrays import Complexes, Reals
from spinzoom.model.fid import JresFid

# A lineshape or a jitter is taken from ridges this strong, if there are at least so many.
SHAPE_SNR, FEWEST_WITNESSES = 150.0, 3
SHAPE_DEGREE = 6
# The lineshape is known until the pilots have decayed to this share.
KNOWN_SHARE = 0.06


@dataclass(frozen=True, eq=False, kw_only=True)
class Distortion:
    """The measured signal is the ideal one times `by_increment` and `by_point`."""

    by_increment: Complexes
    by_point: Complexes
    phase: float
    """By how much the lineshape hid the true phase from the pilots."""
    broadening_hz: float
    """The F2 width less the F1 width of a usual line, once the distortion is removed."""

    def removed_from(self, fid: JresFid) -> JresFid:
        rows = 1 / self.by_increment[:, None]
        samples = fid.samples * rows
        samples *= 1 / self.by_point
        lead_in = None if fid.lead_in is None else fid.lead_in * rows
        return replace(fid, samples=samples, lead_in=lead_in)


def shared_distortion(fid: JresFid, pilots: Sequence[Pilot], correct: bool) -> Distortion:
    """There is none unless `correct`, and enough strong ridges bear witness to it."""
    widths = [pilot.ridge.f2_width_hz - pilot.ridge.f1_width_hz for pilot in pilots]
    broadening_hz = float(np.median(widths)) if pilots else PILOT_RESTRAINTS.broadening_hz[1]
    witnesses = [pilot for pilot in pilots if pilot.snr > SHAPE_SNR]
    shape, jitter = np.zeros(fid.points, complex), np.zeros(len(fid.samples), complex)
    if correct and len(witnesses) >= FEWEST_WITNESSES:
        shape, added_hz = _log_lineshape(witnesses, fid)
        jitter, broadening_hz = _log_jitter(witnesses), broadening_hz + added_hz
    return Distortion(
        by_increment=np.exp(jitter),
        by_point=np.exp(shape - shape[0]),
        phase=float(shape[0].imag),
        broadening_hz=broadening_hz,
    )


def _log_lineshape(pilots: Sequence[Pilot], fid: JresFid) -> tuple[Complexes, float]:
    """What multiplies a Lorentzian line's signal, and by how much dividing by it broadens."""
    width_hz = np.quantile([pilot.ridge.f2_width_hz for pilot in pilots], 0.3)
    known_s = min(-np.log(KNOWN_SHARE) / (np.pi * width_hz), 0.95 * fid.duration_s)
    grid = np.linspace(0, 1, 64) ** 2
    decay = np.exp(-np.pi * width_hz * known_s * grid) * np.sqrt(np.gradient(grid))
    curves = []
    for pilot in pilots:
        overlap = (pilot.model.conj() * pilot.data).sum(axis=0)
        power = (abs(pilot.model) ** 2).sum(axis=0)
        places = np.arange(len(power)) / len(power) * fid.duration_s / known_s
        used = places <= 1
        smooth = _smoothed(places[used], (overlap / power)[used], np.sqrt(power[used]), grid)
        curve = np.log(abs(smooth) + 1e-9) + 1j * np.unwrap(np.angle(smooth))
        curves.append(curve - np.polyval(np.polyfit(grid, curve, 1, w=decay), grid))
    shape = _smoothed(grid, _median(np.array(curves)), np.ones(len(grid)), grid)
    # Dividing must not raise the noise at the end, so any net decay is left in the lines.
    decay_left = max((shape[0] - shape[-1]).real, 0)
    shape += decay_left * grid
    places = np.arange(fid.points) / fid.sweep_hz / known_s
    return np.interp(places, grid, shape), float(decay_left / (np.pi * known_s))


def _smoothed(places: Reals, values: Complexes, weights: Reals, grid: Reals) -> Complexes:
    """A polynomial in a warped time, which follows the fast start that a broad foot gives."""

    def design(times: Reals) -> Reals:
        warped = np.log1p(4 * times) / np.log(5)
        return np.polynomial.chebyshev.chebvander(2 * warped - 1, degree)

    degree = min(SHAPE_DEGREE, len(places) // 3)
    fitted = np.linalg.lstsq(design(places) * weights[:, None], values * weights, rcond=None)[0]
    return design(grid) @ fitted


def _log_jitter(pilots: Sequence[Pilot]) -> Complexes:
    """The changes of gain and phase from one increment to the next, which cause t1 noise."""
    ratios, errors = [], []
    for pilot in pilots:
        power = (abs(pilot.model) ** 2).sum(axis=1) + 1e-30
        ratio = (pilot.model.conj() * pilot.data).sum(axis=1) / power
        near = np.exp(-0.5 * (np.subtract.outer(*[np.arange(len(power))] * 2) / 4) ** 2) * power
        ratios.append(ratio / (near @ ratio / near.sum(axis=1)) - 1)
        errors.append(1 / np.sqrt(power * len(pilot.model[0])))
    jitter = _median(np.array(ratios))
    scatter = np.median(abs(np.array(ratios) - jitter), axis=0) * 1.5 / np.sqrt(len(pilots))
    typical = np.median(abs(jitter)) + 1e-30
    return np.log1p(jitter / (1 + (scatter / typical) ** 4))


def _median(rows: Complexes) -> Complexes:
    return np.median(rows.real, axis=0) + 1j * np.median(rows.imag, axis=0)
