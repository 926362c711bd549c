"""A stretch of the spectrum, prepared for fitting."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.fft import fft, ifft

from spinzoom.estimators.linefit.components import Components
from spinzoom.estimators.linefit.lineshape import Lineshape
from spinzoom.model.arrays import Complexes, Indices, Mask, Reals


@dataclass(frozen=True, eq=False)
class Band:
    """Fourier coefficients with independent noise, and the means to model them.

    A bin's uncertainty is the noise and `tolerance` times the signal near it. No real line has
    exactly the model's shape, and without that allowance every tall one would be split.
    """

    hz: Reals
    data: Complexes
    noise: float
    nearby: Reals
    """Size of the signal around each bin, scaled up by the number of bins in a line."""
    times: Reals
    scale: float
    """Samples of the FID for each of `times`."""
    shape: Lineshape
    baseline: Complexes
    """Columns that together describe the baseline and the tails of lines outside the band."""
    tolerance: float = 0.0

    @property
    def centre_hz(self) -> float:
        return float(self.hz[len(self.hz) // 2])

    @property
    def step_hz(self) -> float:
        return float(self.hz[1] - self.hz[0])

    @property
    def span_hz(self) -> float:
        return self.step_hz * len(self.hz)

    @cached_property
    def weights(self) -> Reals:
        return 1 / np.hypot(self.noise, self.tolerance * self.nearby)

    @cached_property
    def target(self) -> Complexes:
        return self.whiten(self.data)

    @property
    def energy(self) -> float:
        return self.energy_in(slice(None))

    def energy_in(self, bins: Mask | slice) -> float:
        """The chi-square of a model without lines."""
        return float(np.vdot(self.target[bins], self.target[bins]).real)

    @cached_property
    def envelope(self) -> Complexes:
        return self.scale * self.shape.envelope(self.times)

    @cached_property
    def _bins(self) -> Indices:
        return (np.arange(len(self.hz)) - len(self.hz) // 2) % len(self.times)

    @cached_property
    def _baseline(self) -> tuple[Complexes, Complexes]:
        basis = np.linalg.qr(self.baseline * self.weights[:, None])[0]
        return basis.conj(), basis.T

    def with_tolerance(self, tolerance: float) -> "Band":
        return self if tolerance == self.tolerance else replace(self, tolerance=tolerance)

    def with_shape(self, shape: Lineshape) -> "Band":
        return self._sharing(replace(self, shape=shape), "target")

    def minus(self, lines: Components) -> "Band":
        data = self.data - self.bins(lines.amplitude @ self.signals(lines))
        return self._sharing(replace(self, data=data), "envelope")

    def plus(self, lines: Components) -> "Band":
        return self.minus(lines.with_amplitudes(-lines.amplitude))

    def _sharing(self, copy: "Band", unchanged: str) -> "Band":
        """Hand on the cached values that still hold: searches make thousands of copies."""
        for name in ("weights", "_bins", "_baseline", unchanged):
            copy.__dict__[name] = getattr(self, name)
        return copy

    def signals(self, lines: Components) -> Complexes:
        """Each line at unit amplitude and with the shared shape, sampled at `times`."""
        return lines.decays(self.times, self.centre_hz) * self.envelope

    def bins(self, signals: Complexes) -> Complexes:
        return fft(signals).take(self._bins, axis=-1)

    def whiten(self, values: Complexes) -> Complexes:
        """Divide by the uncertainty and remove all that the baseline can explain."""
        weighted = values * self.weights
        weighted -= (weighted @ self._baseline[0]) @ self._baseline[1]
        return weighted

    def columns(self, signals: Complexes) -> Complexes:
        """What these signals contribute to `target`."""
        return self.whiten(self.bins(signals))

    def to_time(self, values: Complexes) -> Complexes:
        """The signal at `times` that has these bins and nothing outside the band."""
        padded = np.zeros((*values.shape[:-1], len(self.times)), complex)
        padded[..., self._bins] = values
        return ifft(padded)
