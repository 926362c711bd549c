"""Putting lines on ridges, and taking away those that the data do not call for."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from spinzoom.estimators.cupid.band import Band, energy
from spinzoom.estimators.cupid.pencil import normal_equations
from spinzoom.estimators.cupid.ridge import Lines, Ridge
from spinzoom.model.arrays import Mask, Reals

# Lines lie on one ridge if their shifts differ by less than this share of the F2 width.
SAME_SHIFT_SHARE, SAME_SHIFT_HZ = 0.25, (0.45, 2.0)
# A line that is this many times broader than a ridge, and this wide, belongs to something else.
OTHER_WIDTH, BROAD_SIGNAL_HZ = 3.0, 8.0
# The outermost line of a multiplet is its smallest coupling away from the next: at most this.
OUTERMOST_STEP_HZ = 13.0
# The lines of a multiplet lie within this many spreads of its centre. Others are strays.
WIDEST_SPREADS = 2.5
# Lines this many F1 widths apart do not disturb one another's phases.
CLEAR_WIDTHS = 3.0
# What the misfit must rise by when a line is taken away: 4 standard deviations on a ridge, where
# few places were tried, and 5.5 for a line on its own.
ON_RIDGE_GAIN, LONE_GAIN = 16.0, 30.0
# A line that explains less than this share of its ridge's energy only patches the lineshape.
SMALLEST_SHARE = 2e-5
# Real lines depart from the model's shape by up to these shares of their height: next to them,
# and anywhere along F1. A ridge needs some of its energy in lines that are taller than that.
PATCH_SHARE, T1_NOISE_SHARE, CLEAR_SHARE = 0.25, 0.02, 0.3
# A ridge this wide, and this many times broader than one above it, needs this share of its area.
NARROWEST_FOOT_HZ, BROADER, FOOT_SHARE = 5.0, 2.5, 0.15
# The overlap of a multiplet with its mirror image, for a doublet with a roof of 1 to 9.
LEAST_SYMMETRY = 0.6
# A ridge further from absorption than this, in radians, must be that many times taller.
IN_PHASE, OUT_OF_PHASE_DOUBT = 0.7, 5.0


def heights(band: Band, lines: Lines) -> Reals:
    """The length of each line as a vector of data: its matched signal-to-noise ratio."""
    along_t1, along_t2 = band.shapes(lines.f1_poles, lines.f2_poles)
    lengths = np.linalg.norm(along_t1, axis=1) * np.linalg.norm(along_t2, axis=1)
    return abs(lines.amplitudes) * lengths


def strength(band: Band, ridge: Ridge) -> float:
    """The signal-to-noise ratio of the whole ridge."""
    return float(np.sqrt(energy(band.model(Lines.of([ridge])))))


def same_shift_hz(ridge: Ridge) -> float:
    return min(max(SAME_SHIFT_SHARE * ridge.f2_width_hz, SAME_SHIFT_HZ[0]), SAME_SHIFT_HZ[1])


def gathered(band: Band, ridges: Sequence[Ridge]) -> list[Ridge]:
    """Each ridge joined to a stronger one with its shift, if there is one."""
    hosts: list[Ridge] = []
    for guest in sorted(ridges, key=band.rough_strength, reverse=True):
        if not _join(band, hosts, guest):
            hosts.append(guest)
    return hosts


def _join(band: Band, hosts: list[Ridge], guest: Ridge) -> bool:
    for fold_hz in (0.0, -math.copysign(band.f1_sweep_hz, guest.offsets_hz[0])):
        for k, host in enumerate(hosts):
            if abs(guest.shift_hz - fold_hz - host.shift_hz) > same_shift_hz(host):
                continue
            offsets_hz = guest.offsets_hz + fold_hz
            if _alike(host, guest) and (not fold_hz or _continues(host, offsets_hz)):
                areas = np.concatenate([host.line_areas, guest.line_areas])
                # Lines that are far too broad stand for several, so the sharper width wins.
                blurred = (
                    host.f1_width_hz > OTHER_WIDTH * guest.f1_width_hz and len(guest.offsets_hz) > 2
                )
                model = guest if blurred and not fold_hz else host
                hosts[k] = model.with_lines(np.concatenate([host.offsets_hz, offsets_hz]), areas)
                return True
    return False


def clear_of(ridge: Ridge, offsets_hz: Reals) -> Mask:
    """Which of these offsets lie well apart from all lines of the ridge."""
    gaps_hz = abs(offsets_hz[:, None] - ridge.offsets_hz).min(axis=1)
    return gaps_hz > CLEAR_WIDTHS * max(ridge.f1_width_hz, 1.0)


def _alike(host: Ridge, guest: Ridge) -> bool:
    opposite = math.cos(host.phase - guest.phase) < -math.cos(IN_PHASE)
    if opposite and clear_of(host, guest.offsets_hz).all():
        return False  # Such as the outer lines of a strong coupling artefact
    sharper, broader = sorted((host.f2_width_hz, guest.f2_width_hz))
    return broader < max(OTHER_WIDTH * sharper, BROAD_SIGNAL_HZ)


def _continues(host: Ridge, offsets_hz: Reals) -> bool:
    """Whether these could be its outer lines, which were folded in from beyond the F1 sweep."""
    extent_hz = min(abs(host.offsets_hz).max(), WIDEST_SPREADS * host.spread_hz)
    return bool(abs(offsets_hz).max() < extent_hz + min(extent_hz, OUTERMOST_STEP_HZ))


def without_patches(band: Band, ridges: Sequence[Ridge], refined: bool) -> list[Ridge]:
    """Drop the ridges that only mend the shape of a stronger one, or follow its t1 noise.

    Only if they are `refined` can their phases and widths be held against them.
    """
    ridges = [ridge for ridge in ridges if not (refined and is_foot(ridge, ridges))]
    if len(ridges) < 2:
        return list(ridges)
    lines = Lines.of(ridges)
    counts = [len(ridge.offsets_hz) for ridge in ridges]
    owner = np.repeat(np.arange(len(ridges)), counts)
    likeness, tall = [], abs(lines.amplitudes)
    for shapes in (band.f1_shapes(lines.f1_poles), band.f2_shapes(lines.f2_poles)):
        lengths = np.linalg.norm(shapes, axis=1)
        likeness.append(abs(shapes.conj() @ shapes.T / np.outer(lengths, lengths)) ** 2)
        tall = tall * lengths
    strengths = np.bincount(owner, tall**2)
    stronger = strengths[owner] > strengths[owner, None]
    doubt = np.array(
        [1 if in_phase(ridge) or not refined else OUT_OF_PHASE_DOUBT for ridge in ridges]
    )[owner]
    cover = likeness[1] * (PATCH_SHARE * doubt[:, None] * likeness[0] + T1_NOISE_SHARE)
    shadows = np.sqrt((stronger * cover**2) @ tall**2)
    clear = np.bincount(owner, tall**2 * (tall > shadows)) > CLEAR_SHARE * strengths
    return [ridge for ridge, keep in zip(ridges, clear, strict=True) if keep]


def is_foot(ridge: Ridge, ridges: Sequence[Ridge]) -> bool:
    """Whether it is a broad patch under sharper signals, and no broad signal of its own."""
    if ridge.f2_width_hz < NARROWEST_FOOT_HZ:
        return False
    place_hz = ridge.shift_hz + ridge.offsets_hz[0]
    above = [
        other.area
        for other in ridges
        if BROADER * other.f2_width_hz < ridge.f2_width_hz
        and abs(other.shift_hz - place_hz) < 2 * (ridge.f2_width_hz + other.spread_hz)
    ]
    if not above:
        return False
    return ridge.area < FOOT_SHARE * max(above) or not (in_phase(ridge) and symmetric(ridge))


def symmetric(ridge: Ridge) -> bool:
    """First-order multiplets are symmetric about f1 = 0, apart from a roof."""
    blur_hz = max(0.6, 0.6 * ridge.f1_width_hz)
    places = np.linspace(-1, 1, 161) * (abs(ridge.offsets_hz).max() + 3 * blur_hz)
    profile = (
        np.exp(-0.5 * ((places[:, None] - ridge.offsets_hz) / blur_hz) ** 2) @ ridge.line_areas
    )
    return bool(np.sqrt(profile * profile[::-1]).sum() > LEAST_SYMMETRY * profile.sum())


def in_phase(ridge: Ridge) -> bool:
    return bool(np.cos(ridge.phase) > np.cos(IN_PHASE))


def pruned(band: Band, ridges: Sequence[Ridge]) -> list[Ridge]:
    """Areas fitted anew, after taking away negative and needless lines one at a time."""
    if not ridges:
        return []
    gram, overlaps = _area_equations(band, ridges)
    owner = np.repeat(np.arange(len(ridges)), [len(ridge.areas) for ridge in ridges])
    scale = 1 / np.sqrt(gram.diagonal() + 1e-30)
    inverse = np.linalg.inv(gram * np.outer(scale, scale) + 1e-8 * np.eye(len(gram)))
    sizes, kept = inverse @ (overlaps * scale), np.ones(len(gram), bool)
    # A line far outside the band shows only its tail, which tells nothing about it.
    for hidden in np.flatnonzero(_hidden(band, ridges)):
        sizes, inverse = _without(hidden, sizes, inverse)
        kept[hidden] = False
    energies = np.maximum.reduceat((overlaps * scale) ** 2, np.unique(owner, return_index=True)[1])
    while kept.any():
        alone = np.bincount(owner, kept)[owner] < 2
        needed = np.maximum(
            np.where(alone, LONE_GAIN, ON_RIDGE_GAIN), SMALLEST_SHARE * energies[owner]
        )
        gains = sizes * abs(sizes) / np.where(kept, inverse.diagonal(), 1)
        worst = np.argmin(np.where(kept, gains / needed, np.inf))
        if gains[worst] >= needed[worst]:
            break
        sizes, inverse = _without(worst, sizes, inverse)
        kept[worst] = False
    areas, left = sizes * scale, []
    for k, ridge in enumerate(ridges):
        own = kept[owner == k]
        if own.any():
            spacings = ridge.spacings_hz[own] if ridge.spins is None else ridge.spacings_hz
            left.append(replace(ridge, spacings_hz=spacings, areas=areas[owner == k][own]))
    return left


def _hidden(band: Band, ridges: Sequence[Ridge]) -> Mask:
    """For each of the `areas`, whether it belongs to a free line beyond the band."""
    places = np.concatenate(
        [r.shift_hz + (r.offsets_hz if r.spins is None else np.zeros(1)) for r in ridges]
    )
    return (places < band.hz[0] - 2 * band.step_hz) | (places > band.hz[-1] + 2 * band.step_hz)


def _without(index: np.intp, sizes: Reals, inverse: Reals) -> tuple[Reals, Reals]:
    """A least-squares solution and its inverse matrix, with one unknown held at zero."""
    column = inverse[index] / inverse[index, index]
    return sizes - column * sizes[index], inverse - column[:, None] * inverse[index]


def _area_equations(band: Band, ridges: Sequence[Ridge]) -> tuple[Reals, Reals]:
    """The normal equations for all `areas`, with phases and poles held."""
    unit = Lines.of([replace(ridge, areas=np.ones_like(ridge.areas)) for ridge in ridges])
    gram, overlaps = normal_equations(band, unit.f1_poles, unit.f2_poles)
    gram = (unit.amplitudes.conj()[:, None] * gram * unit.amplitudes).real
    counts = [[1] * len(r.areas) if r.spins is None else [len(r.offsets_hz)] for r in ridges]
    firsts = np.cumsum([0, *np.concatenate(counts)[:-1]])
    gram = np.add.reduceat(np.add.reduceat(gram, firsts, axis=0), firsts, axis=1)
    return gram, np.add.reduceat((unit.amplitudes.conj() * overlaps).real, firsts)
