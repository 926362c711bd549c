"""Singlets such as water, so tall that their errors of shape and their t1 noise dwarf the rest.

A giant is fitted roughly, with any phase, and the band is then made blind to it.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from spinzoom.estimators.cupid.band import Band
from spinzoom.estimators.cupid.findings import Signal
from spinzoom.estimators.cupid.pilots import PILOT_RESTRAINTS, SHOULDER_HZ, Usual, rough_fit
from spinzoom.estimators.cupid.refine import standard_errors
from spinzoom.estimators.cupid.ridge import Lines, Ridge
from spinzoom.estimators.cupid.screening import SIDEBAND_HZ, SIDEBAND_SHARE

# A giant is this many times stronger than a usual signal, and so strong that its t1 noise may
# exceed the thermal noise.
GIANT_FACTOR, GIANT_SNR = 25.0, 2000.0
# Radiation damping spreads a singlet this far along F1.
ROW_HZ = 1.5
# The noise that a giant adds to a bin is between these shares of its own signal there. The lower
# one covers its errors of shape, and the upper one a solvent that is suppressed erratically.
GLARE = (0.02, 0.3)
# Shoulders reach this share of a giant's area, and fall off with the distance. In
# other rows of F1 only the t1 noise of those is left.
SHOULDER_SHARE, T1_NOISE_SHARE = 0.3, 3e-4
# A blind fit cannot measure lines within this many widths of a giant in F2.
COLUMN_WIDTHS = 2.0
# A rough fit gives the area to about this share.
AREA_ERROR = 0.03


def giants_of(band: Band, usual: Usual) -> list[Signal]:
    """Strongest first."""
    least = max(GIANT_SNR, GIANT_FACTOR * usual.snr)
    if np.linalg.norm(band.target) < least:
        return []
    ridges = sorted(rough_fit(band), key=band.rough_strength, reverse=True)
    giants: list[Signal] = []
    for ridge, errors in zip(ridges, standard_errors(band, ridges, PILOT_RESTRAINTS), strict=True):
        shoulder = any(abs(ridge.shift_hz - each.shift_hz) < SHOULDER_HZ for each in giants)
        if in_singlet_row(ridge) and band.rough_strength(ridge) > least and not shoulder:
            giants.append(
                Signal(
                    ridges=(_with_shoulders(ridge, ridges),),
                    shift_error_hz=errors.shift_hz,
                    area_error=float(np.hypot(errors.area, AREA_ERROR * ridge.area)),
                    couplings_hz=(),
                )
            )
    return giants


def _with_shoulders(ridge: Ridge, ridges: Sequence[Ridge]) -> Ridge:
    """One line at f1 = 0, with the amplitude of all the singlets that make up the peak."""
    parts = [
        r for r in ridges if in_singlet_row(r) and abs(r.shift_hz - ridge.shift_hz) < SHOULDER_HZ
    ]
    amplitude = Lines.of(parts).amplitudes.sum()
    centre_hz = ridge.shift_hz + float(ridge.offsets_hz @ ridge.line_areas) / ridge.area
    line = ridge.with_lines(np.zeros(1), np.array([abs(amplitude)]))
    return replace(line, shift_hz=centre_hz, phase=float(np.angle(amplitude)))


def in_singlet_row(ridge: Ridge) -> bool:
    return ridge.unsplit or ridge.spread_hz < ROW_HZ


def blinded(band: Band, giants: Sequence[Signal], to_row: bool) -> Band:
    """Blind to the giants' shapes along F2, whatever their gain and frequency in each increment.

    `to_row` also removes the strongest one's course along t1, as the data show it, from all bins.
    That takes its errors of shape with it, and most of any other singlet.
    """
    lines = Lines.of([giant.ridges[0] for giant in giants])
    shapes = band.f2_shapes(lines.f2_poles)
    tails = np.hstack([band.tails, shapes.T, band.f2_slopes(lines.f2_poles, shapes).T])
    signal = abs(lines.amplitudes) @ abs(shapes)
    if not to_row:
        return replace(band, tails=tails, glare=(GLARE[0] * signal, GLARE[1] * signal))
    course = band.target @ band.seen_t2(shapes[0]).conj()
    glare = (0 * signal, GLARE[1] * signal)
    return replace(band, tails=tails, glare=glare, giant=course / np.linalg.norm(course))


def overshadowed(ridge: Ridge, giants: Sequence[Signal]) -> bool:
    """Whether the ridge may be what is left of a giant."""
    for giant in giants:
        width_hz, away_hz = max(giant.width_hz, 1.0), abs(ridge.shift_hz - giant.shift_hz)
        under = abs(ridge.shift_hz + ridge.offsets_hz - giant.shift_hz) < COLUMN_WIDTHS * width_hz
        share = T1_NOISE_SHARE / (1 + away_hz / width_hz)
        if in_singlet_row(ridge):
            share = SHOULDER_SHARE / (1 + (away_hz / width_hz) ** 2)
            share += SIDEBAND_SHARE / (1 + (2 * away_hz / SIDEBAND_HZ) ** 4)
        if ridge.area < share * giant.area or ridge.line_areas[under].sum() > 0.6 * ridge.area:
            return True
    return False
