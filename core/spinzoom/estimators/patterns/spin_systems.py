"""Strongly coupled signals, solved by their Hamiltonian where that explains them."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations, pairwise, product

import numpy as np

from spinzoom.estimators.fitting.criterion import PRICE_OF_COUPLING, PRICE_OF_ROW
from spinzoom.estimators.fitting.fit import refine
from spinzoom.estimators.fitting.fit_kernels import HELD
from spinzoom.estimators.fitting.table import (
    AREA,
    HZ,
    LINE_COLUMNS,
    as_free_lines,
    joined,
    merged,
    widths_hz,
)
from spinzoom.estimators.lines.free_lines import LineModel
from spinzoom.estimators.patterns.hamiltonian import SystemFit, fit_system, pairs
from spinzoom.estimators.patterns.hypotheses import (
    GEMINAL_HZ,
    MOST_LINES,
    SAME_HZ,
    STRONG,
    Entry,
    Hypothesis,
    as_half_of_aaxx,
    from_lines,
    from_patterns,
)
from spinzoom.estimators.patterns.pattern_search import coarse_band, relative_misfit
from spinzoom.estimators.patterns.signal import Part, Signal, Solution
from spinzoom.model.arrays import Reals

# Signals below this share of a usual one are traces, and not worth the time.
TRACE = 0.08
# The outer lines of a system may be listed as signals, down to this share of such a trace.
OUTER_LINE = 0.25
# X relaxes more slowly than a CH2, so that its area may differ by this factor.
SATURATION = 1.8
# The share of its signal that a spin system may miss.
WORST_MISFIT = 0.12
# Where AA'XX' systems are sought, and with how many others a signal is tried as one.
BENZENES_PPM, MOST_MIRRORS = (5.5, 9.5), 2
# A coupling below this is taken for none.
LEAST_COUPLING_HZ = 0.6
# An AB quartet can look exactly like a q. Above this, no vicinal proton or CF3 group explains a q.
LARGEST_QUARTET_HZ = 11.0
# Strong coupling shifts the splittings of X by up to this much, but not their sum.
MIXING_HZ = 2.5


def with_spin_systems(
    model: LineModel, signals: Sequence[Signal], longest_hz: float
) -> list[Signal]:
    """The model's `rest` is what these signals leave."""
    areas = [abs(each.amplitude) for each in signals]
    least = TRACE * sorted(areas)[-min(6, len(areas))] if areas else 0
    sharp = [
        Entry.of(each, area)
        for each, area in zip(signals, areas, strict=True)
        if area > OUTER_LINE * least
        and not each.is_hump
        and widths_hz(each.rows).min() < model.sharp_hz
    ]
    entries = [each for each in sharp if each.area > least]
    solved: dict[Signal, list[Signal]] = {}
    low_hz, high_hz = map(model.survey.fid.to_hz, BENZENES_PPM)

    def attempt(hypothesis: Hypothesis | None) -> None:
        if hypothesis and not any(each in solved for each in hypothesis.signals):
            found = _best_fit(model, hypothesis)
            if found and _has_distinct_spins(found):
                solved.update({each: [] for each in hypothesis.signals})
                solved[hypothesis.signals[0]] = _signals_of(found)
                solved.update(
                    _distant_partner(found, [e for e in entries if e.signal not in solved])
                )

    for one, other in _mirror_images([each for each in entries if low_hz < each.hz < high_hz]):
        found = _best_fit(model, as_half_of_aaxx(one, other))
        if found and _best_fit(model, as_half_of_aaxx(other, one)):
            across = found.system.couplings[0, 2:].sum()
            name = "AA'BB'" if abs(one.hz - other.hz) < STRONG * across else "AA'XX'"
            for each in (one, other):
                solved[each.signal] = [replace(each.signal, solution=Solution(name, each.hz))]
    for hypothesis in from_patterns(entries):
        attempt(hypothesis)
    for group in _unsettled_groups(sharp, entries, longest_hz, 3 * least):
        half = sum(each.area for each in group) / 2
        if any(each.signal in solved for each in group):
            continue
        others = [each for each in entries if each not in group and each.is_like(half, SATURATION)]
        attempt(from_lines(group, others, longest_hz))
    return [new for each in signals for new in solved.get(each, [each])]


