"""Cutting bands out of a FID."""

from dataclasses import dataclass

import numpy as np
from scipy.fft import fft, next_fast_len

from spinzoom.estimators.linefit.band import Band
from spinzoom.estimators.linefit.lineshape import Lineshape
from spinzoom.estimators.linefit.noise import Noise
from spinzoom.model.arrays import Complexes, Indices, Reals
from spinzoom.model.fid import Fid

# Models are sampled this much faster than the band needs. What then folds in is so smooth that
# the baseline takes it to 1e-4 of a line's height.
OVERSAMPLING = 1.6
BASELINE_DEGREE = 3
FEWEST_BINS = 32
# Signal is kept for this many reciprocal line widths, by when a line has fallen to 1e-4.
DURATION_IN_WIDTHS = 3.0
# Beyond this many widths from a line, an error in its shape is smooth and passes for baseline.
FOOT_IN_WIDTHS = 16
# Tails from just outside are drawn by poles at these distances, in half spans, from the edge.
POLE_DISTANCES = np.array([0.03, 0.12, 0.4])
# A line outside matters if it bends the spectrum by more than noise or the band's own tails do.
BEND_IN_NOISE, BEND_IN_HEIGHT = 12.0, 0.004


@dataclass(frozen=True, eq=False)
class Spectrometry:
    """A FID with what is known of its noise and lineshape: the source of all bands."""

    fid: Fid
    noise: Noise
    shape: Lineshape

    def band(
        self, low_hz: float, high_hz: float, width_hz: float, samples: Complexes | None = None
    ) -> Band:
        """Cut out a band for lines about `width_hz` wide or wider.

        `samples` stands in for the FID's own when some lines have been subtracted.
        """
        fid = self.fid
        seconds = max(DURATION_IN_WIDTHS / width_hz, FEWEST_BINS / (high_hz - low_hz))
        points = min(fid.points, next_fast_len(int(seconds * fid.sweep_hz) + FEWEST_BINS))
        step = fid.sweep_hz / points
        count = min(points, max(FEWEST_BINS, round((high_hz - low_hz) / step)))
        index = round((low_hz + high_hz) / 2 / step) - count // 2 + np.arange(count)
        spectrum = self._transform(fid.samples if samples is None else samples, points)
        sampled = min(points, next_fast_len(int(OVERSAMPLING * count)))
        noise = float(self.noise.per_sample((low_hz + high_hz) / 2) * np.sqrt(points))
        nearby = self._nearby(index, points, width_hz)
        return Band(
            hz=index * step,
            data=spectrum.take(index, mode="wrap"),
            noise=noise,
            nearby=nearby,
            times=np.arange(sampled) / (sampled * step),
            scale=points / sampled,
            shape=self.shape,
            baseline=_baseline(spectrum, index, width_hz / step, noise, float(nearby.max())),
        )

    def _transform(self, samples: Complexes, points: int) -> Complexes:
        folded = samples[:points].copy()
        if self.fid.lead_in is not None:
            lead_in = self.fid.lead_in
            np.add.at(folded, np.arange(-len(lead_in), 0) % points, lead_in)
        return fft(folded, overwrite_x=True)

    def _nearby(self, index: Indices, points: int, width_hz: float) -> Reals:
        x = np.pi * width_hz / self.fid.sweep_hz * np.arange(points)
        sharp_part = self.fid.samples[:points] * -np.expm1(-FOOT_IN_WIDTHS * x)
        bins_in_line = max(1.0, width_hz * points / self.fid.sweep_hz)
        reach = round(bins_in_line)
        around = np.arange(index[0] - reach, index[-1] + reach + 1)
        power = np.abs(fft(sharp_part).take(around, mode="wrap")) ** 2
        kernel = np.hanning(2 * reach + 3)[1:-1]
        return np.sqrt(bins_in_line * np.convolve(power, kernel / kernel.sum(), "valid"))


def _baseline(
    spectrum: Complexes, index: Indices, width_in_bins: float, noise: float, height: float
) -> Complexes:
    """A polynomial, and poles beyond each edge that has a line close behind it."""
    count = len(index)
    position = np.linspace(-1, 1, count)[:, None]
    columns = [position ** np.arange(min(BASELINE_DEGREE, count // 8) + 1) + 0j]
    if 2 * count > len(spectrum):
        return columns[0]
    lag = min(max(1, round(2 * width_in_bins)), count // 8)
    for side, edge in ((-1, index[0]), (1, index[-1])):
        beyond = spectrum.take(edge + side * np.arange(-lag, count // 2), mode="wrap")
        bend = np.abs(beyond[2 * lag :] - 2 * beyond[lag:-lag] + beyond[: -2 * lag]).max()
        if bend > max(BEND_IN_NOISE * noise, BEND_IN_HEIGHT * height):
            poles = side * (1 + POLE_DISTANCES) + 1j * width_in_bins / count
            columns.append(1 / (position - poles))
    return np.hstack(columns)
