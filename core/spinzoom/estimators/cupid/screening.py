"""Grouping ridges into multiplets, and telling those from noise and errors of lineshape."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from spinzoom.estimators.cupid.band import Band
from spinzoom.estimators.cupid.findings import Signal
from spinzoom.estimators.cupid.grouping import (
    BROAD_SIGNAL_HZ,
    SAME_SHIFT_HZ,
    in_phase,
    is_foot,
    strength,
    symmetric,
)
from spinzoom.estimators.cupid.ridge import Ridge

# Noise alone hardly ever gives a ridge this signal-to-noise ratio.
LEAST_SNR = 6.0
# An area is at least this many of its standard errors.
LEAST_CERTAINTY = 3.0
# Ridges with one shift are two multiplets, such as a singlet within a doublet, if their spreads
# differ by more than this.
OTHER_SPREAD_HZ = 1.5
# A part of more than this share spoils a multiplet's pattern if its couplings differ by more.
MINOR_SHARE, OTHER_COUPLING_HZ = 0.12, 0.8
# A broad ridge below this share of the largest in its band may be what tails have left.
BASELINE_SHARE = 0.02
# Vibrations give a line sidebands of up to this share and this far away, in any phase. So a ridge
# that might be one must be this close to absorption, in radians.
SIDEBAND_SHARE, SIDEBAND_HZ, SIDEBAND_PHASE = 0.03, 30.0, 0.4


def fault_of(band: Band, ridge: Ridge, ridges: Sequence[Ridge]) -> str | None:
    """Why the ridge is no part of a multiplet, if it is none."""
    largest = max(other.area for other in ridges)
    if strength(band, ridge) < LEAST_SNR:
        return "too weak"
    slight = ridge.area < BASELINE_SHARE * largest
    if is_foot(ridge, ridges) or (slight and ridge.f2_width_hz > BROAD_SIGNAL_HZ):
        return "baseline"
    # What is left of a suppressed solvent has any phase, and is kept like any other signal.
    solvent = ridge.unsplit and ridge.area == largest
    if not in_phase(ridge) and not solvent:
        return "out of phase"
    taller = [r.area for r in ridges if abs(r.shift_hz - ridge.shift_hz) < SIDEBAND_HZ]
    if ridge.area < SIDEBAND_SHARE * max(taller) and abs(np.sin(ridge.phase)) > SIDEBAND_PHASE:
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
