"""From a spectrum's pieces to what a chemist would report."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from spinzoom.estimators.sample import doubts
from spinzoom.estimators.sample.agreement import Mismatch, mismatch, with_structure, with_total
from spinzoom.estimators.sample.areas import MIXTURE
from spinzoom.estimators.sample.choice import Chooser, Reading
from spinzoom.estimators.sample.claims import Claim
from spinzoom.estimators.sample.doubts import Doubt
from spinzoom.estimators.sample.entries import Listed, listed
from spinzoom.estimators.sample.heteronuclei import sets_of
from spinzoom.estimators.sample.journal import journal_line
from spinzoom.estimators.sample.margins import Margins
from spinzoom.estimators.sample.partners import likely_partners
from spinzoom.estimators.sample.pieces import Evidence
from spinzoom.estimators.sample.substances import USUAL_SPREAD_PPM
from spinzoom.model.fid import Recording
from spinzoom.model.lines import JournalStyle, Multiplet
from spinzoom.model.ppm_range import PpmRange

# No convention for the solvent's shift explains more than so many usual spreads of a shift.
PLAINLY_OFF = 5.0
# The cost of supposing that the structure is not the sample's.
WRONG_STRUCTURE_COST = 6.0
# A known substance is the compound itself if all else has less than this share of its area.
BESIDE_MAIN = 0.25
# A sample has no main component if more than this share of its unnamed area fits none.
MIXTURE_SHARE = 0.3
# An `m` that is wider than this for each of its protons fits none, as in a protein.
SMEARED_HZ = 150.0


@dataclass(frozen=True)
class Sample:
    multiplets: tuple[Multiplet, ...]
    """In order of falling ppm."""
    origins: tuple[tuple[int, ...], ...] = ()
    """For each multiplet, the numbers of the fitted signals that it comes from."""
    remarks: tuple[str, ...] = ()
    """On the solvent and the referencing, which bear on every part of the spectrum."""
    details: dict[str, Any] = field(default_factory=lambda: {"doubts": []})
    """For the report's `details["sample"]`."""
    local_doubts: tuple[tuple[float, str], ...] = ()
    """Those that are about one signal alone, each with its shift."""

    @property
    def compound(self) -> list[Multiplet]:
        """The signals of the journal line. A mixture has none."""
        is_mixture = self.details.get("mixture", True)
        return [each for each in self.multiplets if each.kind == "compound" and not is_mixture]

    def journal(self, recording: Recording, style: JournalStyle) -> str | None:
        solvent = self.details.get("solvent") or ""
        return journal_line(self.compound, recording, solvent, style) if self.compound else None

    def warnings(self, ranges: Sequence[PpmRange]) -> tuple[str, ...]:
        """One who looks at a part of the spectrum is told only of the doubts that lie in it."""
        inside = within(self.multiplets, ranges)
        if len(inside) == len(self.multiplets):
            return (*self.remarks, *self.details["doubts"])
        return (
            *self.remarks,
            *(text for ppm, text in self.local_doubts if any(ppm in each for each in ranges)),
        )


def within(multiplets: Sequence[Multiplet], ranges: Sequence[PpmRange]) -> tuple[Multiplet, ...]:
    """The multiplets that reach into the ranges."""
    return tuple(
        each
        for each in multiplets
        if any(each.low_ppm <= one.high and one.low <= each.high_ppm for one in ranges)
    )


@dataclass(frozen=True)
class _Outcome:
    chooser: Chooser
    reading: Reading
    name: str | None = None
    """Of the compound, if it is a known substance."""
    mismatch: Mismatch | None = None
    """With the structure, if there is one."""
    agrees: bool = False
    likelier_total: int = 0
    """If the areas speak against the total that was given, the one that they suggest."""


