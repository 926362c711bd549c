"""A first look at the whole data set: its noise, its 2D peaks and the sense of F1."""

from dataclasses import dataclass

import numpy as np

from spinzoom.model.arrays import Complexes, Indices, Mask, Reals
from spinzoom.model.fid import JresFid

# Windows rise from zero, which removes the tails of tall lines, and then fall as a line does.
# Each row is (rise in s, F2 width in Hz, F1 width in Hz): for sharp, broadened and broad lines.
WINDOWS = ((0.03, 0.8, 0.8), (0.015, 5.0, 4.0), (0.005, 25.0, 25.0))
# Noise alone passes this many standard deviations about once in a million points.
PEAK_THRESHOLD = 5.3
# A peak is this many times and this many noises taller than the valley on either side, or it is
# part of a skirt.
PROMINENCE, PROMINENCE_NOISES = 1.6, 4.5
VALLEY_REACH_HZ = 8.0
# Noise is measured in blocks of bins. In most spectra more than this share of them is empty.
NOISE_BLOCKS, EMPTY_SHARE = 64, 0.25
# Noise-free data get this much noise, relative to their tallest peak, to keep thresholds finite.
NOISE_FLOOR = 5e-7
MEDIAN_OF_RAYLEIGH = np.sqrt(2 * np.log(2))


@dataclass(frozen=True, eq=False, kw_only=True)
class Peaks:
    """Maxima of the 2D magnitude spectrum. F1 is as recorded."""

    f1_hz: Reals
    f2_hz: Reals
    snr: Reals
    width_hz: Reals
    """That of the window in which it was found."""

    @property
    def sharp(self) -> Mask:
        return self.width_hz == WINDOWS[0][1]


@dataclass(frozen=True, eq=False, kw_only=True)
class Survey:
    noise: float
    """Standard deviation of the real part of one sample."""
    peaks: Peaks
    hz: Reals
    skyline: Reals
    """At each of `hz`, the tallest signal over the noise."""

    def tallest(self, low_hz: float, high_hz: float) -> float:
        first, last = np.searchsorted(self.hz, (low_hz, high_hz))
        return float(self.skyline[first : last + 1].max(initial=0))


def survey(fid: JresFid, noise_hz: tuple[float, float] | None = None) -> Survey:
    """`noise_hz` is a range to take the noise from."""
    scale = abs(fid.samples).max()
    samples = (fid.samples / scale).astype(np.complex64)
    noise = _noise(samples, fid.sweep_hz, noise_hz)
    found: list[tuple[Reals, ...]] = []
    skylines = []
    for rise_s, f2_width_hz, f1_width_hz in WINDOWS:
        heights = _heights(samples, fid, rise_s, f2_width_hz, f1_width_hz) / np.float32(noise)
        f1_hz, f2_hz = axis(len(heights), fid.f1_sweep_hz), axis(heights.shape[1], fid.sweep_hz)
        reach = (VALLEY_REACH_HZ + 2 * f2_width_hz) / (f2_hz[1] - f2_hz[0])
        rows, columns = _maxima(heights, int(reach) + 1, sharp=not found)
        widths = np.full(len(rows), f2_width_hz)
        found.append((f1_hz[rows], f2_hz[columns], heights[rows, columns], widths))
        skylines.append((f2_hz, heights.max(axis=0)))
    f1, f2, snr, width = (np.concatenate(each) for each in zip(*found, strict=True))
    peaks = Peaks(f1_hz=f1, f2_hz=f2, snr=snr, width_hz=width)
    return Survey(noise=noise * scale, peaks=peaks, hz=skylines[0][0], skyline=skylines[0][1])


def axis(size: int, sweep_hz: float) -> Reals:
    return np.fft.fftshift(np.fft.fftfreq(size, 1 / sweep_hz))


def fast_size(least: float) -> int:
    """A size of at least that, for which the FFT is quick."""
    return min(odd * 2 ** max(int(np.ceil(np.log2(least / odd))), 1) for odd in (1, 3, 5))


def sine_bell(size: int) -> Reals:
    return np.sin(np.pi * (np.arange(size) + 0.5) / size)


def _noise(samples: Complexes, sweep_hz: float, noise_hz: tuple[float, float] | None) -> float:
    window = sine_bell(samples.shape[1]) ** 2
    window = (window / np.linalg.norm(window)).astype(np.float32)
    spectra = np.fft.fftshift(abs(np.fft.fft(samples * window)), axes=1)
    floor = NOISE_FLOOR * float(abs(np.fft.fft(samples[0])).max()) / np.sqrt(samples.shape[1])
    spectra = spectra[len(spectra) // 2 :]  # Signals have decayed most in the late increments
    if noise_hz is None:
        blocks = np.array_split(spectra, min(NOISE_BLOCKS, spectra.shape[1] // 8), axis=1)
        level = np.quantile([np.median(block) for block in blocks], EMPTY_SHARE)
    else:
        first, last = np.searchsorted(axis(spectra.shape[1], sweep_hz), noise_hz)
        level = np.median(spectra[:, max(first - 1, 0) : last + 1])
    return float(max(level / MEDIAN_OF_RAYLEIGH, floor))


def _heights(
    samples: Complexes, fid: JresFid, rise_s: float, f2_width_hz: float, f1_width_hz: float
) -> Reals:
    """The magnitude spectrum under one window, in which noise keeps its standard deviation."""
    along_t2 = _window(fid.points, fid.sweep_hz, f2_width_hz, rise_s)
    along_t1 = _window(len(samples), fid.f1_sweep_hz, f1_width_hz, 0.0)
    kept = samples[: len(along_t1), : len(along_t2)] * along_t2 * along_t1[:, None]
    spectrum = np.fft.fft(kept, fast_size(1.2 * len(along_t2)))
    spectrum = np.fft.fft(spectrum, fast_size(max(1.2 * len(along_t1), 8)), axis=0)
    return np.fft.fftshift(abs(spectrum))


def _window(points: int, sweep_hz: float, width_hz: float, rise_s: float) -> Reals:
    """Of unit length. It ends smoothly, with the data or when such a line has died away."""
    points = min(points, max(int(2 * sweep_hz / width_hz), 4))
    time = np.arange(points) / sweep_hz
    window = np.exp(-np.pi * width_hz * time) * np.cos(np.pi / 2 * np.arange(points) / points) ** 2
    if rise_s:
        window *= (1 - np.exp(-time / rise_s)) ** 2
    return (window / np.linalg.norm(window)).astype(np.float32)


def _maxima(heights: Reals, reach: int, sharp: bool) -> tuple[Indices, Indices]:
    """Rows and columns of the peaks that stand out from noise, t1 noise and skirts."""
    rows, columns = np.nonzero(heights > PEAK_THRESHOLD)
    size_1, size_2 = heights.shape
    for up, right in ((0, 1), (0, -1), (1, 0), (-1, 0)):
        beside = heights[(rows + up) % size_1, (columns + right) % size_2]
        taller = heights[rows, columns] >= beside
        rows, columns = rows[taller], columns[taller]
    tops = heights[rows, columns]
    steps = np.arange(1, reach + 1)
    kept = np.ones(len(tops), bool)
    for side in (steps, -steps):
        valley = heights[rows[:, None], (columns[:, None] + side) % size_2].min(axis=1)
        kept &= tops > np.maximum(PROMINENCE * valley, valley + PROMINENCE_NOISES)
    tallest = heights[:, columns].max(axis=0)
    if sharp:
        kept &= (tops == tallest) | (tops > 3 * np.median(heights[:, columns], axis=0))
    else:
        kept &= tops == tallest
    return rows[kept], columns[kept]
