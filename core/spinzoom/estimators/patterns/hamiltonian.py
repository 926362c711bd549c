"""The exact spectrum of a few spins 1/2, and its fit to a band."""

from dataclasses import dataclass
from functools import cache, cached_property
from itertools import combinations

import numpy as np

from spinzoom.estimators.fitting.fit import Fit, refine
from spinzoom.estimators.fitting.fit_kernels import HELD, stride_of
from spinzoom.estimators.fitting.row_kernels import width_of
from spinzoom.estimators.fitting.solver import minimise, normal_equations, variances
from spinzoom.estimators.fitting.table import AREA, BLUR, HZ, PHASE, WIDTH, free_lines
from spinzoom.estimators.fitting.weighting import WeightedBand
from spinzoom.model.arrays import Complexes, Indices, Reals

# Weaker transitions, as a share of a spin's area, are left out.
FAINTEST = 5e-4
MOST_STEPS = 10
# A term that moves further from its start describes another system than the one that was meant.
REACH_HZ = 2.5


@dataclass(frozen=True, eq=False)
class SpinSystem:
    """Its terms are the spins' shifts and then the couplings of `pairs`, all in Hz."""

    terms: Reals
    spins: int
    observed: int
    """The first so many spins are fitted. The others lie elsewhere, and their shifts are held."""
    ties: Indices
    """The parameter behind each term. Equal numbers tie terms together, and -1 holds one."""

    @classmethod
    def of(
        cls, shifts: list[float], couplings: dict[tuple[int, int], float], observed: int
    ) -> "SpinSystem":
        """Couplings that are not named stay zero."""
        spins = len(shifts)
        terms = np.array([*shifts, *(couplings.get(pair, 0.0) for pair in pairs(spins))])
        free = np.r_[np.arange(spins) < observed, terms[spins:] != 0]
        return cls(terms, spins, observed, np.where(free, np.cumsum(free) - 1, -1))

    @property
    def couplings(self) -> Reals:
        matrix = np.zeros((self.spins, self.spins))
        matrix[np.triu_indices(self.spins, 1)] = self.terms[self.spins :]
        return matrix + matrix.T

    @cached_property
    def transitions(self) -> tuple[Reals, Reals, Reals]:
        """Frequencies, areas, and the frequencies' slopes by the terms. A spin has unit area."""
        operators, raising = _operators(self.spins)
        levels, states = np.linalg.eigh(np.tensordot(self.terms, operators, 1))
        areas = (states.T @ raising @ states) ** 2 / 2 ** (self.spins - 1)
        upper, lower = np.nonzero(areas > FAINTEST)
        slopes = np.sum(states * (operators @ states), axis=1).T
        return levels[upper] - levels[lower], areas[upper, lower], slopes[upper] - slopes[lower]


def pairs(spins: int) -> list[tuple[int, int]]:
    return list(combinations(range(spins), 2))


@cache
def _operators(spins: int) -> tuple[Reals, Reals]:
    """The operator that each term multiplies, and the one that is detected."""

    def on(spin: int, matrix: list[list[float]]) -> Reals:
        return np.kron(np.kron(np.eye(2**spin), matrix), np.eye(2 ** (spins - spin - 1)))

    along = [on(spin, [[0.5, 0], [0, -0.5]]) for spin in range(spins)]
    up = [on(spin, [[0, 1], [0, 0]]) for spin in range(spins)]
    scalar = [
        along[a] @ along[b] + (up[a] @ up[b].T + up[b] @ up[a].T) / 2 for a, b in pairs(spins)
    ]
    return np.array(along + scalar), np.sum(up, axis=0)


@dataclass(frozen=True, eq=False)
class SystemFit:
    system: SpinSystem
    errors: Reals
    """Of its terms."""
    fit: Fit
    """With the transitions as free lines."""
    owners: Indices
    """The spin to which each of them mostly belongs."""


def fit_system(band: WeightedBand, system: SpinSystem, line: Reals) -> SystemFit:
    """`line` gives the start for one spin's area, phase, width and blur."""
    problem = _Problem(band, system)
    count, each = problem.count, np.ones(system.observed)
    point = np.r_[np.zeros(count), line[WIDTH] * each, line[BLUR] * each, line[AREA], line[PHASE]]
    reach, narrowest = np.full(count, REACH_HZ), band.expected.shape.narrowest_hz
    lower = np.r_[-reach, narrowest * each, 0 * each, 0, -np.inf]
    upper = np.r_[reach, np.full(len(point) - count, np.inf)]
    columns = np.repeat([HZ, WIDTH, BLUR, AREA, PHASE], [count, len(each), len(each), 1, 1])
    strides = [stride_of(column, max(width_of(line), band.expected.width_hz)) for column in columns]
    limits = np.array([lower, upper, strides])
    minimise(_Problem.cost, _Problem.expand, problem, point, limits, 0.5, 0.01, MOST_STEPS, 0.0)
    curvature = np.empty((len(point), len(point)))
    problem.expand(point, curvature, np.empty(len(point)))
    errors = problem.spread @ np.sqrt(variances(curvature)[:count])
    fit = refine(band, problem.table, HELD, 0)
    return SystemFit(problem.current, errors, fit, problem.shares.argmax(axis=1))


class _Problem:
    """A point has the changes of the terms, each spin's width and blur, the area and the phase.

    The derivatives leave out how the transitions' areas change, which hardly slows the fit.
    """

    def __init__(self, band: WeightedBand, start: SpinSystem) -> None:
        self.band, self.start, self.count = band, start, int(start.ties.max()) + 1
        self.spread = (start.ties[:, None] == np.arange(self.count)).astype(float)

    def cost(self, point: Reals) -> float:
        start, band = self.start, self.band
        terms = start.terms + self.spread @ point[: self.count]
        self.current = SpinSystem(terms, start.spins, start.observed, start.ties)
        hz, areas, slopes = self.current.transitions
        own = slopes[:, : start.observed].sum(axis=1) > 0.5
        shares = np.abs(slopes[own, : start.observed])
        self.slopes, self.shares = slopes[own] @ self.spread, shares / shares.sum(axis=1)[:, None]
        widths, blurs = point[self.count : -2].reshape(2, -1) @ self.shares.T
        self.table = free_lines(hz[own], widths, point[-2] * areas[own], point[-1], blurs)
        angles = np.pi * band.times
        exponents = np.outer(2j * (hz[own] - band.band.centre_hz) - widths, angles) - np.outer(
            blurs, 2 * angles**2
        )
        self.units: Complexes = (
            np.exp(exponents) * band.signals[1] * (areas[own] * np.exp(1j * point[-1]))[:, None]
        )
        self.residual = band.signals[0] - point[-2] * self.units.sum(axis=0)
        return float(np.vdot(self.residual, self.residual).real)

    def expand(self, point: Reals, curvature: Reals, descent: Reals) -> None:
        angles, area = np.pi * self.band.times, point[-2]
        by_spin, whole = area * self.shares.T @ self.units, self.units.sum(axis=0)
        by_terms = 2j * area * angles * (self.slopes.T @ self.units)
        rows = np.vstack(
            [by_terms, -angles * by_spin, -2 * angles**2 * by_spin, whole, 1j * area * whole]
        )
        normal_equations(rows.view(float), self.residual.view(float), curvature, descent)
