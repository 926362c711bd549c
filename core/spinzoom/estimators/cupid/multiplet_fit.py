"""The default fit of one band: ridges first, then first-order multiplets where they fit."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from spinzoom.estimators.cupid.areas import true_areas
from spinzoom.estimators.cupid.band import Band
from spinzoom.estimators.cupid.couplings import Pattern, find_pattern
from spinzoom.estimators.cupid.findings import RegionFit, Rejected, Signal
from spinzoom.estimators.cupid.giants import (
    best_of,
    blinded,
    giants_of,
    in_singlet_row,
    overshadowed,
    with_centre_line,
)
from spinzoom.estimators.cupid.grouping import in_phase, pruned, symmetric
from spinzoom.estimators.cupid.growth import Growth, near_absorption
from spinzoom.estimators.cupid.pencil import guess_lines
from spinzoom.estimators.cupid.pilots import Usual
from spinzoom.estimators.cupid.refine import Errors, Restraints, standard_errors
from spinzoom.estimators.cupid.regions import Region
from spinzoom.estimators.cupid.residual import misfit_of, reweighted
from spinzoom.estimators.cupid.ridge import Lines, Ridge
from spinzoom.estimators.cupid.screening import fault_of, grouped, multiplet_fault

# Beside the broadening that all lines share, one may have unresolved couplings to other nuclei.
BROADENING_FACTOR, BROADENING_HZ = 2.0, 1.0
# Left free, the first line found of a weak multiplet would spread over all the others.
WIDENING = 2.0
MOST_SPLITS, MOST_PATTERN_ROUNDS = 3, 2
# If no bin is this many noises tall, the matched filter sees all that the pencil would.
FAINT_BIN = 12.0
# Signals below this share of a usual one, such as satellites, get fewer rounds of fitting.
MINOR_SHARE = 0.02
# Below this signal-to-noise ratio, lines of a multiplet may have been missed.
WEAK_SNR = 40.0
# A pattern that is found again has the same couplings within this.
SAME_PATTERN_HZ = 0.3

Patterns = dict[Ridge, Pattern]


@dataclass(frozen=True, eq=False)
class _Fit:
    band: Band
    ridges: list[Ridge]
    patterns: Patterns


def fit_multiplets(
    band: Band, region: Region, order: int | None, threshold_hz: float, usual: Usual
) -> RegionFit:
    """With an `order`, no line is added to the pencil's."""
    restraints = Restraints(
        phase_penalty=near_absorption,
        broadening_hz=(0.0, BROADENING_FACTOR * usual.broadening_hz + BROADENING_HZ),
        usual_broadening_hz=usual.broadening_hz,
        widening=WIDENING,
    )
    growth = Growth(restraints, usual.f1_width_hz, order is None, MINOR_SHARE * usual.snr)
    giants = giants_of(band, usual) if order is None else []
    if giants:
        fit, signals, rejected = _beside_giants(band, region, growth, threshold_hz, giants)
    else:
        faint = order is None and abs(band.target).max() < FAINT_BIN
        fit = _fitted(band, region, Lines.of([]) if faint else guess_lines(band, order), growth)
        signals, rejected = _sorted_out(fit, region, restraints, threshold_hz)
    residual, missed_share = misfit_of(fit.band, fit.ridges, (region.low_hz, region.high_hz))
    return RegionFit(
        signals=tuple(signals),
        rejected=tuple(rejected),
        order=len(Lines.of(fit.ridges)) + len(giants),
        residual=residual,
        missed_share=missed_share,
    )


def _beside_giants(
    band: Band, region: Region, growth: Growth, threshold_hz: float, giants: Sequence[Signal]
) -> tuple[_Fit, list[Signal], list[Rejected]]:
    """One fit sees the giant's row of F1. Another is blind to it, and so gets closer."""
    found, rejected = {}, []
    for to_row in (True, False):
        blind = reweighted(blinded(band, giants, to_row), [], growth.usual_f1_width_hz)
        fit = _fitted(blind, region, Lines.of([]), growth)
        found[to_row], faulty = _sorted_out(fit, region, growth.restraints, threshold_hz, giants)
        # Out of phase, it is only the giant's t1 noise.
        faulty = [each for each in faulty if in_phase(each.ridge)]
        rejected += [each for each in faulty if in_singlet_row(each.ridge) != to_row]
    owned = [giant for giant in giants if region.owns(giant.shift_hz)]
    return fit, owned + best_of(seeing=found[False], blind=found[True]), rejected


def _fitted(band: Band, region: Region, lines: Lines, growth: Growth) -> _Fit:
    band, ridges = growth.grown(*growth.started(band, lines))
    if band.giant is not None:
        band, ridges = growth.grown(band, pruned(band, [with_centre_line(r) for r in ridges]))
    for _ in range(MOST_SPLITS):
        parted = growth.split(band, ridges)
        if parted is None:
            break
        band, ridges = growth.grown(band, parted)
    patterns = _patterns(band, region, ridges, growth, {})
    for _ in range(MOST_PATTERN_ROUNDS):
        simpler = {r: each.ridge for r, each in patterns.items() if _simplifies(each, r)}
        if not simpler:
            break
        band, ridges = growth.grown(band, [simpler.get(ridge, ridge) for ridge in ridges])
        patterns = _patterns(band, region, ridges, growth, patterns)
    return _Fit(band, ridges, patterns)


