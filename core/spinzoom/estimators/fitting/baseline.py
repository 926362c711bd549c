"""The phase and the baseline that leave a spectrum flat between its signals.

A line's dispersion falls off far more slowly than its absorption. So a phase error of a degree
plainly tilts the baseline beside a tall signal, whatever the shape of its lines. The maxima alone
cannot tell such an error from a lopsided lineshape or from overlap.
"""

import numpy as np

from spinzoom.estimators.fitting.band import Transform
from spinzoom.estimators.fitting.phase import MOST_TURNS, PRICE_OF_TURN, PhaseRamp
from spinzoom.model.arrays import Complexes, Reals

BINS = 768
# The digital filter bends the baseline over this share of the sweep, at either end.
EDGE_SHARE = 0.04
# The baseline may bend about once in so many hertz, which leaves a broad line standing.
BEND_HZ, FEWEST_BENDS, MOST_BENDS = 900.0, 3, 12
# The absorption between signals is up to this share of the dispersion there. The first rounds
# allow more, so that a start that is far off is not taken for signal.
ABSORPTION_SHARES = (0.3, 0.2, 0.1, 0.05, 0.03, 0.02, 0.01, 0.01)
# Radians. The phase is expected this near to its start, at the centre and across the sweep.
# The signals often span a fifth of that, so a start that suits them may be far off at its ends.
USUAL_CHANGE = np.array([0.5, 4.0])
# So many neighbouring bins share one error, since humps and bends are wider than a bin.
BINS_PER_ERROR = 12.0


def flattest_ramp(spectrum: Transform, start: PhaseRamp) -> PhaseRamp:
    """`start` must be right to well within a quarter of a turn."""
    hz, values, noise = binned(spectrum, start, max(1, len(spectrum.values) // BINS))
    inside = np.abs(hz) < (0.5 - EDGE_SHARE) * spectrum.sweep_hz
    hz, values, noise = hz[inside], values[inside], noise[inside]
    if len(hz) < BINS // 8:
        return start
    bends = baseline_terms(hz)
    smooth = bends @ np.linalg.lstsq(bends, values, rcond=None)[0]
    dispersion, roughness = np.abs(values - smooth), _roughness(values)
    turns = np.array([np.ones(len(hz)), hz / spectrum.sweep_hz]).T
    change, errors = np.zeros(2), np.zeros(len(hz))
    for share in ABSORPTION_SHARES:
        turned = values * np.exp(-1j * turns @ change)
        variance = noise**2 + roughness**2 + (share * dispersion) ** 2
        # What stands far above the baseline is signal, and loses its weight.
        weights = 1 / (variance + errors**2 * np.where(errors > 0, 1, 0.25)) / BINS_PER_ERROR
        columns = np.hstack([-turned.imag[:, None] * turns, bends])
        normal, right = (columns.T * weights) @ columns, columns.T @ (weights * turned.real)
        normal[[0, 1], [0, 1]] += USUAL_CHANGE**-2
        right[:2] -= change / USUAL_CHANGE**2
        step = np.linalg.solve(normal, right)
        change, errors = change + step[:2], turned.real - columns @ step
    return PhaseRamp(start.at_carrier + change[0], start.per_hz + change[1] / spectrum.sweep_hz)


def absorptive_ramp(spectrum: Transform, start: PhaseRamp, is_sure: bool) -> PhaseRamp:
    """For upright signals. Unless `start` `is_sure`, overlap may have put it whole turns off.

    The right ramp leaves least of the spectrum below the baseline.
    """
    if is_sure:
        return flattest_ramp(spectrum, start)
    hz, values, _ = binned(spectrum, PhaseRamp(), max(1, len(spectrum.values) // BINS))
    values = values - np.median(values.real) - 1j * np.median(values.imag)
    turns = np.linspace(-MOST_TURNS, MOST_TURNS, 121)
    slopes = 2 * np.pi * turns / spectrum.sweep_hz
    # Each signal votes with its integral, in which the dispersion of its flanks cancels.
    votes = np.exp(-1j * np.outer(slopes, hz)) @ (values * np.abs(values) ** 0.5)
    merits = np.abs(votes) * (1 - PRICE_OF_TURN / 3 * np.abs(turns))
    tops = np.flatnonzero((merits > np.roll(merits, 1)) & (merits >= np.roll(merits, -1)))
    starts = [
        PhaseRamp(float(np.angle(votes[n])), slopes[n]) for n in tops[np.argsort(-merits[tops])[:2]]
    ]

    def depth(ramp: PhaseRamp) -> float:
        absorption = (values * np.exp(-1j * ramp(hz))).real
        below = np.maximum(np.median(absorption) - absorption, 0).sum()
        return float(below * (1 + abs(ramp.per_hz) * spectrum.sweep_hz / (2 * np.pi)))

    return min((flattest_ramp(spectrum, each) for each in (start, *starts)), key=depth)


def binned(spectrum: Transform, ramp: PhaseRamp, points: int) -> tuple[Reals, Complexes, Reals]:
    """The phased spectrum, summed over so many points at a time: centres, areas and their noise."""
    size = len(spectrum.values)
    step_hz, count = spectrum.sweep_hz / size, size // points
    first_hz = -step_hz * (size // 2)
    values = np.fft.fftshift(spectrum.values) * ramp.undoing(first_hz, step_hz, size)
    hz = first_hz + step_hz * (points * np.arange(count) + (points - 1) / 2)
    areas = values[: count * points].reshape(count, points).sum(axis=1) * (2 / size)
    return hz, areas, 2 * spectrum.noise.per_sample(hz) * np.sqrt(points / size)


def baseline_terms(hz: Reals) -> Reals:
    """Columns of which a baseline is a weighted sum: overlapping bell curves."""
    count = int(np.clip(round(np.ptp(hz) / BEND_HZ), FEWEST_BENDS, MOST_BENDS))
    places = (hz - hz[0]) / np.ptp(hz) * count
    return np.asarray(np.exp(-0.5 * (places[:, None] - np.arange(-0.5, count + 1)) ** 2 / 0.6))


def _roughness(values: Complexes) -> Reals:
    """How far the spectrum bends from bin to bin, which it does only at a signal."""
    bends = np.pad(np.abs(np.diff(values, 2)), 2, "edge")
    return np.asarray(np.maximum(bends[1:-1], np.maximum(bends[:-2], bends[2:]) / 2))
