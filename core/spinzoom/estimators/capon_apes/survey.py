"""A first look at a signal: its noise, how long it lasts where, and how to cut it into tiles."""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from spinzoom.estimators.capon_apes.band import Tile
from spinzoom.model.arrays import Complexes, Reals
from spinzoom.model.fid import Fid

# Noise is measured in blocks of the spectrum, since filters make it fall towards the edges.
NOISE_BLOCK_BINS = 256
MOST_NOISE_BLOCKS = 32
# A block with more than this times the typical power holds lines, not more noise.
NOISE_SPREAD = 2.0
# Points above this times the noise power are left out of its mean.
NOISE_CUTOFF = 5.0
# An earlier stretch that is this much noisier than the last shows that a window was applied.
WINDOWED_RATIO = 1.5
WINDOW_TEST_PARTS = 8
# Data without noise is given this share of its largest sample, for rounding errors.
LEAST_NOISE = 1e-6
# A peak shows that signal is left if its power is this far above the logarithm of the points
# searched, which noise does once in 150 spectra. A false alarm only costs time.
ALIVE_MARGIN = 5.0
SHORTEST_STRETCH = 32
# The cost of a tile grows with its bins and the square of its lines.
MOST_BINS = 2048
MOST_PEAKS = 24
FEWEST_SPLIT_BINS = 160
MARGIN_SHARE = 0.25
FEWEST_MARGIN_BINS = 40


class Survey:
    def __init__(self, fid: Fid) -> None:
        self._fid = fid
        self._stretches = _stretch_powers(fid.samples)
        self._noise = _noise_profile(fid.samples, self._stretches)
        self._peaks_hz = {end: self._peaks(power) for end, power in self._stretches.items()}

    def noise_variance(self, tile: Tile) -> float:
        """Of one complex sample, as the noise is in the tile."""
        shares = np.array([tile.low_hz, tile.high_hz]) / self._fid.sweep_hz + 0.5
        first, last = np.clip(shares * len(self._noise), 0, len(self._noise) - 1).astype(int)
        return float(self._noise[first : last + 1].max())

    def tiles(self, low_hz: float, high_hz: float, points: int | None = None) -> Iterator[Tile]:
        """Tiles that cover a range in rising order, each as long in time as its lines last."""
        used = points or self._lifetime(low_hz, high_hz)
        step_hz = self._fid.sweep_hz / used
        bins = (high_hz - low_hz) / step_hz
        crowded = max(self._peak_counts(low_hz, high_hz).values()) > MOST_PEAKS
        if bins > MOST_BINS or (crowded and bins > FEWEST_SPLIT_BINS):
            middle = self._quietest(low_hz, high_hz)
            yield from self.tiles(low_hz, middle, points)
            yield from self.tiles(middle, high_hz, points)
        else:
            yield Tile(
                low_hz, high_hz, max(MARGIN_SHARE * bins, FEWEST_MARGIN_BINS) * step_hz, used
            )

    def _lifetime(self, low_hz: float, high_hz: float) -> int:
        """The end of the last stretch with a peak; all samples if weak lines are all there can be."""
        alive = [end for end, count in self._peak_counts(low_hz, high_hz).items() if count]
        return max(alive, default=self._fid.points)

    def _peak_counts(self, low_hz: float, high_hz: float) -> dict[int, int]:
        return {
            end: int(np.searchsorted(hz, high_hz) - np.searchsorted(hz, low_hz))
            for end, hz in self._peaks_hz.items()
        }

    def _peaks(self, power: Reals) -> Reals:
        noise = self._noise[np.arange(len(power)) * len(self._noise) // len(power)]
        tall = power > (math.log(self._fid.points) + ALIVE_MARGIN) * noise
        peaks = tall & (power >= np.roll(power, 1)) & (power >= np.roll(power, -1))
        return (np.flatnonzero(peaks) - len(power) // 2) * self._fid.sweep_hz / len(power)

    def _quietest(self, low_hz: float, high_hz: float) -> float:
        """The place in the middle half of a range that has the least signal near it."""
        points = self._fid.points
        first, last = (round((hz / self._fid.sweep_hz + 0.5) * points) for hz in (low_hz, high_hz))
        quarter, reach = (last - first) // 4, max(1, (last - first) // 32)
        places = np.arange(first + quarter, last - quarter)
        activity = self._activity.take(places + reach, mode="clip") - self._activity[places - reach]
        return (places[activity.argmin()] / points - 0.5) * self._fid.sweep_hz

    @cached_property
    def _activity(self) -> Reals:
        """Running sum of the spectrum's slope, which is low between lines whatever the phase."""
        return np.cumsum(np.abs(np.diff(np.fft.fftshift(self._fid.transform()))))


def _stretch_powers(samples: Complexes) -> dict[int, Reals]:
    """Power spectra of ever earlier stretches, by their end. Each leaves out its first eighth."""
    ends = [len(samples)]
    while ends[-1] >= 2 * SHORTEST_STRETCH:
        ends.append(ends[-1] // 2)
    return {end: _power(samples[end // 8 : end]) for end in ends}


def _power(samples: Complexes) -> Reals:
    """From the lowest frequency to the highest, scaled so that noise gives its variance."""
    window = np.sin(np.pi * np.arange(len(samples)) / len(samples)) ** 2
    return np.abs(np.fft.fftshift(np.fft.fft(samples * window))) ** 2 / (window @ window)


def _noise_profile(samples: Complexes, stretches: dict[int, Reals]) -> Reals:
    late = _power(samples[len(samples) // 2 :])
    count = np.clip(len(late) // NOISE_BLOCK_BINS, 1, MOST_NOISE_BLOCKS)
    blocks = np.array([_floor(block) for block in np.array_split(late, count)])
    blocks = np.minimum(blocks, NOISE_SPREAD * np.median(blocks))
    early = [_levels(power) for power in stretches.values() if len(power) >= NOISE_BLOCK_BINS]
    # Lines raise some parts of an early spectrum, but a window raises all of it.
    rises = [np.sort(levels / _levels(late))[1] for levels in early]
    ratio = max(rises, default=1)
    if ratio > WINDOWED_RATIO:
        blocks = blocks * ratio
    return np.maximum(blocks, (LEAST_NOISE * np.abs(samples).max()) ** 2)


def _levels(power: Reals) -> Reals:
    levels = np.array([np.median(part) for part in np.array_split(power, WINDOW_TEST_PARTS)])
    return np.maximum(levels, LEAST_NOISE**4 * power.max() or 1.0)


def _floor(power: Reals) -> float:
    """The mean of exponentially distributed values, with peaks among them left out."""
    level = np.median(power) / math.log(2)
    kept_share = 1 - NOISE_CUTOFF / math.expm1(NOISE_CUTOFF)
    return float(power[power <= NOISE_CUTOFF * level].mean() / kept_share)
