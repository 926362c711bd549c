"""The water in a solvent, whose line moves and widens as it exchanges with the compound."""

import math
from collections.abc import Iterator

from spinzoom.estimators.sample.claims import Claim, Take
from spinzoom.estimators.sample.naming import (
    Frame,
    Match,
    covering_claims,
    lines_within,
    place_cost,
    together,
)
from spinzoom.estimators.sample.pieces import Evidence
from spinzoom.estimators.sample.solvents import Solvent
from spinzoom.estimators.sample.statement import is_split

# The shares of samples in which water can be found, in a dry solvent and in one that draws it.
WITH_WATER, WET_WITH_WATER = 0.7, 0.95
# Its area in protons: the median, and the spread of the logarithm.
WATER_AMOUNT, PROTIC_AMOUNT = (1.8, 1.5), (15.0, 2.5)
# A solvent in which water lies below this shift hardly dissolves it.
HYGROSCOPIC_PPM, DRY_AMOUNT = 2.0, (0.5, 1.15)
# Saturated with water, it seldom has more than so many times the area of its own residual signal.
SATURATED = 2.5
# Sharp water lies this near to its place, in ppm. Exchange with the solute widens the line and
# moves it, by about so many ppm for each hertz of width, up to a limit.
WATER_SPREAD, WATER_DRIFT, MOST_WATER_DRIFT = 0.025, 0.005, 0.14


def _is_dry(solvent: Solvent) -> bool:
    return not solvent.protic and (solvent.water_ppm or 0) < HYGROSCOPIC_PPM


def water_share(solvent: Solvent) -> float:
    return WITH_WATER if _is_dry(solvent) else WET_WITH_WATER


def water_claims(
    evidence: Evidence, frame: Frame, ppm: float, residual_area: float
) -> Iterator[Claim]:
    mhz, is_protic = evidence.mhz, frame.solvent.protic
    prior = math.log(1 / water_share(frame.solvent) - 1)
    amount = PROTIC_AMOUNT if is_protic else WATER_AMOUNT
    most_area = math.inf
    if _is_dry(frame.solvent):
        amount, most_area = DRY_AMOUNT, SATURATED * residual_area or math.inf
    found = list(lines_within(evidence, ppm * mhz, WATER_SPREAD * mhz))
    for each in evidence.near(ppm * mhz, 0.5 * mhz):
        extent_hz = max(each.width_hz, 2.5 * each.spread_hz)
        # Water is a Lorentzian line, but one that was suppressed may look like anything.
        look = 2.5 * math.log1p((2.5 * each.spread_hz / (each.width_hz + 8 * is_protic)) ** 4)
        look += math.log(0.25 if each.signal.broad else 0.35) + 0.5 * math.log1p(
            (each.width_hz / 70) ** 4
        )
        if each.is_pinned or look > 3 or (is_split(each) and not is_protic):
            continue
        drift = min(WATER_DRIFT * max(extent_hz - evidence.usual_width_hz, 0), MOST_WATER_DRIFT)
        hz, spread_hz = ppm * mhz, (WATER_SPREAD + 0.03 * is_protic) * mhz
        # Exchange with OH and NH moves the line to higher shifts only.
        wider = 1 + drift * mhz / spread_hz
        if each.hz > hz or is_protic:
            spread_hz *= wider
            look += math.log((1 + wider) / 2 / wider)
        else:
            look += math.log((1 + wider) / 2)
        found.append(
            Match(
                (Take(each),),
                each.area,
                each.hz,
                place_cost(evidence, each.hz - hz, spread_hz) + look,
            )
        )
        # Water often stands on a foot of its own, or is fitted as several lines.
        reach_hz = extent_hz + (15 if is_protic else 0)
        around = [
            other
            for other in evidence.near(each.hz, max(reach_hz, 30))
            if other is each
            or (
                other.area < each.area
                and not other.signal.couplings_hz
                and abs(other.hz - each.hz) < max(reach_hz, other.width_hz / 2)
            )
        ]
        if len(around) > 1:
            match = together(evidence, around, hz, spread_hz)
            found.append(match._replace(cost=match.cost + look))
    largest = sorted((each for each in found if each.cost < 0), key=lambda each: -each.area)
    likeliest = sorted(found, key=lambda each: each.cost)
    reason = "It lies where the solvent's water does."
    for takes, area, _, cost in dict.fromkeys((*largest[:3], *likeliest[:3])):
        excess = min(math.log(max(area / most_area, 1)) ** 2 * 2, 3.0)
        yield Claim("impurity", "water", takes, prior + cost + excess, reason, area, amount)
    yield from covering_claims(evidence, ppm, Claim("impurity", "water", (), prior), amount)
