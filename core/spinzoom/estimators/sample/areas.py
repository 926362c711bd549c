"""How likely an area is, for a signal of the compound and for something foreign.

Areas are in units of one proton, or of one protonated carbon. Densities are in the logarithm of
the area, so that scales can be compared. A table holds costs, with a row for each regime and a
column for each area.
"""

import math
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from spinzoom.estimators.sample.counts import MOST_PROTONS, Shape, priors
from spinzoom.model.arrays import Reals

# The tables' grid, in the logarithm of the area. It reaches beyond any scale that is tried.
STEP, LEAST, MOST = 0.025, 1e-8, 1e8
SIZE = round(math.log(MOST / LEAST) / STEP)
AREAS = LEAST * np.exp(STEP * np.arange(SIZE))
_COUNTED = slice(*AREAS.searchsorted((0.05, 2 * MOST_PROTONS)))
_COUNTS = np.arange(1, MOST_PROTONS + 1)
IMPOSSIBLE = 25.0


class Regime(NamedTuple):
    """How well the areas of one spectrum show its protons."""

    spread: float
    loss: float
    """What saturation takes from a CH, which relaxes more slowly than a CH2 or a CH3."""
    aromatic_loss: float
    """What it takes from an aromatic or olefinic CH, which has still fewer neighbours."""
    share: float
    """Of spectra."""
    aqueous_share: float
    """Small molecules in water relax slowly, and suppressing the water saturates them further."""
    dirt: float = 0.1
    """Unknown signals of more than so many protons are rare."""


_RELAXATIONS = (
    Regime(0.03, 0.0, 0.0, 0.5, 0.12),
    Regime(0.06, 0.06, 0.08, 0.25, 0.2),
    Regime(0.05, 0.05, 0.28, 0.12, 0.06),
    Regime(0.09, 0.28, 0.3, 0.09, 0.3),
    Regime(0.11, 0.5, 0.5, 0.04, 0.27),
)
DIRTY = 0.15
REGIMES = (
    *_RELAXATIONS,
    *(
        Regime(each.spread + 0.01, *each[1:3], DIRTY * each.share, DIRTY * each.aqueous_share, 0.3)
        for each in _RELAXATIONS[:3]
    ),
    Regime(1.0, 0.0, 0.0, 1e-4, 3e-3, 0.3),
)
# In the last regime whole numbers do not show.
MIXTURE = len(REGIMES) - 1
# A compound seldom has fewer protons than so many times its regime's dirt.
FEWEST_IN_DIRT = 45.0
# It seldom has more than this.
USUAL_MOST = 45.0
# Dirt and neighbours add an error of this many protons to any signal.
LEAST_ERROR = 0.04
# From one CH to the next, the loss differs by this share.
LOSS_SPREAD = 0.4
# For each bias, the errors that an area may have beside its regime's: their share of signals,
# mean and spread in the logarithm, and mean and spread in protons.
_ERRORS = {
    "none": ((0.9, 0.0, 0.0, 0.0, 0.0), (0.09, 0.0, 0.08, 0.08, 0.12), (0.01, 0.0, 0.25, 0.0, 0.0)),
    "crowd": (
        (0.7, 0.01, 0.0, 0.02, 0.0),
        (0.28, 0.06, 0.06, 0.1, 0.15),
        (0.02, 0.0, 0.25, 0.0, 0.0),
    ),
    "shared": (
        (0.62, 0.01, 0.0, 0.02, 0.0),
        (0.28, 0.06, 0.06, 0.1, 0.15),
        (0.1, 0.0, 0.03, -0.25, 0.12),
    ),
    "tails": ((0.6, 0.0, 0.05, 0.0, 0.0), (0.4, -0.1, 0.05, 0.0, 0.0)),
    "chain": (
        (0.4, 0.0, 0.05, 0.0, 0.0),
        (0.1, -0.1, 0.05, 0.0, 0.0),
        (0.5, 0.02, 0.03, 0.7, 0.45),
    ),
    "exchange": (
        (0.55, 0.01, 0.06, 0.0, 0.0),
        (0.22, -0.08, 0.05, -0.14, 0.12),
        (0.2, 0.04, 0.05, 0.3, 0.17),
        (0.03, -0.1, 0.35, 0.0, 0.0),
    ),
    "echo": ((0.8, 0.0, 0.04, 0.0, 0.0), (0.2, -0.3, 0.15, 0.0, 0.0)),
    "suppression": ((1.0, -0.2, 0.3, 0.0, 0.0),),
    "covered": (
        (0.55, 0.0, 0.0, 0.05, 0.05),
        (0.3, 0.0, 0.0, 0.3, 0.2),
        (0.15, 0.0, 0.0, 1.0, 0.6),
    ),
}
# Carbons with protons have these shares, median areas and spreads of the logarithm: those that
# stand alone, and those that symmetry repeats.
_PROTONATED = ((0.72, 1.0, 0.22), (0.28, 2.1, 0.33))
# Carbons without protons are this share of the saturated and of the unsaturated ones. Their
# median area is one of these, by regime, as they relax slowly and may gain no polarisation.
BARE_SHARES, BARE_AREAS, BARE_SPREAD = (0.1, 0.5), (0.6, 0.4, 0.25, 0.15, 0.1), 0.45
# Experiments on such nuclei differ so much that the clean regimes are about equally common.
UNCOUNTED_SHARES = (0.3, 0.2, 0.15, 0.15, 0.15, 0.02, 0.015, 0.015, 1e-4)
# The sharp and the broad traces among them are rare above these shares of a regime's dirt.
UNCOUNTED_DIRT = {"uncounted": 0.35, "uncounted broad": 2.0}
# Each of their signals gains this much more than a proton's, whose count is more telling.
UNCOUNTED_GAIN = 0.7


