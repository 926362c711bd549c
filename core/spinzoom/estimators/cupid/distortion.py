"""The lineshape and the jitter of increments that all signals share, and their removal.

Each is the median over the strongest ridges, which one odd line such as water cannot move.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from spinzoom.estimators.cupid.pilots import Pilot
from spinzoom.model.arrays import Complexes, Reals
from spinzoom.model.fid import JresFid

# A lineshape or a jitter is taken from ridges this strong, if there are at least so many.
SHAPE_SNR, FEWEST_WITNESSES = 150.0, 3
# A lineshape must exceed its own error by this factor, or it would only add noise.
SHAPE_CERTAINTY = 2.5
SHAPE_DEGREE = 6
# Changes slower than this are each pilot's own decay, and no jitter.
TREND_INCREMENTS = 4.0
# The lineshape is known until the pilots have decayed to this share.
KNOWN_SHARE = 0.06


@dataclass(frozen=True, eq=False, kw_only=True)
class Distortion:
    """The measured signal is the ideal one times `by_increment` and `by_point`."""

    by_increment: Complexes
    by_point: Complexes
    added_hz: float
    """How much broader lines are in F2 once it is removed."""

    def phase_of(self, pilot: Pilot) -> float:
        """The pilot's phase at time zero, which the lineshape hid from its fit."""
        ratio, weights = pilot.ratio(axis=0)
        shares = np.arange(len(ratio)) / len(ratio)
        shape = self.by_point[(shares * len(self.by_point)).astype(int)]
        if (shape == 1).all():
            return pilot.ridge.phase
        turns = np.angle(ratio) - np.unwrap(np.angle(shape))
        return pilot.ridge.phase + float(np.polyfit(shares, turns, 1, w=weights)[1])

    def removed_from(self, fid: JresFid) -> JresFid:
        rows = 1 / self.by_increment[:, None]
        samples = fid.samples * rows
        samples *= 1 / self.by_point
        lead_in = None if fid.lead_in is None else fid.lead_in * rows
        return replace(fid, samples=samples, lead_in=lead_in)


def shared_distortion(fid: JresFid, pilots: Sequence[Pilot], correct: bool) -> Distortion:
    """There is none unless `correct`, and enough strong ridges bear witness to it."""
    witnesses = [pilot for pilot in pilots if pilot.snr > SHAPE_SNR]
    if not correct or len(witnesses) < FEWEST_WITNESSES:
        by_increment, by_point = (np.ones(size, complex) for size in fid.samples.shape)
        return Distortion(by_increment=by_increment, by_point=by_point, added_hz=0.0)
    shape, added_hz = _log_lineshape(witnesses, fid)
    return Distortion(
        by_increment=np.exp(_log_jitter(witnesses)),
        by_point=np.exp(shape - shape[0]),
        added_hz=added_hz,
    )


def _log_lineshape(pilots: Sequence[Pilot], fid: JresFid) -> tuple[Complexes, float]:
    """What multiplies a Lorentzian line's signal, and by how much dividing by it broadens."""
    width_hz = np.quantile([pilot.ridge.f2_width_hz for pilot in pilots], 0.3)
    known_s = min(-np.log(KNOWN_SHARE) / (np.pi * width_hz), 0.95 * fid.duration_s)
    grid = np.linspace(0, 1, 64) ** 2
    decay = np.exp(-np.pi * width_hz * known_s * grid) * np.sqrt(np.gradient(grid))
    curves = []
    for pilot in pilots:
        ratio, weights = pilot.ratio(axis=0)
        places = np.arange(len(ratio)) / len(ratio) * fid.duration_s / known_s
        used = places <= 1
        smooth = _smoothed(places[used], ratio[used], weights[used], grid)
        curve = np.log(abs(smooth) + 1e-9) + 1j * np.unwrap(np.angle(smooth))
        curves.append(curve - np.polyval(np.polyfit(grid, curve, 1, w=decay), grid))
    shape = _median(np.array(curves))
    error = np.median(np.linalg.norm((curves - shape) * decay, axis=1)) / np.sqrt(len(pilots) - 2)
    if np.linalg.norm(shape * decay) < SHAPE_CERTAINTY * error:
        return np.zeros(fid.points, complex), 0.0
    shape = _smoothed(grid, shape, np.ones(len(grid)), grid)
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
    rows = np.arange(len(pilots[0].model))
    near = np.exp(-0.5 * ((rows[:, None] - rows) / TREND_INCREMENTS) ** 2)
    changes = []
    for ratio, weights in (pilot.ratio(axis=1) for pilot in pilots):
        trend = near @ (weights**2 * ratio) / (near @ weights**2)
        changes.append(ratio / trend - 1)
    jitter = _median(np.array(changes))
    # Where the pilots disagree by more than the usual jitter, they have decayed into the noise.
    error = 2 * np.median(abs(np.array(changes) - jitter), axis=0) / np.sqrt(len(pilots))
    return np.log1p(jitter / (1 + (error / (np.median(abs(jitter)) + 1e-30)) ** 4))


def _median(rows: Complexes) -> Complexes:
    return np.median(rows.real, axis=0) + 1j * np.median(rows.imag, axis=0)
