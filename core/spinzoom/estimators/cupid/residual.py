"""What a fit has left: how noisy each bin really is, and which lines are still missing."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from spinzoom.estimators.cupid.band import Band, energy
from spinzoom.estimators.cupid.grouping import LONE_GAIN, ON_RIDGE_GAIN, same_shift_hz
from spinzoom.estimators.cupid.ridge import Lines, Ridge
from spinzoom.estimators.cupid.survey import MEDIAN_OF_RAYLEIGH, fast_size
from spinzoom.model.arrays import Complexes, Reals

# t1 noise and errors of lineshape are between these shares of the signal in the same bin. The
# upper limit keeps a line that has not been found yet from being taken for noise.
LEAST_T1_NOISE, MOST_T1_NOISE = 0.003, 0.05
# Chance lets the measured noise of a bin exceed the true one by this much.
NOISE_SCATTER = 1.25
# A new line off all ridges must be this tall beside the fitted signal in its bins.
SHADOW_SHARE = 0.03
# In one round, lines are added down to this share of the tallest, above its side lobes.
SIDE_LOBE_SHARE, MOST_NEW_LINES = 0.25, 12
# Areas are judged by about this much of t1 and t2, in which no line has decayed far.
START_S = 0.04
# How far off the fitted area may be: that of free lines, and that of a pattern that fits.
FREE_LEEWAY, PATTERN_LEEWAY = 0.05, 0.01
USUAL_WIDTHS_HZ = (0.8, 1.4)
BROAD_WIDTHS_HZ = (10.0, 10.0)


def usual_widths(ridges: Sequence[Ridge]) -> tuple[float, float]:
    """The F1 and F2 width of most of the signal."""
    if not ridges:
        return USUAL_WIDTHS_HZ
    ordered = sorted(ridges, key=lambda ridge: ridge.f2_width_hz)
    running = np.cumsum([ridge.area / (1 + ridge.f2_width_hz) for ridge in ordered])
    middle = ordered[int(np.searchsorted(running, running[-1] / 2))]
    return float(np.clip(middle.f1_width_hz, 0.3, 5)), float(np.clip(middle.f2_width_hz, 0.5, 6))


def reweighted(band: Band, ridges: Sequence[Ridge]) -> Band:
    """Bins under tall lines count for less, so that their t1 noise does not drive the fit."""
    lines = Lines.of(ridges)
    window = np.exp(-np.pi * usual_widths(ridges)[0] * band.t1_s)[:, None]
    window /= np.linalg.norm(window)
    signal = np.linalg.norm(_model(band, lines) * window, axis=0)
    along_f1 = abs(np.fft.fft(band.residual(lines) / band.weights * window, axis=0))
    middle = len(along_f1) // 2
    measured = np.partition(along_f1, middle, axis=0)[middle] / MEDIAN_OF_RAYLEIGH
    squares = np.convolve(np.pad(measured**2, 1, mode="edge"), [0.25, 0.5, 0.25], "valid")
    excess = np.sqrt(np.maximum(squares - NOISE_SCATTER**2, 0))
    excess = np.clip(excess, LEAST_T1_NOISE * signal, MOST_T1_NOISE * signal)
    return band.weighted(1 / np.hypot(1, excess))


def misfit_of(
    band: Band, ridges: Sequence[Ridge], limits_hz: tuple[float, float]
) -> tuple[float, float]:
    """The root mean square residual within the limits, over the noise and over the data."""
    inside = (limits_hz[0] - band.step_hz <= band.hz) & (band.hz <= limits_hz[1] + band.step_hz)
    left = (band.residual(Lines.of(ridges)) / band.weights)[:, inside]
    noise, data = 2 * max(left.size, 1), energy((band.target / band.weights)[:, inside])
    return np.sqrt(energy(left) / noise), np.sqrt(max(energy(left) - noise, 0) / (data + noise))


def integrated(band: Band, ridges: Sequence[Ridge]) -> list[Ridge]:
    """The ridges scaled to fit the start of the signal, where the area does not depend on shape.

    The fit judges by the whole decay, and so misjudges the area of lines that are not Lorentzian.
    """
    if not ridges:
        return []
    plain = band.weighted(np.ones_like(band.weights))
    early = np.exp(-0.5 * (band.t1_s / START_S) ** 2)
    rows = int(np.count_nonzero(early > 0.01))
    blur = np.exp(-2 * (np.pi * START_S * (band.hz[:, None] - band.hz)) ** 2)
    blur /= blur.sum(axis=1).max()
    models = np.array([plain.model(Lines.of([ridge]))[:rows] for ridge in ridges])
    left = plain.target[:rows] - models.sum(axis=0)
    probes = (models * early[:rows, None] @ blur).conj().reshape(len(ridges), -1)
    gram = (probes @ models.reshape(len(ridges), -1).T).real
    leeway = np.array([FREE_LEEWAY if r.spins is None else PATTERN_LEEWAY for r in ridges])
    doubt = np.diag(leeway**-2 + 0.02 * gram.diagonal())
    changes = np.clip(np.linalg.solve(gram + doubt, (probes @ left.ravel()).real), -0.3, 0.3)
    return [replace(r, areas=r.areas * (1 + c)) for r, c in zip(ridges, changes, strict=True)]


def missing_lines(band: Band, ridges: Sequence[Ridge]) -> Lines:
    """The maxima of a matched filter on the residual."""
    residual = band.residual(Lines.of(ridges))
    found = _matches(band, ridges, residual, usual_widths(ridges))
    return found if len(found) else _matches(band, ridges, residual, BROAD_WIDTHS_HZ)


def _matches(
    band: Band, ridges: Sequence[Ridge], residual: Complexes, widths_hz: tuple[float, float]
) -> Lines:
    f2_step_hz = max(band.step_hz, widths_hz[1]) / 2.5
    f2_poles = np.pi * (2j * np.arange(band.hz[1], band.hz[-2], f2_step_hz) - widths_hz[1])
    along_t2 = band.seen(band.f2_shapes(f2_poles))
    decay = np.exp(-np.pi * widths_hz[0] * band.t1_s)[:, None]
    lengths = np.linalg.norm(along_t2, axis=1) * np.linalg.norm(decay)
    size = fast_size(2 * len(decay))
    filters = along_t2.conj().T / lengths
    scores = np.fft.fft(decay * residual @ filters, size, axis=0)
    rows, columns = _maxima(abs(scores))
    f1_hz = band.f1_sense * np.fft.fftfreq(size, 1 / band.f1_sweep_hz)[rows]
    f1_poles = np.pi * (2j * f1_hz - widths_hz[0])
    lines = Lines(scores[rows, columns] / lengths[columns], f1_poles, f2_poles[columns])
    fitted = decay * (band.target - residual) @ filters[:, columns]
    shadows = SHADOW_SHARE * abs(np.fft.fft(fitted, size, axis=0)).max(axis=0)
    tall = abs(scores[rows, columns])
    kept = (tall**2 > LONE_GAIN) & (tall > shadows)
    for ridge in ridges:
        in_phase = (scores[rows, columns] * np.exp(-1j * ridge.phase)).real
        on_ridge = abs(lines.shifts_hz - ridge.shift_hz) < same_shift_hz(ridge)
        kept[on_ridge] = (in_phase > np.maximum(np.sqrt(ON_RIDGE_GAIN), tall / 2))[on_ridge]
    kept &= tall > SIDE_LOBE_SHARE * tall[kept].max(initial=0)
    return lines[np.flatnonzero(kept)[np.argsort(-tall[kept])[:MOST_NEW_LINES]]]


def _maxima(heights: Reals) -> tuple[Reals, ...]:
    highest = np.maximum(heights, np.maximum(np.roll(heights, 1, 0), np.roll(heights, -1, 0)))
    around = np.maximum(np.roll(highest, 1, 1), np.roll(highest, -1, 1))
    return np.nonzero((heights**2 > ON_RIDGE_GAIN) & (heights >= np.maximum(highest, around)))


def _model(band: Band, lines: Lines) -> Complexes:
    return (band.f1_shapes(lines.f1_poles).T * lines.amplitudes) @ band.f2_shapes(lines.f2_poles)
