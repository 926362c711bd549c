"""The solvent's own signals, its water and the reference, which together fix the ppm scale."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import product

from spinzoom.estimators.patterns.listing import DEUTERIUM_PATTERNS
from spinzoom.estimators.sample.claims import Claim
from spinzoom.estimators.sample.deuterium import blunt_cost, comb, deuterium_matches, with_remnants
from spinzoom.estimators.sample.naming import (
    Frame,
    covering_claims,
    matches,
    singlet_cost,
    substance_claims,
)
from spinzoom.estimators.sample.pieces import Evidence
from spinzoom.estimators.sample.solvents import SOLVENTS, Residual, Solvent
from spinzoom.estimators.sample.substances import DSS_CHAIN, USUAL_SPREAD_PPM, Resonance, Substance
from spinzoom.estimators.sample.water import PROTIC_AMOUNT, water_claims, water_share

# All in units of a shift's usual spread. The lock alone sets the axis to about the first of these.
USUAL_OFFSET, LARGEST_OFFSET, LARGEST_IN_ANOTHER_SOLVENT = 3.0, 100.0, 12.0
# The cost of an axis that needs no offset, and the least cost of one that does.
CALIBRATED_COST, OFFSET_COST = 0.9, 1.5
# The share of data sets that name the wrong solvent.
WRONG_SOLVENT = 0.04
# No solvent is supposed unasked that is rarer than this. If the lock had the wrong one, the axis
# is far off, and the operator has nearly always mended that.
RARE_SOLVENT, NOT_REFERENCED_COST = 0.01, 2.0
# So many frames are looked at. Those of another solvent get a lead, since its water speaks too.
MOST_FRAMES, OTHER_LEAD = 6, 4.0
# A piece with this share of the usual area is half as telling as a large one.
FAINT = 0.02
# The shares of samples in which the solvent and a reference can be found.
WITH_SOLVENT, WITH_TMS, WITH_AQUEOUS_REFERENCE = 0.93, 0.35, 0.7
# Their areas in protons or carbons: the median, and the spread of the logarithm.
SOLVENT_AMOUNTS = {"1H": (0.5, 1.6), "13C": (10.0, 2.0)}
REFERENCE_AMOUNT = (0.05, 2.2)


def frames(evidence: Evidence) -> list[Frame]:
    """The likeliest few solvents, each with an offset that its signal or a reference suggests."""
    stated, unit = evidence.stated_solvent, USUAL_SPREAD_PPM.get(evidence.nucleus)
    usual = [Frame(stated, each, CALIBRATED_COST) for each in {0.0, stated.lock_offset_ppm}]
    if unit is None:
        return usual[:1]

    def offset_cost(offset_ppm: float) -> float:
        far = 4 * (offset_ppm / unit / LARGEST_OFFSET) ** 4
        return OFFSET_COST + math.log1p((offset_ppm / unit / USUAL_OFFSET) ** 2) + far

    found = [
        (cost + look, Frame(stated, offset, cost))
        for residual in (Residual(0.0), *stated.residuals.get(evidence.nucleus, ()))
        for offset, look in _offsets(evidence, residual, LARGEST_OFFSET * unit)
        for cost in [min(offset_cost(offset - each.offset_ppm) for each in usual)]
    ]
    # A name that we do not know, such as that of a juice, may stand for anything.
    may_be_wrong = stated.residuals or stated.water_ppm or not stated.name
    for other in SOLVENTS:
        if other is not stated and other.frequency > RARE_SOLVENT and may_be_wrong:
            prior = -math.log(other.frequency * (WRONG_SOLVENT if stated.name else 1))
            prior += _absence_cost(other, evidence.nucleus) - _absence_cost(
                stated, evidence.nucleus
            )
            for residual, centre in product(
                other.residuals.get(evidence.nucleus, ())[-1:], {0.0, _lock_error(stated, other)}
            ):
                moved = residual._replace(ppm=residual.ppm + centre)
                for offset, look in _offsets(evidence, moved, LARGEST_IN_ANOTHER_SOLVENT * unit)[
                    :1
                ]:
                    cost = prior + offset_cost(offset) + NOT_REFERENCED_COST * bool(centre)
                    found.append((cost + look - OTHER_LEAD, Frame(other, centre + offset, cost)))
    return [*usual, *(frame for _, frame in sorted(found, key=lambda each: each[0])[:MOST_FRAMES])]


def _absence_cost(solvent: Solvent, nucleus: str) -> float:
    """If none of its signals is seen. The claims then gain their odds against that."""
    signals = max(len(solvent.residuals.get(nucleus, ())), 1)
    water = -math.log(1 - water_share(solvent)) if nucleus == "1H" else 0.0
    return water - signals * math.log(1 - WITH_SOLVENT)


def _lock_error(stated: Solvent, true: Solvent) -> float:
    """The lock gives the true solvent's deuterium the shift of the stated one's."""
    ours, theirs = (each.residuals.get("1H") for each in (stated, true))
    return ours[0].ppm - theirs[0].ppm if ours and theirs else 0.0


def _offsets(evidence: Evidence, residual: Residual, reach_ppm: float) -> list[tuple[float, float]]:
    """The offsets that put a piece of its look on this signal, each with a rough cost of that."""
    found = []
    for each in evidence.near(residual.ppm * evidence.mhz, reach_ppm * evidence.mhz):
        offset, pattern = each.signal.ppm - residual.ppm, each.signal.pattern
        # There are faint lines everywhere, so they prove little.
        look = math.log1p(FAINT * evidence.usual_area / each.area)
        if ":" in pattern:
            look += -6 if pattern == DEUTERIUM_PATTERNS.get(residual.deuterons) else math.inf
        elif residual.deuterons and evidence.nucleus == "1H":
            look += blunt_cost(each, residual) + 1
        elif residual.deuterons:
            teeth = comb(evidence, residual, each.hz)
            look += teeth.cost if teeth else math.inf
        else:
            look += singlet_cost(evidence, each, residual.coupling_hz) + 1
        if look < 4:
            found.append((look + math.log1p((offset / reach_ppm * 10) ** 2), offset, look))
    return [(offset, look) for _, offset, look in sorted(found)[:MOST_FRAMES]]


def anchor_claims(evidence: Evidence, frame: Frame) -> Iterator[Claim]:
    if evidence.nucleus in DSS_CHAIN:
        yield from _reference_claims(evidence, frame)
        yield from (solvent := list(_solvent_claims(evidence, frame)))
    if evidence.nucleus == "1H" and frame.solvent.water_ppm is not None:
        yield from water_claims(
            evidence,
            frame,
            frame.solvent.water_ppm + frame.offset_ppm,
            min(solvent, key=lambda each: each.cost).area if solvent else 0.0,
        )


def _reference_claims(evidence: Evidence, frame: Frame) -> Iterator[Claim]:
    nucleus, solvent = evidence.nucleus, frame.solvent
    singlet = Resonance(0.0, 9 if nucleus == "1H" else 3, "s", spread_ppm=USUAL_SPREAD_PPM[nucleus])
    substances = [
        Substance("TMS" if solvent.name else "TMS, TSP or DSS", (singlet,), frequency=WITH_TMS)
    ]
    if solvent.aqueous:
        substances = [
            Substance(name, resonances, frequency=WITH_AQUEOUS_REFERENCE)
            for name, resonances in (
                ("TSP or DSS", (singlet,)),
                ("DSS", (singlet, *DSS_CHAIN[nucleus])),
            )
        ]
    for each in substances:
        for claim in substance_claims(evidence, frame, each, "reference", REFERENCE_AMOUNT):
            yield replace(claim, atoms=0)


def _solvent_claims(evidence: Evidence, frame: Frame) -> Iterator[Claim]:
    """A solvent's signals differ in how well they are deuterated, so each has its own claims."""
    prior, name = math.log(1 / WITH_SOLVENT - 1), frame.solvent.name
    amount = SOLVENT_AMOUNTS[evidence.nucleus] if frame.solvent.deuterated else PROTIC_AMOUNT
    reason = f"It is a signal of the solvent, {name}."
    for number, residual in enumerate(frame.solvent.residuals.get(evidence.nucleus, ())):
        spread_ppm = USUAL_SPREAD_PPM[evidence.nucleus]
        if residual.deuterons:
            found = deuterium_matches(evidence, frame, residual)
        else:
            singlet = Resonance(residual.ppm, 1, "s", False, residual.coupling_hz, spread_ppm)
            found = matches(evidence, frame, singlet, False)
        for each in found:
            offset = each.hz / evidence.mhz - residual.ppm
            if evidence.nucleus == "13C":
                each = with_remnants(evidence, residual, each)
            yield Claim(
                "solvent",
                name,
                each.takes,
                prior + each.cost,
                reason,
                each.area,
                amount,
                offset_ppm=offset,
                part=number,
            )
        yield from covering_claims(
            evidence,
            residual.ppm + frame.offset_ppm,
            Claim("solvent", name, (), prior, part=number),
            amount,
        )
