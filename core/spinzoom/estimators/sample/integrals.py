"""Areas from the integral of the phased spectrum, which is linear in the data.

A crowd can be cut into fitted lines in many equally good ways, and their areas do not add up to
the same total. So the fit only says how to divide the integral among neighbours, and how far their
tails reach. Broad signals are not fitted at all: they are what lies between and under the sharp
ones, above the baseline.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.linalg import solveh_banded

from spinzoom.estimators.fitting.band import Transform
from spinzoom.estimators.fitting.baseline import EDGE_SHARE, binned
from spinzoom.estimators.fitting.chirp import fast_length
from spinzoom.estimators.fitting.maxima import find_maxima
from spinzoom.estimators.fitting.table import AREA, HZ, PHASE, widths_hz
from spinzoom.estimators.lines.survey import Survey
from spinzoom.model.arrays import Indices, Reals

BIN_HZ = 1.5
# Humps are smoothed over the first of these, or up to the second where the noise demands it.
SMOOTHING_HZ = (5.0, 40.0)
# The lowest hump that matters is as tall as a usual signal that is spread over this width.
WIDEST_HUMP_HZ = 300.0
# The baseline is read in steps of the first, and smoothed over the second.
STEP_HZ, STIFFNESS_HZ = 20.0, 350.0
# What is flat over this width is a carpet of dirt.
FLOOR_HZ = 900.0
# A hump stands above its valleys by this many standard deviations, and this share of its height.
LEAST_HEIGHT, LEAST_PROMINENCE = 6.0, 0.15
# A hump is integrated down to this share of its height. That leaves out 11% of a Lorentzian, and
# nothing of the Gaussian that an unresolved multiplet is.
FOOT = 0.03
# A line shares in the integral up to this many widths from its centre.
SKIRT_IN_WIDTHS = 12.0
# The blur of the profile. A valley parts two signals if it is below this share of the lower of the
# maxima within this distance.
PROFILE_BLUR_HZ, DEEP_VALLEY, FLANK_HZ = 2.2, 0.4, 20.0
# A chemist leaves out of a range what is lower than this share of its top.
OUTSKIRT = 0.08
# A line whose phase is further off than this cosine is no absorption, and keeps its phase.
IN_PHASE = 0.5


class Hump(NamedTuple):
    hz: float
    area: float
    width_hz: float
    """At half height."""
    low_hz: float
    high_hz: float
    """The limits of the bulk of its area."""


class Profile(NamedTuple):
    """The area in each bin above the baseline, blurred so that a multiplet's lines run together."""

    first_hz: float
    step_hz: float
    values: Reals

    def centre_hz(self, low_hz: float, high_hz: float) -> float:
        """The centre of gravity within these limits."""
        first, last = self._bins(low_hz, high_hz)
        weights = np.maximum(self.values[first : last + 1], 0)
        if len(weights) < 3 or not weights.any():
            return (low_hz + high_hz) / 2
        middle = first + np.average(np.arange(len(weights)), weights=weights)
        return self.first_hz + self.step_hz * float(middle)

    def trimmed(self, low_hz: float, high_hz: float, most_area: float) -> tuple[float, float]:
        """These limits without low outskirts, each of which may have up to this area."""
        first, last = self._bins(low_hz, high_hz)
        values = self.values[first : last + 1]
        if len(values) < 3 or not values.max() > 0:
            return low_hz, high_hz
        below, above = (
            int(np.argmax((side > OUTSKIRT * values.max()) | (np.cumsum(side) > most_area)))
            for side in (values, values[::-1])
        )
        return low_hz + self.step_hz * below, high_hz - self.step_hz * above

    def fullness(self, low_hz: float, high_hz: float, width_hz: float) -> float:
        """From 0 to 1: how far the deepest valley in these limits is from parting two signals."""
        first, last = self._bins(low_hz, high_hz)
        between, reach = (
            self.values[first : last + 1],
            round((FLANK_HZ + width_hz) / self.step_hz) + 1,
        )
        if not len(between):
            return 0.0
        valley = first + int(between.argmin())
        sides = (
            self.values[max(valley - reach, 0) : valley + 1],
            self.values[valley : valley + reach],
        )
        lesser, greater = sorted(max(float(each.max()), 1e-300) for each in sides)
        # A trace on a tall signal's flank is parted from it by any valley.
        return min(max(between.min() / lesser / DEEP_VALLEY, 0), 1) * min(1, 6 * lesser / greater)

    def _bins(self, *hz: float) -> list[int]:
        return sorted(max(round((each - self.first_hz) / self.step_hz), 0) for each in hz)