def read_sample(evidence: Evidence) -> Sample:
    if not evidence.pieces:
        return Sample((), details=_details(evidence, evidence.stated_solvent.name, False))
    outcome = _outcome(evidence)
    chooser, reading = outcome.chooser, outcome.reading
    evidence, claims = chooser.evidence, reading.selection.claims
    margins = Margins(chooser, reading)
    entries = sorted(listed(chooser, reading, margins), key=lambda each: -each.signal.ppm)
    is_mixture = reading.scale.regime == MIXTURE or _lacks_a_main_component(evidence, entries)
    total = evidence.hints.protons or (
        1 if len(reading.compound) == 1 and not outcome.agrees else None
    )
    entries = (
        _as_mixture(entries)
        if is_mixture
        else _as_compound(entries, total, outcome.name, evidence.mhz)
    )
    counted = [each.signal for each in entries if each.signal.protons]
    protons = sum(each.protons or 0 for each in counted)
    proton_area = (
        float(np.median([each.integral / (each.protons or 1) for each in counted]))
        if counted
        else None
    )
    found = (
        [Doubt(doubts.MIXED)]
        if is_mixture
        else list(_doubts(outcome, entries, margins, proton_area))
    )
    signals = [each.signal for each in entries]
    for doubt in reversed(found):
        for number in doubt.about:
            signals[number] = replace(signals[number], doubt=doubt.text)
    anchors = [each for each in claims if each.offset_ppm is not None]
    anchor = min(anchors, key=lambda each: each.kind != "reference", default=None)
    details = _details(evidence, reading.selection.frame.solvent.name, outcome.agrees) | {
        "offset_ppm": anchor.offset_ppm if anchor else None,
        "signals": sum(each.kind == "compound" for each in signals),
        "protons": protons or None,
        "proton_area": proton_area,
        "mixture": is_mixture,
        "doubts": [each.text for each in found],
        "substances": _substances(claims, proton_area),
    }
    local = tuple((signals[each.about[0]].ppm, each.text) for each in found if each.is_local)
    remarks = tuple(_remarks(evidence, reading, anchor))
    return Sample(tuple(signals), tuple(each.origins for each in entries), remarks, details, local)


def _outcome(evidence: Evidence) -> _Outcome:
    chooser, name, structure = Chooser(evidence), None, evidence.hints.structure
    selection = chooser.best()
    reading = selection.reading(selection.scale)
    if main := _main_component(reading):
        protons = evidence.hints.protons or (main.atoms if evidence.nucleus == "1H" else None)
        chooser = Chooser(
            replace(evidence, hints=replace(evidence.hints, protons=protons)), banned=main.name
        )
        selection, name = chooser.best(), main.name
        reading = selection.reading(selection.scale)
    total, likelier = chooser.evidence.hints.protons, 0
    if total and chooser.steps.counts_protons:
        free, reading = reading, with_total(chooser, selection, total)
        if reading.total != total or reading.cost > free.cost + doubts.CLOSE:
            likelier = free.total
    if structure is None or not sets_of(structure, evidence.nucleus):
        return _Outcome(chooser, reading, name, likelier_total=likelier)
    aided = Chooser(evidence, aided=True, banned=name)
    best, cost = with_structure(aided, structure)
    found = mismatch(structure, evidence.nucleus, best.compound)
    if not found.atoms and cost < reading.cost + WRONG_STRUCTURE_COST:
        return _Outcome(aided, best, name, found, agrees=True)
    found = mismatch(structure, evidence.nucleus, reading.compound)
    return _Outcome(chooser, reading, name, found, likelier_total=likelier)


def _main_component(reading: Reading) -> Claim | None:
    named = [each for each in reading.selection.claims if each.kind == "impurity" and each.atoms]
    main = max(named, key=lambda each: each.area, default=None)
    rest = sum(each.entry.area for each in reading.compound)
    return main if main and rest < BESIDE_MAIN * main.area else None


def _lacks_a_main_component(evidence: Evidence, entries: Sequence[Listed]) -> bool:
    hints = evidence.hints
    counted = [each.signal for each in entries if each.signal.protons]
    smeared = sum(
        each.integral
        for each in counted
        if each.pattern == "m"
        and (each.high_ppm - each.low_ppm) * evidence.mhz > SMEARED_HZ * (each.protons or 1)
    )
    share = doubts.unknown_share(entries) + smeared / (sum(each.integral for each in counted) or 1)
    return not (hints.protons or hints.signals) and share > MIXTURE_SHARE


def _as_mixture(entries: Sequence[Listed]) -> list[Listed]:
    """Whatever has no name is then of the mixture."""
    return [
        Listed(
            replace(
                signal,
                kind="compound",
                protons=None,
                runner_up=None,
                margin=None,
                reason=None if signal.kind == "impurity" else signal.reason,
            ),
            origins,
        )
        if signal.kind == "compound" or (signal.kind == "impurity" and not signal.name)
        else Listed(signal, origins)
        for signal, origins in entries
    ]


