"""The same steps in an order that suits crowded spectra.

The published loop lets the first line's filter swallow the rest of its multiplet, takes what a
filter leaves for new lines, and stops for good at the first peak that it cannot fit. Here only a
maximum of the measured spectrum can be a line. All are estimated as ideal lines before any
filter is fitted, and a filter grows no further than halfway to the next line.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np

from spinzoom.estimators.extraction.adaptation import Peak
from spinzoom.estimators.extraction.interpolation import Pole, estimate_pole
from spinzoom.estimators.extraction.published import LEAST_SNR
from spinzoom.estimators.extraction.setting import ExtractionSetting
from spinzoom.estimators.locape.chirp import fast_length
from spinzoom.model.arrays import Complexes, Mask
from spinzoom.model.progress import Progress

IDEAL_ROUNDS = 3
"""Overlapping lines share out their intensity within so many rounds of adding back."""

WIDTH_FREEDOM = 3.0
"""An estimate further than this factor from the maximum's own width has seen something else."""

WIDEST_LINE = 1 / 40
"""What is wider than this share of the spectrum is baseline."""

BASELINE_BREADTH = 8.0
"""What is this many times broader than a line is its baseline. It costs 6% in precision."""

FAINT_SNR = 10.0
"""On the slope of a strong line, noise can feign a maximum of nearly this prominence."""

MISFIT = 5.0
"""A residual of so many standard deviations makes a filter grow. Noise does in one of 1000."""


@dataclass(eq=False)
class Candidate:
    """A maximum of the measured spectrum, and the peak that stands for it so far."""

    seen: Pole
    noise: float
    faint: bool
    """Whether noise alone might have made the maximum."""
    peak: Peak = field(init=False)
    room: float = 0.0
    """The distance in frequency to the nearest other candidate."""
    confirmed: bool = False
    """Whether the latest estimate agreed with the maximum: the paper's test for a new peak."""

    def __post_init__(self) -> None:
        self.peak = Peak(self.seen, 0)

    def strength(self, peak: Peak, points: int) -> float:
        """The peak's signal-to-noise ratio through a matched filter."""
        return float(np.linalg.norm(peak.samples(points))) / self.noise

    def allows(self, pole: Pole, points: int) -> bool:
        half_width = max(self.seen.damping, pole.damping, math.pi / points) / (2 * math.pi)
        # A record cannot tell a width far below one bin from none.
        least = self.seen.damping / WIDTH_FREEDOM - 1 / points
        # Noise can put a narrow maximum on a broad line, so a lone one may widen further.
        most = max(self.seen.damping * WIDTH_FREEDOM, math.pi * min(self.room, WIDEST_LINE))
        return least <= pole.damping <= most and pole.distance(self.seen.frequency) <= half_width


def extract_guarded(
    signal: Complexes, candidates: list[Candidate], setting: ExtractionSetting, progress: Progress
) -> list[Candidate]:
    """Those candidates, given tallest first, that prove to be lines."""
    residual = _Residual(signal)
    for sifting in range(2):
        progress(sifting / 4, "estimating lines")
        _measure_room(candidates)
        for candidate in candidates * IDEAL_ROUNDS:
            residual.refit(candidate, reach=0)
        for candidate in candidates:
            residual.widen_if_faint(candidate)
        candidates = residual.sift(candidates)

    _measure_room(candidates)
    residual.remove_offset()
    for done, candidate in enumerate(candidates):
        progress((1 + done / len(candidates)) / 2, "adapting lineshapes")
        residual.refit(candidate, reach=0)
        reach, limit = 0, min(int(candidate.room * residual.bins / 2), setting.longest_reach)
        while reach < limit and residual.misfits(candidate, limit):
            reach = min(setting.grown(reach), limit)
            residual.refit(candidate, reach)
    return candidates


