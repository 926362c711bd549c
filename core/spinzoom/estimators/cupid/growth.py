"""The default fit of one band: ridges grown from the pencil's lines and from the residual."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from spinzoom.estimators.cupid.band import Band, energy
from spinzoom.estimators.cupid.grouping import LONE_GAIN, gathered, heights, pruned, without_patches
from spinzoom.estimators.cupid.refine import Restraints, refine
from spinzoom.estimators.cupid.residual import SHADOW_SHARE, missing_lines, reweighted
from spinzoom.estimators.cupid.ridge import Lines, Ridge
from spinzoom.model.arrays import Reals

# After the phase correction, ridges are this close to absorption, in radians.
PHASE_SCATTER = 0.15
MOST_ROUNDS, STEPS_PER_ROUND = 5, 6
MOST_LINES = 140
# A step that gains less than this many variances, or this share of the misfit, is the last.
SMALL_GAIN, SMALL_SHARE = 1.0, 2e-3


def near_absorption(phases: Reals) -> tuple[Reals, Reals]:
    """Pulls towards 0 or 180 degrees, since strong coupling also gives negative lines."""
    return np.sin(phases) / PHASE_SCATTER, np.diag(np.cos(phases) / PHASE_SCATTER)


def any_phase(phases: Reals) -> tuple[Reals, Reals]:
    return np.zeros(1), np.zeros((1, len(phases)))


def first_ridges(band: Band, lines: Lines, restraints: Restraints) -> tuple[Band, list[Ridge]]:
    """The pencil's lines on ridges, refined, and the band weighted to suit them."""
    if not len(lines):
        return band, []
    tall = heights(band, lines)
    reach_hz = np.maximum(lines.f2_widths_hz, band.step_hz)
    shadows = tall / np.hypot(1, (lines.f2_hz[:, None] - lines.f2_hz) / reach_hz) ** 2
    clear = (tall > SHADOW_SHARE * shadows.max(axis=1)) & (tall**2 > LONE_GAIN / 2)
    ridges = [_mean_phase(ridge, lines) for ridge in gathered(band, lines[clear].apart())]
    ridges = refined(band, _tidied(band, ridges, phased=False), restraints)
    band = reweighted(band, ridges)
    return band, _tidied(band, ridges)


def _mean_phase(ridge: Ridge, lines: Lines) -> Ridge:
    """Lines that overlap have wild phases, but their sum has the right one."""
    total = lines.amplitudes[np.isin(lines.f1_hz, ridge.offsets_hz)].sum()
    return replace(ridge, phase=float(np.angle(total)))


def _tidied(band: Band, ridges: Sequence[Ridge], phased: bool = True) -> list[Ridge]:
    return pruned(band, without_patches(band, gathered(band, ridges), phased))


def grown(
    band: Band, ridges: list[Ridge], restraints: Restraints, add_lines: bool = True
) -> tuple[Band, list[Ridge]]:
    for _ in range(MOST_ROUNDS):
        ridges = refined(band, ridges, restraints)
        band = reweighted(band, ridges)
        before = _count(ridges)
        ridges = _tidied(band, ridges)
        settled = _count(ridges) == before
        if add_lines and before < MOST_LINES:
            new = missing_lines(band, ridges)
            if len(new):
                more = _tidied(band, ridges + new.apart())
                if _count(more) > _count(ridges):
                    ridges, settled = more, False
        if settled:
            return band, ridges
    return band, _tidied(band, refined(band, ridges, restraints))


def _count(ridges: Sequence[Ridge]) -> int:
    return sum(len(ridge.offsets_hz) for ridge in ridges)


def refined(band: Band, ridges: list[Ridge], restraints: Restraints) -> list[Ridge]:
    excess = energy(band.residual(Lines.of(ridges))) - 2 * band.values.size
    tolerance = max(SMALL_GAIN, SMALL_SHARE * excess)
    ridges = refine(band, ridges, restraints, steps=STEPS_PER_ROUND, tolerance=tolerance)
    return [ridge for ridge in ridges if ridge.area > 0]
