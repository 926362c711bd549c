"""The default fit of one band: ridges first, then first-order multiplets where they fit."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from spinzoom.estimators.cupid.band import Band
from spinzoom.estimators.cupid.couplings import Pattern, find_pattern, trace_of
from spinzoom.estimators.cupid.findings import RegionFit, Rejected, Signal
from spinzoom.estimators.cupid.grouping import in_phase, strength
from spinzoom.estimators.cupid.growth import first_ridges, grown, near_absorption
from spinzoom.estimators.cupid.pencil import guess_lines
from spinzoom.estimators.cupid.refine import Errors, Restraints, standard_errors
from spinzoom.estimators.cupid.regions import Region
from spinzoom.estimators.cupid.residual import integrated, misfit_of
from spinzoom.estimators.cupid.ridge import Lines, Ridge
from spinzoom.estimators.cupid.screening import WEAK_SNR, fault_of, symmetric

# Beside the broadening that all lines share, one may have unresolved couplings to other nuclei.
BROADENING_FACTOR, BROADENING_HZ = 2.0, 1.0
# Close ridges stay apart if each is strong beside the other, or has a pattern of its own.
OTHER_SPREAD_HZ = 1.5

Patterns = dict[Ridge, Pattern]


def fit_multiplets(
    band: Band, region: Region, order: int | None, threshold_hz: float, broadening_hz: float
) -> RegionFit:
    """With an `order`, no line is added to the pencil's."""
    most_hz = BROADENING_FACTOR * broadening_hz + BROADENING_HZ
    restraints = Restraints(phase_penalty=near_absorption, broadening_hz=(0.0, most_hz))
    band, ridges = first_ridges(band, guess_lines(band, order), restraints)
    band, ridges = grown(band, ridges, restraints, add_lines=order is None)
    patterns = _patterns(band, region, ridges)
    if any(_worth_fitting(band, ridge, found) for ridge, found in patterns.items()):
        for _ in range(2):
            ridges = [_simplest(band, ridge, patterns.get(ridge)) for ridge in ridges]
            band, ridges = grown(band, ridges, restraints, add_lines=order is None)
            patterns = _patterns(band, region, ridges)
            if not any(r.spins is None and _worth_fitting(band, r, p) for r, p in patterns.items()):
                break
    errors = standard_errors(band, ridges, restraints)
    signals, rejected = [], []
    for ridge, final, error in zip(ridges, integrated(band, ridges), errors, strict=True):
        if not region.owns(ridge.shift_hz):
            continue
        if fault := fault_of(band, ridge, ridges, error):
            rejected.append(Rejected(final, fault))
        else:
            signals.append(_signal(ridge, final, error, patterns.get(ridge)))
    residual, missed_share = misfit_of(band, ridges, (region.low_hz, region.high_hz))
    return RegionFit(
        signals=tuple(_grouped(signals, threshold_hz)),
        rejected=tuple(rejected),
        order=len(Lines.of(ridges)),
        residual=residual,
        missed_share=missed_share,
    )


def _patterns(band: Band, region: Region, ridges: Sequence[Ridge]) -> Patterns:
    """For each ridge of the region that may be a multiplet, or the visible part of a weak one."""
    residual, patterns = band.residual(Lines.of(ridges)), {}
    for ridge in ridges:
        if region.owns(ridge.shift_hz) and in_phase(ridge):
            weak = strength(band, ridge) < WEAK_SNR
            if weak or symmetric(ridge):
                patterns[ridge] = find_pattern(trace_of(band, ridge, residual), ridge, weak)
    return patterns


def _worth_fitting(band: Band, ridge: Ridge, pattern: Pattern) -> bool:
    return pattern.exact and len(ridge.offsets_hz) + len(pattern.ridge.offsets_hz) > 2


def _simplest(band: Band, ridge: Ridge, pattern: Pattern | None) -> Ridge:
    return pattern.ridge if pattern and _worth_fitting(band, ridge, pattern) else ridge


def _signal(ridge: Ridge, final: Ridge, errors: Errors, pattern: Pattern | None) -> Signal:
    signal = Signal(
        ridges=(final,),
        shift_error_hz=errors.shift_hz,
        area_error=float(np.hypot(errors.area, (final.area - ridge.area) / 2)),
    )
    if pattern is None or not pattern.credible:
        lone = len(ridge.offsets_hz) == 1 and pattern is None
        return replace(signal, couplings_hz=()) if lone else signal
    couplings_hz, errors_hz = pattern.ridge.spacings_hz, pattern.errors_hz
    if ridge.spins == pattern.ridge.spins and (abs(ridge.spacings_hz - couplings_hz) < 0.3).all():
        couplings_hz, errors_hz = ridge.spacings_hz, errors.spacings_hz  # From the 2D fit
    spins = np.array(pattern.ridge.spins, int) * pattern.resolved
    order = np.argsort(-np.repeat(couplings_hz, spins))
    return replace(
        signal,
        couplings_hz=tuple(np.repeat(couplings_hz, spins)[order].tolist()),
        coupling_errors_hz=tuple(np.repeat(errors_hz, spins)[order].tolist()),
    )


def _grouped(signals: Sequence[Signal], threshold_hz: float) -> list[Signal]:
    """Ridges within the threshold are one multiplet, unless their patterns differ."""
    hosts: list[Signal] = []
    for guest in sorted(signals, key=lambda signal: -signal.area):
        for k, host in enumerate(hosts):
            if abs(guest.shift_hz - host.shift_hz) < threshold_hz and _alike(host, guest):
                hosts[k] = replace(
                    host,
                    ridges=host.ridges + guest.ridges,
                    area_error=float(np.hypot(host.area_error, guest.area_error)),
                )
                break
        else:
            hosts.append(guest)
    return hosts


def _alike(host: Signal, guest: Signal) -> bool:
    one, other = host.ridges[0], guest.ridges[0]
    return abs(one.spread_hz - other.spread_hz) < OTHER_SPREAD_HZ
