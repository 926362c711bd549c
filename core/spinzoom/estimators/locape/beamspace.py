"""The localised covariance and data vector in closed form, for a whole grid of frequencies.

Beam a looks at `f + a/M`, so all beams of one frequency have the same `u^M`, where
`u = exp(-2πi (f + a/M))`. A snapshot's beam outputs then follow from those of the one before,
and every sum over snapshots collapses to a few Fourier sums of the signal.
"""

import numpy as np

from spinzoom.estimators.locape.chirp import ChirpTransform, EvenGrid, fast_length
from spinzoom.estimators.locape.setting import LocapeSetting
from spinzoom.model.arrays import Complexes, Reals

NEARLY_UNDAMPED = 1e-2
"""With less decay than this over the signal, the centre beam's closed form tends to 0/0."""

ROUNDING = 4 * np.finfo(float).eps
"""The error of a Fourier sum relative to the norm of its terms, with a margin."""


class Beamspace:
    """One signal seen through the beams. Arrays have the frequency as their first axis.

    Beams are phased to the middle of the filter, where time reversal is complex conjugation.
    """

    def __init__(
        self, signal: Complexes, setting: LocapeSetting, grid: EvenGrid, dampings: Reals
    ) -> None:
        self.setting = setting
        self.dampings = dampings
        self._length = length = setting.filter_length(len(signal))
        self._offsets = np.arange(setting.beams) - setting.beams // 2
        self._turn = np.exp(-2j * np.pi * self._offsets / length)
        self._centring = np.exp(1j * np.pi * self._offsets * (length - 1) / length)
        self._transform_beams(signal, grid)
        self._transform_dampings(signal, grid)

    def covariance(self, part: slice) -> Complexes:
        """R̄ of eq. 14, with its own rounding error added to the diagonal."""
        first, last, power = self._first[part], self._last[part], self._power[part]
        drift = (_squared(first) - _squared(last)) / 2 + 1j * self._drift[part]
        ones = np.ones_like(drift)
        left = np.stack([drift, ones, last, -first], axis=2)
        right = np.stack([ones, drift, last, first], axis=1).conj()
        matrices = left @ right
        matrices *= self._coupling
        beam = np.arange(self.setting.beams)
        matrices[:, beam, beam] = power + ROUNDING * (self._norm + power.sum(1, keepdims=True))
        return matrices.real if self.setting.forward_backward else matrices

    def steering(self, dampings: Reals) -> Complexes:
        """s̄ of eq. 12 over its centre entry, with the beams as last axis but one.

        It is the same at every frequency.
        """
        dampings = dampings[..., None, :]
        centre = self.setting.beams // 2
        gap = 1 - np.exp(-dampings) * self._turn[:, None]
        gap[..., centre, :] = 1
        vectors = -np.expm1(-dampings) * self._centring[:, None] / gap
        vectors[..., centre, :] = 1
        return vectors

    def gain(self, dampings: Reals, template_dampings: Reals) -> Reals:
        """The centre beam's output for a unit line, read with a template of another damping.

        For equal dampings it is L_η times the centre entry of s̄.
        """
        reading = _decay_sum(dampings + template_dampings, self.setting.snapshots)
        return reading * _decay_sum(dampings, self._length)

    def matched(self, part: slice) -> Complexes:
        """X̄ s_L* of eq. 15, as (frequencies, beams, dampings)."""
        last = self._last[part] * self._delay[part, None]
        vectors = last[:, :, None] * -np.exp(-self.dampings * self.setting.snapshots)
        vectors += self._first[part, :, None]
        vectors += self._ends[part, None, :]
        vectors *= self._weights
        vectors[:, self.setting.beams // 2, self._undamped] = self._centre[part]
        return vectors

    def _transform_beams(self, signal: Complexes, grid: EvenGrid) -> None:
        length, snapshots = self._length, self.setting.snapshots
        rows = np.zeros((4, length + 1), complex)
        rows[0, :length] = signal[:length]
        rows[1, : length - 1] = signal[snapshots:]
        rows[2], rows[3, :length] = _lag_sums(signal, snapshots)
        self._norm = length * np.linalg.norm(rows[2]) + np.linalg.norm(rows[3])

        transform = ChirpTransform(grid, length + 1)
        n = np.arange(length + 1)
        roots = np.exp(-2j * np.pi / length * n)
        sums = np.stack([transform(rows * roots[a * n % length]) for a in self._offsets], axis=2)
        self._first, self._last = sums[0] * self._turn, sums[1] * self._turn
        self._drift, self._power = sums[2].imag, 2 * sums[3].real

        gap = 1 - np.outer(self._turn, self._turn.conj())
        np.fill_diagonal(gap, 1)
        self._coupling = np.outer(self._centring, self._centring.conj()) / gap

    def _transform_dampings(self, signal: Complexes, grid: EvenGrid) -> None:
        snapshots, dampings = self.setting.snapshots, self.dampings
        ends = np.stack([signal[:snapshots], np.append(signal[self._length :], 0)])
        transform, delay = ChirpTransform(grid, snapshots), grid.delay(self._length)
        n = np.arange(1, snapshots + 1)
        self._ends = np.empty((grid.count, len(dampings)), complex)
        for column, damping in enumerate(dampings):
            head, tail = transform(ends * np.exp(-damping * n))
            self._ends[:, column] = delay * tail - head
        self._delay = grid.delay(snapshots)

        self._undamped = dampings * len(signal) < NEARLY_UNDAMPED
        gap = self._turn[:, None] - np.exp(-dampings)
        gap[self.setting.beams // 2] = np.where(self._undamped, 1, -np.expm1(-dampings))
        self._weights = self._centring[:, None] / gap
        self._centre = self._centre_beam(signal, grid, dampings[self._undamped, None])

    def _centre_beam(self, signal: Complexes, grid: EvenGrid, dampings: Reals) -> Complexes:
        """The limit u = w: each point is weighted by the snapshots that hold it."""
        if not dampings.size:
            return np.empty((grid.count, 0), complex)
        n = np.arange(len(signal))
        earliest = np.maximum(n - self._length + 1, 0)
        holders = np.minimum(n + 1, self.setting.snapshots) - earliest
        window = np.exp(-dampings * earliest) * _decay_sum(dampings, holders)
        return ChirpTransform(grid, len(signal))(window * signal).T


def _decay_sum(dampings: Reals, terms: int | Reals) -> Reals:
    """`Σ exp(-damping n)` over n from 0 to `terms - 1`."""
    dampings = np.maximum(dampings, np.finfo(float).tiny)  # gives the limit at zero
    return np.expm1(-dampings * terms) / np.expm1(-dampings)


def _lag_sums(signal: Complexes, snapshots: int) -> tuple[Complexes, Complexes]:
    """The sequences whose Fourier sums give R̄ off its diagonal and on it.

    The first joins R's first column to the one after its last. The second holds the sums along
    R's lower diagonals, with the main one halved.
    """
    length = len(signal) - snapshots + 1
    size = fast_length(max(len(signal) + 1, 2 * length))
    ramp = np.arange(length - 1, -1, -1)
    rows = np.zeros((5, size), complex)
    rows[0, : len(signal)] = signal
    rows[1, :length] = signal[:length]
    rows[2, :length] = signal[:length] * ramp
    rows[3, snapshots : len(signal)] = signal[snapshots:]
    rows[4, snapshots : len(signal)] = signal[snapshots:] * ramp[:-1]
    whole, head, ramped_head, tail, ramped_tail = (np.fft.fft(row) for row in rows)

    first_column = np.fft.ifft(whole * (whole - tail).conj())[: length + 1]
    edges = first_column + np.fft.ifft((whole - head) * whole.conj())[: length + 1]
    edges[length] /= 2
    diagonals = np.fft.ifft(ramped_tail * tail.conj() - ramped_head * head.conj())[:length]
    diagonals += (ramp + 1) * first_column[:length]
    diagonals[0] /= 2
    return edges, diagonals


def _squared(values: Complexes) -> Reals:
    return values.real**2 + values.imag**2
