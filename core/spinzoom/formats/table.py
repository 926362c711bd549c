"""Results as tables: short text for a terminal, and CSV for a spreadsheet."""

import csv
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from spinzoom.formats.replacing import replacing

Report = Mapping[str, Any]

COLUMNS = (
    "kind",
    "ppm",
    "ppm_error",
    "amplitude",
    "amplitude_error",
    "width_hz",
    "width_error_hz",
    "t2_star_s",
    "phase_deg",
    "phase_error_deg",
    "snr",
    "certain",
    "integral",
    "integral_error",
    "pattern",
    "couplings_hz",
    "coupling_errors_hz",
    "low_ppm",
    "high_ppm",
    "text",
)
# More lines than this would push the multiplets off the screen.
LINES_SHOWN = 24

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def summary(report: Report, lines_shown: int = LINES_SHOWN) -> str:
    """The lines are left out if they are many and there are multiplets to stand for them."""
    lines, multiplets = report["lines"], report["multiplets"]
    parts = [f"{_count(len(lines), 'line')}, {_count(len(multiplets), 'multiplet')}"]
    if lines and (len(lines) <= lines_shown or not multiplets):
        parts.append(_lines_table(lines))
    if multiplets:
        parts.append(_multiplets_table(multiplets))
    parts.append("\n".join(f"Wrote {path} ({name})" for name, path in report["outputs"].items()))
    return "\n\n".join(filter(None, parts))


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


def _lines_table(lines: Sequence[Report]) -> str:
    strongest = sorted(lines, key=lambda line: -abs(line["amplitude"] or 0))[:LINES_SHOWN]
    rows = [f"{'ppm':>10} {'width/Hz':>9} {'T2*/s':>8} {'area':>10} {'phase':>6} {'SNR':>8}"]
    rows += [
        f"{_cell(line['ppm'], 10, '.5f')} {_cell(line['width_hz'], 9, '.2f')} "
        f"{_cell(line['t2_star_s'], 8, '.3f')} {_area(line['amplitude'])} "
        f"{_cell(line['phase_deg'], 6, '.0f')} {_cell(line['snr'], 8, '.0f')}"
        + ("" if line["certain"] else "  uncertain")
        for line in sorted(strongest, key=lambda line: -line["ppm"])
    ]
    if len(lines) > len(strongest):
        rows.append(f"and {len(lines) - len(strongest)} weaker ones, which --csv lists")
    return "\n".join(rows)


def _multiplets_table(multiplets: Sequence[Report]) -> str:
    rows = [f"{_area(each['integral'])}  {each['text']}" for each in multiplets]
    return "\n".join([f"{'integral':>10}  multiplet", *rows])


def _area(value: float | None) -> str:
    return _cell(value, 10, ".0f" if 1e3 <= abs(value or 0) < 1e9 else "#.4g")


def _cell(value: float | None, width: int, form: str) -> str:
    return ("-" if value is None else format(value, "z" + form)).rjust(width)


def csv_rows(report: Report) -> Iterator[Report]:
    for kind in ("multiplet", "line"):
        yield from ({"kind": kind, **entry} for entry in report.get(f"{kind}s", ()))
    yield from ({"kind": "warning", "text": warning} for warning in report["warnings"])


def write_csv(path: Path, rows: Iterable[Report], columns: Sequence[str] = COLUMNS) -> None:
    # Excel takes a file for UTF-8 only if it has a byte-order mark.
    with (
        replacing(path) as draft,
        draft.open("w", encoding="utf-8-sig", errors="replace", newline="") as file,
    ):
        writer = csv.writer(file)
        writer.writerow(columns)
        writer.writerows([_csv_cell(row.get(name)) for name in columns] for row in rows)


def _csv_cell(value: Any) -> Any:
    if isinstance(value, list):
        return " ".join("nan" if each is None else f"{each:.6g}" for each in value)
    if isinstance(value, str) and value.startswith(_FORMULA_STARTS):
        return f"'{value}"  # Or a spreadsheet would run it
    return value
