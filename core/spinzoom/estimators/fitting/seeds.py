"""Maxima that show in a spectrum whatever its baseline: where a fit starts.

They are sought in the transform of `t x(t)`. Its magnitude shows a line as a Lorentzian of the
line's own width, in any phase. Its real part parts crowded lines better, once the phase is known.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
import scipy.fft

from spinzoom.estimators.fitting.chirp import fast_length
from spinzoom.estimators.fitting.maxima import find_maxima, tip_offsets
from spinzoom.estimators.fitting.noise import Noise
from spinzoom.estimators.fitting.phase import PhaseRamp
from spinzoom.estimators.fitting.table import free_lines
from spinzoom.model.arrays import Complexes, Indices, Reals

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
# A line is inverted if the cosine of its phase is below minus this. Its side lobes lie within so
# many widths, and have no more than this share of its height.
INVERTED, LOBE_IN_WIDTHS, LOBE_SHARE = 0.7, 6.0, 0.5
# How much narrower a Lorentzian line is in the real part than in the magnitude.
REAL_NARROWING = 0.486
SCALE_RATIO = 3.0
# A finer filter would part no more lines than the fit does.
FINEST_HZ = 0.25
# Anything wider than this share of the sweep is baseline.
WIDEST_SHARE = 1 / 50


@dataclass(frozen=True, order=True)
class Seed:
    hz: float
    width_hz: float
    height: float
    """Its height, in standard deviations of the filtered spectrum in which it was found."""
    distinctness: float
    """The share of its height by which it stands above its surroundings."""
    phase: float
    area: float


# The columns of an array of seeds. The last is the width that a maximum has at its scale.
_HZ, _WIDTH_HZ, _HEIGHT, _DISTINCTNESS, _PHASE, _AREA, _SEEN_HZ = range(7)
_COLUMNS = 7


def lines_from(seeds: Iterable[Seed]) -> Reals:
    rows = [(seed.hz, seed.width_hz, seed.area, seed.phase) for seed in seeds]
    return free_lines(*np.reshape(rows, (-1, 4)).T)


@dataclass(frozen=True, eq=False)
class _Scale:
    """The spectrum through a filter matched to one line width, in units of its noise."""

    values: Complexes
    """The filtered spectrum, from the lowest frequency up."""
    sweep_hz: float
    width_hz: float
    window: Reals
    noise: Noise

    @classmethod
    def of(cls, samples: Complexes, sweep_hz: float, noise: Noise, width_hz: float) -> "_Scale":
        points = min(len(samples), int(2.8 * sweep_hz / width_hz) + 16)
        share = np.arange(points) / points
        window = share * np.exp(-np.pi * width_hz * points / sweep_hz * share)
        end = 1 - (share * share) ** 2
        window *= end * end * end  # a smooth end gives a truncated FID no side lobes
        window /= np.linalg.norm(window)
        size = 128 * fast_length(int(2.4 * points / 128) + 1)
        levels = noise.per_sample(((np.arange(128) + 0.5) / 128 - 0.5) * sweep_hz)
        # Single precision is enough, since the noise is never taken to be as low as its rounding.
        filtered = np.zeros(size, np.complex64)
        filtered[:points] = samples[:points] * (window / levels[0])
        filtered[1:points:2] *= -1  # This puts the lowest frequency first.
        values = scipy.fft.fft(filtered, overwrite_x=True)
        # The noise changes slowly, so it is read once for each of a few stretches.
        stretches = values.reshape(128, -1)
        stretches *= (levels[0] / levels[:, None]).astype(np.float32)
        return cls(values, sweep_hz, width_hz, window, noise)

    def seeds(self, ramp: PhaseRamp | None) -> Reals:
        """An array of the maxima of the absorption, or without a ramp those of the magnitude."""
        size = len(self.values)
        step_hz, values = self.sweep_hz / size, self.values
        if ramp is not None and ramp != PhaseRamp():
            values = values * ramp.undoing(-self.sweep_hz / 2, step_hz, size, np.complex64)
        curve = (np.abs(values) if ramp is None else values.real).astype(float)
        tops, heights, prominences, seen = find_maxima(curve, LEAST_HEIGHT, LEAST_HEIGHT)
        if not len(tops):
            return np.empty((0, _COLUMNS))
        between = tip_offsets(curve, tops)
        hz = (tops + between - size / 2) * step_hz
        seen = seen * step_hz / (1.0 if ramp is None else REAL_NARROWING)
        # The end of the record adds a width of its own.
        unblurred = np.sqrt(np.maximum(1 - (self.sweep_hz / len(self.window) / seen) ** 2, 0))
        widths = np.maximum((seen - self.width_hz) * unblurred, self.width_hz / 2)
        neighbours = self.values[tops + np.sign(between).astype(int)]
        phases = np.angle(self.values[tops]) + abs(between) * np.angle(
            neighbours / self.values[tops]
        )
        areas = heights * self.noise.per_sample(hz) / self._responses(widths)
        distinctness = np.minimum(prominences / heights, 1)
        good = (distinctness > LEAST_DISTINCTNESS) & (
            heights > LEAST_REAL_SHARE * abs(values[tops])
        )
        rows = (
            hz,
            widths,
            heights,
            distinctness,
            phases if ramp is None else ramp(hz),
            areas,
            seen,
        )
        return np.array(rows).T[good]

    def _responses(self, widths_hz: Reals) -> Reals:
        """The heights that lines of unit area have."""
        points, spans = _nodes(len(self.window))
        decays = np.exp(-np.pi / self.sweep_hz * widths_hz[:, None] * points)
        return np.asarray(decays @ (self.window[points] * spans))


@lru_cache(maxsize=32)
def _nodes(length: int) -> tuple[Indices, Reals]:
    """Points that grow further apart, and the span that each stands for."""
    points = np.unique(np.geomspace(1, length - 1, 40).astype(int))
    return points, np.gradient(points)


class ScaleSpace:
    """A signal seen at ever coarser scales. Each adds the maxima that finer ones have missed."""

    def __init__(
        self, samples: Complexes, sweep_hz: float, noise: Noise, finest_hz: float = 0.0
    ) -> None:
        width_hz = max(finest_hz, 0.5 * sweep_hz / len(samples), min(FINEST_HZ, sweep_hz / 4000))
        self._finest_hz = width_hz
        widths_hz: list[float] = []
        while width_hz < WIDEST_SHARE * sweep_hz or not (widths_hz or finest_hz):
            widths_hz.append(width_hz)
            width_hz *= SCALE_RATIO
        self._scales = [_Scale.of(samples, sweep_hz, noise, each) for each in widths_hz]

    @cached_property
    def in_any_phase(self) -> list[Seed]:
        return _as_seeds(self._of_magnitude)

    def in_phase(self, ramp: PhaseRamp) -> list[Seed]:
        """The maxima of the absorption, and any distinct lines that are out of phase."""
        seeds = self._collected(ramp)
        distinct = self._of_magnitude[self._of_magnitude[:, _DISTINCTNESS] > DISTINCT]
        # An inverted line has side lobes of the other sign, which must not pass for lines.
        inverted = distinct[np.cos(distinct[:, _PHASE] - ramp(distinct[:, _HZ])) < -INVERTED]
        reaches_hz = LOBE_IN_WIDTHS * np.maximum(seeds[:, _WIDTH_HZ], self._finest_hz)
        taller = _tallest_near(inverted, seeds[:, _HZ], reaches_hz)[0]
        seeds = seeds[seeds[:, _HEIGHT] > LOBE_SHARE * taller]
        rivals = _tallest_near(seeds, distinct[:, _HZ], 1.5 * distinct[:, _WIDTH_HZ])[0]
        return _as_seeds(_sorted(seeds, distinct[rivals < 0.3 * distinct[:, _HEIGHT]]))

    @cached_property
    def _of_magnitude(self) -> Reals:
        return self._collected(None)

    def _collected(self, ramp: PhaseRamp | None) -> Reals:
        """A coarser maximum replaces the finer ones under it, if those are only noise on it."""
        seeds = np.empty((0, _COLUMNS))
        for scale in self._scales:
            if not len(new := scale.seeds(ramp)):
                continue
            rivals, spans = _tallest_near(seeds, new[:, _HZ], 0.7 * new[:, _SEEN_HZ])
            added = rivals < np.minimum(RIDING_NOISE, new[:, _HEIGHT] / 2)
            kept = np.ones(len(seeds), bool)
            for first, end in spans[added].tolist():
                kept[first:end] = False
            seeds = _sorted(seeds[kept], new[added])
        return seeds


def _as_seeds(seeds: Reals) -> list[Seed]:
    return [Seed(*row) for row in seeds[:, :_SEEN_HZ].tolist()]


def _sorted(*parts: Reals) -> Reals:
    seeds = np.concatenate(parts)
    return seeds[seeds[:, _HZ].argsort(kind="stable")]


def _tallest_near(known: Reals, hz: Reals, reaches_hz: Reals) -> tuple[Reals, Indices]:
    """For each place, the greatest height of the sorted seeds in reach, and their first and end."""
    spans = known[:, _HZ].searchsorted(np.column_stack([hz - reaches_hz, hz + reaches_hz]), "right")
    tallest = np.maximum.reduceat(np.append(known[:, _HEIGHT], 0.0), spans.ravel())[::2]
    return np.where(spans[:, 0] < spans[:, 1], tallest, 0.0), spans
