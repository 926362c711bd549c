"""Finding the lines that a fit has missed, by matched filters on its residual."""

from collections.abc import Sequence

import numpy as np

from spinzoom.estimators.cupid.band import Band, energy
from spinzoom.estimators.cupid.grouping import (
    IN_PHASE,
    LONE_GAIN,
    ON_RIDGE_GAIN,
    OUT_OF_PHASE_DOUBT,
    clear_of,
    same_shift_hz,
)
from spinzoom.estimators.cupid.ridge import Lines, Ridge
from spinzoom.estimators.cupid.survey import fast_size
from spinzoom.model.arrays import Complexes, Indices, Reals

# A new line off all ridges must be this tall beside the fitted signal in its bins.
SHADOW_SHARE = 0.03
# A negative one, as strong coupling gives, must be this many times taller still.
NEGATIVE_DOUBT = 2.5
# The side lobes of a new line reach this share of its height, and fall off beyond this distance.
SIDE_LOBE_SHARE, SIDE_LOBE_HZ = 0.25, 10.0
MOST_NEW_LINES = 12
# The width with which broad lines, such as those of NH, OH and lipids, are looked for.
BROAD_HZ = 14.0
# A broad line must explain this many times more than the sharp ones that it leaves.
BROAD_ADVANTAGE = 3.0


def missing_lines(
    band: Band, ridges: Sequence[Ridge], widths_hz: tuple[float, float]
) -> tuple[Lines, float]:
    """The residual's lines of these F1 and F2 widths, or a broad one, and the best one's SNR."""
    residual = band.residual(Lines.of(ridges))
    sharp, snr = _matches(band, ridges, residual, widths_hz)
    broad, broad_snr = _matches(
        band, [], residual, (BROAD_HZ, BROAD_HZ + widths_hz[1] - widths_hz[0])
    )
    for k in np.flatnonzero((broad.amplitudes.real > 0) & (abs(broad.f1_hz) < BROAD_HZ / 2))[:1]:
        if broad_snr[k] > snr[abs(sharp.f2_hz - broad.f2_hz[k]) < BROAD_HZ].max(initial=0):
            # A multiplet looks like a broad line too, but taking one away leaves its sharp lines.
            line = broad[k : k + 1]
            left, left_snr = _matches(band, ridges, residual - band.model(line), widths_hz)
            near = abs(left.f2_hz - broad.f2_hz[k]) < 2 * BROAD_HZ
            if broad_snr[k] ** 2 > BROAD_ADVANTAGE * energy(left_snr[near]):
                others = left[~near][:MOST_NEW_LINES]
                return Lines.of(line.apart() + others.apart()), float(broad_snr[k])
    return sharp[:MOST_NEW_LINES], float(snr.max(initial=0))


def _matches(
    band: Band, ridges: Sequence[Ridge], residual: Complexes, widths_hz: tuple[float, float]
) -> tuple[Lines, Reals]:
    """The credible maxima of a matched filter, tallest first, and their signal-to-noise ratios."""
    f2_step_hz = max(band.step_hz, widths_hz[1]) / 2
    f2_poles = np.pi * (2j * np.arange(band.hz[1], band.hz[-2], f2_step_hz) - widths_hz[1])
    along_t2 = band.seen_t2(band.f2_shapes(f2_poles))
    decay = np.exp(-np.pi * widths_hz[0] * band.t1_s)[:, None]
    lengths = np.linalg.norm(along_t2, axis=1) * np.linalg.norm(decay)
    size = fast_size(1.5 * len(decay))
    filters = along_t2.conj().T / lengths
    scores = np.fft.fft(decay * residual @ filters, size, axis=0)
    rows, columns = _maxima(abs(scores))
    f1_hz = band.f1_sense * np.fft.fftfreq(size, 1 / band.f1_sweep_hz)[rows]
    f1_poles = np.pi * (2j * f1_hz - widths_hz[0])
    lines = Lines(scores[rows, columns] / lengths[columns], f1_poles, f2_poles[columns])
    fitted = decay * (band.target - residual) @ filters[:, columns]
    shadows = SHADOW_SHARE * abs(np.fft.fft(fitted, size, axis=0)).max(axis=0)
    chosen = _credible(ridges, lines, scores[rows, columns], shadows)
    return lines[chosen], abs(scores[rows, columns])[chosen]


def _credible(ridges: Sequence[Ridge], lines: Lines, scores: Complexes, shadows: Reals) -> Indices:
    """Tallest first. A line on a ridge, and in its phase, needs less evidence than any other."""
    tall, limit = abs(scores), np.cos(IN_PHASE)
    doubts = np.where(scores.real < -limit * tall, NEGATIVE_DOUBT, OUT_OF_PHASE_DOUBT)
    doubts[scores.real > limit * tall] = 1
    kept = (tall**2 > LONE_GAIN) & (tall > shadows * doubts)
    for ridge in ridges:
        along = (scores * np.exp(-1j * ridge.phase)).real
        on_ridge = abs(lines.shifts_hz - ridge.shift_hz) < same_shift_hz(ridge)
        on_ridge &= (along > 0) | ~clear_of(ridge, lines.f1_hz)
        kept[on_ridge] = (along > np.maximum(np.sqrt(ON_RIDGE_GAIN), tall / 2))[on_ridge]
    order = np.flatnonzero(kept)[np.argsort(-tall[kept])]
    tallest = order[:MOST_NEW_LINES]
    away = abs(lines.f2_hz[order, None] - lines.f2_hz[tallest]) / SIDE_LOBE_HZ
    lobes = SIDE_LOBE_SHARE * tall[tallest] / np.maximum(away, 1)
    return order[tall[order] > lobes.max(axis=1, initial=0)]


def _maxima(heights: Reals) -> tuple[Reals, ...]:
    highest = np.maximum(heights, np.maximum(np.roll(heights, 1, 0), np.roll(heights, -1, 0)))
    around = np.maximum(np.roll(highest, 1, 1), np.roll(highest, -1, 1))
    return np.nonzero((heights**2 > ON_RIDGE_GAIN) & (heights >= np.maximum(highest, around)))
