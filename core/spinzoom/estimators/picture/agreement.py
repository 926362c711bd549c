"""How far a drawn spectrum is from showing the fitted lines, and no others."""

from dataclasses import dataclass

import numpy as np

from spinzoom.estimators.linefit.components import Components
from spinzoom.estimators.linefit.maxima import Maximum, find_maxima, lorentzian_width
from spinzoom.model.arrays import Reals

# Prominences as a share of the tallest line: one that can be seen, and one taken for a line.
SEEN, BELIEVED = 0.01, 0.12
# A line stands clear once its prominence is this share of its height.
CLEAR = 0.5
# Drawn at this share of its width, a line need be no sharper.
SHARP_ENOUGH = 0.3
# An invented line weighs more than a missed one, and that more than a blunt one.
INVENTED, MISSED, BLUNT = 3.0, 1.5, 0.5
# For the squares of the logarithm of a height, and of an error in position over its leeway.
OUT_OF_PROPORTION, MISPLACED = 3.0, 1.5


@dataclass(frozen=True)
class Verdict:
    fault: float
    """Zero for a perfect picture, and about 1 for each flaw."""
    gain: float
    """The factor that brings the maxima closest to the lines' areas, which LoCapE estimates."""
    misleading: bool
    """Whether a reader would count the lines wrongly."""


def judge(hz: Reals, drawn: Reals, lines: Components) -> Verdict:
    tops = [top for top in find_maxima(drawn, 0.0) if top.prominence > SEEN * drawn.max()]
    gaps = np.abs(lines.hz[:, None] - lines.hz) + np.diag(np.full(len(lines), np.inf))
    leeway = np.minimum(0.45 * gaps.min(axis=1), lines.width_hz / 2)
    size = lines.area / lines.area.max()
    weights = np.sqrt(size)
    matches: dict[int, Maximum] = {}
    flaws = np.full(len(lines), MISSED)
    for row, (place, width) in enumerate(zip(lines.hz, lines.width_hz, strict=True)):
        if near := [top for top in tops if abs(hz[top.index] - place) < leeway[row]]:
            top = matches[row] = max(near, key=lambda top: top.height)
            flaws[row] = MISPLACED * ((hz[top.index] - place) / leeway[row]) ** 2
            flaws[row] += _indistinctness(drawn, top, width / (hz[1] - hz[0]))
    if not matches:
        return Verdict(MISSED * len(lines) + INVENTED, float(lines.area.max() / drawn.max()), True)
    rows = list(matches)
    ratios = np.log([top.height for top in matches.values()] / lines.area[rows])
    usual = np.average(ratios, weights=size[rows])
    flaws[rows] += np.minimum(OUT_OF_PROPORTION * (ratios - usual) ** 2, MISSED)
    gain = float(np.exp(-usual))
    strays = np.array([top.prominence for top in tops if top not in matches.values()])
    strays = strays * gain / (BELIEVED * lines.area.max())
    fault = (weights @ flaws + INVENTED * np.sum(np.minimum(strays, 2) ** 2)) / np.sqrt(
        weights.sum()
    )
    misleading = np.any(strays > 1) or np.any(np.delete(size, rows) > 2 * BELIEVED)
    return Verdict(float(fault), gain, bool(misleading))


def _indistinctness(drawn: Reals, top: Maximum, width_in_points: float) -> float:
    bluntness = lorentzian_width(drawn, top) / width_in_points - SHARP_ENOUGH
    return (
        BLUNT * min(max(bluntness, 0), 1) ** 2
        + max(0, 1 - top.prominence / top.height / CLEAR) ** 2
    )
