"""The records of lines and multiplets that a reader is given."""

import math
from collections.abc import Sequence

import numpy as np

from spinzoom.estimators.fitting.table import (
    AREA,
    BLUR,
    HZ,
    LINE_COLUMNS,
    PHASE,
    STRIDE,
    WIDTH,
    J,
    couplings_of,
    free_lines,
    is_free,
    joined,
    sticks,
    widths_hz,
    with_couplings,
)
from spinzoom.estimators.lines.survey import Survey
from spinzoom.estimators.patterns.polish import LEAST_IN_WIDTHS
from spinzoom.estimators.patterns.rival_kernels import LEAST_DIFFERENCE_HZ
from spinzoom.estimators.patterns.signal import Part, Signal
from spinzoom.model.arrays import Mask, Reals
from spinzoom.model.lines import Line, Multiplet, pattern_name

# A multiplet's lines are listed as one if they are closer than this share of their width.
COINCIDENT_IN_WIDTHS = 0.5
# A line below this height in standard deviations is not listed, though its multiplet implies it.
LEAST_HEIGHT = 1.5
# A signal is broad if it is this many times as wide as its like, and wider by this much.
BROAD_RATIO, BROAD_EXCESS_HZ = 1.8, 1.3
DEUTERIUM_PATTERNS = {1: "1:1:1", 2: "1:2:3:2:1", 3: "1:3:6:7:6:3:1"}


def listed_lines(survey: Survey, signals: Sequence[Signal]) -> tuple[Reals, list[Line]]:
    """As a table in which doubtful splittings are undone, and as records."""
    parts = [part for signal in signals if not signal.is_hump for part in signal.parts]
    if not parts:
        return free_lines(np.empty(0), 1, 1), []
    written_out = [_written_out(part) for part in parts]
    table, errors = (np.concatenate(each) for each in zip(*written_out, strict=True))
    counts = [len(lines) for lines, _ in written_out]
    certain = np.repeat([not part.doubtful_hz for part in parts], counts)
    lines = line_records(survey, table, errors, certain)
    snr, order = np.array([line.snr for line in lines]), np.argsort(table[:, HZ])
    order = order[(snr > LEAST_HEIGHT)[order] | np.repeat(np.equal(counts, 1), counts)[order]]
    blunt = [part.row[None] for part in parts if part.doubtful_hz]
    return joined([table[order[certain[order]]], *blunt]), [lines[number] for number in order]


def line_records(survey: Survey, table: Reals, errors: Reals, certain: Mask) -> list[Line]:
    """Of free lines, given the errors of their columns."""
    fid, shape = survey.fid, survey.shape
    noise = survey.measured.per_sample(table[:, HZ]) * np.sqrt(fid.points)
    snr = table[:, AREA] * shape.heights(table, fid.duration_s) * fid.sweep_hz / noise
    phases = np.angle(np.exp(1j * (table[:, PHASE] - survey.correction(table[:, HZ]))), deg=True)
    columns = {
        "ppm": fid.to_ppm(table[:, HZ]),
        "width_hz": shape.full_widths_hz(table),
        "amplitude": table[:, AREA],
        "phase_deg": phases,
        "snr": snr,
        "ppm_error": errors[:, HZ] / fid.mhz,
        "width_error_hz": errors[:, WIDTH],
        "amplitude_error": errors[:, AREA],
        "phase_error_deg": np.degrees(errors[:, PHASE]),
        "certain": certain,
    }
    rows = zip(*(values.tolist() for values in columns.values()), strict=True)
    return [Line(**dict(zip(columns, row, strict=True))) for row in rows]


def _written_out(part: Part) -> tuple[Reals, Reals]:
    """The part's lines, and the errors of their columns."""
    row, errors = part.row, part.errors
    if part.doubtful_hz:
        row = with_couplings(row, [(part.doubtful_hz, 0.0, 1)])
        row[BLUR], errors = 0.0, np.r_[errors, part.doubtful_hz / 4, 0.0]
    if is_free(row):
        return row[None], errors[None]
    multiples, shares = sticks(row)
    couplings = row[J::STRIDE][: multiples.shape[1]]
    order = np.argsort(multiples @ couplings)
    multiples, shares = multiples[order], shares[order]
    closest_hz = min(COINCIDENT_IN_WIDTHS * float(widths_hz(row)), 0.9 * couplings.min())
    firsts = np.flatnonzero(np.diff(multiples @ couplings, prepend=-np.inf) > closest_hz)
    areas = np.add.reduceat(shares, firsts)
    squares = np.add.reduceat((multiples @ couplings) ** 2 * shares, firsts) / areas
    multiples = np.add.reduceat(multiples * shares[:, None], firsts) / areas[:, None]
    lines = free_lines(
        row[HZ] + multiples @ couplings, row[WIDTH], row[AREA] * areas, row[PHASE], row[BLUR]
    )
    lines[:, BLUR] += np.maximum(squares - (multiples @ couplings) ** 2, 0)
    own = np.tile(errors[:LINE_COLUMNS], (len(lines), 1))
    own[:, HZ] = np.sqrt(errors[HZ] ** 2 + multiples**2 @ errors[LINE_COLUMNS::2] ** 2)
    roof_errors = np.sqrt(4 * multiples**2 @ errors[LINE_COLUMNS + 1 :: 2] ** 2)
    own[:, AREA] = areas * np.hypot(errors[AREA], row[AREA] * roof_errors)
    return lines, own