def _patterns(
    band: Band, region: Region, ridges: Sequence[Ridge], growth: Growth, earlier: Patterns
) -> Patterns:
    """For each ridge of the region that may be a multiplet, or the visible part of a weak one."""
    residual, patterns = band.residual(Lines.of(ridges)), {}
    for ridge in ridges:
        snr = band.rough_strength(ridge)
        partial = growth.minor_snr < snr < WEAK_SNR
        plain = len(ridge.offsets_hz) == 1 or not symmetric(ridge)
        if region.owns(ridge.shift_hz) and in_phase(ridge) and (partial or not plain):
            known = (found for old, found in earlier.items() if _still_holds(found, old, ridge))
            patterns[ridge] = next(known, None) or find_pattern(
                band, ridge, residual, growth.usual_f1_width_hz, partial
            )
    return patterns


def _still_holds(pattern: Pattern, old: Ridge, ridge: Ridge) -> bool:
    """Whether a search would give the same again: the ridge took the pattern, or is as it was."""
    if abs(old.shift_hz - ridge.shift_hz) > SAME_PATTERN_HZ or not pattern.credible:
        return False
    unchanged = len(old.offsets_hz) == len(ridge.offsets_hz) and not pattern.exact
    return unchanged or _has_couplings(ridge, pattern)


def _has_couplings(ridge: Ridge, pattern: Pattern) -> bool:
    if ridge.spins != pattern.ridge.spins:
        return False
    return bool((abs(ridge.spacings_hz - pattern.ridge.spacings_hz) < SAME_PATTERN_HZ).all())


def _simplifies(pattern: Pattern, ridge: Ridge) -> bool:
    """Whether to fit the pattern in place of the ridge. A singlet would gain nothing."""
    lines = len(ridge.offsets_hz) + len(pattern.ridge.offsets_hz)
    fuller = pattern.credible and len(pattern.ridge.offsets_hz) > len(ridge.offsets_hz)
    return (
        (pattern.exact or (fuller and pattern.better))
        and lines > 2
        and not _has_couplings(ridge, pattern)
    )


def _sorted_out(
    fit: _Fit,
    region: Region,
    restraints: Restraints,
    threshold_hz: float,
    giants: Sequence[Signal] = (),
) -> tuple[list[Signal], list[Rejected]]:
    """The region's multiplets, and its other ridges."""
    if not any(region.owns(ridge.shift_hz) for ridge in fit.ridges):
        return [], []
    areas = true_areas(fit.band, fit.ridges)
    finals = [r.scaled(area / r.area) for r, area in zip(fit.ridges, areas, strict=True)]
    errors = standard_errors(fit.band, fit.ridges, restraints)
    parts, rejected = [], []
    for ridge, final, error in zip(fit.ridges, finals, errors, strict=True):
        if not region.owns(ridge.shift_hz) or overshadowed(ridge, giants):
            continue
        if fault := fault_of(fit.band, final, finals):
            rejected.append(Rejected(final, fault))
        else:
            parts.append(_signal(ridge, final.area, error, fit.patterns.get(ridge)))
    signals = []
    for signal in grouped(parts, threshold_hz):
        if fault := multiplet_fault(signal):
            rejected += [Rejected(ridge, fault) for ridge in signal.ridges]
        else:
            signals.append(signal)
    return signals, rejected


def _signal(ridge: Ridge, area: float, errors: Errors, pattern: Pattern | None) -> Signal:
    if pattern and pattern.exact and pattern.credible and not ridge.unsplit:
        area = ridge.area  # It fits within the noise, so there is no shape to correct
    final = ridge.scaled(area / ridge.area)
    if ridge.unsplit and len(ridge.offsets_hz) == 1:
        final = final.as_singlet()
    signal = Signal(
        ridges=(final,),
        shift_error_hz=errors.shift_hz,
        area_error=float(np.hypot(errors.area, (area - ridge.area) / 2)),
    )
    if pattern is None or not pattern.credible:
        return replace(signal, couplings_hz=()) if ridge.unsplit else signal
    couplings_hz, errors_hz = pattern.ridge.spacings_hz, pattern.errors_hz
    if _has_couplings(ridge, pattern):  # The 2D fit has allowed for the neighbours too
        couplings_hz, errors_hz = ridge.spacings_hz, errors.spacings_hz
    spins = np.array(pattern.ridge.spins, int) * pattern.resolved
    order = np.argsort(-np.repeat(couplings_hz, spins))
    return replace(
        signal,
        couplings_hz=tuple(np.repeat(couplings_hz, spins)[order].tolist()),
        coupling_errors_hz=tuple(np.repeat(errors_hz, spins)[order].tolist()),
    )
