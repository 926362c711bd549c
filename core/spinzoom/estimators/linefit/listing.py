"""Which fitted components are lines that a reader should be told of, and their record."""

import numpy as np

from spinzoom.estimators.linefit.components import AREA, HZ, LOG_WIDTH, PHASE
from spinzoom.estimators.linefit.sweep import Extraction
from spinzoom.model.arrays import Indices, Mask, Reals
from spinzoom.model.fid import FEWEST_POINTS
from spinzoom.model.lines import Line

# A component under lines this much sharper, and below this share of their height, is their foot.
SHARPER_RATIO, FOOT_SHARE = 2.8, 0.3
# So is one that lies within this many of their widths, whatever its own.
CONCENTRIC = 0.5
# A shoulder below this share of a line, within two of its widths, may be a fault of the shims.
SHOULDER_SHARE = 0.05
# Under so many taller, sharper lines it is the part of them that is not resolved.
CROWD = 5
# Radians. A weaker component so far out of phase with those it overlaps only corrects them.
TWISTED = 1.0
# Lines wider than this, in a stretch that never returns to the baseline, are a hump's texture.
HUMP_WIDTH_HZ, HUMP_GAP = 7.0, 2.5
# So many overlapping broad lines make a hump, if they hold this share of the signal there.
HUMP_LINES, HUMP_SHARE = 8, 0.7


def stand_alone(found: Extraction) -> Mask:
    """False for the feet and corrections of other lines. They stay in the model."""
    lines = found.lines
    widths, heights = lines.width_hz, lines.heights
    keep = np.ones(len(lines), bool)
    for row in range(len(lines)):
        apart = np.abs(lines.hz - lines.hz[row])
        riders = (apart < 1.5 * widths[row]) & (widths < widths[row] / SHARPER_RATIO)
        taller = (apart < 1.5 * (widths + widths[row])) & (heights > heights[row])
        taller &= widths < SHARPER_RATIO * widths[row]
        twist = np.angle(
            lines.amplitude[row] * np.sum(heights[taller] * np.exp(-1j * lines.phase[taller]))
        )
        reach = np.minimum(widths, 2 * widths[row])
        concentric = apart < CONCENTRIC * reach
        foot = heights[row] < FOOT_SHARE * heights[riders | concentric].max(initial=0.0)
        foot |= heights[row] < SHOULDER_SHARE * heights[apart < 2 * reach].max()
        foot |= riders.sum() >= CROWD and heights[row] < heights[riders].max()
        keep[row] = not foot and not (taller.any() and abs(twist) > TWISTED)
    return keep


def humps(found: Extraction) -> list[Indices]:
    """The rows of each long run of broad, overlapping components."""
    lines = found.lines
    rows = np.flatnonzero(lines.width_hz > HUMP_WIDTH_HZ)
    rows = rows[np.argsort(lines.hz[rows])]
    gaps = np.diff(lines.hz[rows]) / (lines.width_hz[rows][1:] + lines.width_hz[rows][:-1])
    runs = [
        run for run in np.split(rows, 1 + np.flatnonzero(gaps > HUMP_GAP)) if len(run) >= HUMP_LINES
    ]

    found_humps = []
    for run in runs:
        within = (lines.hz >= lines.hz[run[0]]) & (lines.hz <= lines.hz[run[-1]])
        if lines.area[run].sum() > HUMP_SHARE * lines.area[within].sum():
            rows = np.flatnonzero(within & (lines.width_hz > HUMP_WIDTH_HZ / 2))
            found_humps.append(rows[np.argsort(lines.hz[rows])])
    return found_humps


def heights(found: Extraction) -> Reals:
    """Of each component in the plain spectrum of the whole FID."""
    source = found.survey.source
    result = np.empty(len(found.lines))
    for row, width in enumerate(found.lines.width_hz):
        times = np.linspace(0, min(source.fid.duration_s, 4 / width), 200)
        decay = found.lines[[row]].decays(times, found.lines.hz[row])[0] * source.shape.envelope(
            times
        )
        result[row] = abs(decay.sum() - (decay[0] + decay[-1]) / 2) * times[1] * source.fid.sweep_hz
    return result * found.lines.area


def unexplained(found: Extraction, chosen: Mask) -> float:
    """The share of the signal under these lines that the fit leaves, beyond noise and baseline."""
    if not chosen.any():
        return 0.0
    source, lines = found.survey.source, found.lines[chosen]
    fid, width = source.fid, float(np.median(lines.width_hz))
    points = min(fid.points, max(FEWEST_POINTS, round(2 * fid.sweep_hz / width)))
    window = np.sin(np.linspace(0, np.pi, points))
    hz = np.fft.fftfreq(points, 1 / fid.sweep_hz)
    under = np.zeros(points, bool)
    for centre, reach in zip(lines.hz, lines.width_hz + hz[1], strict=True):
        under |= np.abs(hz - centre) < reach
    noise = 2 * (window @ window) * np.sum(source.noise.per_sample(hz[under]) ** 2)
    rest, whole = (
        np.sum(np.abs(np.fft.fft(samples[:points] * window)[under]) ** 2)
        for samples in (found.rest, fid.samples)
    )
    return float(np.sqrt(max(rest - 3 * noise, 0) / whole))


def to_lines(found: Extraction, chosen: Mask) -> list[Line]:
    """In order of falling ppm."""
    source, lines = found.survey.source, found.lines
    fid = source.fid
    snr = heights(found) / (source.noise.per_sample(lines.hz) * np.sqrt(fid.points))
    return [
        Line(
            ppm=fid.to_ppm(float(lines.hz[row])),
            width_hz=source.shape.full_width_hz(
                float(lines.width_hz[row]), float(lines.gaussian[row])
            ),
            amplitude=float(lines.area[row]),
            phase_deg=float(np.angle(lines.amplitude[row], deg=True)),
            snr=float(snr[row]),
            ppm_error=float(found.errors[row, HZ] / fid.mhz),
            width_error_hz=float(found.errors[row, LOG_WIDTH] * lines.width_hz[row]),
            amplitude_error=float(found.errors[row, AREA]),
            phase_error_deg=float(np.degrees(found.errors[row, PHASE])),
            certain=bool(found.certain[row]),
        )
        for row in np.argsort(-lines.hz)
        if chosen[row]
    ]
