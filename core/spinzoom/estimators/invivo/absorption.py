"""The absorption spectrum of section 3.2.4."""

import numpy as np

from spinzoom.model.arrays import Complexes, Reals


def half_hann(points: int, share: float = 1.0) -> Reals:
    """Falls from one to zero over that share of the points (eqs. 3.40 and 3.49)."""
    along = np.arange(points) / (share * points)
    return np.where(along < 1, (1 + np.cos(np.pi * along)) / 2, 0.0)


def absorption_spectrum(samples: Complexes) -> Reals:
    """Eqs. 3.48 to 3.52, in the order of `fft`."""
    return np.fft.fft(samples * half_hann(len(samples)), 2 * len(samples)).real


def common_phase(samples: Complexes) -> float:
    """The phase of the tallest lines, to whose tops the cube gives nearly all the weight."""
    spectrum = np.fft.fft(samples * half_hann(len(samples)), 2 * len(samples))
    spectrum /= np.abs(spectrum).max()
    return float(np.angle(np.sum(spectrum * np.abs(spectrum) ** 2)))
