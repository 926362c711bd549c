"""The noise level of a FID, across its spectrum."""

from dataclasses import dataclass

import numpy as np

from spinzoom.model.arrays import Reals
from spinzoom.model.fid import Fid

# Enough bins for a median to ignore the lines among them, and to be good to 7%.
BINS_PER_BLOCK = 256
# Blocks within this factor of the overall level differ by chance alone.
CHANCE_VARIATION = 1.2
# The fit's own arithmetic is no better than this, so noise-free data must not ask for more.
LEAST_SHARE_OF_SIGNAL = 1e-5


@dataclass(frozen=True, eq=False)
class Noise:
    """Standard deviation of the real part of one sample, as seen at each frequency."""

    hz: Reals
    level: Reals

    def per_sample(self, hz: Reals | float) -> Reals:
        return np.asarray(np.interp(hz, self.hz, self.level))


def measure_noise(fid: Fid) -> Noise:
    """Take it from the second half of the FID, where humps and baseline have died away."""
    tail = fid.samples[fid.points // 2 :]
    taper = np.hanning(len(tail) + 2)[1:-1]
    power = np.abs(np.fft.fftshift(np.fft.fft(tail * taper))) ** 2 / (taper @ taper)
    hz = np.fft.fftshift(np.fft.fftfreq(len(tail), 1 / fid.sweep_hz))
    count = max(1, len(tail) // BINS_PER_BLOCK)
    medians = np.array([np.median(block) for block in np.array_split(power, count)])
    level = np.sqrt(medians / (2 * np.log(2)))
    overall = np.median(level)
    usual = (level < overall * CHANCE_VARIATION) & (level > overall / CHANCE_VARIATION)
    level[usual] = overall
    level = np.maximum(
        level, overall / 2
    )  # where the filter has cut the noise, it has cut the lines
    least = LEAST_SHARE_OF_SIGNAL * np.linalg.norm(fid.samples) / np.sqrt(fid.points)
    centres = np.array([block.mean() for block in np.array_split(hz, count)])
    return Noise(centres, np.maximum(level, least))
