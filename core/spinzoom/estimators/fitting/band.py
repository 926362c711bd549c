"""Cutting a band out of a spectrum, as a short FID at a low sampling rate."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property, lru_cache, partial

import numpy as np

from spinzoom.estimators.fitting.chirp import fast_length
from spinzoom.estimators.fitting.cut_kernels import folded_bins
from spinzoom.estimators.fitting.noise import Noise
from spinzoom.model.arrays import Complexes, Reals
from spinzoom.model.fid import Recording

# The filter's flanks are this many line widths wide, so that it rings for a small part of a decay.
FLANK_IN_WIDTHS, NARROWEST_FLANK_HZ = 12.0, 24.0
# Its ringing fades between these times, in reciprocal flanks. Where the lines were taken out before
# the filter, only the baseline rings. Those times are short, since a crowd's area shows only early.
RINGING_ENDS, BASELINE_ENDS = (0.5, 1.6), (0.0, 0.25)
# Zeros after the FID, as a share of its length, keep that ringing from wrapping round.
PADDING = 0.2


@dataclass(frozen=True, eq=False)
class Band:
    """Lines between `low_hz` and `high_hz` are exact here, less `centre_hz`. The noise is white."""

    samples: Complexes
    """The signal from time zero on, along the last axis and on the FID's scale."""
    rate_hz: float
    centre_hz: float
    low_hz: float
    high_hz: float
    flank_hz: float
    """Lines as far as this beyond the limits still show, weaker and folded."""
    noise: float
    """The standard deviation of a sample's real part."""
    settling: tuple[float, float] = RINGING_ENDS

    @cached_property
    def times(self) -> Reals:
        return np.arange(self.samples.shape[-1]) / self.rate_hz

    @cached_property
    def settled(self) -> Reals:
        """Rises from 0 to 1 as the filter's ringing and the baseline die away."""
        flanks = self.flank_hz / self.rate_hz
        length = (self.samples.shape[-1] - 1) * flanks
        first, last = min(self.settling[0], 0.1 * length), min(self.settling[1], 0.3 * length)
        values = np.ones(self.samples.shape[-1])
        for k in range(math.ceil(last / flanks)):
            share = max(k * flanks - first, 0) / (last - first)
            values[k] = share * share * (3 - 2 * share)
        return values

    def with_samples(self, samples: Complexes) -> "Band":
        return replace(self, samples=samples)

    def with_restored(self, signal: Complexes | float) -> "Band":
        """The band with some lines put back, which were subtracted before it was cut."""
        return replace(self, samples=self.samples + signal, settling=BASELINE_ENDS)


@dataclass(frozen=True, eq=False)
class Transform:
    """A signal's spectrum, from which any number of bands are cut cheaply."""

    samples: Complexes
    sweep_hz: float
    noise: Noise
    transformed: Callable[[], Complexes]
    """Most signals that a fit leaves are changed again before any band is cut, so this is lazy."""

    @classmethod
    def of(cls, recording: Recording, noise: Noise) -> "Transform":
        size = fast_length(int((1 + PADDING) * recording.points) + 64)
        transformed = cache(partial(recording.transform, size))
        return cls(recording.samples, recording.sweep_hz, noise, transformed)

    @property
    def values(self) -> Complexes:
        return self.transformed()

    def band(
        self,
        low_hz: float,
        high_hz: float,
        width_hz: float,
        seconds: float = np.inf,
        flat: bool = False,
    ) -> Band:
        """The band between these limits, for lines about `width_hz` wide. It lasts up to `seconds`.

        `flat` takes out the baseline that joins the flanks, which could pass for a broad line.
        """
        size, duration_s = self.values.shape[-1], self.samples.shape[-1] / self.sweep_hz
        step_hz = self.sweep_hz / size
        flank_hz = max(FLANK_IN_WIDTHS * width_hz, NARROWEST_FLANK_HZ, 24 / duration_s)
        flank = int(flank_hz / step_hz)
        count = fast_length(int((high_hz - low_hz) / step_hz) + flank + 2)
        middle = round((low_hz + high_hz) / 2 / step_hz)
        if count + flank > size:
            count, values = size, np.roll(self.values, -middle, axis=-1)
            flank_hz, lost_s = min(flank_hz, self.sweep_hz / 2), 0.0
        else:
            spectra = np.ascontiguousarray(self.values).reshape(-1, size)
            values = folded_bins(spectra, middle, count, _rise(flank), flat)
            values = values.reshape(*self.values.shape[:-1], count)
            lost_s = RINGING_ENDS[1] / flank_hz
        rate_hz = count * step_hz
        length = max(8, round(min(duration_s - lost_s, seconds) * rate_hz))
        samples = np.fft.ifft(values)[..., :length] * (count / size)
        noise = float(self.noise.per_sample(middle * step_hz)) * math.sqrt(count / size)
        return Band(samples, rate_hz, middle * step_hz, low_hz, high_hz, flank_hz, noise)


@lru_cache(maxsize=1024)
def _rise(points: int) -> Reals:
    """The flanks fold onto each other. Their squares add up to one, which keeps noise white."""
    return np.asarray(
        np.sin(np.pi / 2 * np.sin(np.pi / 2 * (np.arange(points) + 0.5) / points) ** 2)
    )
