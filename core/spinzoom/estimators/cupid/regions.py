"""Cutting the spectrum into regions that can be fitted one by one."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from spinzoom.estimators.cupid.band import Band
from spinzoom.estimators.cupid.phase import UNPHASED, Phase
from spinzoom.estimators.cupid.survey import PEAK_THRESHOLD, Survey, axis
from spinzoom.model.arrays import Complexes, Reals
from spinzoom.model.fid import JresFid

# Multiplets closer than twice this share a region.
CLEARANCE_HZ = 8.0
# The cost of a region grows faster than its width, so wider ones are split.
WIDEST_HZ = 180.0
# A band reaches this far beyond its lines, to see their feet, and ends at the quietest place.
MARGINS_HZ, USUAL_MARGIN_HZ = (14.0, 64.0), 28.0
FEWEST_BINS = 24
# A line is broad if a broad window shows it this many times better than the sharp one.
BROAD_ADVANTAGE = 2.5
# A giant is this many times taller than that quantile of the peaks.
GIANT_FACTOR, TALL_QUANTILE = 25.0, 0.75
# Its skirt may hide multiplets where it exceeds this share of a tall peak, and this many noises.
SKIRT_SHARE, FAINTEST_SKIRT, SKIRT_REACH_HZ = 0.3, 25.0, 200.0
# A multiplet that is hidden there may reach this far from its shift.
HIDDEN_REACH_HZ = 20.0
# A tail below this share of the band's own tallest signal is lost in that signal's t1 noise.
NEGLIGIBLE_TAIL = 4e-3
# The area under a line of the skyline is about this many times its height.
SKYLINE_WIDTH_HZ = 4.0
# The skyline sums all increments, so a tail of this size on its scale is below the noise of one.
FAINTEST_TAIL = 8.0


@dataclass(frozen=True)
class Region:
    """It reports the shifts from `low_hz` to `high_hz`, and fits the bins of a wider band."""

    low_hz: float
    high_hz: float
    band_hz: tuple[float, float]

    def owns(self, shift_hz: float) -> bool:
        return self.low_hz <= shift_hz < self.high_hz


def find_regions(survey: Survey, f1_sense: int) -> list[Region]:
    """Regions round all peaks, in rising order."""
    shifts, reaches = np.hstack([_places_of_peaks(survey, f1_sense), _places_in_skirts(survey)])
    order = np.argsort(shifts - reaches)
    shifts, reaches = shifts[order], reaches[order]
    lows, highs = shifts - reaches - CLEARANCE_HZ, shifts + reaches + CLEARANCE_HZ
    starts = np.flatnonzero(lows > np.r_[-np.inf, np.maximum.accumulate(highs)[:-1]])
    regions = []
    for first, last in pairwise([*starts, len(lows)]):
        inside = slice(first, last)
        cuts = _cuts(survey, shifts[inside], lows[first], highs[inside].max())
        for low, high in pairwise(cuts):
            own = (low <= shifts) & (shifts < high)
            if own.any():
                extent = (shifts - reaches)[own].min(), (shifts + reaches)[own].max()
                band_hz = _band_limits(survey, *extent)
                regions.append(Region(max(low, band_hz[0]), min(high, band_hz[1]), band_hz))
    return _widened(regions)


def _widened(regions: list[Region]) -> list[Region]:
    """Each takes some of the gap to the next, for multiplets too weak for the survey to place."""
    middles = [(low.high_hz + high.low_hz) / 2 for low, high in pairwise(regions)]
    borders = pairwise([-np.inf, *middles, np.inf])
    return [
        Region(max(r.low_hz - CLEARANCE_HZ, low), min(r.high_hz + CLEARANCE_HZ, high), r.band_hz)
        for r, (low, high) in zip(regions, borders, strict=False)
    ]


def _places_of_peaks(survey: Survey, f1_sense: int) -> Reals:
    """The shift of each peak, and how far its multiplet reaches at least."""
    peaks = survey.peaks
    shifts = peaks.f2_hz - np.where(peaks.sharp, f1_sense * peaks.f1_hz, 0)
    reaches = np.where(peaks.sharp, abs(peaks.f1_hz), peaks.width_hz)
    # A broad window only adds what no sharper one has seen nearly as well.
    new = peaks.sharp
    for width_hz in np.unique(peaks.width_hz[~peaks.sharp]):
        these = peaks.width_hz == width_hz
        unseen = _gaps(peaks.f2_hz[these], peaks.f2_hz[new]) > width_hz + CLEARANCE_HZ
        sharp_snr = [survey.tallest(hz - width_hz, hz + width_hz) for hz in peaks.f2_hz[these]]
        new[these] = unseen | (peaks.snr[these] > BROAD_ADVANTAGE * np.array(sharp_snr))
    return np.array([shifts[new], reaches[new]])


def _places_in_skirts(survey: Survey) -> Reals:
    """The same for the skirts of a giant line, under which the survey cannot see multiplets."""
    peaks = survey.peaks
    if not len(peaks.snr):
        return np.empty((2, 0))
    tall = np.quantile(peaks.snr, TALL_QUANTILE, method="lower")
    places = np.arange(survey.hz[0], survey.hz[-1], 2 * CLEARANCE_HZ)
    hiding = np.interp(places, survey.hz, survey.skyline) > max(SKIRT_SHARE * tall, FAINTEST_SKIRT)
    giants = peaks.f2_hz[peaks.snr > GIANT_FACTOR * tall]
    places = places[hiding & (_gaps(places, giants) < SKIRT_REACH_HZ)]
    return np.array([places, np.full(len(places), HIDDEN_REACH_HZ)])


def _gaps(places: Reals, marks: Reals) -> Reals:
    """The distance from each place to the nearest mark."""
    ordered = np.r_[-np.inf, np.sort(marks), np.inf]
    after = np.searchsorted(ordered, places)
    return np.minimum(ordered[after] - places, places - ordered[after - 1])


def given_region(survey: Survey, low_hz: float, high_hz: float) -> Region:
    return Region(low_hz, high_hz, _band_limits(survey, low_hz, high_hz))


def _cuts(survey: Survey, shifts: Reals, low: float, high: float) -> list[float]:
    """Split where no shift is near and little signal crosses."""
    if high - low <= WIDEST_HZ:
        return [low, high]
    places = np.arange(low + WIDEST_HZ / 4, high - WIDEST_HZ / 4)
    nearby = places[:, None] + np.linspace(-CLEARANCE_HZ, CLEARANCE_HZ, 9)
    crossing = np.interp(nearby, survey.hz, survey.skyline).mean(axis=1)
    cut = float(places[np.argmax(np.minimum(_gaps(places, shifts), CLEARANCE_HZ) / crossing)])
    return _cuts(survey, shifts, low, cut)[:-1] + _cuts(survey, shifts, cut, high)


def _band_limits(survey: Survey, low_hz: float, high_hz: float) -> tuple[float, float]:
    """An edge that cuts through a multiplet leaves half of it to be fitted, which goes badly."""
    margins, around = np.arange(*MARGINS_HZ), np.arange(-CLEARANCE_HZ, CLEARANCE_HZ + 1)
    detour = 1 + ((margins - USUAL_MARGIN_HZ) / USUAL_MARGIN_HZ) ** 2
    limits = []
    for places in (low_hz - margins, high_hz + margins):
        heights = np.interp(places[:, None] + around, survey.hz, survey.skyline).max(axis=1)
        limits.append(
            float(places[(np.sqrt(np.maximum(heights, PEAK_THRESHOLD)) * detour).argmin()])
        )
    return limits[0], limits[1]


class Bands:
    """All increments transformed along t2, from which bands are cut."""

    def __init__(
        self, fid: JresFid, survey: Survey, f1_sense: int, phase: Phase = UNPHASED
    ) -> None:
        self._fid, self._survey, self._f1_sense = fid, survey, f1_sense
        self.unit = survey.noise * np.sqrt(fid.points)
        """The noise of one bin, which is the unit of all bands and areas."""
        self._values: Complexes = np.fft.fftshift(fid.transform(), axes=1)
        self._hz = axis(fid.points, fid.sweep_hz)
        self._values *= phase.correction(self._hz / fid.sweep_hz)

    def band(self, region: Region) -> Band:
        first, last = np.searchsorted(self._hz, region.band_hz)
        spare = max(FEWEST_BINS - (last - first) + 1, 0) // 2
        first = max(min(first - spare, len(self._hz) - FEWEST_BINS), 0)
        bins = slice(first, max(last + spare, first + FEWEST_BINS))
        hz = self._hz[bins]
        return Band(
            values=self._values[:, bins] / self.unit,
            hz=hz,
            sweep_hz=self._fid.sweep_hz,
            f1_sweep_hz=self._fid.f1_sweep_hz,
            f1_sense=self._f1_sense,
            tails=self._tails(hz),
            weights=np.ones(len(hz)),
        )

    @cached_property
    def _running_signal(self) -> tuple[Reals, Reals]:
        """Places, and the signal summed up to each. Tails wrap round the ends of the spectrum."""
        known = self._survey.hz
        signal = np.maximum(self._survey.skyline - PEAK_THRESHOLD, 0) * (known[1] - known[0])
        places = (known + self._fid.sweep_hz * np.array([[-1], [0], [1]])).ravel()
        return places, np.r_[0, np.cumsum(np.tile(signal, 3), dtype=float)] / SKYLINE_WIDTH_HZ

    def _tails(self, hz: Reals) -> Reals:
        """A straight line, and as many curves as the signals outside need."""
        step, (known, running) = hz[1] - hz[0], self._running_signal
        limits = step * 2 ** np.arange(0, np.log2(self._fid.points / 2), 0.5)
        tails = []
        for edge, side in ((hz[0], -1), (hz[-1], 1)):
            marks = np.searchsorted(known, edge + side * np.r_[0, limits])
            for distance, ends in zip(limits, pairwise(marks), strict=True):
                tails.append(
                    abs(running[ends[1]] - running[ends[0]]) * step / (hz - edge - side * distance)
                )
        straight = np.linalg.qr(np.vander(hz - hz.mean(), 2))[0]
        curved = np.transpose(tails) - straight @ (straight.T @ np.transpose(tails))
        shapes, sizes, _ = np.linalg.svd(curved, full_matrices=False)
        own = self._survey.tallest(hz[0], hz[-1])
        needed = np.count_nonzero(sizes > max(FAINTEST_TAIL, NEGLIGIBLE_TAIL * own))
        return np.hstack([straight, shapes[:, : min(needed, len(hz) // 4)]])
