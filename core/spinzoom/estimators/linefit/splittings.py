"""Whether a blunt line is really several.

There are two kinds of evidence: equal Lorentzians explain it down to the noise, or an even
multiplet removes most of its misfit.
"""

from dataclasses import dataclass

import numpy as np

from spinzoom.estimators.linefit.band import Band
from spinzoom.estimators.linefit.components import GAUSSIAN, Components
from spinzoom.estimators.linefit.refine import Fit, refine
from spinzoom.estimators.linefit.search import pruned, split
from spinzoom.model.arrays import Indices, Mask

# The fall in chi-square that a splitting must bring. Noise alone very rarely does.
PRICE_OF_SPLITTING = 18.0
MOST_PARTS = 4
# The parts of a real splitting are this alike.
WIDTH_RATIO, PHASE_DIFFERENCE, AREA_RATIO = 1.35, 0.2, 6.0
# Separations in widths: the least at all, the least for an uneven pair, and the least that is
# believed without a flawless fit.
LEAST_SEPARATION, UNEVEN_SEPARATION, PLAIN_SEPARATION = 0.18, 0.35, 0.55
# Nor is any believed far below what the length of the FID or the instrument resolve.
LEAST_IN_BINS, LEAST_IN_REFERENCE_WIDTHS = 0.45, 0.2
EVEN_RATIO, MIRROR_RATIO = 2.2, 1.45
# In chi-square: by how much a splitting must beat the blunt line to be certain.
DECISIVE = 9.0
# The share of the blunt line's misfit that a convincing multiplet may leave.
CONVINCING_SHARE = 0.35
# Lines of a smaller Gaussian share cannot hide a multiplet that is plainly apart.
PLAINLY_BLUNT = 0.3
# Nor can a line that a blunt shape fits to this share of its signal.
TRIFLE = 0.004
SHAPE_ORDERS = 5


@dataclass(frozen=True, eq=False)
class Splitting:
    lines: Components
    lead: float
    """In chi-square, over the blunt lines."""


def best_splitting(blunt: Fit) -> Splitting | None:
    plain = _plain_multiplets(blunt)
    if plain is None:
        return _flawless_pairs(blunt)
    pairs = None if _has_true_shape(plain) else _flawless_pairs(blunt)
    return pairs or Splitting(plain.lines, np.inf)


def _plain_multiplets(blunt: Fit) -> Fit | None:
    """Even doublets, triplets or quartets in place of the bluntest lines, if far better."""
    lines = blunt.lines
    suspect = lines.gaussian > PLAINLY_BLUNT
    under = np.any(
        np.abs(blunt.band.hz - lines.hz[suspect, None]) < lines.width_hz[suspect, None], axis=0
    )
    # Without the allowance the data would overrule the parts' kinship for a trifle.
    firmness = max(1.0, blunt.excess / 100)
    best = blunt
    for parts in range(2, MOST_PARTS + 1):
        misfit = best.excess_in(under)
        if misfit < max(
            PRICE_OF_SPLITTING * suspect.sum(), TRIFLE**2 * blunt.band.energy_in(under), 1
        ):
            break
        sharp = refine(
            blunt.band,
            _with_splits(lines, suspect, parts),
            firmness=firmness,
            precision=10.0,
            most_steps=12,
        )
        families = _families(sharp.lines, lines)
        if (
            sharp.chi_square
            < best.chi_square - PRICE_OF_SPLITTING * (len(sharp.lines) - len(best.lines))
            and sharp.excess_in(under) < CONVINCING_SHARE * misfit
            and all(_is_plausible(family, blunt.band) and _is_plain(family) for family in families)
        ):
            best = sharp
    return None if best is blunt else best


def _flawless_pairs(blunt: Fit) -> Splitting | None:
    lines = blunt.lines
    suspect = lines.gaussian > 2.5 * blunt.errors[:, GAUSSIAN]
    if len(lines) == 1 and not suspect.any():
        suspect[:] = not _has_true_shape(blunt)  # an uneven pair is lopsided rather than blunt
    if not suspect.any():
        return None
    sharp = refine(blunt.band, _with_splits(lines, suspect, 2), lorentzian=True, most_steps=6)
    if sharp.chi_square > blunt.chi_square + 10 * DECISIVE or not _has_true_shape(
        sharp, leniency=10
    ):
        return None
    sharp = refine(sharp.band, sharp.lines, lorentzian=True, precision=0.05)
    if not _has_true_shape(sharp):
        return None
    sharp = pruned(sharp, PRICE_OF_SPLITTING, lorentzian=True)
    families = _families(sharp.lines, lines)
    lead = blunt.chi_square - sharp.chi_square
    if (
        families
        and lead > -DECISIVE
        and all(_is_plausible(family, blunt.band) for family in families)
    ):
        return Splitting(sharp.lines, lead / len(families))
    return None


def _with_splits(lines: Components, chosen: Mask, parts: int) -> Components:
    return lines[~chosen] + Components.joined(
        split(lines[[row]], parts) for row in np.flatnonzero(chosen).tolist()
    )


def _has_true_shape(fit: Fit, leniency: float = 1) -> bool:
    """Whether the residual is free of anything that a smooth change of the lines would explain."""
    decay = np.pi * fit.lines.width_hz[:, None] * fit.band.times / 2
    changes = [fit.signals * decay**order for order in range(SHAPE_ORDERS + 1)]
    columns = fit.band.columns(np.concatenate(changes))
    columns /= np.linalg.norm(columns, axis=1, keepdims=True)
    strengths, directions = np.linalg.eigh(columns.conj() @ columns.T)
    usable = strengths > 1e-6
    matches = directions[:, usable].conj().T @ (columns.conj() @ fit.residual)
    freedom = max(2 * usable.sum() - 3 * len(fit.lines), 2)
    return bool(
        np.sum(np.abs(matches) ** 2 / strengths[usable])
        < leniency * (freedom + 4 * np.sqrt(2 * freedom))
    )


def _parents(parts: Components, whole: Components) -> Indices:
    return (np.abs(parts.hz[:, None] - whole.hz) / whole.width_hz).argmin(axis=1)


def has_sibling(parts: Components, whole: Components) -> Mask:
    parents = _parents(parts, whole)
    return np.bincount(parents)[parents] > 1


def _families(parts: Components, whole: Components) -> list[Components]:
    """The parts of each line that has been split."""
    parents = _parents(parts, whole)
    return [parts[parents == each].sorted() for each in np.flatnonzero(np.bincount(parents) > 1)]


def _is_plausible(family: Components, band: Band) -> bool:
    separation = family.distances.diagonal(1).min()
    least_hz = max(LEAST_IN_BINS * band.step_hz, LEAST_IN_REFERENCE_WIDTHS * band.shape.width_hz)
    area_ratio = AREA_RATIO if separation > UNEVEN_SEPARATION else EVEN_RATIO
    return bool(
        separation > LEAST_SEPARATION
        and np.diff(family.hz).min() > least_hz
        and family.area.max() < area_ratio * family.area.min()
        and family.width_hz.max() < WIDTH_RATIO * family.width_hz.min()
        and np.ptp(np.angle(family.amplitude / family.amplitude.sum())) < PHASE_DIFFERENCE
    )


def _is_plain(family: Components) -> bool:
    """Well apart and symmetrical, which a fault of the shims hardly ever is."""
    even = np.all(family.area < MIRROR_RATIO * family.area[::-1])
    return bool(even and family.distances.diagonal(1).min() > PLAIN_SEPARATION)
