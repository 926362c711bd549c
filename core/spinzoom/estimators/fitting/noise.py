"""The noise level of a FID, across its spectrum."""

from dataclasses import dataclass, replace

import numpy as np

from spinzoom.estimators.fitting.chirp import fast_length
from spinzoom.estimators.fitting.maxima import find_maxima
from spinzoom.model.arrays import Complexes, Reals
from spinzoom.model.fid import Fid

# Enough bins for a median to ignore the lines among them, and to be good to 7%.
BINS_PER_BLOCK = 256
# Blocks within about this factor of the overall level differ by chance alone.
CHANCE_VARIATION = 1.2
# Noise this much stronger in the first half than in the second has been made to fade.
FADING = 1.4
# The fit's own arithmetic is no better than this, so noise-free data must not ask for more.
LEAST_SHARE_OF_SIGNAL = 1e-5
# A signal spans about this much. So many of the largest may be solvent or water.
SIGNAL_HZ, GIANTS = 40.0, 2
# A large signal counts as no more than so many times the median one.
USUAL_RATIO = 1.6


@dataclass(frozen=True, eq=False)
class Noise:
    """Standard deviation of the real part of one sample, as seen at each frequency."""

    hz: Reals
    level: Reals
    fading: bool = False
    """Whether the FID has been weighted. The level is then that of its start."""

    def per_sample(self, hz: Reals | float) -> Reals:
        return np.asarray(np.interp(hz, self.hz, self.level))


def measure_noise(fid: Fid) -> Noise:
    """Take it from the second half of the FID, where humps and baseline have died away."""
    hz, level = _levels(fid.samples[fid.points // 2 :], fid.sweep_hz)
    overall = np.median(level)
    # What may be chance is evened out. That is gradual, or a little noise could make a level jump.
    excess = np.abs(np.log((level + 1e-300) / (overall + 1e-300))) / np.log(CHANCE_VARIATION)
    level = overall + (level - overall) * np.clip(excess - 0.5, 0, 1)
    # Where the filter has cut the noise, it has cut the lines.
    level = np.maximum(level, overall / 2)
    least = LEAST_SHARE_OF_SIGNAL * np.linalg.norm(fid.samples) / np.sqrt(fid.points)
    early = _level_before_fading(fid, overall)
    return Noise(hz, np.maximum(level, max(least, early)), fading=early > least)


def with_floor(noise: Noise, fid: Fid, dynamic_range: float) -> Noise:
    """Raised until one of the larger signals has no more than this ratio of signal to noise."""
    power = np.abs(np.fft.fft(fid.samples, fast_length(fid.points))) ** 2
    length = int(np.clip(SIGNAL_HZ * len(power) / fid.sweep_hz, 1, len(power) // 8))
    sums = np.cumsum(np.r_[power, power[:length]]) / len(power)
    energies = (sums[length:] - sums[:-length])[:: max(1, length // 8)]
    _, tops, prominences, _ = find_maxima(np.r_[0, energies, 0], 0.0)
    largest = np.r_[np.sort(tops[prominences > tops / 2])[::-1], np.zeros(2 * GIANTS + 2)]
    # Should there be more giants, the floor still stays well below the signals that follow them.
    larger = min(np.sqrt(largest[GIANTS]), 30 * np.sqrt(largest[2 * GIANTS + 1]))
    # Nor may many methyl groups raise it above the multiplets of a large molecule.
    middle = np.count_nonzero(largest > (larger / 10) ** 2) // 2
    floor = min(larger, USUAL_RATIO * np.sqrt(largest[middle])) / dynamic_range
    return (
        replace(noise, level=np.maximum(noise.level, floor)) if floor > noise.level.min() else noise
    )


def noise_between(fid: Fid, low_hz: float, high_hz: float) -> float:
    """The level in a range that is said to hold nothing else."""
    hz, level = _levels(fid.samples, fid.sweep_hz, 1)
    first, last = hz.searchsorted((low_hz, high_hz))
    return float(np.median(level[max(first - 1, 0) : last + 1]))


def _level_before_fading(fid: Fid, late: float) -> float:
    """The early noise of a weighted FID, which would pass for lines. Zero for any other FID."""

    def quiet_level(points: int) -> float:
        return float(np.quantile(_levels(fid.samples[:points], fid.sweep_hz, 32)[1], 0.25))

    if fid.points < 4 * BINS_PER_BLOCK or quiet_level(fid.points // 2) < FADING * late:
        return 0.0
    return 1.3 * quiet_level(max(BINS_PER_BLOCK, fid.points // 32))


def _levels(samples: Complexes, sweep_hz: float, bins: int = BINS_PER_BLOCK) -> tuple[Reals, Reals]:
    """The centre of each block of the spectrum, and the noise that its median implies."""
    taper = np.hanning(len(samples) + 2)[1:-1]
    power = np.abs(np.fft.fftshift(np.fft.fft(samples * taper))) ** 2 / (taper @ taper)
    count = max(1, len(samples) // bins)
    blocks = np.arange(len(samples) // count * count).reshape(count, -1) + len(samples) % count // 2
    hz = np.fft.fftshift(np.fft.fftfreq(len(samples), 1 / sweep_hz))
    return hz[blocks].mean(axis=1), np.sqrt(np.median(power[blocks], axis=1) / (2 * np.log(2)))