class Integral(NamedTuple):
    areas: Reals
    """The share that falls to each line."""
    humps: list[Hump]
    profile: Profile


def signed_areas(survey: Survey, lines: Reals) -> Reals:
    """The fitted areas, negative for inverted lines."""
    is_inverted = np.cos(lines[:, PHASE] - survey.absorptive(lines[:, HZ])) < -IN_PHASE
    return np.where(is_inverted, -1, 1) * lines[:, AREA]


def integrate(survey: Survey, lines: Reals, usual_area: float) -> Integral:
    """Divided among these sharp free lines and the humps."""
    cosines = np.cos(lines[:, PHASE] - survey.absorptive(lines[:, HZ]))
    is_absorption, upright = np.abs(cosines) > IN_PHASE, lines.copy()
    areas = lines[:, AREA] * np.where(is_absorption, np.sign(cosines), cosines)
    # Small errors of phase give long tails, so the lines get the phase of the spectrum.
    phases = survey.absorptive(lines[:, HZ]) - np.angle(survey.shape.factors[0])
    upright[is_absorption, PHASE] = (phases + np.pi * (areas < 0))[is_absorption]
    rest = Transform.of(survey.without(upright), survey.noise)
    points = max(1, round(BIN_HZ * len(rest.values) / rest.sweep_hz))
    hz, left, noise = binned(rest, survey.absorptive, points)
    bin_hz = hz[1] - hz[0]
    owners, bins, claims = _claims(lines, hz)
    sharp = np.bincount(bins, claims, len(hz))
    level = usual_area * bin_hz / WIDEST_HUMP_HZ
    smoothing = np.clip((4 * np.median(noise) / level) ** 2 / 3, *np.divide(SMOOTHING_HZ, bin_hz))
    smooth_noise = float(np.median(noise) / np.sqrt(3 * max(smoothing, 1 / 3)))
    baseline = _baseline(hz, left.real, _tails(lines, hz), level / 10 + smooth_noise)
    left = left.real - baseline
    background = _background(left, sharp, level + smooth_noise, smoothing)
    # The broader a line is, the less surely the fit has its area, and the more of the rest it gets.
    weights = claims * np.sqrt(widths_hz(lines))[owners]
    shares = weights / (np.bincount(bins, weights)[bins] + 1e-300)
    shares *= (sharp / (sharp + smooth_noise / 2 + level / 100))[bins]
    extras = np.bincount(owners, shares * (left - background)[bins], len(lines))
    humps = _humps(hz, background, max(LEAST_HEIGHT * smooth_noise, level / 10))
    bell = np.exp(-0.5 * (np.arange(-6, 7) * bin_hz / PROFILE_BLUR_HZ) ** 2)
    whole = binned(survey.spectrum, survey.absorptive, points)[1].real - baseline
    blurred = np.convolve(whole, bell / bell.sum(), "same")
    profile = Profile(survey.fid.to_ppm(float(hz[0])) * survey.fid.mhz, float(bin_hz), blurred)
    return Integral(areas + extras, humps, profile)


def _claims(lines: Reals, hz: Reals) -> tuple[Indices, Indices, Reals]:
    """Each line's number, the bins about it, and roughly the area that it has in them."""
    bin_hz = hz[1] - hz[0]
    widths = widths_hz(lines) + bin_hz
    reaches = np.ceil(SKIRT_IN_WIDTHS * widths / bin_hz).astype(int) + 2
    owners = np.repeat(np.arange(len(lines)), 2 * reaches + 1)
    middles = np.cumsum(2 * reaches + 1) - reaches - 1
    centres = np.rint((lines[:, HZ] - hz[0]) / bin_hz).astype(int)
    bins = np.clip(np.arange(len(owners)) + (centres - middles)[owners], 0, len(hz) - 1)
    heights = 2 / np.pi * bin_hz * lines[:, AREA] / widths
    offsets = 2 * (hz[bins] - lines[owners, HZ]) / widths[owners]
    return owners, bins, heights[owners] / (1 + offsets**2)


def _tails(lines: Reals, hz: Reals) -> Reals:
    """Roughly the area that the lines and their tails have in each bin."""
    bin_hz, size = hz[1] - hz[0], fast_length(len(hz))
    bins = np.clip(np.rint((lines[:, HZ] - hz[0]) / bin_hz).astype(int), 0, len(hz) - 1)
    sticks = np.bincount(bins, lines[:, AREA] * widths_hz(lines) / (4 * bin_hz), size)
    decay = np.exp(-4 * np.pi * np.fft.rfftfreq(size))
    return np.fft.irfft(np.fft.rfft(sticks) * decay, size)[: len(hz)]


