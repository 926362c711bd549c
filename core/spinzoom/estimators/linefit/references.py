"""Choosing the lines from which the shared lineshape might be learnt."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from spinzoom.estimators.linefit.components import Components
from spinzoom.estimators.linefit.refine import Fit, with_best_areas
from spinzoom.estimators.linefit.seeds import DISTINCT, Seed
from spinzoom.estimators.linefit.spectrometry import Spectrometry
from spinzoom.model.arrays import Complexes
from spinzoom.model.errors import RefusedError
from spinzoom.model.fid import Fid

MOST_CANDIDATES = 6
# Below this height in standard deviations a line's shape is mostly noise.
LEAST_HEIGHT = 25.0
# Beyond this height a taller line is no better a reference.
AMPLE_HEIGHT = 1000.0
# A line this much wider than the sharpest owes its shape to more than the magnet.
WIDEST_RATIO = 3.5
HALF_BAND_IN_WIDTHS = 9.0
# Even very poor shims keep a line's shoulders this close to it.
SHOULDER_REACH_HZ = 2.5
# A tall, known singlet has the signal to show the shape in detail this far out.
SINGLET_EXTENT_HZ = 1.5
# Its band holds the silicon satellites, and a foot that may be far wider than its tip.
SINGLET_HALF_BAND_HZ = 10.0
# Lines this close may belong to one multiplet, and so cannot vouch for each other.
MULTIPLET_REACH_HZ = 25.0
# Keeps one very tall reference from outvoting the others.
TOLERANCE = 5e-4
# Spectra are often referenced no better than this.
NAMED_REACH_PPM = 0.05
# Trimethylsilyl protons couple to the 4.7% of silicon that is 29Si.
SILICON_COUPLING_HZ = 6.6
SILICON_SHARE = 0.047


@dataclass(frozen=True, eq=False)
class Candidate:
    seed: Seed
    fit: Fit
    """Of the line and its neighbours as Lorentzians. The line comes first."""
    extent_hz: float
    name: str
    """Empty unless the line is known to be a singlet."""


def automatic_candidates(source: Spectrometry, seeds: Sequence[Seed]) -> list[Candidate]:
    """Known singlets, and then the sharpest of the tall lines that stand alone."""
    tall = [s for s in seeds if s.height > LEAST_HEIGHT and s.distinctness > DISTINCT]
    resolution = 0.5 / source.fid.duration_s
    # At the carrier lie the receiver's offset and the remains of a suppressed solvent.
    tall = [seed for seed in tall if abs(seed.hz) > resolution]
    if not tall:
        return []
    crowding = _crowding(tall, seeds)
    sharpest = min(seed.width_hz for seed in tall) + resolution
    merit = {
        seed: min(seed.height, AMPLE_HEIGHT) ** 0.5
        / (seed.width_hz + resolution) ** 2
        / (0.1 + crowd)
        for seed, crowd in zip(tall, crowding, strict=True)
    }
    ranked = sorted(tall, key=merit.__getitem__, reverse=True)
    widest = WIDEST_RATIO * max(sharpest, 0.6 * (ranked[0].width_hz + resolution))
    names = {
        seed: name
        for name, ppm in _known_singlets(source.fid).items()
        if (seed := _tallest_near(source.fid, tall, ppm)) is not None
    }
    chosen: list[Seed] = []
    for seed in [*names, *ranked]:
        alone = all(abs(seed.hz - other.hz) > MULTIPLET_REACH_HZ for other in chosen)
        if alone and seed.width_hz + resolution <= widest and len(chosen) < MOST_CANDIDATES:
            chosen.append(seed)
    return [_candidate(source, seed, seeds, names.get(seed, "")) for seed in chosen]


def named_candidate(source: Spectrometry, seeds: Sequence[Seed], ppm: float) -> Candidate:
    seed = _tallest_near(source.fid, seeds, ppm)
    if seed is None or seed.height < LEAST_HEIGHT:
        raise RefusedError(
            f"No line within {NAMED_REACH_PPM} ppm of {ppm:g} ppm is tall enough to be a lineshape "
            "reference. Name a strong singlet, or leave the choice to spinzoom."
        )
    return _candidate(source, seed, seeds, "the named reference")


def _known_singlets(fid: Fid) -> dict[str, float]:
    if fid.nucleus != "1H":
        return {}
    return {"TMS, TSP or DSS": 0.0} | ({"CHCl3": 7.26} if fid.solvent.upper() == "CDCL3" else {})


def _tallest_near(fid: Fid, seeds: Sequence[Seed], ppm: float) -> Seed | None:
    near = [seed for seed in seeds if abs(fid.to_ppm(seed.hz) - ppm) < NAMED_REACH_PPM]
    return max(near, key=lambda seed: seed.height, default=None)


def _crowding(tall: Sequence[Seed], seeds: Sequence[Seed]) -> list[float]:
    """How high the tails of all other lines reach under each line, as a share of its height."""
    hz, widths, heights = np.array([(s.hz, s.width_hz, s.height) for s in seeds]).T
    return [
        float(np.sum(heights / np.hypot(1, 2 * (hz - seed.hz) / widths))) / seed.height - 1
        for seed in tall
    ]


def _candidate(source: Spectrometry, seed: Seed, seeds: Sequence[Seed], name: str) -> Candidate:
    width = seed.width_hz
    half = HALF_BAND_IN_WIDTHS * (width + 0.5 / source.fid.duration_s)
    half = max(half, SINGLET_HALF_BAND_HZ if name else 0.0)
    satellites = _silicon_satellites(source.fid, seed, seeds) if name else []
    samples = _decoupled_from_silicon(source.fid) if satellites else None
    band = source.band(seed.hz - half, seed.hz + half, 0.6 * width, samples)
    band = band.with_tolerance(TOLERANCE)
    reach = band.span_hz / 2
    others = [s for s in seeds if 0 < abs(s.hz - seed.hz) < reach and _is_plain(s, seed)]
    shoulders = _shoulders(seed, others, known=bool(name))
    others = [other for other in others if other not in (*shoulders, *satellites)]
    hz, widths = np.array([(s.hz, s.width_hz) for s in (seed, *others)]).T
    lines = with_best_areas(band, Components.of(hz, widths, np.exp(1j * seed.phase)))
    extent = 0.7 * width + max((abs(s.hz - seed.hz) for s in shoulders), default=0.0)
    if name and seed.height > AMPLE_HEIGHT / 2:
        extent = max(extent, SINGLET_EXTENT_HZ)
    return Candidate(seed, Fit(band, lines), extent, name)


def _silicon_satellites(fid: Fid, seed: Seed, seeds: Sequence[Seed]) -> list[Seed]:
    if fid.nucleus != "1H" or abs(fid.to_ppm(seed.hz)) > 2 * NAMED_REACH_PPM:
        return []
    return [
        other
        for other in seeds
        if abs(abs(other.hz - seed.hz) - SILICON_COUPLING_HZ / 2) < 1.0
        and other.height < 2 * SILICON_SHARE * seed.height
    ]


def _decoupled_from_silicon(fid: Fid) -> Complexes:
    """Fitted as free lines, the satellites would trade places with the foot of a poor shape."""
    turns = np.pi * SILICON_COUPLING_HZ * np.arange(fid.points) / fid.sweep_hz
    return fid.samples / (1 - SILICON_SHARE + SILICON_SHARE * np.cos(turns))


def _is_plain(other: Seed, main: Seed) -> bool:
    """Whether a maximum is more than a ripple on the flank of the main line."""
    flank = main.height / (1 + (2 * (other.hz - main.hz) / main.width_hz) ** 2)
    return other.height > 3 * flank or other.height > 0.3 * main.height


def _shoulders(seed: Seed, others: Sequence[Seed], known: bool) -> list[Seed]:
    """Maxima that belong to the line's shape. Couplings would split it evenly instead."""
    close = [other for other in others if abs(other.hz - seed.hz) < SHOULDER_REACH_HZ]
    one_sided = len({other.hz > seed.hz for other in close}) == 1
    uneven = one_sided and all(other.height < 0.8 * seed.height for other in close)
    return close if known or uneven else []
