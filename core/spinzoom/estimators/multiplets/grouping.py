"""Which lines could belong to one multiplet."""

from collections.abc import Iterator

import numpy as np

from spinzoom.estimators.linefit.components import Components
from spinzoom.estimators.linefit.survey import Survey
from spinzoom.model.arrays import Indices, Mask, Reals

# The largest usual coupling. Other nuclei are mostly decoupled, so their lines stand alone.
LARGEST_COUPLING_HZ = {"1H": 20.0, "19F": 30.0, "31P": 30.0}
# The outer lines of a septet are 5% of its middle one.
LEAST_SHARE = 0.035
# A broad line, such as an OH, does not join a multiplet of lines this much sharper.
WIDTH_RATIO = 2.6
# Lines below this share of a multiplet, and within so many widths, are impurities or its foot.
MINOR_SHARE, SHADOW_IN_WIDTHS = 0.1, 8.0
IMPURITY_SHARES = (0.2, 0.35)
# A gap parts multiplets if it is this much wider than all others, and so far from any line.
WIDER_GAP, CLEARANCE_IN_WIDTHS = 1.25, 1.1
# The correlation with its mirror image above which a chain is not cut.
LIKENESS = 0.85
WIDEST_IN_COUPLINGS = 2.5


def reach_hz(nucleus: str) -> float:
    """The widest gap that is taken for a coupling."""
    return LARGEST_COUPLING_HZ.get(nucleus, 0.0)


def with_whole_multiplets(low_hz: float, high_hz: float, survey: Survey) -> tuple[float, float]:
    """Wider limits, so that a multiplet which these cut is not read from a part of its lines."""
    reach = reach_hz(survey.source.fid.nucleus)
    inside = [seed for seed in survey.seeds if low_hz <= seed.hz <= high_hz]
    limits = [low_hz - reach, high_hz + reach]
    for side, sign in enumerate((-1, 1)) if inside else ():
        edge = last = inside[-side]
        for seed in survey.seeds[::sign]:
            near = 0 < sign * (seed.hz - last.hz) <= reach and seed.height > 0.1 * edge.height
            if near and abs(seed.hz - edge.hz) < WIDEST_IN_COUPLINGS * reach:
                last = seed
        limits[side] = sign * max(sign * limits[side], sign * last.hz)
    return limits[0], limits[1]


def clusters(lines: Components, nucleus: str) -> list[Indices]:
    """Chains of lines, each in order of frequency. Minor lines among them are in none."""
    hz, widths, heights = lines.hz, lines.width_hz, lines.heights
    left = np.argsort(hz)
    found = []
    while len(left):
        tallest = left[heights[left].argmax()]
        ratios = widths[left] / widths[tallest]
        broad = np.maximum(widths[left], widths[tallest]) > reach_hz(nucleus) / 2
        foreign = broad & ((ratios > WIDTH_RATIO) | (ratios < 1 / WIDTH_RATIO))
        kin = left[~foreign & (heights[left] >= LEAST_SHARE * heights[tallest])]
        reach = max(reach_hz(nucleus), 0.8 * widths[tallest])
        chains = np.split(kin, 1 + np.flatnonzero(np.diff(hz[kin]) > reach))
        chain = next(chain for chain in chains if tallest in chain)
        found.append(chain)
        margin = min(SHADOW_IN_WIDTHS * widths[tallest], reach)
        near = (hz[left] > hz[chain[0]] - margin) & (hz[left] < hz[chain[-1]] + margin)
        minor = lines.area[left] < MINOR_SHARE * lines.area[chain].sum()
        left = left[~(np.isin(left, chain) | (near & minor))]
    return found


def major(lines: Components) -> Mask:
    """All but the lines that are small, alone and together, beside the rest."""
    heights = lines.heights
    small = heights < 2 * MINOR_SHARE * heights.max()
    return (
        ~small
        if lines.area[small].sum() < 1.5 * MINOR_SHARE * lines.area.sum()
        else np.ones_like(small)
    )


def tall_cores(lines: Components) -> Iterator[Mask]:
    """The tall lines of a chain, by a strict and a looser measure of what is an impurity."""
    heights = lines.heights
    for share in IMPURITY_SHARES:
        tall = heights > share * heights.max()
        dominant = lines.area[tall].sum() > 0.6 * lines.area.sum()
        if 2 < tall.sum() < len(tall) and dominant and not has_wings(lines[tall], lines[~tall]):
            yield tall


def has_wings(core: Components, others: Components) -> bool:
    """Whether two of the others flank the core alike, as the outer lines of an AB quartet do."""
    offsets = others.hz - (core.hz[0] + core.hz[-1]) / 2
    outside = np.abs(offsets) > np.ptp(core.hz) / 2 + core.width_hz.min() / 2
    offsets, areas = offsets[outside], others.area[outside]
    mirrored = np.abs(offsets[:, None] + offsets) < np.median(core.width_hz) / 2
    return bool(np.any(mirrored & (areas[:, None] < 2 * areas) & (areas < 2 * areas[:, None])))


def is_symmetric(lines: Components, nucleus: str) -> bool:
    """Whether a chain looks like its mirror image. It then is one multiplet, however complex."""
    tall = major(lines)
    main = lines if has_wings(lines[tall], lines[~tall]) else lines[tall]
    if len(main) < 3 or np.ptp(main.hz) > WIDEST_IN_COUPLINGS * reach_hz(nucleus):
        return False
    blur = max(1.5 * float(np.median(main.width_hz)), np.ptp(main.hz) / 25)
    offsets = main.hz - (main.hz[0] + main.hz[-1]) / 2

    def overlap(others: Reals) -> float:
        return float(main.area @ np.exp(-(((offsets[:, None] - others) / blur) ** 2)) @ main.area)

    return overlap(-offsets) > LIKENESS * overlap(offsets)


def clear_gap(lines: Components, nucleus: str) -> float | None:
    """A frequency at which a chain clearly falls apart, if it does."""
    heights = lines.heights
    tall = lines.hz[heights > 2 * MINOR_SHARE * heights.max()]
    middles = (lines.hz[:-1] + lines.hz[1:]) / 2
    clearance = np.min(np.abs(middles[:, None] - lines.hz) / lines.width_hz, axis=1)
    for hz in (tall, lines.hz):
        gaps = np.diff(hz)
        if not len(gaps):
            continue
        cut = int(gaps.argmax())
        runner_up = min(np.delete(gaps, cut).max(initial=0.0), reach_hz(nucleus) / WIDER_GAP)
        room = clearance * ((middles > hz[cut]) & (middles < hz[cut + 1]))
        if gaps[cut] > WIDER_GAP * runner_up and room.max() > CLEARANCE_IN_WIDTHS:
            return float(middles[room.argmax()])
    return None
