"""Undoing what the receiver did to the signal: the digital filter's delay and a DC offset."""

import math

import numpy as np

from spinzoom.formats.bruker.parameters import Parameters
from spinzoom.model.arrays import Complexes
from spinzoom.model.errors import RefusedError

# From this firmware on, the delay is stored as GRPDLY, and none means none.
FIRST_FIRMWARE_WITHOUT_TABLE = 14
# A fraction below this turns no line by as much as 0.001 degrees.
NEGLIGIBLE_FRACTION = 5e-6
# A fade over this many points rings by under 0.1% for lines in the inner 80% of the window.
FADE_POINTS = 48
FADE_SHAPE = 9.0
LARGEST_FADE_SHARE = 1 / 16
# A shift spreads the start of the signal backwards too. Earlier points affect only the edges.
SPREAD_POINTS = 32
# Noise alone passes this many standard errors once in millions of FIDs.
OFFSET_SIGNIFICANCE = 4.0
# A line at the carrier decays or turns between the last two quarters. An offset does not.
OFFSET_DRIFT = 0.25


def filter_delay(acqus: Parameters) -> float:
    """The digital filter's group delay in points, with the fraction that nmrglue drops."""
    if acqus.integer("DIGMOD", 1) == 0:  # Also after convdta, which leaves GRPDLY behind
        return 0.0
    if acqus.number("GRPDLY", -1) > 0:
        return acqus.number("GRPDLY")
    firmware, decimation = acqus.integer("DSPFVS", 0), acqus.number("DECIM", 1)
    if not 0 < firmware < FIRST_FIRMWARE_WITHOUT_TABLE or decimation <= 1:
        return 0.0
    from nmrglue.fileio.bruker import bruker_dsp_table  # Slow: it imports scipy.signal

    try:
        return float(bruker_dsp_table[firmware][decimation])
    except KeyError:
        raise RefusedError(
            f"The delay of the digital filter DSPFVS = {firmware}, DECIM = {decimation:g} is not "
            "known. Convert the data set with TopSpin's convdta first."
        ) from None


def start_at(rows: Complexes, delay: float) -> tuple[Complexes, Complexes]:
    """Resample so that time zero, `delay` points in, is a sample: (from then on, before then).

    The fraction is a phase ramp over the spectrum, which leaves white noise white. It would
    ring where a truncated FID breaks off, so the last points are faded out and then dropped.
    """
    whole = round(delay)
    fraction = delay - whole
    margin = max(0, -whole) + SPREAD_POINTS
    rows = np.pad(rows, ((0, 0), (margin, 0)))
    if abs(fraction) > NEGLIGIBLE_FRACTION:
        fade = min(FADE_POINTS, math.ceil((rows.shape[1] - margin) * LARGEST_FADE_SHARE))
        slope = np.kaiser(fade + 1, FADE_SHAPE).cumsum()
        rows[:, -fade:] *= 1 - slope[:-1] / slope[-1]
        rows = _advanced(rows, fraction)[:, :-fade]
    zero = margin + whole
    return rows[:, zero:], rows[:, :zero]


def _advanced(rows: Complexes, fraction: float) -> Complexes:
    points = rows.shape[1]
    # With this much room, the loud start cannot wrap round onto the faint end.
    size = 1 << math.ceil(math.log2(1.5 * points))
    # Powers by multiplication are exact enough, and far quicker than so many exponentials.
    ramp = np.vander([np.exp(2j * np.pi * fraction / size)], size, increasing=True)[0]
    ramp[size // 2 :] *= np.exp(-2j * np.pi * fraction)
    for first in range(0, len(rows), 4):  # So that a large series is not held four times
        some = np.pad(rows[first : first + 4], ((0, 0), (0, size - points)))
        rows[first : first + 4] = np.fft.ifft(np.fft.fft(some) * ramp)[:, :points]
    return rows


def without_offset(rows: Complexes) -> Complexes:
    """Subtract a constant from rows that clearly have one. It would be a line at the carrier."""
    quarter = rows.shape[1] // 4
    if quarter < FADE_POINTS:
        return rows
    weights = np.hanning(quarter)  # Keeps lines that have not decayed out of the mean
    weights /= weights.sum()
    earlier, last = rows[:, -2 * quarter : -quarter] @ weights, rows[:, -quarter:] @ weights
    offset = (earlier + last) / 2
    # The same mean taken at other frequencies shows how much noise there is in it.
    error = np.median(np.abs(np.fft.fft(rows[:, -quarter:] * weights)), axis=1)
    clear = np.abs(offset) > OFFSET_SIGNIFICANCE * error
    steady = np.abs(earlier - last) < OFFSET_DRIFT * np.abs(offset) + OFFSET_SIGNIFICANCE * error
    return rows - np.where(clear & steady, offset, 0)[:, None]