def _as_compound(
    entries: Sequence[Listed], total: int | None, name: str | None, mhz: float
) -> list[Listed]:
    own = [each.signal for each in entries if each.signal.kind == "compound"]
    counts = [each.protons for each in own]
    if total and own and own[0].protons and sum(each or 0 for each in counts) != total:
        counts = list(_apportioned([each.integral for each in own], total))
    changed = (
        replace(signal, name=name, protons=protons, partners_ppm=partners)
        if protons != 0
        else replace(signal, kind="impurity", protons=None)
        for signal, protons, partners in zip(own, counts, likely_partners(own, mhz), strict=True)
    )
    return [
        each._replace(signal=next(changed)) if each.signal.kind == "compound" else each
        for each in entries
    ]


def _apportioned(areas: Sequence[float], total: int) -> list[int]:
    """By largest remainders, for a total that no likely reading has."""
    shares = total * np.divide(areas, sum(areas))
    protons = np.floor(shares).astype(int)
    protons[np.argsort(protons - shares, kind="stable")[: total - protons.sum()]] += 1
    return list(protons.tolist())


def _doubts(
    outcome: _Outcome, entries: Sequence[Listed], margins: Margins, proton_area: float | None
) -> Iterator[Doubt]:
    evidence, reading = outcome.chooser.evidence, outcome.reading
    if outcome.mismatch and not outcome.agrees:
        yield from doubts.about_structure(outcome.mismatch, evidence.nucleus, entries)
    if evidence.nucleus == "1H" and not outcome.chooser.steps.counts_protons:
        yield Doubt(doubts.INVERTED)
    if proton_area is None:
        return
    given = evidence.hints.protons
    if len(reading.compound) == 1 and not given and not outcome.agrees:
        yield Doubt(doubts.LONE)
    elif given:
        yield from doubts.about_total(given, outcome.likelier_total)
    elif not outcome.agrees:
        yield from doubts.about_scale(margins, reading.total)
        yield from doubts.about_water(entries)
        yield from doubts.about_solvent(entries, reading.selection.frame)
        yield from doubts.about_overlap(entries, evidence.mhz)
    relaxed_area = float(outcome.chooser.steps.scales.areas[reading.scale.column])
    yield from doubts.about_counts(
        entries, margins, proton_area, relaxed_area, is_sure=outcome.agrees or bool(given)
    )
    if not evidence.hints.signals:
        yield from doubts.about_purity(entries)


def _details(evidence: Evidence, solvent: str, agrees: bool) -> dict[str, Any]:
    structure = evidence.hints.structure
    is_used = structure and sets_of(structure, evidence.nucleus)
    return {
        "solvent": solvent or None,
        "offset_ppm": None,
        "signals": 0,
        "protons": None,
        "proton_area": None,
        "mixture": False,
        "doubts": [],
        "substances": [],
        "structure": {
            "smiles": structure.smiles,
            "formula": structure.formula,
            "source": structure.source,
            "agrees": agrees,
        }
        if structure and is_used
        else None,
    }


def _remarks(evidence: Evidence, reading: Reading, anchor: Claim | None) -> Iterator[str]:
    stated, true = evidence.stated_solvent, reading.selection.frame.solvent
    if stated.name and true is not stated:
        yield (
            f"The data set names {stated.name} as its solvent, but the spectrum shows {true.name}, "
            "which is taken instead."
        )
    if anchor and abs(offset := anchor.offset_ppm or 0) > PLAINLY_OFF * USUAL_SPREAD_PPM[
        evidence.nucleus
    ] * (1.2 if evidence.nucleus == "13C" else 1):
        yield (
            f"The referencing is off: {anchor.name} lies {abs(offset):.2f} ppm too "
            f"{'high' if offset > 0 else 'low'}. The shifts are given as they are. "
            "Calibrate the source spectrum and run again."
        )


def _substances(claims: Sequence[Claim], proton_area: float | None) -> list[dict[str, Any]]:
    """A share is of the molecules of the compound and its named impurities together."""
    amounts = {
        each.name: each.area / each.atoms / proton_area
        for each in claims
        if each.atoms and proton_area
    }
    standards = {each.name for each in claims if each.is_standard}
    whole = 1 + sum(amount for name, amount in amounts.items() if name not in standards)
    kinds = {
        each.name: each.kind
        for each in claims
        if each.name and any(take.area != 0 for take in each.takes)
    }
    return [
        {
            "name": name,
            "kind": kind,
            "mol_percent": 100 * amounts[name] / whole
            if name in amounts.keys() - standards
            else None,
            "equivalents": amounts.get(name),
        }
        for name, kind in kinds.items()
    ]
