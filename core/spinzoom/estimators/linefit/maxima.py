"""Prominent maxima of a curve. SciPy has this too, in a module that takes 0.4 s to import."""

from dataclasses import dataclass

import numpy as np

from spinzoom.model.arrays import Reals


@dataclass(frozen=True)
class Maximum:
    index: int
    height: float
    prominence: float


def find_maxima(curve: Reals, least_height: float) -> list[Maximum]:
    inner = curve[1:-1]
    tops = 1 + np.flatnonzero((inner > curve[:-2]) & (inner >= curve[2:]) & (inner > least_height))
    heights, valleys = curve[tops], np.minimum.reduceat(curve, np.r_[0, tops])
    bases = np.maximum(
        _lowest_before(heights, valleys), _lowest_before(heights[::-1], valleys[::-1])[::-1]
    )
    return [
        Maximum(*each)
        for each in zip(tops.tolist(), heights.tolist(), (heights - bases).tolist(), strict=True)
    ]


def _lowest_before(heights: Reals, valleys: Reals) -> Reals:
    """For each maximum, the lowest point on the way back to a taller one."""
    lowest: list[float] = []
    taller: list[tuple[float, float]] = []
    for height, low in zip(heights.tolist(), valleys.tolist(), strict=False):
        while taller and taller[-1][0] <= height:
            low = min(low, taller.pop()[1])
        taller.append((height, low))
        lowest.append(low)
    return np.array(lowest)


def lorentzian_width(curve: Reals, top: Maximum) -> float:
    """In points: that of the Lorentzian which falls as fast as this maximum does."""
    level = top.height - min(top.prominence, top.height) / 2
    extent = 0.0
    for side in (curve[top.index :: -1], curve[top.index :]):
        reach = 16
        while reach < len(side) and side[:reach].min() > level:
            reach *= 8
        below = int(np.argmax(side[:reach] <= level))
        extent += below - (level - side[below]) / (side[below - 1] - side[below])
    return float(extent / np.sqrt(top.height / level - 1))
