"""Singlets such as water, so tall that their errors of shape and their t1 noise dwarf the rest.

A giant is fitted roughly, with any phase, and the band is then made blind to it.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from spinzoom.estimators.cupid.band import Band
from spinzoom.estimators.cupid.findings import Signal
from spinzoom.estimators.cupid.grouping import IN_PHASE, SAME_SHIFT_HZ
from spinzoom.estimators.cupid.pilots import PILOT_RESTRAINTS, SHOULDER_HZ, Usual, rough_fit
from spinzoom.estimators.cupid.refine import standard_errors
from spinzoom.estimators.cupid.ridge import UNSPLIT_HZ, Lines, Ridge
from spinzoom.estimators.cupid.screening import SIDEBAND_HZ, SIDEBAND_SHARE

# A giant is this many times stronger than a usual signal, and so strong that its t1 noise may
# exceed the thermal noise.
GIANT_FACTOR, GIANT_SNR = 25.0, 2000.0
# Radiation damping spreads a singlet this far along F1.
ROW_HZ = 1.5
# The noise that a giant adds to a bin is between these shares of its own signal there. The lower
# one covers its errors of shape, and the upper one a solvent that is suppressed erratically.
GLARE = (0.02, 0.3)
# Its errors of shape begin to fall off where it is down by this factor.
FOOT_DEPTH = 3.0
# Shoulders reach this share of a giant's area, and fall off with the distance. In
# other rows of F1 only the t1 noise of those is left.
SHOULDER_SHARE, T1_NOISE_SHARE = 0.3, 3e-4
# Sidebands from vibration are this much more broadened in F2 than true lines, and reach further.
SMEARED_HZ = 0.8
# A blind fit cannot measure lines within this many widths of a giant in F2, nor a ridge that has
# this share of its area there.
COLUMN_WIDTHS, COLUMN_SHARE = 2.0, 0.6
# Parts of a giant below this share of the main one are its lineshape, and no lines.
LINE_SHARE = 0.15
# A rough fit gives the area to about this share.
AREA_ERROR = 0.03


def giants_of(band: Band, usual: Usual) -> list[Signal]:
    """Strongest first."""
    least = max(GIANT_SNR, GIANT_FACTOR * usual.snr)
    if np.linalg.norm(band.target) < least:
        return []
    ridges = sorted(rough_fit(band), key=band.rough_strength, reverse=True)
    errors = dict(zip(ridges, standard_errors(band, ridges, PILOT_RESTRAINTS), strict=True))
    left, giants = [ridge for ridge in ridges if in_singlet_row(ridge)], []
    while left and band.rough_strength(left[0]) > least:
        parts = [left.pop(0)]
        for part in parts:  # It grows while it is read, and so follows a chain of neighbours
            parts += [each for each in left if abs(each.shift_hz - part.shift_hz) < SHOULDER_HZ]
            left = [each for each in left if each not in parts]
        error = errors[parts[0]]
        area_error = float(np.hypot(error.area, AREA_ERROR * parts[0].area))
        giants.append(
            Signal(
                ridges=_singlets(parts),
                shift_error_hz=error.shift_hz,
                area_error=area_error,
                couplings_hz=(),
            )
        )
    return giants


def _singlets(parts: Sequence[Ridge]) -> tuple[Ridge, ...]:
    """The true lines of one peak, such as the five of DMSO-d5, with the amplitude of all parts."""
    amplitude = Lines.of(parts).amplitudes.sum()
    main = parts[0]
    lines = [
        replace(part.as_singlet(), phase=float(np.angle(amplitude)))
        for part in parts
        if np.cos(part.phase - main.phase) > np.cos(IN_PHASE) and part.area > LINE_SHARE * main.area
    ]
    return tuple(line.scaled(abs(amplitude) / sum(each.area for each in lines)) for line in lines)


def in_singlet_row(ridge: Ridge) -> bool:
    return ridge.unsplit or ridge.spread_hz < ROW_HZ


def blinded(band: Band, giants: Sequence[Signal], to_row: bool) -> Band:
    """Blind to the giants' shapes along F2, whatever their gain and frequency in each increment.

    `to_row` also removes the strongest one's course along t1, as the data show it, from all bins.
    That takes its errors of shape with it, and most of any other singlet.
    """
    lines = Lines.of([ridge for giant in giants for ridge in giant.ridges])
    shapes = band.f2_shapes(lines.f2_poles)
    tails = np.hstack([band.tails, shapes.T, band.f2_slopes(lines.f2_poles, shapes).T])
    signal = abs(lines.amplitudes) @ abs(shapes)
    if not to_row:
        # Far out, a tail depends on the area alone, so errors of shape fall off faster.
        shape_errors = GLARE[0] * signal * np.minimum(FOOT_DEPTH * signal / signal.max(), 1)
        return replace(band, tails=tails, glare=(shape_errors, GLARE[1] * signal))
    course = band.target @ band.seen_t2(shapes[0]).conj()
    glare = (0 * signal, GLARE[1] * signal)
    return replace(band, tails=tails, glare=glare, giant=course / np.linalg.norm(course))


def with_centre_line(ridge: Ridge) -> Ridge:
    """A band that is blind to the giant's row shows too little of a centre line to suggest one."""
    if abs(ridge.offsets_hz).min() < UNSPLIT_HZ:
        return ridge
    return ridge.with_lines(np.r_[ridge.offsets_hz, 0], np.r_[ridge.line_areas, ridge.area])


def best_of(seeing: Sequence[Signal], blind: Sequence[Signal]) -> list[Signal]:
    """The singlets of the fit that sees their row, and each multiplet from the fit that has more.

    The blind fit may lack a centre line, and the other one lines close to the giant.
    """
    signals = [each for each in seeing if in_singlet_row(each.whole)]
    rivals = [each for each in seeing if each not in signals and each.couplings_hz]
    for signal in (each for each in blind if not in_singlet_row(each.whole)):
        same = [each for each in rivals if abs(each.shift_hz - signal.shift_hz) < SAME_SHIFT_HZ[0]]
        signals.append(max([signal, *same], key=lambda each: each.area - 2 * each.area_error))
    return signals


def overshadowed(ridge: Ridge, giants: Sequence[Signal]) -> bool:
    """Whether the ridge may be what is left of a giant."""
    for giant in giants:
        width_hz, away_hz = max(giant.width_hz, 1.0), abs(ridge.shift_hz - giant.shift_hz)
        under = abs(ridge.shift_hz + ridge.offsets_hz - giant.shift_hz) < COLUMN_WIDTHS * width_hz
        share = T1_NOISE_SHARE / (1 + away_hz / width_hz)
        if in_singlet_row(ridge):
            share = SHOULDER_SHARE / (1 + (away_hz / width_hz) ** 2)
            smeared = ridge.broadening_hz > giant.ridges[0].broadening_hz + SMEARED_HZ
            reach_hz = SIDEBAND_HZ * (2 if smeared else 0.5)
            share += SIDEBAND_SHARE / (1 + (away_hz / reach_hz) ** 4)
        if (
            ridge.area < share * giant.area
            or ridge.line_areas[under].sum() > COLUMN_SHARE * ridge.area
        ):
            return True
    return False
