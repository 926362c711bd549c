"""The fit of one region as Hulse, Nilsson, Morris and Foroozandeh give it.

The steps that need nothing but arrays are in `published/cupid`. Here they are applied to a section.
"""

import numpy as np

from spinzoom.estimators.fitting.solver import minimise
from spinzoom.estimators.fitting.table import AREA, HZ, PHASE, WIDTH
from spinzoom.estimators.jresolved.first_guess import SPOILT_POINTS, pencil_lines
from spinzoom.estimators.jresolved.growth import Usual, normal_equations, standard_errors
from spinzoom.estimators.jresolved.regions import Region
from spinzoom.estimators.jresolved.resonance import RegionFit, Rejected, Resonance, misfit_in
from spinzoom.estimators.jresolved.ridges import (
    BROADENING,
    BROADEST_HZ,
    LAG,
    NARROWEST_HZ,
    SHIFT,
    ridges_of,
)
from spinzoom.estimators.jresolved.section import Section, energy
from spinzoom.estimators.published.cupid.criteria import multiplets, phase_penalty
from spinzoom.estimators.published.cupid.pencil import mdl_order
from spinzoom.model.arrays import Reals

# The authors' settings: this many steps, with negative lines removed at this interval.
MOST_STEPS, STEPS_BETWEEN_CHECKS = 200, 25
# A step that gains less than this share of the data's energy is the last.
SMALL_SHARE = 1e-9
# A line's parameters in the order of the normal equations, and how far each may move between
# checks. The paper's six are these without the lag.
PARAMETERS = [HZ, WIDTH, AREA, PHASE, SHIFT, BROADENING, LAG]
REACHES = (5.0, BROADEST_HZ, np.inf, np.inf, 25.0, BROADEST_HZ, 0.0)


def fit_published(
    section: Section, region: Region, order: int | None, threshold_hz: float
) -> RegionFit:
    """MDL, MMEMPM, refinement, grouping and the removal of non-first-order signals."""
    if order is None:
        order = mdl_order(np.fft.ifft(section.target[0])[SPOILT_POINTS:-SPOILT_POINTS])
    table = pencil_lines(section, order)
    amplitudes = section.best_amplitudes(table)[0]
    table[:, AREA], table[:, PHASE] = abs(amplitudes), np.angle(amplitudes)
    table = refined_lines(section, table)
    residual, lines = section.residual(table), ridges_of(table)
    errors = dict(zip(lines, standard_errors(section, table, residual, Usual()), strict=True))
    found, rejected = [], []
    owned = [each for each in lines if region.owns(each.shift_hz)]
    for rows in multiplets(np.array([each.shift_hz for each in owned]), threshold_hz):
        group = [owned[row] for row in rows]
        singlet = all(abs(line.rows[0, HZ]) <= threshold_hz for line in group)
        if len(group) == 1 and not singlet:
            rejected.append(Rejected(group[0], "not first order"))
            continue
        shares = np.array([line.area for line in group]) / sum(line.area for line in group)
        shift_error = float(np.linalg.norm(shares * [errors[line].shift_hz for line in group]))
        area_error = float(np.linalg.norm([errors[line].area for line in group]))
        ridges = tuple(sorted(group, key=lambda line: -line.area))
        found.append(Resonance(ridges, shift_error, area_error, () if singlet else None))
    return RegionFit(region, found, rejected, len(lines), *misfit_in(region, section, residual))


def refined_lines(section: Section, table: Reals) -> Reals:
    precision = SMALL_SHARE * energy(section.target)
    for _ in range(MOST_STEPS // STEPS_BETWEEN_CHECKS):
        if not len(table):
            break
        cost, start = _Cost(section, table.copy()), table[:, PARAMETERS]
        lower, upper, point = start - REACHES, start + REACHES, start.ravel()
        lower[:, 1], upper[:, 1] = NARROWEST_HZ, BROADEST_HZ
        limits = np.array([lower.ravel(), upper.ravel(), np.full(len(point), np.inf)])
        minimise(
            _Cost.at, _Cost.expand, cost, point, limits, precision, 0.0, STEPS_BETWEEN_CHECKS, 0.0
        )
        table = cost.table[cost.table[:, AREA] > 0]
    return table


class _Cost:
    """The squared residual of the normalised data plus the circular variance of the phases."""

    def __init__(self, section: Section, table: Reals) -> None:
        self.section, self.table = section, table
        self._scale = energy(section.target)

    def at(self, point: Reals) -> float:
        self.table[:, PARAMETERS] = point.reshape(len(self.table), -1)
        self._terms, self._slopes = phase_penalty(self.table[:, PHASE])
        self._residual = self.section.residual(self.table)
        return energy(self._residual) + self._scale * float(self._terms @ self._terms)

    def expand(self, point: Reals, curvature: Reals, descent: Reals) -> None:
        equations = normal_equations(self.section, self.table, self._residual, Usual())
        phases, curvature[:], descent[:] = equations[0][:, PHASE], *equations[1:]
        curvature[phases[:, None], phases] += self._scale * self._slopes.T @ self._slopes
        descent[phases] -= self._scale * self._slopes.T @ self._terms