def _is_settled(entry: Entry, entries: Sequence[Entry]) -> bool:
    """Whether it has a pattern, all of whose couplings show in other signals too."""
    shared = [j for each in entries if each is not entry for j in each.splittings]
    matched = all(any(abs(j - k) < SAME_HZ for k in shared) for j in entry.splittings)
    return entry.signal.has_pattern and matched


def _mirror_images(entries: Sequence[Entry]) -> list[tuple[Entry, Entry]]:
    """Pairs as wide and as large as each other, that have more lines than a doublet has."""
    rich = [
        each for each in entries if len(each.signal.all_rows) > 2 or len(set(each.splittings)) > 1
    ]
    spreads = {}
    for each in rich:
        lines = as_free_lines(each.signal.all_rows)
        spreads[each] = (
            np.average((lines[:, HZ] - each.hz) ** 2, weights=lines[:, AREA] + 1e-300) ** 0.5
        )
    gaps = {
        (one, other): abs(spreads[one] - spreads[other])
        for one, other in combinations([each for each in rich if 3.5 < spreads[each] < 5.5], 2)
        if one.is_like(other.area)
    }
    # Each is tried with its likest few only, or the time would grow with their square.
    pairs, tries = [], Counter[Entry]()
    for pair in sorted(gaps, key=gaps.__getitem__):
        if gaps[pair] < 0.25 and max(tries[each] for each in pair) < MOST_MIRRORS:
            pairs.append(pair)
            tries.update(pair)
    return pairs


def _unsettled_groups(
    sharp: Sequence[Entry], entries: Sequence[Entry], reach_hz: float, least_area: float
) -> list[list[Entry]]:
    """Runs of neighbours in which a signal has no pattern, or a coupling that nothing shares.

    The largest come first.
    """
    ordered, groups = sorted(sharp, key=lambda each: each.hz), []
    unsettled = {each for each in entries if not _is_settled(each, entries)}
    for first, count in product(range(len(ordered)), range(1, MOST_LINES + 2)):
        run = ordered[first : first + count]
        limits = [each.signal.limits_hz for each in run]
        if len(run) < count or any(high[0] - low[1] > reach_hz for low, high in pairwise(limits)):
            continue
        # One foreign line, such as the solvent's, may stand among them.
        foreign = [each for each in run[1:-1] if each.sticks.shape[1] == 1]
        for left_out in (None, *foreign):
            group = [each for each in run if each is not left_out]
            large = sum(each.area for each in group) > least_area
            doubtful = not unsettled.isdisjoint(group) or _is_flanked(group)
            if large and doubtful and _may_be_two(group):
                groups.append(group)
    return sorted(groups, key=lambda group: -sum(each.area for each in group))


def _is_flanked(group: Sequence[Entry]) -> bool:
    """By two like singlets, as the inner lines of an AB quartet are."""
    low, high = group[0], group[-1]
    lone = low.sticks.shape[1] == high.sticks.shape[1] == 1
    return len(group) > 2 and lone and low.is_like(high.area)


def _may_be_two(group: Sequence[Entry]) -> bool:
    """One pattern may be two spins only if it is an unlikely quartet."""
    if len(group) > 1:
        return sum(each.sticks.shape[1] for each in group) <= MOST_LINES + 3
    splittings = group[0].splittings
    quartet = len(splittings) == 3 and splittings[-1] == splittings[0] > LARGEST_QUARTET_HZ
    return quartet or not group[0].signal.has_pattern


def _best_fit(model: LineModel, hypothesis: Hypothesis) -> SystemFit | None:
    """None unless it explains the signals, and at least as well as their present rows do."""
    rows = joined(each.all_rows for each in hypothesis.signals)
    lines = as_free_lines(rows)
    fine = model.band_around(rows)
    band, start = coarse_band(fine), lines[lines[:, AREA].argmax()].copy()
    start[AREA] = lines[:, AREA].sum() / hypothesis.starts[0].observed
    found = min((fit_system(band, each, start) for each in hypothesis.starts), key=_score)
    whole = merged(found.fit.table)
    if relative_misfit(found.fit, found.fit.table) > WORST_MISFIT:
        return None
    start[AREA] = whole[AREA] / found.system.observed
    found = fit_system(fine, found.system, start)
    as_before = refine(fine, rows, HELD, 0).score + PRICE_OF_ROW * max(2 - len(rows), 0)
    return found if _score(found) < 1.05 * as_before + PRICE_OF_COUPLING else None