class _Residual:
    """What the peaks leave of the signal."""

    def __init__(self, signal: Complexes) -> None:
        self._samples = signal.astype(complex)
        self._points = len(signal)
        self.bins = fast_length(len(signal))

    def refit(self, candidate: Candidate, reach: int) -> None:
        """Add the peak back, estimate it again, and subtract it with a filter of this reach."""
        signal, before = self._samples, candidate.peak
        before.add_to(signal)
        with self._levelled(before.pole):
            pole = estimate_pole(signal, before.pole)
            candidate.confirmed = candidate.allows(pole, self._points)
            poles = [before.pole, pole] if candidate.confirmed else [before.pole]
            peak = _closest([Peak.ideal(signal, each) for each in poles], signal)
        if reach:
            top = round(peak.pole.frequency * self.bins)
            # A filter is fitted to a few bins, and can do harm beyond them.
            peak = _closest([before, peak.adapted(signal, self.bins, top, reach)], signal)
        peak.add_to(signal, -1)
        candidate.peak = peak

    def widen_if_faint(self, candidate: Candidate) -> None:
        """A faint peak may be a spike of noise on a broad line. If so, move it to that line."""
        if not candidate.faint:
            return
        spike = candidate.peak
        spike.add_to(self._samples)
        pole = Pole(spike.pole.frequency, BASELINE_BREADTH * candidate.seen.damping)
        for _ in range(IDEAL_ROUNDS):
            with self._levelled(pole):
                pole = estimate_pole(self._samples, pole)
                broad = Peak.ideal(self._samples, pole)
        if candidate.strength(broad, self._points) > FAINT_SNR and candidate.allows(
            pole, self._points
        ):
            candidate.seen, candidate.peak = pole, broad
            candidate.confirmed, candidate.faint = True, False
        candidate.peak.add_to(self._samples, -1)

    def remove_offset(self) -> None:
        """Level the whole spectrum, or the filters would model its baseline."""
        spectrum = np.fft.fft(self._samples, self.bins)
        self._samples[0] -= complex(np.median(spectrum.real), np.median(spectrum.imag))

    def misfits(self, candidate: Candidate, reach: int) -> bool:
        """Whether more than noise and a cubic baseline is left within reach of the peak."""
        top = round(candidate.peak.pole.frequency * self.bins)
        spectrum = np.fft.fft(self._samples, self.bins)
        near = spectrum.take(np.arange(top - reach, top + reach + 1), mode="wrap")
        floor = candidate.noise * math.sqrt(self._points)
        smooth = np.linalg.qr(np.vander(np.linspace(-1, 1, len(near)), min(reach, 4)))[0]
        return bool(np.abs(near - smooth @ (near @ smooth)).max() > MISFIT * floor)

    def sift(self, candidates: list[Candidate]) -> list[Candidate]:
        """Keep the peaks that stand above the noise and their neighbours. Add the others back."""
        kept = []
        for candidate, distinct in zip(
            candidates, _distinct(candidates, self._points), strict=True
        ):
            strong = candidate.strength(candidate.peak, self._points) > LEAST_SNR
            if distinct and strong and (candidate.confirmed or not candidate.faint):
                kept.append(candidate)
            else:
                candidate.peak.add_to(self._samples)
        return kept

    @contextmanager
    def _levelled(self, pole: Pole) -> Iterator[None]:
        """Take out the spectrum's level under a line, which is an excess in the first point alone.

        The line and the level follow from the products with the line and with a far broader one.
        """
        breadth = BASELINE_BREADTH * max(pole.damping, 1 / self._points)
        broad = Pole(pole.frequency, breadth)
        line = pole.samples(self._points)
        share = broad.correlate(line) / pole.correlate(line)
        excess = broad.correlate(self._samples) - share * pole.correlate(self._samples)
        level = excess / (1 - share)
        self._samples[0] -= level
        yield
        self._samples[0] += level


def _closest(peaks: list[Peak], signal: Complexes) -> Peak:
    def unexplained(peak: Peak) -> float:
        line = peak.samples(len(signal))
        return float(np.vdot(line, line - 2 * signal[: len(line)]).real)

    return min(peaks, key=unexplained)


def _distinct(candidates: list[Candidate], points: int) -> Mask:
    """Whether each peak's complex slope at its top exceeds what the tails of all others put there.

    If not, it may as well be an error in their shapes.
    """
    peaks = [candidate.peak for candidate in candidates]
    frequencies = np.array([peak.pole.frequency for peak in peaks])
    dampings = np.array([max(peak.pole.damping, 1 / points) for peak in peaks])
    areas = np.array([abs(peak.amplitude) for peak in peaks])
    slopes = areas / (dampings**2 + (2 * np.pi * (frequencies[:, None] - frequencies)) ** 2)
    own = slopes.diagonal()
    return own > slopes.sum(axis=1) - own


def _measure_room(candidates: list[Candidate]) -> None:
    ordered = sorted(candidates, key=lambda candidate: candidate.peak.pole.frequency)
    frequencies = np.array([candidate.peak.pole.frequency for candidate in ordered])
    gaps = np.diff(frequencies, append=frequencies[:1] + 1)
    for candidate, room in zip(ordered, np.minimum(gaps, np.roll(gaps, 1)), strict=True):
        candidate.room = float(room)
