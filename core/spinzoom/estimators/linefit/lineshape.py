"""The distortion that the magnet gives to all lines alike."""

from dataclasses import dataclass, field, replace

import numpy as np

from spinzoom.estimators.linefit.components import Components
from spinzoom.model.arrays import Complexes, Reals
from spinzoom.model.fid import Fid

# A line this much narrower than the reference would magnify the noise in the envelope's tail.
NARROWEST_SHARE = 0.4
# After this many decay times a line is below the precision of any receiver.
LIFETIME = 20
# A drifting lock can dig a dip beside a line, but none deeper than this share of its height.
DEEPEST_DIP = 0.12
# No learnt shape is better than this share of a line.
PRECISION = 2e-4
PROFILE_POINTS = 2048
PROFILE_SPAN_IN_WIDTHS = 100


@dataclass(frozen=True, eq=False)
class Lineshape:
    """The factor by which the FID of a real line differs from that of an ideal one."""

    times: Reals = field(default_factory=lambda: np.zeros(1))
    factors: Complexes = field(default_factory=lambda: np.ones(1, complex))
    width_hz: float = 0.0
    """Of the lines that it was learnt from. Zero for the ideal shape."""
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

    @property
    def least_tolerance(self) -> float:
        return float(np.hypot(PRECISION, self.error))

    def profile(self, width_hz: float, gaussian: float = 0.0) -> tuple[Reals, Reals]:
        """Offsets in Hz and the absorption spectrum there of a line of unit area."""
        step_s = 1 / (PROFILE_SPAN_IN_WIDTHS * width_hz)
        times = step_s * np.arange(PROFILE_POINTS // 4)
        signal = Components.of(0.0, width_hz, 1, gaussian).decays(times)[0] * self.envelope(times)
        signal[0] /= 2
        absorption = np.fft.fftshift(np.fft.fft(signal, PROFILE_POINTS)).real * step_s
        return np.fft.fftshift(np.fft.fftfreq(PROFILE_POINTS, step_s)), absorption

    def full_width_hz(self, width_hz: float, gaussian: float = 0.0, level: float = 0.5) -> float:
        """Of such a line as the spectrum shows it, at a share `level` of its height."""
        if self.is_ideal and level == 0.5:
            return width_hz
        hz, absorption = self.profile(width_hz, gaussian)
        above = absorption - level * absorption.max()
        inside = np.clip(np.flatnonzero(above > 0)[[0, -1]], 1, len(hz) - 2)
        outside = inside + np.array([-1, 1])
        beyond = above[inside] / (above[inside] - above[outside])
        return float((np.ptp(inside) + beyond.sum()) * (hz[1] - hz[0]))

    def is_plausible(self, width_hz: float) -> bool:
        """Whether a spread of fields could give this shape, which is then nowhere negative."""
        absorption = self.profile(width_hz)[1]
        return bool(absorption.min() > -DEEPEST_DIP * absorption.max())

    def centred(self, width_hz: float) -> "Lineshape":
        """The same shape, moved so that a line's position is that of its maximum."""
        if self.is_ideal:
            return self
        hz, absorption = self.profile(width_hz)
        top = int(np.clip(absorption.argmax(), 1, len(hz) - 2))
        left, middle, right = absorption[top - 1 : top + 2]
        offset = hz[top] + (hz[1] - hz[0]) * (left - right) / (2 * (left - 2 * middle + right))
        return replace(self, factors=self.factors * np.exp(-2j * np.pi * offset * self.times))

    def signal(self, lines: Components, fid: Fid) -> Complexes:
        """The samples that these lines contribute to the FID."""
        times = np.arange(fid.points) / fid.sweep_hz
        total = np.zeros(fid.points, complex)
        for row, amplitude in enumerate(lines.amplitude):
            alive = int(LIFETIME * fid.sweep_hz / (np.pi * lines.width_hz[row])) + 2
            total[:alive] += amplitude * lines[[row]].decays(times[:alive])[0]
        if fid.lead_in is not None:
            total[0] /= 2  # a digital filter rounds the step at time zero
        return total * self.envelope(times)
