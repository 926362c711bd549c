"""The fit of one band as Hulse, Nilsson, Morris and Foroozandeh give it (CUPID, 2025)."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from spinzoom.estimators.cupid.band import Band, energy
from spinzoom.estimators.cupid.findings import RegionFit, Rejected, Signal
from spinzoom.estimators.cupid.pencil import SPOILT_POINTS, guess_lines, mdl_order
from spinzoom.estimators.cupid.refine import BROADEST_HZ, Restraints, refine, standard_errors
from spinzoom.estimators.cupid.regions import Region
from spinzoom.estimators.cupid.residual import misfit_of
from spinzoom.estimators.cupid.ridge import Ridge
from spinzoom.model.arrays import Reals

# The authors' settings: this many steps, with negative lines removed at this interval.
MOST_STEPS, STEPS_BETWEEN_CHECKS = 200, 25
# A step that gains less than this share of the data's energy is the last.
SMALL_SHARE = 1e-9


def fit_published(band: Band, region: Region, order: int | None, threshold_hz: float) -> RegionFit:
    """MDL, MMEMPM, refinement, grouping and the removal of non-first-order signals."""
    if order is None:
        order = mdl_order(np.fft.ifft(band.target[0])[SPOILT_POINTS:-SPOILT_POINTS])
    restraints = paper_restraints(band)
    lines = refined_lines(band, guess_lines(band, order).apart(), restraints)
    errors = dict(zip(lines, standard_errors(band, lines, restraints), strict=True))
    signals, rejected = [], []
    for group in multiplets([each for each in lines if region.owns(each.shift_hz)], threshold_hz):
        if len(group) == 1 and abs(group[0].offsets_hz[0]) > threshold_hz:
            rejected.append(Rejected(group[0], "not first order"))
            continue
        shares = np.array([line.area for line in group]) / sum(line.area for line in group)
        singlet = all(abs(line.offsets_hz[0]) <= threshold_hz for line in group)
        signals.append(
            Signal(
                ridges=tuple(sorted(group, key=lambda line: -line.area)),
                shift_error_hz=float(np.linalg.norm(shares * [errors[k].shift_hz for k in group])),
                area_error=float(np.linalg.norm([errors[line].area for line in group])),
                couplings_hz=() if singlet else None,
            )
        )
    residual, missed_share = misfit_of(band, lines, (region.low_hz, region.high_hz))
    return RegionFit(
        signals=tuple(signals),
        rejected=tuple(rejected),
        order=len(lines),
        residual=residual,
        missed_share=missed_share,
    )


def paper_restraints(band: Band) -> Restraints:
    """The cost is the squared residual of the normalised data plus the variance of the phases."""
    return Restraints(
        phase_penalty=partial(_phase_variance, weight=energy(band.target)),
        broadening_hz=(-BROADEST_HZ, BROADEST_HZ),
        least_area=-np.inf,
    )


def refined_lines(band: Band, lines: list[Ridge], restraints: Restraints) -> list[Ridge]:
    tolerance = SMALL_SHARE * energy(band.target)
    for _ in range(MOST_STEPS // STEPS_BETWEEN_CHECKS):
        lines = refine(band, lines, restraints, steps=STEPS_BETWEEN_CHECKS, tolerance=tolerance)
        lines = [line for line in lines if line.area > 0]
    return lines


def multiplets(lines: Sequence[Ridge], threshold_hz: float) -> list[list[Ridge]]:
    """Equation 3: any two lines whose shifts differ by less than the threshold belong together."""
    groups: list[list[Ridge]] = []
    for line in sorted(lines, key=lambda line: line.shift_hz):
        if not groups or line.shift_hz - groups[-1][-1].shift_hz >= threshold_hz:
            groups.append([])
        groups[-1].append(line)
    return groups


def _phase_variance(phases: Reals, strengths: Reals, weight: float) -> tuple[Reals, Reals]:
    """The circular variance, 1 - |mean exp(iφ)|, is the mean of 2 sin²((φ - mean φ) / 2)."""
    halves = np.angle(np.exp(1j * phases) * np.exp(-1j * phases).sum()) / 2
    scale = np.sqrt(2 * weight / len(phases))
    centring = np.eye(len(phases)) - 1 / len(phases)
    return scale * np.sin(halves), scale / 2 * np.cos(halves)[:, None] * centring
