"""Removal of the water that suppression has left."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from spinzoom.estimators.capon_apes.band import Band, Cutter, Tile
from spinzoom.estimators.invivo.absorption import half_hann
from spinzoom.model.arrays import Complexes
from spinzoom.model.fid import Fid

WATER_PPM = 4.65
"""Its shift at body temperature."""
# Components this near to water, and no wider than twice this, are taken for water.
WATER_REACH_PPM = 0.3
# The model spans more than that, so that neighbours get components of their own.
MODEL_REACH_PPM = 1.2
MOST_COMPONENTS = 24
MOST_MODEL_BINS = 384
FEWEST_MODEL_BINS = 32
# Eq. 3.40 keeps 640 of 2048 samples.
SUBTRACTION_WINDOW_SHARE = 640 / 2048


def subtract_reference(signal: Complexes, reference: Complexes) -> Complexes:
    """Eqs. 3.34 to 3.47, for phase-corrected signals. The result keeps their window.

    The alternating signs of eq. 3.37 only move the spectrum by half its width, and are left out.
    """
    window = half_hann(len(signal), SUBTRACTION_WINDOW_SHARE)
    water, signal = (reference - signal) * window, signal * window
    tallest = np.fft.fft(water).real.max()
    return signal - water * (np.fft.fft(signal).real.max() / tallest if tallest > 0 else 0)


def modelled_water(fid: Fid) -> Complexes:
    """The damped sinusoids near water, from the signal alone (HSVD, Barkhuijsen 1987).

    Suppression changes the shape and phase of water, so a scaled reference does not match it.
    """
    centre_hz, reach_hz = fid.to_hz(WATER_PPM), WATER_REACH_PPM * fid.mhz
    span_hz = 2 * MODEL_REACH_PPM * fid.mhz
    points = min(fid.points, max(FEWEST_MODEL_BINS, int(MOST_MODEL_BINS * fid.sweep_hz / span_hz)))
    span_hz = max(span_hz, FEWEST_MODEL_BINS * fid.sweep_hz / points)
    band = Cutter(fid).band(Tile(centre_hz, centre_hz, span_hz / 2, points))
    poles = _poles(band)
    shapes = band.flattened(band.shapes(poles))
    amplitudes = np.linalg.lstsq(shapes.T, band.values, rcond=None)[0]
    hz, widths_hz = band.to_hz(poles.imag), band.to_width_hz(-poles.real)
    water = (np.abs(hz - centre_hz) < reach_hz) & (widths_hz < 2 * reach_hz)
    rates = 2j * np.pi * hz[water] - np.pi * widths_hz[water]
    return np.exp(np.outer(np.arange(fid.points) / fid.sweep_hz, rates)) @ amplitudes[water]


def _poles(band: Band) -> Complexes:
    """From the shift invariance of the strongest singular vectors. None is let grow."""
    windows = sliding_window_view(band.samples, len(band.samples) // 2).T
    order = min(MOST_COMPONENTS, len(windows) // 3)
    basis = np.linalg.svd(windows, full_matrices=False)[0][:, :order]
    ratios = np.linalg.eigvals(np.linalg.lstsq(basis[:-1], basis[1:], rcond=None)[0])
    dampings = -np.log(np.maximum(np.abs(ratios), np.exp(-np.pi)))
    return 1j * np.angle(ratios) - np.maximum(dampings, 0.1 / band.bins)
