"""Weighting a band in time.

An error of the lineshape multiplies the FID, so it is large early and fades with the signal. The
evidence for a small coupling comes late. A sample's variance is therefore the noise plus a share
of the signal at that time. The share grows slowly, as it does when lines are slightly misplaced.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from spinzoom.estimators.fitting.band import Band
from spinzoom.estimators.fitting.band_kernels import bin_at
from spinzoom.estimators.fitting.criterion import cell_energies
from spinzoom.estimators.fitting.fit_kernels import BINS_IN_CELL, NOISE_IN_CELL, START, STEP
from spinzoom.estimators.fitting.lineshape import Lineshape
from spinzoom.estimators.fitting.model_kernels import signal_of_rows
from spinzoom.estimators.fitting.weight_kernels import energies_and_allowance, time_weights
from spinzoom.model.arrays import Complexes, Reals

# That share of the signal is compared with the noise in a band as wide as a usual multiplet.
SHAPE_ERROR, MULTIPLET_HZ = 0.02, 40.0
GROWTH_S = 0.5
LOOSE_PHASE = 0.7
# A band lasts no longer than so many reciprocal line widths, nor than so many seconds.
LONGEST_IN_WIDTHS, LONGEST_S = 4.0, 4.0
# A line wider than this share of the flank is gone before the band settles, so its area is unknown.
WIDEST_IN_FLANKS = 0.35
# The criterion's cells hold a line and its flanks.
CELL_IN_WIDTHS, NARROWEST_CELL_HZ = 1.5, 2.5


@dataclass(frozen=True)
class Expectation:
    """What is known of a band's lines before they are fitted."""

    shape: Lineshape
    width_hz: float
    """A width that few of the lines fall below."""
    widest_hz: float
    phase: float
    tolerance: float
    """The share of a line by which the model may miss it."""
    in_phase: bool = True
    """False if the lines may have any phase."""
    phase_reach: float = LOOSE_PHASE
    """Otherwise, how far the phases of overlapping lines may stray, in radians."""


@dataclass(frozen=True, eq=False)
class WeightedBand:
    band: Band
    expected: Expectation
    weights: Reals
    signals: Complexes
    """Two rows: the weighted samples and the weighted lineshape, from the first that counts."""
    constants: Reals
    """What kernels need to know of the band, in the order that `fit_kernels` names."""
    energies: Reals
    """The energy of all signal in the cell about each of `hz`."""
    allowance: Reals
    """What the criterion tolerates in each of those cells. Infinite outside the band's limits."""

    @cached_property
    def times(self) -> Reals:
        return self.constants[START] + self.constants[STEP] * np.arange(len(self.weights))

    @property
    def bins_in_cell(self) -> float:
        return float(self.constants[BINS_IN_CELL])

    @cached_property
    def kept(self) -> slice:
        """The samples of the band that count."""
        first = round(self.constants[START] * self.band.rate_hz)
        return slice(first, first + len(self.weights))

    @cached_property
    def hz(self) -> Reals:
        shares = np.arange(len(self.energies)) / len(self.energies) - 0.5
        return self.band.centre_hz + shares * self.band.rate_hz

    @property
    def noise_in_cell(self) -> float:
        """The energy that noise alone leaves there."""
        return float(self.constants[NOISE_IN_CELL])

    def in_cells(self, signal: Complexes) -> Reals:
        """The energy of a weighted signal in the cell about each of `hz`."""
        energies = np.empty(len(self.energies))
        cell_energies(signal, self.constants[BINS_IN_CELL], energies)
        return energies

    def signal_of(self, table: Reals) -> Complexes:
        """The weighted signal of these rows."""
        start_s, step_s = self.constants[START], self.constants[STEP]
        return signal_of_rows(table, self.band.centre_hz, start_s, step_s, self.signals[1])

    def bin_at(self, hz: float) -> int:
        """The nearest of `hz`."""
        return bin_at(self.constants, len(self.allowance), hz)

    def with_shape(self, shape: Lineshape) -> "WeightedBand":
        signals = np.array([self.signals[0], self.weights * shape.envelope(self.times)])
        return replace(self, signals=signals, expected=replace(self.expected, shape=shape))


def longest_s(width_hz: float) -> float:
    return min(LONGEST_IN_WIDTHS / width_hz, LONGEST_S)


def weigh(
    band: Band,
    expected: Expectation,
    whole: Band | None = None,
    shape_error: float = SHAPE_ERROR,
    growth_s: float = GROWTH_S,
    lasting: bool = False,
) -> WeightedBand:
    """Weigh a band. `whole` is the same band before lines were subtracted, whose errors remain.

    If the subtracted lines are `lasting` beyond the band's own, they set the weights too.
    """
    width_hz, rate_hz, with_subtracted = expected.width_hz, band.rate_hz, (whole or band).samples
    error = shape_error**2 * rate_hz / (MULTIPLET_HZ * max(1.0, width_hz / 3))
    first, weights = time_weights(
        band.samples, with_subtracted if lasting else band.samples, band.settled,
        rate_hz, band.noise, width_hz, error, growth_s,
    )  # fmt: skip
    kept, bins = slice(first, first + len(weights)), 1 << (len(weights) - 1).bit_length()
    times, signals = band.times[kept], np.empty((2, len(weights)), complex)
    signals[0], signals[1] = band.samples[kept], expected.shape.envelope(times)
    signals *= weights
    cell_hz = max(CELL_IN_WIDTHS * width_hz, NARROWEST_CELL_HZ)
    bins_in_cell = cell_hz * bins / rate_hz
    energies, allowance = energies_and_allowance(
        with_subtracted[kept], weights, times, width_hz, bins, bins_in_cell, expected.tolerance,
        (band.low_hz - band.centre_hz) / rate_hz, (band.high_hz - band.centre_hz) / rate_hz,
    )  # fmt: skip
    narrowest_hz = max(expected.shape.narrowest_hz, 0.02 * width_hz)
    widest_hz = max(min(expected.widest_hz, WIDEST_IN_FLANKS * band.flank_hz), 2 * narrowest_hz)
    half_span_hz = (band.rate_hz + band.flank_hz) / 2
    constants = (times[0], 1 / band.rate_hz, band.centre_hz, half_span_hz, bins_in_cell)
    noise_in_cell = 2 * band.noise**2 * float(weights @ weights) * cell_hz / band.rate_hz
    limits = (expected.phase, narrowest_hz, widest_hz, width_hz, noise_in_cell)
    phasing = (expected.in_phase, expected.phase_reach)
    return WeightedBand(
        band,
        expected,
        weights,
        signals,
        np.array(constants + limits + phasing),
        energies,
        allowance,
    )
