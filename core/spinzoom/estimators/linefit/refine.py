"""Joint least-squares refinement of the lines in a band."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from spinzoom.estimators.linefit.band import Band
from spinzoom.estimators.linefit.components import (
    AREA,
    GAUSSIAN,
    GAUSSIAN_RATE,
    HZ,
    LOG_WIDTH,
    PARAMETERS,
    PHASE,
    Components,
)
from spinzoom.estimators.linefit.kinship import Kinship
from spinzoom.estimators.linefit.solver import Quadratic, minimise
from spinzoom.model.arrays import Complexes, Mask, Reals

# A line narrower than this share of a bin does not decay measurably.
NARROWEST_IN_BINS = 0.02
# A line wider than this share of the band cannot be told from its baseline.
WIDEST_SHARE = 0.3
# Chi-square may exceed its expectation by this share, since the noise level is an estimate.
NOISE_DOUBT = 0.15


@dataclass(frozen=True, eq=False)
class Fit:
    """Lines, and how well they explain a band."""

    band: Band
    lines: Components

    @cached_property
    def signals(self) -> Complexes:
        return self.band.signals(self.lines)

    @cached_property
    def residual(self) -> Complexes:
        return self.band.target - self.band.columns(self.lines.amplitude @ self.signals)

    @cached_property
    def chi_square(self) -> float:
        return float(np.vdot(self.residual, self.residual).real)

    @property
    def excess(self) -> float:
        return self.excess_in(slice(None))

    @property
    def chance_excess(self) -> float:
        """The most that noise alone leaves."""
        bins = len(self.band.hz)
        return 2 * bins * NOISE_DOUBT + 6 * bins**0.5

    @property
    def is_flawless(self) -> bool:
        return self.excess < self.chance_excess

    def excess_in(self, bins: Mask | slice) -> float:
        """The part of chi-square that noise does not account for."""
        residual, noise = self.residual[bins], self.band.noise * self.band.weights[bins]
        return float(np.vdot(residual, residual).real - 2 * noise @ noise)

    @cached_property
    def cost(self) -> float:
        return self.chi_square + Kinship(self.lines).cost(self.lines.table)

    @cached_property
    def derivatives(self) -> Complexes:
        return derivatives_of(self.band, self.lines, self.signals)

    def quadratic(self, kinship: Kinship) -> Quadratic:
        local = Quadratic.of(self.derivatives, self.residual)
        kinship.add_to(local, self.lines.table)
        return local

    @cached_property
    def covariance(self) -> Reals:
        free = np.ones(self.lines.table.shape, bool)
        free[:, GAUSSIAN] = (self.lines.gaussian > 0) & (self.lines.gaussian < 1)
        return self.quadratic(Kinship(self.lines)).covariance(free.ravel())

    @property
    def errors(self) -> Reals:
        """Standard errors, laid out like the table of lines."""
        return np.sqrt(np.abs(self.covariance.diagonal())).reshape(-1, PARAMETERS)


def derivatives_of(band: Band, lines: Components, signals: Complexes) -> Complexes:
    """Of the whitened model, in the order of the flattened table of lines."""
    times = band.times
    moments = np.empty((3, *signals.shape), complex)
    np.multiply(signals, np.exp(1j * lines.phase)[:, None], out=moments[0])
    np.multiply(moments[0], times, out=moments[1])
    np.multiply(moments[1], times, out=moments[2])
    plain, first, second = band.columns(moments.reshape(-1, len(times))).reshape(
        3, len(lines), len(band.hz)
    )
    area, share = lines.area[:, None], lines.gaussian[:, None]
    rate = np.pi * lines.width_hz[:, None]
    linear, square = first * (area * rate), second * (area * GAUSSIAN_RATE * rate**2)
    rows = np.empty((len(lines), PARAMETERS, len(band.hz)), complex)
    rows[:, HZ] = first * (2j * np.pi * area)
    rows[:, LOG_WIDTH] = (share - 1) * linear - 2 * share * square
    rows[:, GAUSSIAN] = linear - square
    rows[:, AREA] = plain
    rows[:, PHASE] = plain * (1j * area)
    return rows.reshape(-1, len(band.hz))


def refine(
    band: Band,
    lines: Components,
    *,
    lorentzian: Mask | bool = False,
    keep_phase: bool = False,
    firmness: float = 1.0,
    precision: float = 0.5,
    most_steps: int = 30,
) -> Fit:
    """Fit all lines together. Those marked `lorentzian` get no Gaussian share.

    `firmness` multiplies the prior that neighbours are alike.
    """
    if not len(lines):
        return Fit(band, lines)
    kinship = Kinship(lines, firmness)

    def objective(point: Reals) -> tuple[float, Callable[[], Quadratic]]:
        fit = Fit(band, Components(point.reshape(-1, PARAMETERS)))
        return fit.chi_square + kinship.cost(fit.lines.table), lambda: fit.quadratic(kinship)

    lower, upper = bounds(band, len(lines))
    upper[:, GAUSSIAN] = np.logical_not(lorentzian)
    if keep_phase:
        lower[:, PHASE] = upper[:, PHASE] = lines.phase
    best = minimise(
        objective,
        lines.table.ravel(),
        lower.ravel(),
        upper.ravel(),
        precision=precision,
        most_steps=most_steps,
    )
    return Fit(band, Components(best.reshape(-1, PARAMETERS)))


def bounds(band: Band, count: int) -> tuple[Reals, Reals]:
    widest = WIDEST_SHARE * band.span_hz
    narrowest = min(max(band.shape.narrowest_hz, NARROWEST_IN_BINS * band.step_hz), widest)
    lower = [band.hz[0], np.log(narrowest), 0, 0, -np.inf]
    upper = [band.hz[-1], np.log(widest), 1, np.inf, np.inf]
    return np.tile(lower, (count, 1)), np.tile(upper, (count, 1))


def with_best_areas(band: Band, lines: Components) -> Components:
    """A start for `refine`: linear least squares for the areas alone, kept above zero."""
    band = band.with_tolerance(0.0)  # the tops of the lines say most about a rough start
    turns = np.exp(1j * lines.phase)
    local = Quadratic.of(band.columns(band.signals(lines) * turns[:, None]), band.target)
    damping = np.diag(1e-2 * local.curvature.diagonal() + 1e-100)
    areas = np.linalg.solve(local.curvature + damping, local.descent)
    return lines.with_amplitudes(np.maximum(areas, 0.1 * np.abs(areas)) * turns)