def _baseline(hz: Reals, left: Reals, tails: Reals, tolerance: float) -> Reals:
    """A stiff curve through the places where the spectrum is empty to within the tolerance."""
    step = max(1, min(round(STEP_HZ / (hz[1] - hz[0])), len(hz) // 32))
    places, levels, tails = (_coarser(each, step) for each in (hz, left, tails))
    usual = 1 / (1 + (tails / tolerance) ** 2) ** 2
    usual[np.abs(places) > (0.5 - EDGE_SHARE / 3) * np.ptp(hz)] *= 0.01
    weights = usual / usual.max()
    for leeway in (30, 10, 3, 1, 1, 1):
        baseline = _smoothed(levels, weights, STIFFNESS_HZ / STEP_HZ)
        errors = (levels - baseline) / (leeway * tolerance)
        weights = usual / (1 + np.where(errors > 0, 4, 0.25) * errors**2) ** 1.5
        weights /= weights.max()
    return np.interp(hz, places, baseline)


def _coarser(values: Reals, step: int) -> Reals:
    return np.asarray(values[: len(values) // step * step].reshape(-1, step).mean(axis=1))


def _background(left: Reals, sharp: Reals, level: float, smoothing: float) -> Reals:
    """A smooth curve through what the lines leave, which bridges the places where they are tall."""
    background = np.zeros(len(left))
    for _ in range(2):  # On a tall hump, small lines are no reason for a bridge.
        weights = 1 / (1 + (2 * sharp / (level + background)) ** 2) ** 2
        background = np.maximum(_smoothed(left, weights, smoothing), 0)
    return background


def _smoothed(values: Reals, weights: Reals, points: float) -> Reals:
    """By Whittaker's smoother (Eilers, Anal. Chem. 2003, 75, 3631), over about so many points.

    The slope is penalised as well as the curvature, so that a gap is bridged by a straight line.
    """
    count, stiffness, tension = len(values), points**4 / 4, points**2 / 20
    bands = np.zeros((3, count))
    bands[0] = stiffness * np.convolve(np.ones(count - 2), [1, 4, 1]) + weights + 1e-9
    bands[0] += tension * np.convolve(np.ones(count - 1), [1, 1])
    bands[1, :-1] = -2 * stiffness * np.convolve(np.ones(count - 2), [1, 1]) - tension
    bands[2, :-2] = stiffness
    return np.asarray(solveh_banded(bands, weights * values, lower=True, check_finite=False))


def _humps(hz: Reals, background: Reals, least_height: float) -> list[Hump]:
    curve = np.maximum(background - _floor(hz, background), 0)
    tops, heights, prominences, _ = find_maxima(curve, least_height, least_height)
    distinct = prominences > LEAST_PROMINENCE * heights
    tops, heights = tops[distinct], heights[distinct]
    valleys = [low + int(curve[low:high].argmin()) for low, high in pairwise(tops)]
    humps, bin_hz = [], hz[1] - hz[0]
    for top, height, first, end in zip(
        tops, heights, [0, *valleys], [*valleys, len(hz)], strict=False
    ):
        half, foot = (_run_above(curve, share * height, top, first, end) for share in (0.5, FOOT))
        width_hz = bin_hz * len(half)
        # The baseline has taken the far tails, and the more of them the wider the hump is.
        lost = min(width_hz / FLOOR_HZ / 2, 0.3)
        lost *= (float(foot[0] > first) + float(foot[-1] < end - 1)) / 2
        low, high = np.interp([0.15, 0.85], np.cumsum(curve[foot]) / curve[foot].sum(), hz[foot])
        area = float(curve[foot].sum() / (1 - lost))
        humps.append(Hump(hz[top], area, width_hz, low, high))
    return humps


def _run_above(curve: Reals, level: float, top: int, first: int, end: int) -> Indices:
    below = first + np.flatnonzero(curve[first:end] <= level)
    return np.arange(
        below[below < top].max(initial=first - 1) + 1, below[below > top].min(initial=end)
    )


def _floor(hz: Reals, background: Reals) -> Reals:
    """The highest curve below the background that has no bulge narrower than `FLOOR_HZ`."""
    step = max(1, min(round(STEP_HZ / (hz[1] - hz[0])), len(hz) // 32))
    reach, windows = round(FLOOR_HZ / STEP_HZ / 2), np.lib.stride_tricks.sliding_window_view
    lowest = windows(np.pad(_coarser(background, step), reach), 2 * reach + 1).min(axis=1)
    opened = windows(np.pad(lowest, reach), 2 * reach + 1).max(axis=1)
    return np.interp(hz, _coarser(hz, step), opened)
