"""Least-squares fit of one first-order multiplet to a band."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from spinzoom.estimators.linefit.band import Band
from spinzoom.estimators.linefit.components import AREA, PARAMETERS, PHASE, Components
from spinzoom.estimators.linefit.refine import bounds
from spinzoom.estimators.linefit.solver import Quadratic, minimise
from spinzoom.model.arrays import Complexes, Reals

# Roofing makes one half of a splitting stronger by the share J / Δν. Beyond this, shifts and
# couplings read as if first order would be wrong.
MOST_ROOFING = 0.36
USUAL_ROOFING = 0.08
NUDGE = 1e-6


@dataclass(frozen=True, eq=False)
class Pattern:
    """One line, split by each group of equivalent spins: `(cos πJt + i roof sin πJt) ** spins`."""

    band: Band
    spins: tuple[int, ...]
    point: Reals
    """The unsplit line's row of a table of components, the couplings, and the roofs."""

    @classmethod
    def of(
        cls, band: Band, line: Components, couplings: Reals, spins: tuple[int, ...]
    ) -> "Pattern":
        return cls(band, spins, np.r_[line.table[0], couplings, np.zeros(len(spins))])

    @property
    def line(self) -> Components:
        return Components(self.point[None, :PARAMETERS])

    @property
    def couplings_hz(self) -> Reals:
        return self.point[self._couplings]

    @property
    def _couplings(self) -> slice:
        return slice(PARAMETERS, PARAMETERS + len(self.spins))

    @property
    def _roofs(self) -> slice:
        return slice(PARAMETERS + len(self.spins), None)

    @cached_property
    def _model(self) -> Complexes:
        return self._models(self.point[None])[0]

    @cached_property
    def cost(self) -> float:
        residual = self.band.target - self._model
        return float(
            np.vdot(residual, residual).real
            + np.sum((self.point[self._roofs] / USUAL_ROOFING) ** 2)
        )

    def sticks(self) -> tuple[Reals, Reals]:
        """The positions of its lines in ascending order, and their shares of the area."""
        hz, shares = self.line.hz, np.ones(1)
        for coupling, roof in np.repeat(
            [self.couplings_hz, self.point[self._roofs]], self.spins, axis=1
        ).T:
            hz = np.r_[hz - coupling / 2, hz + coupling / 2]
            shares = np.r_[shares * (1 - roof), shares * (1 + roof)] / 2
        order = np.argsort(hz)
        return hz[order], shares[order]

    @cached_property
    def errors(self) -> Reals:
        """Standard errors, laid out like `point`."""
        covariance = self._quadratic().covariance(np.ones(len(self.point), bool))
        return np.sqrt(np.abs(covariance.diagonal()))

    @property
    def coupling_errors_hz(self) -> Reals:
        return self.errors[self._couplings]

    def refined(self) -> "Pattern":
        def objective(point: Reals) -> tuple[float, Callable[[], Quadratic]]:
            trial = Pattern(self.band, self.spins, point)
            return trial.cost, trial._quadratic

        lower, upper = (limit[0] for limit in bounds(self.band, 1))
        each = np.ones(len(self.spins))
        lower = np.r_[lower, 0 * each, -MOST_ROOFING * each]
        upper = np.r_[upper, self.band.span_hz * each, MOST_ROOFING * each]
        return Pattern(
            self.band, self.spins, minimise(objective, self.point, lower, upper, most_steps=15)
        )

    def _models(self, points: Reals) -> Complexes:
        lines = Components(points[:, :PARAMETERS])
        signals = self.band.signals(lines) * (lines.area * np.exp(1j * points[:, PHASE]))[:, None]
        angles = np.pi * points[:, self._couplings, None] * self.band.times
        factors = np.cos(angles) + 1j * points[:, self._roofs, None] * np.sin(angles)
        for group, count in enumerate(self.spins):
            signals *= factors[:, group] ** count
        return self.band.columns(signals)

    def _quadratic(self) -> Quadratic:
        steps = np.full(len(self.point), NUDGE)
        steps[AREA] *= self.point[AREA] or 1
        derivatives = (self._models(self.point + np.diag(steps)) - self._model) / steps[:, None]
        local = Quadratic.of(derivatives, self.band.target - self._model)
        roofs = np.arange(len(self.point))[self._roofs]
        local.curvature[roofs, roofs] += USUAL_ROOFING**-2
        local.descent[roofs] -= self.point[roofs] / USUAL_ROOFING**2
        return local
