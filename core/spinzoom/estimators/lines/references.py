"""Choosing the lines from which the shared lineshape might be learnt."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from spinzoom.estimators.fitting.band import Band, Transform
from spinzoom.estimators.fitting.fit import Fit, refine_in_blocks
from spinzoom.estimators.fitting.fit_kernels import LORENTZIAN
from spinzoom.estimators.fitting.lineshape import Lineshape
from spinzoom.estimators.fitting.seeds import DISTINCT, Seed, lines_from
from spinzoom.estimators.fitting.shape_fit import refine_reference
from spinzoom.estimators.fitting.table import HZ, WIDTH
from spinzoom.estimators.fitting.weighting import Expectation, longest_s, weigh
from spinzoom.estimators.sample.solvents import solvent_named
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
# A step of the field gives every line a companion, which may be this far away.
COMPANION_REACH_HZ = 10.0
# A tall, known singlet has the signal to show the shape in detail this far out.
SINGLET_EXTENT_HZ = 1.5
# Its band holds the silicon satellites, and a foot that may be far wider than its tip.
SINGLET_HALF_BAND_HZ = 10.0
# The width for which its band is cut, and the share of its height at which its foot ends.
SINGLET_SETTLING_HZ, FOOT_SHARE = 6.0, 0.15
# Lines this close may belong to one multiplet, so their agreement would prove nothing.
MULTIPLET_REACH_HZ = 25.0
# This share of a line counts as noise. One very tall reference then cannot outweigh the others, nor
# the start of its FID the tail.
SHAPE_ERROR = 0.003
MOST_NEIGHBOURS = 7
# A neighbour below this share of its height, at the edge of the band, leaves its shape alone.
NEGLIGIBLE = 0.003
# Spectra are often referenced no better than this.
NAMED_REACH_PPM = 0.05
# Trimethylsilyl protons couple to the 4.7% of silicon that is 29Si.
SILICON_COUPLING_HZ = 6.6
SILICON_SHARE = 0.047


@dataclass(frozen=True, eq=False)
class Candidate:
    seed: Seed
    fit: Fit
    """The line and its neighbours, fitted as Lorentzians. The line comes first."""
    extent_hz: float
    name: str
    """Empty unless the line is known to be a singlet."""


def automatic_candidates(fid: Fid, spectrum: Transform, seeds: Sequence[Seed]) -> list[Candidate]:
    """Known singlets, and then the sharpest of the tall lines that stand alone."""
    tall = [s for s in seeds if s.height > LEAST_HEIGHT and s.distinctness > DISTINCT]
    resolution = 0.5 / fid.duration_s
    # At the carrier lie the receiver's offset and the remains of a suppressed solvent.
    tall = [seed for seed in tall if abs(seed.hz) > resolution]
    if not tall:
        return []
    sharpest = min(seed.width_hz for seed in tall) + resolution
    crowding = _crowding(tall, seeds)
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
        for name, ppm in _known_singlets(fid).items()
        if (seed := _tallest_near(fid, tall, ppm)) is not None
        # A singlet among the lines of a multiplet cannot show which of them are its own.
        and (name != "CHCl3" or not _has_close_neighbours(seed, seeds))
    }
    chosen: list[Seed] = []
    for seed in [*names, *ranked]:
        alone = all(abs(seed.hz - other.hz) > MULTIPLET_REACH_HZ for other in chosen)
        if alone and seed.width_hz + resolution <= widest and len(chosen) < MOST_CANDIDATES:
            chosen.append(seed)
    step_hz = _field_step_hz(tall, seeds, list(names))
    if step_hz:
        chosen = [seed for seed in chosen if not _companion(seed, seeds, -step_hz, taller=True)]
    found = [
        _candidate(fid, spectrum, seed, seeds, names.get(seed, ""), step_hz) for seed in chosen
    ]
    return [each for each in found if _is_a_line(each)]


def _is_a_line(candidate: Candidate) -> bool:
    """The fit of a mere ripple leaves its maximum, and takes up the tail of a neighbour."""
    seed, row = candidate.seed, candidate.fit.table[0]
    return bool(abs(row[HZ] - seed.hz) < seed.width_hz / 2 and row[WIDTH] < 2 * seed.width_hz)


def named_candidate(fid: Fid, spectrum: Transform, seeds: Sequence[Seed], ppm: float) -> Candidate:
    seed = _tallest_near(fid, seeds, ppm)
    if seed is None or seed.height < LEAST_HEIGHT:
        raise RefusedError(
            f"No line within {NAMED_REACH_PPM} ppm of {ppm:g} ppm is tall enough to be a lineshape "
            "reference. Name a strong singlet, or leave the choice to spinzoom."
        )
    return _candidate(fid, spectrum, seed, seeds, "the named reference", 0.0)


def _known_singlets(fid: Fid) -> dict[str, float]:
    if fid.nucleus != "1H":
        return {}
    return {"TMS, TSP or DSS": 0.0} | (
        {"CHCl3": 7.26} if solvent_named(fid.solvent).name == "CDCl3" else {}
    )


def _has_close_neighbours(seed: Seed, seeds: Sequence[Seed]) -> bool:
    near = [
        other
        for other in seeds
        if SHOULDER_REACH_HZ < abs(other.hz - seed.hz) < SINGLET_HALF_BAND_HZ
    ]
    return (
        sum(other.area > 0.15 * seed.area and other.distinctness > DISTINCT / 2 for other in near)
        > 1
    )


def _tallest_near(fid: Fid, seeds: Sequence[Seed], ppm: float) -> Seed | None:
    near = [seed for seed in seeds if abs(fid.to_ppm(seed.hz) - ppm) < NAMED_REACH_PPM]
    return max(near, key=lambda seed: seed.height, default=None)


def _crowding(tall: Sequence[Seed], seeds: Sequence[Seed]) -> list[float]:
    """How high the tails of all other lines reach under each line, as a share of its height."""
    hz, widths, heights = np.array([(s.hz, s.width_hz, s.height) for s in seeds]).T
    own_hz, own_heights = np.array([(seed.hz, seed.height) for seed in tall]).T
    tails = heights / np.sqrt(1 + (2 * (hz - own_hz[:, None]) / widths) ** 2)
    return list(tails.sum(axis=1) / own_heights - 1)


def _field_step_hz(tall: Sequence[Seed], seeds: Sequence[Seed], singlets: Sequence[Seed]) -> float:
    """The offset of a lesser companion that nearly all of the tallest lines have, or zero.

    A coupling would split lines evenly, and not those that are known to be singlets.
    """
    tallest = sorted(tall, key=lambda seed: -seed.height)[: 2 * MOST_CANDIDATES]
    top = singlets[0] if singlets else tallest[0]
    for other in sorted(seeds, key=lambda seed: -seed.height):
        step_hz = other.hz - top.hz
        if abs(step_hz) < COMPANION_REACH_HZ and _companion(top, [other], step_hz):
            own = [s for s in {*tallest, *singlets} if not _companion(s, seeds, -step_hz, True)]
            doubled = [seed.hz for seed in own if _companion(seed, seeds, step_hz)]
            apart = np.count_nonzero(np.diff(sorted(doubled)) > MULTIPLET_REACH_HZ)
            if len(doubled) >= 0.8 * len(own) and apart >= (1 if singlets else 3):
                return step_hz
    return 0.0


def _companion(seed: Seed, seeds: Sequence[Seed], offset_hz: float, taller: bool = False) -> bool:
    low, high = (1 / 0.8, 1 / 0.08) if taller else (0.08, 0.8)
    return any(
        abs(other.hz - seed.hz - offset_hz) < 0.3 * seed.width_hz
        and low < other.height / seed.height < high
        for other in seeds
    )


def _candidate(
    fid: Fid, spectrum: Transform, seed: Seed, seeds: Sequence[Seed], name: str, step_hz: float
) -> Candidate:
    width = seed.width_hz
    half = HALF_BAND_IN_WIDTHS * (width + 0.5 / fid.duration_s)
    half = max(half, SINGLET_HALF_BAND_HZ if name else 0.0, 2 * abs(step_hz))
    # A known singlet shows its foot too, for which the band must settle early.
    settling_hz = max(3 * width, SINGLET_SETTLING_HZ) if name else width
    band = spectrum.band(seed.hz - half, seed.hz + half, settling_hz, longest_s(0.6 * width))
    others = [s for s in seeds if 0 < abs(s.hz - seed.hz) < half + band.flank_hz]
    satellites = _silicon_satellites(fid, seed, others) if name else []
    if satellites:
        # Fitted as free lines, they would trade places with the foot of a poor shape.
        turns = np.pi * SILICON_COUPLING_HZ * band.times
        band = band.with_samples(band.samples / (1 - SILICON_SHARE * (1 - np.cos(turns))))
    if step_hz:
        others = [other for other in others if not _companion(other, seeds, -step_hz, True)]
    others = [other for other in others if _is_own_line(other, seed) and other not in satellites]
    foot_hz = _foot_hz(band, seed, abs(fid.to_ppm(seed.hz)) < NAMED_REACH_PPM) if name else 0.0
    shoulders = _shoulders(seed, others, known=bool(name))
    shoulders += [other for other in others if abs(other.hz - seed.hz) < foot_hz]
    others = [other for other in others if other not in shoulders]
    others = [
        other
        for other in others
        if other.height > NEGLIGIBLE * seed.height * abs(other.hz - seed.hz) / half
    ]
    others.sort(key=lambda other: -other.height / (1 + abs(other.hz - seed.hz) / half) ** 4)
    near, far = others[:MOST_NEIGHBOURS], others[MOST_NEIGHBOURS:]
    expected = Expectation(Lineshape(), 0.8 * width, 6 * width + 4, seed.phase, 0.0)
    table = lines_from([seed, *near, *sorted(far)])
    if far:
        table = refine_in_blocks(weigh(band, expected), table, LORENTZIAN, 4).table
        table, distant = np.split(table, [1 + len(near)])
        band = band.with_samples(band.samples - expected.shape.in_band(distant, band))
    weighted = weigh(band, expected, shape_error=SHAPE_ERROR)
    extent = 0.7 * width + max([abs(step_hz), *(abs(s.hz - seed.hz) for s in shoulders)])
    if name and seed.height > AMPLE_HEIGHT / 2:
        extent = max(extent, SINGLET_EXTENT_HZ, foot_hz - 1.5 * width)
    return Candidate(seed, refine_reference(weighted, table, LORENTZIAN, 3), extent, name)


def _foot_hz(band: Band, seed: Seed, alone: bool) -> float:
    """How far the singlet's foot reaches. Unless it is known to be `alone`, a valley ends it."""
    size = 4 * len(band.times)
    curve = np.abs(
        np.fft.fft(
            band.samples * np.tanh(band.times * SINGLET_HALF_BAND_HZ) * np.exp(-band.times), size
        )
    )
    top, step_hz = round((seed.hz - band.centre_hz) * size / band.rate_hz), band.rate_hz / size
    reaches = []
    for side in (-1, 1):
        flank = curve.take(
            top + side * np.arange(max(int(SINGLET_HALF_BAND_HZ / step_hz), 1)), mode="wrap"
        )
        own = flank > FOOT_SHARE * flank.max()
        if not alone:
            own &= flank < 1.6 * np.minimum.accumulate(flank) + 0.3 * flank[0]
            own = np.minimum.accumulate(own)
        reaches.append(step_hz * np.flatnonzero(np.r_[True, own])[-1])
    return float(max(reaches))


def _silicon_satellites(fid: Fid, seed: Seed, seeds: Sequence[Seed]) -> list[Seed]:
    if fid.nucleus != "1H" or abs(fid.to_ppm(seed.hz)) > 2 * NAMED_REACH_PPM:
        return []
    return [
        other
        for other in seeds
        if abs(abs(other.hz - seed.hz) - SILICON_COUPLING_HZ / 2) < 1.0
        and other.height < 2 * SILICON_SHARE * seed.height
    ]


def _is_own_line(other: Seed, main: Seed) -> bool:
    """Whether a maximum is more than a ripple on the flank of the main line."""
    flank = main.height / (1 + (2 * (other.hz - main.hz) / main.width_hz) ** 2)
    return other.height > 3 * flank or other.height > 0.3 * main.height


def _shoulders(seed: Seed, others: Sequence[Seed], known: bool) -> list[Seed]:
    """Maxima that belong to the line's shape. Couplings would split it evenly instead."""
    close = [other for other in others if abs(other.hz - seed.hz) < SHOULDER_REACH_HZ]
    one_sided = len({other.hz > seed.hz for other in close}) == 1
    uneven = one_sided and all(other.height < 0.8 * seed.height for other in close)
    return close if known or uneven else []
