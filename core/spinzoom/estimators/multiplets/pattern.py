"""Least-squares fit of one first-order multiplet to a band."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from spinzoom.estimators.linefit.band import Band
from spinzoom.estimators.linefit.components import PARAMETERS, Components, oscillations
from spinzoom.estimators.linefit.refine import bounds, derivatives_of
from spinzoom.estimators.linefit.solver import Quadratic, minimise
from spinzoom.model.arrays import Complexes, Reals

# Roofing makes one half of a splitting stronger by the share J / Δν. Beyond this, shifts and
# couplings read as if first order would be wrong.
MOST_ROOFING = 0.36
USUAL_ROOFING = 0.08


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
        return self.band.columns(self.line.amplitude @ self._unsplit * self._powers.prod(axis=0))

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

    def refined(self, most_steps: int = 15) -> "Pattern":
        def objective(point: Reals) -> tuple[float, Callable[[], Quadratic]]:
            trial = Pattern(self.band, self.spins, point)
            return trial.cost, trial._quadratic

        lower, upper = (limit[0] for limit in bounds(self.band, 1))
        each = np.ones(len(self.spins))
        lower = np.r_[lower, 0 * each, -MOST_ROOFING * each]
        upper = np.r_[upper, self.band.span_hz * each, MOST_ROOFING * each]
        return Pattern(
            self.band,
            self.spins,
            minimise(objective, self.point, lower, upper, most_steps=most_steps),
        )

    @cached_property
    def _factors(self) -> tuple[Complexes, Complexes, Complexes]:
        """For one spin of each group: its factor, and the derivatives by coupling and by roof."""
        turn = oscillations(self.couplings_hz / 2, self.band.times)
        roofs = 1j * self.point[self._roofs, None]
        by_coupling = np.pi * self.band.times * (roofs * turn.real - turn.imag)
        return turn.real + roofs * turn.imag, by_coupling, 1j * turn.imag

    @cached_property
    def _unsplit(self) -> Complexes:
        return self.band.signals(self.line)

    @cached_property
    def _powers(self) -> Complexes:
        return self._factors[0] ** np.array(self.spins)[:, None]

    def _quadratic(self) -> Quadratic:
        factors, by_coupling, by_roof = self._factors
        others = [np.delete(self._powers, n, axis=0).prod(axis=0) for n in range(len(factors))]
        spins = np.array(self.spins)[:, None]
        inner = self.line.amplitude * self._unsplit * others * spins * factors ** (spins - 1)
        derivatives = np.vstack(
            [
                derivatives_of(self.band, self.line, self._unsplit * self._powers.prod(axis=0)),
                self.band.columns(np.vstack([inner * by_coupling, inner * by_roof])),
            ]
        )
        local = Quadratic.of(derivatives, self.band.target - self._model)
        roofs = np.arange(len(self.point))[self._roofs]
        local.curvature[roofs, roofs] += USUAL_ROOFING**-2
        local.descent[roofs] -= self.point[roofs] / USUAL_ROOFING**2
        return local
