"""The areas of multiplets: their fitted lines, and whatever else the spectrum has under them.

In a crowded stretch a fit gives some signal to its local baseline, and so falls short of the
integral that an operator would take. Integrating what the lines leave makes up for that.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from spinzoom.estimators.linefit.components import Components
from spinzoom.estimators.linefit.sweep import Extraction
from spinzoom.model.arrays import Indices, Reals

# An integral region reaches this many widths beyond the outer lines.
SKIRT_IN_WIDTHS = 3.0
# The baseline is read in stretches this many widths long, and as far from any tall line.
CLEAR_IN_WIDTHS = 8.0
TALL = 15.0
# A correction counts half when it is this many times its own uncertainty.
BELIEVABLE = 2.5
# Cosine of the greatest phase error at which the absorption is still worth integrating.
IN_PHASE = 0.8


def limits_hz(lines: Components) -> tuple[float, float]:
    skirt = SKIRT_IN_WIDTHS * float(np.median(lines.width_hz))
    return float(lines.hz.min()) - skirt, float(lines.hz.max()) + skirt


def integrals(found: Extraction, multiplets: Sequence[Indices]) -> list[float]:
    """Of each group of rows. Where regions overlap, the taller multiplet gets more of the rest."""
    groups = [found.lines[rows] for rows in multiplets]
    left = _Leftover.of(found, np.concatenate(multiplets)) if groups else None
    if left is None:
        return [float(abs(lines.amplitude.sum())) for lines in groups]
    regions = [slice(*np.searchsorted(left.hz, limits_hz(lines))) for lines in groups]
    claims = [
        _absorption(lines, left.hz[part]) for lines, part in zip(groups, regions, strict=True)
    ]
    all_claims = np.zeros(len(left.hz))
    for part, claim in zip(regions, claims, strict=True):
        all_claims[part] += claim
    areas = []
    for lines, part, claim in zip(groups, regions, claims, strict=True):
        total = lines.amplitude @ np.exp(-1j * found.survey.ramp(lines.hz))
        area = abs(total)
        if abs(total.real) > IN_PHASE * area:
            extra = np.sign(total.real) * left.believed(part, claim / all_claims[part])
            area += np.clip(extra, -area / 2, 1.5 * area)
        areas.append(float(area))
    return areas


def _absorption(lines: Components, hz: Reals) -> Reals:
    shapes = 1 / (1 + (2 * (hz[:, None] - lines.hz) / lines.width_hz) ** 2)
    return shapes @ lines.heights


@dataclass(frozen=True, eq=False)
class _Leftover:
    """The absorption without the multiplets' lines and the baseline, in area for each point."""

    hz: Reals
    values: Reals
    baseline_error: Reals
    noise: Reals

    @classmethod
    def of(cls, found: Extraction, assigned: Indices) -> "_Leftover | None":
        """None if the baseline shows nowhere."""
        source = found.survey.source
        fid, size = source.fid, 2 * source.fid.points
        hz = np.fft.fftshift(np.fft.fftfreq(size, 1 / fid.sweep_hz))
        stretches = _clear_stretches(found, hz)
        if len(stretches) < 4:
            return None
        samples = found.rest + source.shape.signal(found.lines.without(assigned), fid)
        spectrum = np.fft.fftshift(replace(fid, samples=samples).transform(size))
        values = (spectrum * np.exp(-1j * found.survey.ramp(hz))).real * 2 / size
        places, levels = hz[stretches].mean(axis=1), np.median(values[stretches], axis=1)
        steps = np.sqrt(np.convolve(np.diff(levels) ** 2, np.ones(3) / 3, "same"))
        return cls(
            hz,
            values - np.interp(hz, places, levels),
            np.interp(hz, (places[:-1] + places[1:]) / 2, steps / 2),
            source.noise.per_sample(hz) * np.sqrt(2 / size),
        )

    def believed(self, part: slice, shares: Reals) -> float:
        """The area in a region, shrunk as far as noise or baseline could explain it."""
        area = shares @ self.values[part]
        error = np.hypot(
            shares @ self.baseline_error[part], np.linalg.norm(shares * self.noise[part])
        )
        return float(area * np.sin(np.arctan2(area**2, (BELIEVABLE * error) ** 2)) ** 2)


def _clear_stretches(found: Extraction, hz: Reals) -> Indices:
    """The points of each, one stretch to a row."""
    length_hz = CLEAR_IN_WIDTHS * found.usual_width_hz
    clear = np.ones(len(hz), bool)
    for seed in found.survey.seeds:
        if seed.height > TALL:
            reach = min(CLEAR_IN_WIDTHS * seed.width_hz, length_hz + 2 * seed.width_hz)
            clear[slice(*np.searchsorted(hz, [seed.hz - reach, seed.hz + reach]))] = False
    length = max(4, int(length_hz / (hz[1] - hz[0])))
    stretches = np.arange(len(hz) // length * length).reshape(-1, length)
    return np.asarray(stretches[clear[stretches].mean(axis=1) > 0.7])
