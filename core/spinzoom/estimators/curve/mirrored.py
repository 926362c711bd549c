"""LoCapE on a stretch that is freed of its decay and mirrored about time zero.

The papers apply LoCapE to the decaying signal, which gives it few useful snapshots. But the lines
of an NMR multiplet start in one phase and decay nearly alike. With that phase and decay taken out,
x(-t) = x*(t) continues the signal to negative times, and the lines are undamped over twice the
length. That is the signal for which the undamped estimator was made.
"""

from dataclasses import dataclass, replace

import numpy as np

from spinzoom.estimators.curve.levelling import levelled
from spinzoom.estimators.curve.stretch import Stretch, decays_hz
from spinzoom.estimators.fitting.quantile import weighted_quantile
from spinzoom.estimators.fitting.table import AREA, HZ, PHASE, heights, widths_hz
from spinzoom.estimators.published.locape import LocapeSetting, locape_surface
from spinzoom.model.arrays import Reals

# With fewer snapshots than half the signal, or with less loading, LoCapE invents maxima.
SNAPSHOT_SHARE, BEAMS, LOADING = 0.5, 9, 0.01
# The signal is as long as keeps the tallest line this far above the noise, so that a line of a
# twentieth of its height still stands nearly three standard deviations clear.
LEAST_SIGNAL_TO_NOISE = 55.0
# The limits of that length, in reciprocal line widths. A shorter signal would draw blunter lines
# than the Fourier spectrum, and in a longer one errors of the lineshape pass for splittings.
SHORTEST_IN_WIDTHS, LONGEST_IN_WIDTHS = 0.9, 2.3
LENGTHS = 48
# The decay that is taken out lies between these multiples of that of the stretch's fitted lines.
# They are lopsided because the fit often takes several unresolved lines for one broad line.
LEAST_DECAY_SHARE, MOST_DECAY_SHARE = 0.57, 1.1
# Mirroring fails if a line of this share of the tallest is further from the common phase than
# this, or decays more slowly than the others by this factor.
TALL_SHARE, MOST_PHASE_ERROR_DEG, MOST_DECAY_RATIO = 0.5, 30.0, 2.5
# Overlapping lines trade phase in a fit, so a line's phase is averaged over this many widths.
PHASE_REACH_IN_WIDTHS = 2.0


@dataclass(frozen=True)
class Mirrored:
    width_hz: float
    """The Lorentzian width that is taken out."""
    signal_s: float
    """The length of the signal before it is mirrored."""
    beams: int


def usual_decay_hz(lines: Reals) -> float:
    """The median decay of a spectrum's sharp lines, in which larger lines count for more.

    The few largest count no more than the next, since they may be the solvent and the reference.
    """
    areas = np.sort(lines[:, AREA])
    votes = np.sqrt(np.minimum(lines[:, AREA], areas[-min(3, len(areas))]))
    return weighted_quantile(decays_hz(lines), votes, 0.5)


def common_decay_hz(stretch: Stretch, usual_hz: float) -> float:
    """The spectrum's usual decay, as far as the stretch's lines allow it.

    In a crowd the fitted widths change with the noise, while those of a whole spectrum do not.
    """
    own = stretch.own
    fitted_hz = np.exp(np.average(np.log(decays_hz(own)), weights=own[:, AREA]))
    return float(np.clip(usual_hz, LEAST_DECAY_SHARE * fitted_hz, MOST_DECAY_SHARE * fitted_hz))


def obstacle(stretch: Stretch, decay_hz: float) -> str | None:
    """Why the stretch cannot be mirrored, or None if it can."""
    own = stretch.own
    tall = own[heights(own) > TALL_SHARE * heights(own).max()]
    distances = (tall[:, HZ, None] - own[:, HZ]) / widths_hz(tall)[:, None]
    turns = np.exp(1j * (own[:, PHASE] - stretch.line_phase))
    upright_areas = own[:, AREA] * np.where(turns.real < 0, -turns, turns)
    errors = np.angle(np.exp(-((distances / PHASE_REACH_IN_WIDTHS) ** 2) / 2) @ upright_areas)
    if np.any(abs(errors) > np.radians(MOST_PHASE_ERROR_DEG)):
        return "lines out of phase"
    if np.any(MOST_DECAY_RATIO * decays_hz(tall) < decay_hz):
        return "unlike widths"
    return None


def mirrored_locape(stretch: Stretch, hz: Reals, decay_hz: float) -> tuple[Reals, Mirrored]:
    """The real part of the amplitude at time zero, which has the sign of each line."""
    band = stretch.band
    last = _last_sample(stretch, decay_hz)
    factors = stretch.undoing(decay_hz) * np.exp(-1j * stretch.line_phase)
    half = levelled(band, factors, last)
    signal = np.r_[half[:0:-1].conj(), half[0].real, half[1:]]
    setting = LocapeSetting(round(SNAPSHOT_SHARE * len(signal)), BEAMS, True, LOADING)
    setting = replace(setting, beams=min(BEAMS, setting.most_beams(len(signal))))
    frequencies = (hz - band.centre_hz) / band.rate_hz
    (amplitudes,) = locape_surface(signal, setting, frequencies, np.zeros(1))
    curve = np.real(amplitudes * np.exp(2j * np.pi * frequencies * last))
    return curve, Mirrored(decay_hz, last / band.rate_hz, setting.beams)


def _last_sample(stretch: Stretch, decay_hz: float) -> int:
    """Where the noise ends the signal. LoCapE's snapshots weight the samples like a triangle."""
    band = stretch.band
    lengths_s = np.linspace(SHORTEST_IN_WIDTHS, LONGEST_IN_WIDTHS, LENGTHS) / decay_hz
    lengths_s = np.minimum(lengths_s, band.times[-1])
    triangles = np.maximum(1 - band.times / lengths_s[:, None], 0)
    length_s = lengths_s[stretch.longest_clear(decay_hz, triangles, LEAST_SIGNAL_TO_NOISE)]
    return min(max(round(length_s * band.rate_hz), BEAMS), len(band.times) - 1)
