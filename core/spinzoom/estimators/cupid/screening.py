"""Grouping ridges into multiplets, and telling those from noise and errors of lineshape."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from spinzoom.estimators.cupid.band import Band
from spinzoom.estimators.cupid.findings import Signal
from spinzoom.estimators.cupid.grouping import SAME_SHIFT_HZ, in_phase, strength, symmetric
from spinzoom.estimators.cupid.ridge import Ridge

# Below this signal-to-noise ratio, lines of a multiplet may have been missed.
WEAK_SNR = 40.0
LEAST_SNR = 6.0
# An area is at least this many of its standard errors.
LEAST_CERTAINTY = 3.0
# Ridges with one shift are two multiplets, such as a singlet within a doublet, if their spreads
# differ by more than this.
OTHER_SPREAD_HZ = 1.5
# A part of a multiplet with more than this share, whose couplings differ by more, spoils its pattern.
MINOR_SHARE, OTHER_COUPLING_HZ = 0.12, 0.8
# Beside a giant that was projected out, up to this share of its area may be left.
SHADOW_SHARE = 3e-4


def fault_of(band: Band, ridge: Ridge, ridges: Sequence[Ridge]) -> str | None:
    """Why the ridge is no part of a multiplet, if it is none."""
    own = strength(band, ridge)
    if own < LEAST_SNR:
        return "too weak"
    reach_hz = ridge.f2_width_hz + ridge.spread_hz
    near = [r for r in ridges if abs(r.shift_hz - ridge.shift_hz) < reach_hz + r.spread_hz + 10]
    # What is left of a suppressed solvent has any phase, and is kept like any other signal.
    dominant = symmetric(ridge) and all(other.area <= ridge.area for other in near)
    if not in_phase(ridge) and not dominant:
        return "out of phase"
    return None


def grouped(parts: Sequence[Signal], threshold_hz: float) -> list[Signal]:
    """Ridges within the threshold are one multiplet, unless each is a multiplet of its own kind."""
    hosts: list[Signal] = []
    for guest in sorted(parts, key=lambda signal: -signal.area):
        near = [h for h in hosts if abs(h.shift_hz - guest.shift_hz) < threshold_hz]
        host = next((each for each in near if _belongs(guest, each)), None)
        if host is None:
            hosts.append(guest)
        else:
            hosts[hosts.index(host)] = _joined(host, guest)
    return hosts


def _belongs(guest: Signal, host: Signal) -> bool:
    if not (symmetric(guest.whole) and symmetric(host.whole)):
        return True
    shapeless = (
        guest.couplings_hz is None and abs(guest.shift_hz - host.shift_hz) < SAME_SHIFT_HZ[0]
    )
    return shapeless or abs(guest.whole.spread_hz - host.whole.spread_hz) < OTHER_SPREAD_HZ


def _joined(host: Signal, guest: Signal) -> Signal:
    """It keeps the host's pattern if the guest is small or has the same."""
    ours, theirs = host.couplings_hz, guest.couplings_hz
    alike = ours is not None and theirs is not None and len(ours) == len(theirs)
    alike = alike and np.allclose(ours or 0, theirs or 0, atol=OTHER_COUPLING_HZ)
    if not alike and guest.area > MINOR_SHARE * host.area:
        host = replace(host, couplings_hz=None, coupling_errors_hz=())
    # Close ridges trade area with one another, so their errors do not add.
    error = max(host.area_error, guest.area_error)
    return replace(host, ridges=host.ridges + guest.ridges, area_error=error)


def multiplet_fault(signal: Signal) -> str | None:
    if not symmetric(signal.whole):
        return "not first order"
    return "too weak" if signal.area < LEAST_CERTAINTY * signal.area_error else None


def shadow_fault(ridge: Ridge, giants: Sequence[Ridge]) -> str | None:
    """A fault if the ridge may be what is left of a giant that was projected out."""
    for giant in giants:
        widths = abs(ridge.shift_hz - giant.shift_hz) / max(giant.f2_width_hz, 1.0)
        if ridge.area < SHADOW_SHARE * giant.area / (1 + widths):
            return "t1 noise of a far stronger signal"
    return None
