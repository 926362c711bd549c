"""Least-squares refinement of ridges, by damped Gauss-Newton steps within bounds.

The model is `A diag(c) B^T`, so each block of the Gauss-Newton matrix is the element-wise product
of two small Gram matrices, and the Jacobian is never formed.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from spinzoom.estimators.cupid.band import Band, energy
from spinzoom.estimators.cupid.pencil import NARROWEST_HZ
from spinzoom.estimators.cupid.ridge import Lines, Ridge
from spinzoom.model.arrays import Complexes, Reals

# Anything broader than this cannot be told from the baseline of a band.
BROADEST_HZ = 80.0
LINE_REACH_HZ = 4.0
# Gradients and pulses in the echo last a few milliseconds. Only a phase error makes a lag negative.
USUAL_LAG_S, LAG_LIMITS_S = 0.002, (-0.003, 0.01)
# A strong ridge could buy any breach of a fixed restraint with its errors of shape. So restraints
# grow with its signal-to-noise ratio, by this factor, and decide what its shape leaves open.
STIFFNESS = 0.12
# How far the broadening of a weak ridge may be from the usual one.
BROADENING_SCATTER_HZ = 0.5
# Above this signal-to-noise ratio the restraint on the lag grows too.
LAG_SNR = 300.0
# The Gram matrices are in single precision, which less damping than this would not cover.
LEAST_DAMPING, FIRST_DAMPING, MOST_DAMPING = 1e-6, 1e-3, 1e3

# The places of the parameters that a ridge's lines share, and their number.
SHIFT, PHASE, F1_WIDTH, BROADENING, LAG, SHARED = range(6)


@dataclass(frozen=True, kw_only=True)
class Restraints:
    """What is asked of the ridges beside fitting the data."""

    phase_penalty: Callable[[Reals, Reals], tuple[Reals, Reals]]
    """From the ridges' phases and strengths: terms whose squares add to the misfit, and their
    Jacobian."""
    broadening_hz: tuple[float, float]
    """The limits of the F2 width less the F1 width."""
    usual_broadening_hz: float | None = None
    """What that difference is pulled towards."""
    widening: float = np.inf
    """By what factor an F1 width may grow in one refinement."""
    least_area: float = 0.0


@dataclass(frozen=True)
class Errors:
    """Standard errors of one ridge."""

    shift_hz: float
    area: float
    spacings_hz: Reals


def refine(
    band: Band,
    ridges: Sequence[Ridge],
    restraints: Restraints,
    *,
    steps: int,
    tolerance: float,
    share: float = 0.0,
) -> list[Ridge]:
    """Stops when a step gains less than `tolerance`, or than that `share` of the misfit."""
    if not ridges:
        return []
    problem = _Problem(band, ridges, restraints)
    state, damping = problem.at(problem.start), FIRST_DAMPING
    for _ in range(steps):
        curvature, descent = problem.linearised(state)
        pinned = np.where(descent < 0, state.values <= problem.low, state.values >= problem.high)
        scale = np.where(pinned, 0, 1 / np.sqrt(curvature.diagonal() + 1e-30))
        curvature *= np.outer(scale, scale)
        while True:
            np.fill_diagonal(curvature, 1 + damping)
            step = scale * np.linalg.solve(curvature, scale * descent)
            tried = problem.at(np.clip(state.values + step, problem.low, problem.high))
            if tried.misfit < state.misfit or damping > MOST_DAMPING:
                break
            damping = max(10 * damping, FIRST_DAMPING)
        gain = state.misfit - tried.misfit
        if gain > 0:
            state, damping = tried, max(damping / 8, LEAST_DAMPING)
        if not gain > max(tolerance, share * (state.misfit - band.values.size)):
            break
    return problem.ridges(state.values)


def standard_errors(band: Band, ridges: Sequence[Ridge], restraints: Restraints) -> list[Errors]:
    """From the curvature of the misfit, widened where the residual exceeds the noise."""
    if not ridges:
        return []
    problem = _Problem(band, ridges, restraints)
    state = problem.at(problem.start)
    curvature = problem.linearised(state)[0]
    scale = np.outer(*[1 / np.sqrt(curvature.diagonal() + 1e-30)] * 2)
    covariance = np.linalg.inv(curvature * scale + 10 * LEAST_DAMPING * np.eye(len(scale))) * scale
    covariance *= max(1, energy(state.residual) / (2 * state.residual.size))
    errors = np.sqrt(abs(covariance.diagonal()))
    return [
        Errors(
            errors[first + SHIFT], np.sqrt(abs(covariance[areas, areas].sum())), errors[spacings]
        )
        for first, spacings, areas in problem.places
    ]


@dataclass(frozen=True)
class _State:
    values: Reals
    lines: Lines
    along_t1: Complexes
    along_t2: Complexes
    seen_t2: Complexes
    residual: Complexes
    misfit: float


class _Problem:
    """The parameters of all ridges in one vector, and the linear maps from it to the lines."""

    def __init__(self, band: Band, ridges: Sequence[Ridge], restraints: Restraints) -> None:
        self._band, self._ridges, self._penalty = band, ridges, restraints.phase_penalty
        self.places: list[tuple[int, slice, slice]] = []
        values: list[float] = []
        for r in ridges:
            first = len(values)
            values += [r.shift_hz, r.phase, r.f1_width_hz, r.broadening_hz, r.lag_s]
            values += [*r.spacings_hz, *r.areas]
            spacings = slice(first + SHARED, len(values) - len(r.areas))
            self.places.append((first, spacings, slice(spacings.stop, len(values))))
        self._firsts = np.array([first for first, _, _ in self.places])
        self._map_to_lines(len(values))
        self._set_bounds(len(values), restraints)
        self.start = np.clip(values, self.low, self.high)
        self._set_pulls(restraints)

    def _map_to_lines(self, size: int) -> None:
        counts = [len(ridge.offsets_hz) for ridge in self._ridges]
        self._owner = np.repeat(self._firsts, counts)
        self._rows = np.arange(len(self._owner))
        self._offsets, self._areas = np.zeros((2, len(self._rows), size))
        ends = np.cumsum(counts)
        for k, (_, spacings, areas) in enumerate(self.places):
            rows = slice(ends[k] - counts[k], ends[k])
            self._offsets[rows, spacings], self._areas[rows, areas] = self._ridges[k].layout
        f1, f2 = 2j * np.pi * self._offsets, 2j * np.pi * self._offsets
        f1[self._rows, self._owner + F1_WIDTH] = f2[self._rows, self._owner + F1_WIDTH] = -np.pi
        f2[self._rows, self._owner + BROADENING] = -np.pi
        f2[self._rows, self._owner + SHIFT] = 2j * np.pi
        self._pole_slopes = np.stack([self._band.f1_rates(f1), f2]).astype(np.complex64)

    def _set_bounds(self, size: int, restraints: Restraints) -> None:
        band, firsts = self._band, self._firsts
        self.low, self.high = np.full(size, -np.inf), np.full(size, np.inf)
        self.low[firsts + SHIFT] = band.hz[0] - band.f1_sweep_hz / 2
        self.high[firsts + SHIFT] = band.hz[-1] + band.f1_sweep_hz / 2
        self.low[firsts + F1_WIDTH] = NARROWEST_HZ
        self.low[firsts + BROADENING], self.high[firsts + BROADENING] = restraints.broadening_hz
        for ridge, (first, spacings, areas) in zip(self._ridges, self.places, strict=True):
            lags_s = LAG_LIMITS_S if len(ridge.offsets_hz) > 1 else (0.0, 0.0)
            self.low[first + LAG], self.high[first + LAG] = lags_s
            # A line of almost no area could otherwise leap across the band in one step.
            reach_hz = LINE_REACH_HZ + ridge.f1_width_hz
            self.low[spacings] = ridge.spacings_hz - reach_hz
            self.high[spacings] = ridge.spacings_hz + reach_hz
            self.high[first + F1_WIDTH] = min(restraints.widening * ridge.f1_width_hz, BROADEST_HZ)
            self.low[areas] = restraints.least_area

    def _set_pulls(self, restraints: Restraints) -> None:
        """Each parameter adds `(pull (value - usual))²` to the misfit."""
        self._strengths = np.array([self._band.rough_strength(ridge) for ridge in self._ridges])
        self._usual, self._pulls = np.zeros((2, len(self.start)))
        self._pulls[self._firsts + LAG] = np.hypot(1, self._strengths / LAG_SNR) / USUAL_LAG_S
        if restraints.usual_broadening_hz is not None:
            widths_hz = np.array([ridge.f2_width_hz for ridge in self._ridges])
            stiff = STIFFNESS * self._strengths / np.maximum(widths_hz, self._band.step_hz)
            self._pulls[self._firsts + BROADENING] = np.hypot(1 / BROADENING_SCATTER_HZ, stiff)
            self._usual[self._firsts + BROADENING] = restraints.usual_broadening_hz

    def ridges(self, values: Reals) -> list[Ridge]:
        return [
            replace(
                ridge,
                shift_hz=values[first + SHIFT],
                phase=values[first + PHASE],
                f1_width_hz=values[first + F1_WIDTH],
                f2_width_hz=max(
                    values[first + F1_WIDTH] + values[first + BROADENING], NARROWEST_HZ
                ),
                lag_s=values[first + LAG],
                spacings_hz=values[spacings],
                areas=values[areas],
            )
            for ridge, (first, spacings, areas) in zip(self._ridges, self.places, strict=True)
        ]

    def at(self, values: Reals) -> _State:
        band = self._band
        shared = values[self._owner + np.arange(SHARED)[:, None]]
        shared[BROADENING] = np.maximum(shared[BROADENING] + shared[F1_WIDTH], NARROWEST_HZ)
        lines = Lines.placed(self._offsets @ values, self._areas @ values, *shared)
        along_t1, along_t2 = band.f1_shapes(lines.f1_poles), band.f2_shapes(lines.f2_poles)
        seen_t2 = band.seen_t2(along_t2)
        residual = band.target - (band.seen_t1(along_t1).T * lines.amplitudes) @ seen_t2
        misfit = energy(residual) + energy(
            self._penalty(values[self._firsts + PHASE], self._strengths)[0]
        )
        misfit += energy(self._pulls * (values - self._usual))
        return _State(values, lines, along_t1, along_t2, seen_t2, residual, misfit)

    def linearised(self, state: _State) -> tuple[Reals, Reals]:
        """The Gauss-Newton matrix and the direction of steepest descent."""
        band, count = self._band, len(state.lines)
        f2_slopes = band.seen_t2(band.f2_slopes(state.lines.f2_poles, state.along_t2))
        along_t1 = band.seen_t1(np.concatenate([state.along_t1, state.along_t1 * band.t1_s]))
        along_t2 = np.concatenate([state.seen_t2, f2_slopes])
        # Each line has three shapes: itself, and its derivatives by the F1 and the F2 pole.
        t1_part, t2_part = (0, 1, 0), (0, 0, 1)
        pulled = (along_t1.conj() @ state.residual).reshape(2, count, -1)[t1_part, :]
        overlaps = (along_t2.conj().reshape(2, count, -1)[t2_part, :] * pulled).sum(axis=2).ravel()
        gram = _gram(along_t1, t1_part) * _gram(along_t2, t2_part)
        chain = self._chain(state)
        mixed = gram @ chain
        parts = np.concatenate([chain.real, chain.imag]).T
        curvature = (parts @ np.concatenate([mixed.real, mixed.imag])).astype(float)
        descent = parts @ np.concatenate([overlaps.real, overlaps.imag])
        phases = self._firsts + PHASE
        terms, slopes = self._penalty(state.values[phases], self._strengths)
        curvature[phases[:, None], phases] += slopes.T @ slopes
        descent[phases] -= slopes.T @ terms
        curvature.flat[:: len(descent) + 1] += self._pulls**2
        descent -= self._pulls**2 * (state.values - self._usual)
        return curvature, descent

    def _chain(self, state: _State) -> Complexes:
        """How much of each of the lines' three shapes a unit of each parameter adds."""
        amplitudes, offsets_hz = state.lines.amplitudes, state.lines.f1_hz
        lags = state.values[self._owner + LAG]
        turns = np.exp(1j * (state.values[self._owner + PHASE] + 2 * np.pi * offsets_hz * lags))
        chain = np.empty((3, *self._areas.shape), np.complex64)
        chain[0] = turns[:, None] * self._areas
        chain[0] += (2j * np.pi * lags * amplitudes)[:, None] * self._offsets
        chain[0, self._rows, self._owner + PHASE] = 1j * amplitudes
        chain[0, self._rows, self._owner + LAG] = 2j * np.pi * offsets_hz * amplitudes
        chain[1:] = amplitudes.astype(np.complex64)[:, None] * self._pole_slopes
        return chain.reshape(-1, chain.shape[-1])


def _gram(shapes: Complexes, parts: tuple[int, ...]) -> Complexes:
    """The Gram matrix of two stacked sets of shapes, with its blocks arranged as `parts` says."""
    single, count = shapes.astype(np.complex64), len(shapes) // 2
    blocks = (single.conj() @ single.T).reshape(2, count, 2, count)
    return blocks.take(parts, axis=0).take(parts, axis=2).reshape(3 * count, 3 * count)
