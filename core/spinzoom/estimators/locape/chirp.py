"""Fourier sums on an evenly spaced grid of any start and step, accurate to rounding.

scipy.signal.czt would lose up to six digits in the phase of its chirp, which LoCapE's closed form
needs beside a strong line, and is slow to import.
"""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from spinzoom.model.arrays import Complexes, Indices, Reals
from spinzoom.model.errors import RefusedError

TURN = 2**64
"""Phases are counted in these parts of a turn, so that integer overflow drops whole turns."""

CACHED_POINTS = 8192
"""An FFT of this length stays in the processor's cache."""

EVEN_WITHIN_STEPS = 1e-6
"""A grid may stray so far from even spacing, which allows for rounding in unit conversions."""


@dataclass(frozen=True)
class EvenGrid:
    """Frequencies `start + k step`, in parts of a turn per sample."""

    start: int
    half_step: int
    count: int

    @classmethod
    def through(cls, frequencies: Reals) -> "EvenGrid":
        if frequencies.ndim != 1 or not frequencies.size or not np.isfinite(frequencies).all():
            raise RefusedError("The frequencies must be a 1D array of at least one number.")
        count, start = len(frequencies), float(frequencies[0])
        step = (float(frequencies[-1]) - start) / max(count - 1, 1)
        allowed = EVEN_WITHIN_STEPS * abs(step) + 8 * np.spacing(np.abs(frequencies).max())
        if np.abs(frequencies - start - step * np.arange(count)).max() > allowed:
            raise RefusedError("The frequencies must be evenly spaced. Use numpy.linspace.")
        return cls(_in_parts(start), _in_parts(step / 2), count)

    def delay(self, samples: int) -> Complexes:
        """`exp(-2πi f samples)` at each frequency."""
        steps = _times(2 * self.half_step * samples, np.arange(self.count))
        return _phasor(steps + np.uint64(self.start * samples % TURN))


class ChirpTransform:
    """`Σ v[n] exp(-2πi f n)` on a grid, for rows v of up to `length` points.

    This is Bluestein's convolution with a chirp. A long row is cut into blocks whose spectra are
    summed before the one inverse FFT, so the time is linear in the length.
    """

    def __init__(self, grid: EvenGrid, length: int) -> None:
        self._count = count = grid.count
        blocks = math.ceil(length / max(CACHED_POINTS - count, 3 * count))
        self._size = fast_length(math.ceil(length / blocks) + count - 1)
        self._block = block = self._size - count + 1
        span = blocks * block
        n = np.arange(max(span, count))
        chirp = _phasor(_times(grid.half_step, n * n))
        self._before = chirp[:length] * _phasor(_times(grid.start, n[:length]))
        self._after = chirp[:count]
        lags = np.concatenate([chirp[span - 1 : 0 : -1], self._after]).conj()
        self._kernels = np.fft.fft(sliding_window_view(lags, self._size)[::-block])

    def __call__(self, rows: Complexes) -> Complexes:
        total = np.zeros((*rows.shape[:-1], self._size), complex)
        padded = np.empty_like(total)
        for start, kernel in zip(range(0, rows.shape[-1], self._block), self._kernels):  # noqa: B905
            piece = rows[..., start : start + self._block]
            used = piece.shape[-1]
            np.multiply(piece, self._before[start : start + used], out=padded[..., :used])
            padded[..., used:] = 0
            spectrum = np.fft.fft(padded)
            spectrum *= kernel
            total += spectrum
        return np.fft.ifft(total)[..., -self._count :] * self._after


def fast_length(least: int) -> int:
    """The next length with small factors only. Importing scipy.fft for it would be felt."""
    odd_parts = (1, 3, 5, 9, 15, 25, 27, 45, 75, 81, 125, 135)
    return min(odd << (math.ceil(least / odd) - 1).bit_length() for odd in odd_parts)


def _in_parts(turns: float) -> int:
    return round(Fraction(turns) * TURN)


def _times(parts: int, counts: Indices) -> Indices:
    return counts.astype(np.uint64) * np.uint64(parts % TURN)


def _phasor(parts: Indices) -> Complexes:
    return np.exp(parts.view(np.int64) * (-2j * np.pi / TURN))