def _has_distinct_spins(found: SystemFit) -> bool:
    """Vicinal spins at nearly one shift give a deceptively simple spectrum, which fixes no J."""
    system = found.system
    own = slice(system.observed)
    apart = np.abs(system.terms[own, None] - system.terms[own])
    couplings = np.abs(system.couplings[own, own])
    is_deceptive = np.any((apart < 1.5 * couplings) & (couplings < GEMINAL_HZ[0]))
    is_deceptive &= system.spins > system.observed
    return len(set(found.owners.tolist())) == system.observed and not is_deceptive


def _score(found: SystemFit) -> float:
    system = found.system
    couplings = system.ties.max() + 1 - len(set(system.ties[: system.observed].tolist()))
    rows = system.observed - len(found.fit.table)
    return float(found.fit.score + PRICE_OF_ROW * rows + PRICE_OF_COUPLING * couplings)


def _signals_of(found: SystemFit) -> list[Signal]:
    system, table = found.system, found.fit.table
    couplings, shifts, name = np.abs(system.couplings), system.terms[: system.spins], _name(found)
    j_errors = dict(zip(pairs(system.spins), found.errors[system.spins :].tolist(), strict=True))
    signals = []
    for spin in range(system.observed):
        others = [n for n in np.argsort(-couplings[spin]) if couplings[spin, n] > LEAST_COUPLING_HZ]
        distances = shifts[others] - shifts[spin]
        solution = Solution(
            name,
            float(shifts[spin]),
            tuple(couplings[spin, others].tolist()),
            tuple(
                (
                    np.sign(distances)
                    * couplings[spin, others]
                    / np.hypot(distances, couplings[spin, others])
                ).tolist()
            ),
            tuple(j_errors[min(spin, n), max(spin, n)] for n in others),
        )
        errors = np.full(LINE_COLUMNS, np.nan)
        errors[HZ] = found.errors[spin]
        own = _distinct(table[found.owners == spin])
        signals.append(Signal(tuple(Part(row, errors) for row in own), solution=solution))
    return signals


def _distinct(lines: Reals) -> list[Reals]:
    lines = joined([lines])
    cuts = 1 + np.flatnonzero(np.diff(lines[:, HZ]) > 0.3 * widths_hz(lines)[1:])
    return [merged(run) for run in np.split(lines, cuts) if len(run)]


def _name(found: SystemFit) -> str | None:
    """None if the observed spins turn out not to be coupled."""
    system = found.system
    if np.abs(system.couplings[: system.observed, : system.observed]).max() < LEAST_COUPLING_HZ:
        return None
    return "ABCD"[: system.observed] + "XY"[: system.spins - system.observed]


def _distant_partner(found: SystemFit, entries: Sequence[Entry]) -> dict[Signal, list[Signal]]:
    """The X of an ABX system, with the true couplings in place of its splittings."""
    system = found.system
    true = sorted(np.abs(system.couplings[-1, :2]).tolist(), reverse=True)
    if (system.observed, system.spins) != (2, 3) or min(true) < LEAST_COUPLING_HZ:
        return {}
    area = found.fit.table[:, AREA].sum() / 2
    partners = [
        (each, pair)
        for each in entries
        for pair in combinations(range(len(each.splittings)), 2)
        if each.is_like(area, SATURATION)
        and abs(each.splittings[pair[0]] + each.splittings[pair[1]] - sum(true)) < SAME_HZ
        and -SAME_HZ < true[0] - each.splittings[pair[0]] < MIXING_HZ
    ]
    if len({each for each, _ in partners}) != 1:
        return {}
    entry, pair = partners[0]
    couplings = [j for place, j in enumerate(entry.splittings) if place not in pair] + true
    solution = Solution(_name(found), entry.hz, tuple(sorted(couplings, reverse=True)))
    return {entry.signal: [replace(entry.signal, solution=solution)]}