def multiplets_of(
    survey: Survey, signals: Sequence[Signal], areas: Sequence[float]
) -> list[Multiplet]:
    """In the order of the signals."""
    if not signals:
        return []
    tallest = np.array([max(each.rows, key=lambda row: row[AREA]) for each in signals])
    widths = survey.shape.full_widths_hz(tallest)
    usual_hz = _usual_width_hz(widths, np.abs(areas), [each.has_pattern for each in signals])
    broad = widths > max(BROAD_RATIO * usual_hz, usual_hz + BROAD_EXCESS_HZ)
    rows = zip(signals, areas, widths.tolist(), broad.tolist(), strict=True)
    return [_multiplet(survey, *row) for row in rows]


def _usual_width_hz(widths: Reals, areas: Reals, has_pattern: Sequence[bool]) -> float:
    """A median over the signals with a pattern, weighted by area.

    The weights are capped, so that a tall solvent line does not decide it.
    """
    votes = np.minimum(areas, np.sort(areas)[-min(5, len(areas))]) * np.where(has_pattern, 1, 1e-3)
    order = np.argsort(widths)
    return float(widths[order[np.searchsorted(np.cumsum(votes[order]), 0.4 * votes.sum())]])


def _multiplet(
    survey: Survey, signal: Signal, area: float, width_hz: float, broad: bool
) -> Multiplet:
    fid, rows = survey.fid, signal.rows
    errors = np.array([part.errors[:LINE_COLUMNS] for part in signal.parts])
    shares = rows[:, AREA] / (rows[:, AREA].sum() + 1e-300)
    hz, low_hz, high_hz = float(shares @ rows[:, HZ]), *signal.limits_hz
    pattern, spins, solution = "m", [], signal.solution
    if solution:
        hz = solution.hz
        if solution.couplings_hz is not None:
            unknown = (math.nan,) * len(solution.couplings_hz)
            columns = (
                solution.couplings_hz,
                solution.roofs or [0.0] * len(unknown),
                solution.errors_hz or unknown,
            )
            spins = equalised(list(zip(*columns, strict=True)))
            pattern = pattern_name(tuple(j for j, *_ in spins))
    elif signal.has_pattern:
        least_hz = LEAST_IN_WIDTHS * rows[0, WIDTH]  # A coupling may have shrunk in the last fit
        found = zip(
            couplings_of(rows[0]), signal.parts[0].errors[LINE_COLUMNS::2].tolist(), strict=True
        )
        spins = equalised(
            [
                (j, roof * (n > 0), error)
                for (j, roof, n), error in found
                for _ in range(abs(n))
                if j > least_hz
            ]
        )
        deuterons = -min((count for *_, count in couplings_of(rows[0])), default=0)
        pattern = DEUTERIUM_PATTERNS.get(deuterons) or pattern_name(tuple(j for j, *_ in spins))
        hz += sum(shift_by_roof(j, roof) for j, roof, _ in spins)
    elif signal.is_one:
        pattern = "s"
    return Multiplet(
        ppm=fid.to_ppm(hz),
        integral=area,
        pattern=pattern,
        couplings_hz=tuple(j for j, *_ in spins),
        low_ppm=fid.to_ppm(low_hz),
        high_ppm=fid.to_ppm(high_hz),
        ppm_error=float(np.linalg.norm(shares * errors[:, HZ])) / fid.mhz,
        integral_error=float(np.linalg.norm(errors[:, AREA])),
        coupling_errors_hz=tuple(error for *_, error in spins),
        roofs=tuple(roof for _, roof, _ in spins),
        width_hz=width_hz,
        broad=broad and pattern != "m",
        system=solution.system if solution else None,
    )


def equalised(
    spins: list[tuple[float, float, float]], least_difference_hz: float = LEAST_DIFFERENCE_HZ
) -> list[tuple[float, float, float]]:
    """J, roof and the error of J for each coupled spin, the largest first and like ones equal."""
    groups: list[list[tuple[float, float, float]]] = []
    for spin in sorted(spins, reverse=True):
        if not groups or groups[-1][0][0] - spin[0] > least_difference_hz:
            groups.append([])
        groups[-1].append(spin)
    means = [sum(j for j, *_ in group) / len(group) for group in groups]
    return [
        (j, roof, error) for j, group in zip(means, groups, strict=True) for _, roof, error in group
    ]


def shift_by_roof(j: float, roof: float) -> float:
    """Strong coupling pushes a pattern away from its partner, by this much in an AB system."""
    return float(j / 2 * roof / (1 + np.sqrt(1 - roof * roof)))
