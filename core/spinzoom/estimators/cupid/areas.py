"""Areas that do not depend on the lines being Lorentzian.

Unresolved couplings make lines more Gaussian, and a Lorentzian fitted to such a line has too much
area. Broader copies of each multiplet, of either sign, take up the difference.
"""

from collections.abc import Sequence
from itertools import compress

import numpy as np

from spinzoom.estimators.cupid.band import Band
from spinzoom.estimators.cupid.grouping import BROAD_SIGNAL_HZ
from spinzoom.estimators.cupid.ridge import Lines, Ridge
from spinzoom.model.arrays import Indices, Reals

# How much broader the copies are, in F1 widths.
COPY_WIDTHS = (0.0, 1.0, 3.0)
# A copy may have this share of the area. Below this signal-to-noise ratio it may have less, since
# the noise would harm the area more than the lineshape does.
LEEWAY, FULL_LEEWAY_SNR = 0.3, 250.0
# Between these F1 widths, lines go from having no room for unresolved couplings to enough.
HIDING_WIDTHS_HZ = (0.8, 1.8)
# A pattern that fits has its unresolved couplings, and needs little correction.
PATTERN_LEEWAY = 0.005
# A change of area fades out below this many of its standard errors.
CHANGE_CERTAINTY = 1.5
# Ridges within this many F2 widths trade area freely, so they are corrected as one.
FAMILY_WIDTHS = 1.2


def true_areas(band: Band, ridges: Sequence[Ridge]) -> Reals:
    family_of = _families(band, ridges)
    heads, numbers = np.unique(family_of, return_inverse=True)
    copies = []
    for head in heads:
        lines = Lines.of(list(compress(ridges, family_of == head)))
        for more in np.multiply(COPY_WIDTHS, np.pi * max(ridges[head].f1_width_hz, band.step_hz)):
            copies.append(
                band.model(Lines(lines.amplitudes, lines.f1_poles - more, lines.f2_poles - more))
            )
    design = np.reshape(copies, (len(copies), -1)).view(float)
    leeways = np.repeat([_leeway(band, ridges[head]) for head in heads], len(COPY_WIDTHS))
    inverse = np.linalg.inv(design @ design.T + np.diag(leeways**-2))
    residual = band.residual(Lines.of(ridges)).ravel().view(float)
    summing = np.eye(len(heads)).repeat(len(COPY_WIDTHS), axis=1)
    changes = summing @ inverse @ (design @ residual)
    variances = (summing @ inverse @ summing.T).diagonal() * max(residual.var(), 1)
    changes *= np.maximum(1 - CHANGE_CERTAINTY**2 * variances / (changes**2 + 1e-30), 0)
    return np.array([ridge.area for ridge in ridges]) * (1 + changes.clip(-0.9, LEEWAY)[numbers])


def _families(band: Band, ridges: Sequence[Ridge]) -> Indices:
    """For each ridge, the index of the strongest one that it goes with."""
    strengths = np.array([band.rough_strength(ridge) for ridge in ridges])
    shifts, widths = np.transpose([(ridge.shift_hz, ridge.f2_width_hz) for ridge in ridges])
    close = abs(shifts[:, None] - shifts) < FAMILY_WIDTHS * np.minimum(widths[:, None], widths)
    heads = np.where(close, strengths, -1).argmax(axis=1)
    return heads[heads]


def _leeway(band: Band, ridge: Ridge) -> float:
    if ridge.spins:
        return PATTERN_LEEWAY
    if (
        ridge.f2_width_hz > BROAD_SIGNAL_HZ
    ):  # It may stand in for a neighbour's copies, and must yield
        return 1.0
    room = float(np.interp(ridge.f1_width_hz, HIDING_WIDTHS_HZ, (0, 1)))
    return max(LEEWAY * room * min(band.rough_strength(ridge) / FULL_LEEWAY_SNR, 1), 1e-6)
