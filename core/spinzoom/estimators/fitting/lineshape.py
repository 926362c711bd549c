"""The distortion that the magnet gives to all lines alike."""

from dataclasses import dataclass, field, replace
from functools import lru_cache

import numpy as np

from spinzoom.estimators.fitting.band import Band
from spinzoom.estimators.fitting.maxima import tip_offsets
from spinzoom.estimators.fitting.model_kernels import add_free_lines, signal_of_rows
from spinzoom.estimators.fitting.table import BLUR, WIDTH, as_free_lines, widths_hz
from spinzoom.model.arrays import Complexes, Reals
from spinzoom.model.fid import Fid

# A line this much narrower than the reference would magnify the noise in the envelope's tail.
NARROWEST_SHARE = 0.4
# A drifting lock can dig a dip beside a line, but none deeper than this share of its height.
DEEPEST_DIP = 0.12
# Full widths are computed at the powers of this ratio, and interpolated between them.
WIDTH_LADDER = 1.35
PROFILE_POINTS = 2048
PROFILE_SPAN_IN_WIDTHS = 100


@dataclass(frozen=True, eq=False)
class Lineshape:
    """The factor by which the FID of a real line differs from that of an ideal one."""

    times: Reals = field(default_factory=lambda: np.zeros(1))
    factors: Complexes = field(default_factory=lambda: np.ones(1, complex))
    width_hz: float = 0.0
    """The width of the lines that it was learnt from, or zero for the ideal shape."""
    error: float = 0.0
    """The share of a line's signal by which the shape may be wrong through noise."""

    def envelope(self, times: Reals) -> Complexes:
        return np.interp(times, self.times, self.factors)

    @property
    def is_ideal(self) -> bool:
        return not self.width_hz

    @property
    def narrowest_hz(self) -> float:
        return NARROWEST_SHARE * self.width_hz

    def in_band(self, table: Reals, band: Band) -> Complexes:
        """The samples that these rows contribute to the band."""
        return self.sampled(table, band.centre_hz, band.times)

    def sampled(self, table: Reals, centre_hz: float, times: Reals) -> Complexes:
        """Their signal about that frequency, at even times from zero."""
        rows = np.ascontiguousarray(table)
        return signal_of_rows(rows, centre_hz, 0.0, times[1], self.envelope(times))

    def in_fid(self, table: Reals, fid: Fid, least: float) -> Complexes:
        """The samples that these rows contribute to the FID. A line ends at the level `least`."""
        parts = np.zeros((2, fid.points))
        add_free_lines(as_free_lines(table), 1 / fid.sweep_hz, least, parts)
        total = np.empty(fid.points, complex)
        total.real, total.imag = parts
        if fid.lead_in is not None:
            total[0] /= 2  # a digital filter rounds the step at time zero
        if not self.is_ideal:
            total *= _whole_envelope(self, fid.points, fid.sweep_hz)
        return total

    def decays(self, table: Reals, times: Reals) -> Complexes:
        """Each row's decay, at unit area and zero frequency. `times` may have a row for each."""
        angles = np.pi * times
        own = np.exp(-angles * (table[:, WIDTH, None] + 2 * angles * table[:, BLUR, None]))
        return own * self.envelope(times)

    def heights(self, table: Reals, duration_s: float) -> Reals:
        """The height in the plain spectrum of a line of unit area, for each row and in seconds."""
        steps = np.minimum(duration_s, 3 / widths_hz(table)) / 48
        return np.asarray(abs(self.decays(table, steps[:, None] * np.r_[0.5:48]).sum(1)) * steps)

    def full_widths_hz(self, table: Reals) -> Reals:
        """The width at half height of each row's lines, as the spectrum shows them."""
        own = widths_hz(table)
        if self.is_ideal or not len(table):
            return own
        # The shims' part changes slowly with the width, so a few plain profiles give it.
        lowest, highest = np.log([own.min(), own.max()]) / np.log(WIDTH_LADDER)
        rungs = np.arange(np.floor(lowest), highest + 1)
        extra = [_full_width_hz(self, rung) - WIDTH_LADDER**rung for rung in rungs]
        return np.asarray(own + np.interp(own, WIDTH_LADDER**rungs, extra))

    def is_plausible(self, width_hz: float) -> bool:
        """Whether a spread of fields could give this shape.

        The line is then nowhere negative, and so its signal never outgrows its start.
        """
        absorption = self.profile(width_hz)[1]
        signal = np.abs(self.factors) * np.exp(-np.pi * width_hz * self.times)
        is_upright = absorption.min() > -DEEPEST_DIP * absorption.max()
        return bool(is_upright and signal.max() < 1 + DEEPEST_DIP)

    def centred(self, width_hz: float) -> "Lineshape":
        """The same shape, moved so that a line's position is that of its maximum."""
        if self.is_ideal:
            return self
        hz, absorption = self.profile(width_hz)
        top = int(np.clip(absorption.argmax(), 1, len(hz) - 2))
        offset = hz[top] + tip_offsets(absorption, top, hz[1] - hz[0])
        return replace(self, factors=self.factors * np.exp(-2j * np.pi * offset * self.times))

    def profile(self, width_hz: float) -> tuple[Reals, Reals]:
        """Offsets in Hz and the absorption spectrum there of a Lorentzian line."""
        step_s = 1 / (PROFILE_SPAN_IN_WIDTHS * width_hz)
        times = step_s * np.arange(PROFILE_POINTS // 4)
        signal = np.exp(-np.pi * width_hz * times) * self.envelope(times)
        signal[0] /= 2
        absorption = np.fft.fftshift(np.fft.fft(signal, PROFILE_POINTS)).real
        return np.fft.fftshift(np.fft.fftfreq(PROFILE_POINTS, step_s)), absorption


@lru_cache(maxsize=64)
def _full_width_hz(shape: Lineshape, rung: float) -> float:
    hz, absorption = shape.profile(WIDTH_LADDER**rung)
    above = absorption - absorption.max() / 2
    inside = np.clip(np.flatnonzero(above > 0)[[0, -1]], 1, len(hz) - 2)
    outside = inside + np.array([-1, 1])
    beyond = above[inside] / (above[inside] - above[outside])
    return float((np.ptp(inside) + beyond.sum()) * (hz[1] - hz[0]))


@lru_cache(maxsize=1)  # An analysis subtracts lines from its FID many times.
def _whole_envelope(shape: Lineshape, points: int, sweep_hz: float) -> Complexes:
    return shape.envelope(np.arange(points) / sweep_hz)
