"""What a fit has left: how noisy each bin really is, and how much was missed."""

from collections.abc import Sequence

import numpy as np

from spinzoom.estimators.cupid.band import Band, energy
from spinzoom.estimators.cupid.ridge import Lines, Ridge
from spinzoom.estimators.cupid.survey import MEDIAN_OF_RAYLEIGH
from spinzoom.model.arrays import Complexes

# t1 noise and errors of lineshape are between these shares of the signal in the same bin. The
# upper limit keeps a line that has not been found yet from being taken for noise.
LEAST_T1_NOISE, MOST_T1_NOISE = 0.003, 0.05
# Chance lets the measured noise of a bin exceed the true one by this much.
NOISE_SCATTER = 1.25


def reweighted(band: Band, ridges: Sequence[Ridge], f1_width_hz: float) -> Band:
    """Bins under tall lines count for less, so that their t1 noise does not drive the fit."""
    lines = Lines.of(ridges)
    window = np.exp(-np.pi * f1_width_hz * band.t1_s)[:, None]
    window /= np.linalg.norm(window)
    signal = np.linalg.norm(_model(band, lines) * window, axis=0)
    along_f1 = abs(np.fft.fft(band.residual(lines) / band.weights * window, axis=0))
    middle = len(along_f1) // 2
    measured = np.partition(along_f1, middle, axis=0)[middle] / MEDIAN_OF_RAYLEIGH
    squares = np.convolve(
        np.concatenate([measured[:1], measured, measured[-1:]]) ** 2, [0.25, 0.5, 0.25], "valid"
    )
    excess = np.sqrt(np.maximum(squares - NOISE_SCATTER**2, 0))
    excess = excess.clip(
        LEAST_T1_NOISE * signal + band.glare[0], MOST_T1_NOISE * signal + band.glare[1]
    )
    return band.weighted(1 / np.hypot(1, excess))


def misfit_of(
    band: Band, ridges: Sequence[Ridge], limits_hz: tuple[float, float]
) -> tuple[float, float]:
    """The root mean square residual within the limits, over the noise and over the data."""
    inside = (limits_hz[0] - band.step_hz <= band.hz) & (band.hz <= limits_hz[1] + band.step_hz)
    left = (band.residual(Lines.of(ridges)) / band.weights)[:, inside]
    noise, data = 2 * max(left.size, 1), energy((band.target / band.weights)[:, inside])
    return np.sqrt(energy(left) / noise), np.sqrt(max(energy(left) - noise, 0) / (data + noise))


def _model(band: Band, lines: Lines) -> Complexes:
    return (band.f1_shapes(lines.f1_poles).T * lines.amplitudes) @ band.f2_shapes(lines.f2_poles)