def place_of(area: float) -> int:
    """The column of an area."""
    return round(math.log(min(max(area, LEAST), MOST / 2) / LEAST) / STEP)


@lru_cache(maxsize=512)
def compound_costs(shape: Shape) -> Reals:
    densities = np.full((len(REGIMES), SIZE), math.exp(-IMPOSSIBLE))
    if shape.is_counted:
        for slowness, prior in priors(shape):
            densities[:, _COUNTED] += prior.astype(np.float32) @ _densities(
                slowness, shape.aromatic, shape.bias
            )
    else:
        bare = np.resize(BARE_AREAS, len(REGIMES))[:, None]
        share = BARE_SHARES[int(shape.aromatic)]
        densities += share * heavy_tailed(np.log(AREAS / bare), BARE_SPREAD, 12)
        for own, median, spread in _PROTONATED:
            densities += (1 - share) * own * heavy_tailed(np.log(AREAS / median), spread, 5)
        densities *= math.exp(UNCOUNTED_GAIN) * (0.15 if shape.group.endswith("broad") else 1)
    densities[MIXTURE] = 0.25 / (1 + (0.3 / AREAS) ** 3) / (1 + (AREAS / 30) ** 2) + 1e-12
    return -np.log(densities)


@cache
def foreign_costs(shape: Shape) -> Reals:
    """Traces of any small size are equally common. Singlets and humps get larger than others."""
    size = 2.0 if shape.group.endswith("singlet") or shape.group == "broad" else 1.0
    size *= UNCOUNTED_DIRT.get(shape.group, 1.0)
    ratios = AREAS / (size * np.array([[each.dirt] for each in REGIMES]))
    return np.asarray(np.log1p(ratios**3) - np.log1p(0.02 * ratios**1.5))


@lru_cache(maxsize=8192)
def count_costs(shape: Shape, regime: int, place: int) -> list[tuple[float, int]]:
    """The likeliest few counts for an area, each with its cost."""
    if not shape.is_counted or regime == MIXTURE:
        return [(float(compound_costs(shape)[regime, place]), 1)]
    column = min(max(place, _COUNTED.start), _COUNTED.stop - 1) - _COUNTED.start
    chances = sum(
        prior * _densities(slowness, shape.aromatic, shape.bias)[regime, :, column]
        for slowness, prior in priors(shape)
    )
    costs = -np.log(np.asarray(chances) + math.exp(-IMPOSSIBLE))
    return [(float(costs[n]), n + 1) for n in np.argsort(costs, kind="stable")[:3].tolist()]


@cache
def total_costs() -> Reals:
    """For the area of all that has no name. Little of it is compound, if most is taken for dirt."""
    fewest = np.array([[FEWEST_IN_DIRT * each.dirt] for each in REGIMES])
    too_many = np.log(np.maximum(AREAS / USUAL_MOST, 1))
    costs = 2 * np.log(np.maximum(fewest / AREAS, 1)) ** 2
    costs[:MIXTURE] += 2 * too_many**2
    return np.asarray(costs)


@cache
def amount_costs(median: float, spread: float) -> Reals:
    """One row, for a named substance whose area is about log-normal."""
    return -np.log(heavy_tailed(np.log(AREAS / median), spread, 10))


def heavy_tailed(error: Reals | float, spread: float, freedom: float = 3) -> Reals:
    """The density of Student's t, near enough. One that is far off is then not ruled out."""
    peak = (1 - 0.23 / freedom) / (spread * math.sqrt(2 * math.pi))
    return peak * (1 + (error / spread) ** 2 / freedom) ** (-(freedom + 1) / 2)


@cache
def _densities(slowness: float, aromatic: bool, bias: str) -> Reals:
    """By regime, count and area."""
    areas = AREAS[_COUNTED].astype(np.float32)
    total = np.zeros((len(REGIMES), MOST_PROTONS, len(areas)), np.float32)
    for densities, regime in zip(total[:MIXTURE], REGIMES, strict=False):
        loss = slowness * (regime.aromatic_loss if aromatic else regime.loss)
        for share, mean, spread, extra, extra_spread in _ERRORS[bias]:
            centres = _COUNTS * math.exp(mean - loss) + extra
            relative = math.hypot(regime.spread, LOSS_SPREAD * loss, spread)
            spreads = np.hypot(relative, math.hypot(LEAST_ERROR, extra_spread) / centres)
            errors = np.log(areas) - np.log(centres, dtype=np.float32)[:, None]
            scale = spreads.astype(np.float32)[:, None]
            bells = np.exp(-0.5 * np.minimum((errors / scale) ** 2, 100))
            densities += bells * (share / math.sqrt(2 * math.pi) / scale)
    return total
