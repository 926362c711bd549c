"""Maxima that show in a spectrum whatever its baseline: where a fit starts.

They are sought in the transform of `t x(t)`. Its magnitude shows a line as a Lorentzian of the
line's own width, in any phase. Its real part parts crowded lines better, once the phase is known.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np
from scipy.fft import fft, fftfreq, fftshift, next_fast_len

from spinzoom.estimators.linefit.maxima import find_maxima, lorentzian_width
from spinzoom.estimators.linefit.noise import Noise
from spinzoom.model.arrays import Complexes, Reals

# In standard deviations. Noise passes about once in a spectrum; the fit then decides.
LEAST_HEIGHT = 5.0
# On top of a broad line, noise gets this high.
RIDING_NOISE = 9.0
# Ripples smaller than this share of their own height are interference between tails.
LEAST_DISTINCTNESS = 0.04
# A maximum at least this distinct is not a part of something else.
DISTINCT = 0.6
# The side lobes of an inverted line have half of the magnitude in the real part.
LEAST_REAL_SHARE = 0.6
# How much narrower a Lorentzian line is in the real part than in the magnitude.
REAL_NARROWING = 0.486
SCALE_RATIO = 3.0
# Anything wider than this share of the sweep is baseline.
WIDEST_SHARE = 1 / 50


@dataclass(frozen=True, order=True)
class Seed:
    hz: float
    width_hz: float
    height: float
    """In standard deviations of the filtered spectrum in which it was found."""
    distinctness: float
    """The share of its height by which it stands above its surroundings."""
    phase: float


@dataclass(frozen=True, eq=False)
class _Scale:
    """The spectrum through a filter matched to one line width, in units of its noise."""

    hz: Reals
    values: Complexes
    width_hz: float
    blur_hz: float
    """The width that the end of the record adds."""

    def seeds(self, curve: Reals, narrowing: float) -> Iterator[tuple[int, float, Seed]]:
        """Each with its index and the width that it has here."""
        for top in find_maxima(curve, LEAST_HEIGHT):
            if top.prominence > max(LEAST_HEIGHT, LEAST_DISTINCTNESS * top.height):
                seen = lorentzian_width(curve, top) * (self.hz[1] - self.hz[0]) / narrowing
                unblurred = np.sqrt(max(1 - (self.blur_hz / seen) ** 2, 0.0))
                width = max((seen - self.width_hz) * unblurred, self.width_hz / 2)
                distinctness = min(top.prominence / top.height, 1.0)
                phase = np.angle(self.values[top.index])
                seed = Seed(
                    *map(float, (self.hz[top.index], width, top.height, distinctness, phase))
                )
                yield top.index, seen, seed


class ScaleSpace:
    """A signal seen at ever coarser scales. Each adds the maxima that finer ones have missed."""

    def __init__(
        self, samples: Complexes, sweep_hz: float, noise: Noise, finest_hz: float = 0.0
    ) -> None:
        width_hz = max(finest_hz, 0.5 * sweep_hz / len(samples))
        self._scales: list[_Scale] = []
        while width_hz < WIDEST_SHARE * sweep_hz or not (self._scales or finest_hz):
            self._scales.append(_filtered(samples, sweep_hz, noise, width_hz))
            width_hz *= SCALE_RATIO
        self.in_any_phase = self._collect(lambda scale: scale.seeds(np.abs(scale.values), 1.0))

    def in_phase(self, phase_at: Callable[[Reals], Reals]) -> list[Seed]:
        """The maxima of the absorption, and any distinct lines that are out of phase."""

        def absorptive(scale: _Scale) -> Iterator[tuple[int, float, Seed]]:
            phases = phase_at(scale.hz)
            real = scale.values.real * np.cos(phases) + scale.values.imag * np.sin(phases)
            for index, seen, seed in scale.seeds(real, REAL_NARROWING):
                if real[index] > LEAST_REAL_SHARE * abs(scale.values[index]):
                    yield index, seen, replace(seed, phase=float(phases[index]))

        seeds = self._collect(absorptive)
        hz, heights = np.array([(seed.hz, seed.height) for seed in seeds]).reshape(-1, 2).T
        for seed in self.in_any_phase:
            near = np.abs(hz - seed.hz) < 1.5 * seed.width_hz
            if seed.distinctness > DISTINCT and not np.any(near & (heights > 0.3 * seed.height)):
                seeds.append(seed)
        return sorted(seeds)

    def _collect(self, find: Callable[[_Scale], Iterator[tuple[int, float, Seed]]]) -> list[Seed]:
        seeds: list[Seed] = []
        for scale in self._scales:
            hz, heights = np.array([(seed.hz, seed.height) for seed in seeds]).reshape(-1, 2).T
            kept, added = np.ones(len(seeds), bool), []
            for _, seen, seed in find(scale):
                near = np.abs(hz - seed.hz) < 0.7 * seen
                if np.all(heights[near] < min(RIDING_NOISE, seed.height / 2)):
                    kept &= ~near
                    added.append(seed)
            seeds = [*compress(seeds, kept), *added]
        return sorted(seeds)


def _filtered(samples: Complexes, sweep_hz: float, noise: Noise, width_hz: float) -> _Scale:
    points = min(len(samples), int(4 * sweep_hz / width_hz) + 16)
    share = np.arange(points) / points
    window = share * np.exp(-np.pi * width_hz * points / sweep_hz * share)
    window *= (1 - (share * share) ** 2) ** 3  # a smooth end gives a truncated FID no side lobes
    size = next_fast_len(3 * points)
    hz = fftshift(fftfreq(size, 1 / sweep_hz))
    values = fftshift(fft(samples[:points] * (window / np.linalg.norm(window)), size))
    return _Scale(hz, values / noise.per_sample(hz), width_hz, sweep_hz / points)
