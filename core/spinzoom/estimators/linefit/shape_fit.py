"""Fitting one smooth envelope, together with the lines, to one or more bands."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from spinzoom.estimators.linefit.components import AREA, GAUSSIAN, PARAMETERS, Components
from spinzoom.estimators.linefit.kinship import Kinship
from spinzoom.estimators.linefit.lineshape import Lineshape
from spinzoom.estimators.linefit.refine import Fit, bounds
from spinzoom.estimators.linefit.solver import Quadratic, minimise
from spinzoom.model.arrays import Complexes, Reals

# The envelope is free for this many decay times of the reference, and ideal afterwards.
FREE_DECAY_TIMES = 13.0
# Standard deviation expected of a bump's weight. It matters only where the noise takes over.
USUAL_WEIGHT = 0.3
# Less for the first bumps, whose broad foot a bent baseline can mimic. It would falsify areas.
EARLY_WEIGHTS = (0.005, 0.015, 0.04, 0.12)
# Under a line sharper than this, that foot is no broader than poor shims really make it.
USUAL_FOOT_HZ = 1.0
BUMPS_PER_CYCLE = 2.8
# Extra bumps at the start of the FID give the line its broad foot.
EARLY_BUMPS = 7.0
NEIGHBOUR_GROWTH = 2.5
TABLE_POINTS = 1024


class _Basis:
    """Overlapping bumps in time that vanish at zero, so that the envelope keeps areas."""

    def __init__(self, width_hz: float, extent_hz: float, duration_s: float) -> None:
        self.width_hz = width_hz
        free_s = FREE_DECAY_TIMES / (np.pi * width_hz)
        self.times = min(1.3 * free_s, duration_s) * np.linspace(0, 1, TABLE_POINTS) ** 2

        def position(times: Reals) -> Reals:
            return EARLY_BUMPS * np.sqrt(times / free_s) + BUMPS_PER_CYCLE * extent_hz * times

        last = float(position(np.array(min(free_s, duration_s))))
        centres = np.arange(np.ceil(last) + 1)
        decay = np.pi * width_hz * self.times
        allowance = -np.expm1(-2 * decay) * np.exp(decay / 2)
        self.bumps = allowance * np.exp(-0.5 * (position(self.times) - centres[:, None]) ** 2)

        count = len(centres)
        early = np.multiply(EARLY_WEIGHTS, max(1.0, USUAL_FOOT_HZ / width_hz) ** 3)
        self.usual_weights = np.minimum(np.r_[early, np.ones(count)][:count], USUAL_WEIGHT)

    def at(self, times: Reals) -> Reals:
        return np.array([np.interp(times, self.times, bump) for bump in self.bumps])

    def weights_of(self, shape: Lineshape) -> Complexes:
        """The nearest to a shape, where the reference still has signal."""
        signal = np.exp(-np.pi * self.width_hz * self.times)
        columns = self.bumps * signal
        damping = 1e-6 * np.diag(self.usual_weights**-2)
        target = (shape.envelope(self.times) - 1) * signal
        return np.asarray(np.linalg.solve(columns @ columns.T + damping, columns @ target), complex)

    def shape(self, weights: Complexes) -> Lineshape:
        return Lineshape(self.times, 1 + weights @ self.bumps, self.width_hz)


def fit_shape(
    fits: Sequence[Fit], width_hz: float, extent_hz: float
) -> tuple[Lineshape, list[Fit]]:
    """The shape, with features up to `extent_hz` from its centre, and the fits that it gives.

    The lines are held Lorentzian, so all else that they have in common goes into the shape.
    """
    basis = _Basis(width_hz, extent_hz, max(1 / fit.band.step_hz for fit in fits))
    bumps = [basis.at(fit.band.times) * fit.band.scale for fit in fits]
    kinships = [Kinship(fit.lines) for fit in fits]
    shared = 2 * len(basis.bumps)
    usual = np.repeat(basis.usual_weights, 2)
    ends = shared + np.cumsum([0, *(fit.lines.table.size for fit in fits)])

    def unpack(point: Reals) -> tuple[Lineshape, list[Fit]]:
        shape = basis.shape(point[:shared].view(complex))
        tables = [part.reshape(-1, PARAMETERS) for part in np.split(point, ends[:-1])[1:]]
        return shape, [
            Fit(fit.band.with_shape(shape), Components(table))
            for fit, table in zip(fits, tables, strict=True)
        ]

    def objective(point: Reals) -> tuple[float, Callable[[], Quadratic]]:
        trials = unpack(point)[1]
        cost = np.sum((point[:shared] / usual) ** 2)
        for trial, kinship in zip(trials, kinships, strict=True):
            cost += trial.chi_square + kinship.cost(trial.lines.table)

        def expand() -> Quadratic:
            total = Quadratic(np.zeros((len(point), len(point))), np.zeros(len(point)))
            total.curvature[range(shared), range(shared)] = usual**-2
            total.descent[:shared] = -point[:shared] / usual**2
            for number, trial in enumerate(trials):
                part = _quadratic(trial, bumps[number], kinships[number])
                index = np.r_[:shared, ends[number] : ends[number + 1]]
                total.curvature[np.ix_(index, index)] += part.curvature
                total.descent[index] += part.descent
            return total

        return float(cost), expand

    lower, upper = [np.full(shared, -np.inf)], [np.full(shared, np.inf)]
    for fit in fits:
        low, high = bounds(fit.band.with_shape(basis.shape(np.zeros(shared // 2))), len(fit.lines))
        high[:, GAUSSIAN] = 0
        # Left free, neighbours grow at the band's edge and take over a part of the shape.
        high[1:, AREA] = NEIGHBOUR_GROWTH * (fit.lines.area[1:] + 0.01 * fit.lines.area[0])
        lower.append(low.ravel())
        upper.append(high.ravel())
    weights = basis.weights_of(fits[0].band.shape).view(float)
    start = np.concatenate([weights, *(fit.lines.table.ravel() for fit in fits)])
    best = minimise(
        objective, start, np.concatenate(lower), np.concatenate(upper), precision=2.0, most_steps=12
    )
    shape, found = unpack(best)
    energy = sum(fit.band.energy for fit in found)
    return replace(shape, error=float(np.sqrt(shared / energy))), found


def _quadratic(fit: Fit, bumps: Reals, kinship: Kinship) -> Quadratic:
    """For the bumps' complex weights first, and then the lines."""
    band = fit.band
    ideal = fit.lines.amplitude @ fit.lines.decays(band.times, band.centre_hz)
    columns = band.columns(bumps * ideal)
    rows = np.stack([columns, 1j * columns], axis=1).reshape(-1, len(band.hz))
    local = Quadratic.of(np.vstack([rows, fit.derivatives]), fit.residual)
    own = slice(len(rows), None)
    kinship.add_to(Quadratic(local.curvature[own, own], local.descent[own]), fit.lines.table)
    return local
