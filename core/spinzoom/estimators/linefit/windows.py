"""Dividing a spectrum into stretches that are small enough to fit quickly."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from spinzoom.estimators.linefit.seeds import Seed

# Lines whose distance exceeds this many widths affect each other like a baseline does.
APART_IN_WIDTHS = 9.0
MARGIN_IN_WIDTHS = 7.0
# The further the baseline is seen, the less it adds to the errors. A few lines can afford that.
FEW_SEEDS, WIDE_MARGIN_IN_WIDTHS = 2, 11.0
# The cost of a fit grows with the third power of its lines.
MOST_SEEDS = 12


@dataclass(frozen=True)
class Window:
    """The band from `low_hz` to `high_hz` is fitted for the sake of the lines in its core."""

    low_hz: float
    high_hz: float
    core_low_hz: float
    core_high_hz: float
    seeds: tuple[Seed, ...]

    @property
    def width_hz(self) -> float:
        """A width that few of its lines fall below."""
        return float(np.quantile([seed.width_hz for seed in self.seeds], 0.25))

    @property
    def height(self) -> float:
        return max(seed.height for seed in self.seeds)


def divide(seeds: Sequence[Seed], resolution_hz: float) -> list[Window]:
    """Cut sorted seeds into groups at their widest gaps."""
    groups = _groups(tuple(seeds), resolution_hz) if seeds else []
    borders = [-np.inf, *(_border(a[-1], b[0]) for a, b in pairwise(groups)), np.inf]
    windows = []
    for group, (below, above) in zip(groups, pairwise(borders), strict=True):
        margin = WIDE_MARGIN_IN_WIDTHS if len(group) <= FEW_SEEDS else MARGIN_IN_WIDTHS
        low = min(seed.hz - margin * (seed.width_hz + resolution_hz) for seed in group)
        high = max(seed.hz + margin * (seed.width_hz + resolution_hz) for seed in group)
        windows.append(Window(low, high, max(low, below), min(high, above), group))
    return windows


def _groups(seeds: tuple[Seed, ...], resolution_hz: float) -> list[tuple[Seed, ...]]:
    gaps = np.array(
        [
            (b.hz - a.hz) / ((a.width_hz + b.width_hz) / 2 + resolution_hz)
            for a, b in pairwise(seeds)
        ]
    )
    if len(seeds) == 1 or (len(seeds) <= MOST_SEEDS and gaps.max() < APART_IN_WIDTHS):
        return [seeds]
    if gaps.max() < APART_IN_WIDTHS:
        gaps *= np.sqrt(np.hanning(len(gaps) + 2)[1:-1])  # rather halves than slivers
    cut = int(gaps.argmax()) + 1
    return _groups(seeds[:cut], resolution_hz) + _groups(seeds[cut:], resolution_hz)


def _border(below: Seed, above: Seed) -> float:
    return below.hz + (above.hz - below.hz) * below.width_hz / (below.width_hz + above.width_hz)
