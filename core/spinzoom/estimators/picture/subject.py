"""One multiplet's share of the measured signal, ready for LoCapE."""

from dataclasses import dataclass, replace

import numpy as np

from spinzoom.estimators.linefit.components import Components
from spinzoom.estimators.linefit.sweep import Extraction
from spinzoom.estimators.locape import LocapeSetting, locape_spectrum
from spinzoom.model.arrays import Complexes, Indices, Reals

# Room on either side for LoCapE's outer beams.
MARGIN_IN_WIDTHS = 10.0
# Dividing by less than this share of the envelope would only magnify noise.
FAINTEST_ENVELOPE = 0.06
FEWEST_POINTS = 12


@dataclass(frozen=True)
class Tuning:
    """A LoCapE setting in physical units, so that it means the same at any sampling rate."""

    signal_s: float
    snapshot_share: float
    beams: int
    forward_backward: bool
    widths_hz: tuple[float, float]
    width_steps: int = 7


@dataclass(frozen=True, eq=False)
class Subject:
    signal: Complexes
    rate_hz: float
    centre_hz: float
    lines: Components
    """What the picture should show."""

    def feasible(self, tuning: Tuning) -> Tuning:
        """The nearest tuning that this signal is long enough for."""
        points, setting = self._sampled(tuning)
        beams = min(tuning.beams, setting.most_beams(points))
        return replace(tuning, signal_s=points / self.rate_hz, beams=beams)

    def spectrum(self, tuning: Tuning, hz: Reals) -> Reals:
        points, setting = self._sampled(tuning)
        dampings = np.pi * np.linspace(*tuning.widths_hz, tuning.width_steps) / self.rate_hz
        frequencies = (hz - self.centre_hz) / self.rate_hz
        return locape_spectrum(self.signal[:points], setting, frequencies, dampings)

    def _sampled(self, tuning: Tuning) -> tuple[int, LocapeSetting]:
        points = min(len(self.signal), max(FEWEST_POINTS, round(tuning.signal_s * self.rate_hz)))
        snapshots = min(max(2, round(tuning.snapshot_share * points)), points - 1)
        return points, LocapeSetting(snapshots, tuning.beams, tuning.forward_backward)


def subject_of(found: Extraction, rows: Indices) -> Subject:
    """The band around these lines, without all other lines, the baseline and the shared shape.

    Cutting a band out of a spectrum makes tall lines ring at both ends of the signal. So only
    the fit's residual is cut out, and the fitted part is added back at the lower sampling rate.
    """
    source, lines = found.survey.source, found.lines[rows]
    width = float(np.median(lines.width_hz))
    margin = MARGIN_IN_WIDTHS * (width + 1 / source.fid.duration_s)
    band = source.band(lines.hz.min() - margin, lines.hz.max() + margin, width / 1.5, found.rest)
    count = len(band.hz)
    times = np.arange(count) / band.span_hz
    envelope = source.shape.envelope(times)
    residual = (
        np.fft.ifft(np.fft.ifftshift(band.target / band.weights))
        * band.span_hz
        / source.fid.sweep_hz
    )
    signal = lines.amplitude @ lines.decays(times, band.centre_hz) * envelope + residual
    usable = np.minimum.accumulate(np.abs(envelope)) > FAINTEST_ENVELOPE
    usable[:FEWEST_POINTS] = True
    return Subject(
        signal[usable] / envelope[usable], band.span_hz, band.centre_hz, found.certain_lines(rows)
    )
