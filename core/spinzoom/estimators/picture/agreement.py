"""How far a drawn spectrum is from showing the fitted lines, and no others."""

import numpy as np

from spinzoom.estimators.linefit.components import Components
from spinzoom.estimators.linefit.maxima import find_maxima
from spinzoom.model.arrays import Reals

# The eye takes a maximum for a line from this prominence, as a share of the tallest line.
NOTICED = 0.03
# A line stands clear once its prominence is this share of its height.
CLEAR = 0.5
# An invented line weighs more than a missed one.
INVENTED, MISSED = 3.0, 1.5


def disagreement(hz: Reals, drawn: Reals, lines: Components) -> tuple[float, float]:
    """Zero for a perfect picture and about 1 for each fault; and the gain that fits its heights.

    Heights should be in the proportion of the lines' areas, which is what LoCapE estimates.
    """
    tops = [top for top in find_maxima(drawn, 0.0) if top.prominence > NOTICED * drawn.max() / 3]
    places = np.array([hz[top.index] for top in tops])
    gaps = np.abs(lines.hz[:, None] - lines.hz) + np.diag(np.full(len(lines), np.inf))
    leeway = np.minimum(0.45 * gaps.min(axis=1), lines.width_hz / 2)
    size = lines.area / lines.area.max()
    weights = np.sqrt(size)
    faults, matched, ratios = 0.0, set(), {}
    for row in range(len(lines)):
        near = np.flatnonzero(np.abs(places - lines.hz[row]) < leeway[row])
        if not len(near):
            faults += MISSED * weights[row]
            continue
        top = tops[best := max(near, key=lambda number: tops[number].height)]
        matched.add(best)
        ratios[row] = np.log(top.height / lines.area[row])
        faults += weights[row] * 2 * ((places[best] - lines.hz[row]) / leeway[row]) ** 2
        faults += weights[row] * max(0.0, 1 - top.prominence / top.height / CLEAR) ** 2
    if not ratios:
        return faults + MISSED, float(lines.area.max() / drawn.max())
    rows, logs = list(ratios), np.array(list(ratios.values()))
    mean = np.average(logs, weights=size[rows])
    faults += weights[rows] @ np.minimum(3 * (logs - mean) ** 2, MISSED)
    gain = float(np.exp(-mean))
    strays = np.array([top.prominence for number, top in enumerate(tops) if number not in matched])
    faults += INVENTED * np.sum(
        np.minimum(strays * gain / lines.area.max() / (5 * NOTICED), 2) ** 2
    )
    return float(faults / np.sqrt(weights.sum())), gain
