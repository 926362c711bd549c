"""The model of a fit: a table with one multiplet to a row. A row with no coupling is a free line.

    area · exp(i phase + 2πi hz t - π width t - 2π² blur t²) · Π (cos πJt + i roof sin πJt)^spins

The blur is the variance in Hz² of a Gaussian, and stands for couplings too small to resolve. A
negative number of spins counts deuterons. Their factor is (1 + 2 roof + 2 (1 - roof) cos 2πJt) / 3,
in which the roof raises the centre line, as their relaxation does.
"""

from collections.abc import Iterable
from functools import lru_cache
from typing import Any, cast

import numpy as np

from spinzoom.kernels import Matrix, Vector, brief_entry, kernel
from spinzoom.model.arrays import Mask, Reals

HZ, WIDTH, BLUR, AREA, PHASE = range(5)
LINE_COLUMNS = 5
# Each coupling has three columns, and those in use come first.
J, ROOF, SPINS = 5, 6, 7
STRIDE = 3
MOST_COUPLINGS = 6
# No search proposes a pattern with more coupled spins.
MOST_SPINS = 10
COLUMNS = LINE_COLUMNS + STRIDE * MOST_COUPLINGS
# The square of a Gaussian's width at half height, over its variance.
GAUSSIAN_SQUARE = 8 * float(np.log(2))

Coupling = tuple[float, float, int]
"""J in Hz, roof and spins."""


def free_lines(
    hz: Reals | float,
    width_hz: Reals | float,
    area: Reals | float,
    phase: Reals | float = 0.0,
    blur: Reals | float = 0.0,
) -> Reals:
    table = np.zeros((np.size(hz), COLUMNS))
    for column, values in enumerate((hz, width_hz, blur, area, phase)):
        table[:, column] = values
    return table


def no_lines() -> Reals:
    return np.empty((0, COLUMNS))


def joined(tables: Iterable[Reals]) -> Reals:
    """One table of all their rows, in order of frequency."""
    table = np.concatenate([no_lines(), *tables])
    return table[np.argsort(table[:, HZ], kind="stable")]


def with_row(table: Reals, row: Reals) -> Reals:
    """A copy in which the new row comes last."""
    return np.concatenate((table, row[None]))


def without_row(table: Reals, number: int) -> Reals:
    return np.concatenate((table[:number], table[number + 1 :]))


def is_free(table: Reals) -> Mask:
    return cast(Mask, table[..., SPINS] == 0)


def couplings_of(row: Reals) -> list[Coupling]:
    values = row.tolist()
    places = range(J, COLUMNS, STRIDE)
    return [(values[at], values[at + 1], int(values[at + 2])) for at in places if values[at + 2]]


def with_couplings(row: Reals, couplings: Iterable[Coupling]) -> Reals:
    """A copy of the row with these couplings in place of its own, the largest first."""
    values = [value for each in sorted(couplings, reverse=True) if each[2] for value in each]
    result = np.zeros(COLUMNS)
    result[:LINE_COLUMNS] = row[:LINE_COLUMNS]
    result[LINE_COLUMNS : LINE_COLUMNS + len(values)] = values
    return result


@kernel
def voigt_width(width_hz: Any, blur: Any) -> Any:
    """The width at half height of a Voigt line, by Whiting's rule."""
    return width_hz / 2 + (width_hz * width_hz / 4 + GAUSSIAN_SQUARE * blur) ** 0.5


def widths_hz(table: Reals) -> Reals:
    """Each row's width at half height, without what the lineshape adds."""
    if table.ndim == 2:
        return _widths_of_rows(np.ascontiguousarray(table))
    return np.asarray(voigt_width(table[..., WIDTH], table[..., BLUR]))


@brief_entry
def _widths_of_rows(table: Matrix) -> Vector:
    """Tables are mostly so short that NumPy's overhead would be five times the work."""
    widths = np.empty(len(table))
    for number in range(len(table)):
        widths[number] = voigt_width(table[number, WIDTH], table[number, BLUR])
    return widths


def heights(table: Reals) -> Reals:
    """The heights of free lines, on a scale of their own: only the ratios mean anything."""
    return np.asarray(table[..., AREA] / widths_hz(table))


def reaches_hz(table: Reals) -> Reals:
    """The distance from each row's centre to its outer lines."""
    return _reaches_of_rows(np.ascontiguousarray(table).reshape(-1, COLUMNS)).reshape(
        table.shape[:-1]
    )


@brief_entry
def _reaches_of_rows(table: Matrix) -> Vector:
    reaches = np.empty(len(table))
    for number in range(len(table)):
        reaches[number] = reach_of(table[number])
    return reaches


@kernel
def reach_of(row: Vector) -> float:
    reach = 0.0
    for place in range(J, COLUMNS, STRIDE):
        reach += row[place] * max(row[place + 2] / 2, -row[place + 2])
    return reach


def limits_hz(table: Reals) -> tuple[Reals, Reals]:
    """The lowest and highest frequency of each row's lines, with their flanks."""
    reaches = reaches_hz(table) + widths_hz(table)
    return table[..., HZ] - reaches, table[..., HZ] + reaches


def sticks(row: Reals) -> tuple[Reals, Reals]:
    """The multiples of each J by which the lines lie off centre, and their shares of the area."""
    couplings = couplings_of(row)
    multiples, shares, powers = _level_sticks(tuple(spins for *_, spins in couplings))
    if couplings and couplings[0][2] < 0:
        _, roof, spins = couplings[0]
        return multiples, np.polynomial.polynomial.polypow(
            np.array([1 - roof, 1 + 2 * roof, 1 - roof]) / 3, -spins
        )
    leanings = [1 + side * roof for side in (1, -1) for _, roof, _ in couplings]
    return multiples, shares * (leanings**powers).prod(axis=1)


def as_free_lines(table: Reals) -> Reals:
    """The same signal, with every multiplet written out."""
    parts = [table[is_free(table)]]
    for row in table[~is_free(table)]:
        multiples, shares = sticks(row)
        hz = row[HZ] + multiples @ row[J::STRIDE][: multiples.shape[1]]
        parts.append(free_lines(hz, row[WIDTH], row[AREA] * shares, row[PHASE], row[BLUR]))
    return joined(parts)


def merged(lines: Reals) -> Reals:
    """One row that looks much like these overlapping free lines."""
    weights = lines[:, AREA] + 1e-100
    weights /= weights.sum()
    hz = weights @ lines[:, HZ]
    blur = weights @ (lines[:, BLUR] + (lines[:, HZ] - hz) ** 2)
    amplitude = lines[:, AREA] @ np.exp(1j * lines[:, PHASE])
    return free_lines(hz, weights @ lines[:, WIDTH], abs(amplitude), np.angle(amplitude), blur)[0]


@lru_cache(maxsize=256)
def _level_sticks(all_spins: tuple[int, ...]) -> tuple[Reals, Reals, Reals]:
    """`sticks` without roofs, and for each line how many spins of each coupling are up and down."""
    multiples, shares = np.zeros((1, 0)), np.ones(1)
    for spins in all_spins:
        one = np.ones(2) / 2 if spins > 0 else np.ones(3) / 3
        weights = np.polynomial.polynomial.polypow(one, abs(spins))
        steps = np.arange(len(weights)) - (len(weights) - 1) / 2
        multiples = np.c_[multiples.repeat(len(steps), axis=0), np.tile(steps, len(shares))]
        shares = np.outer(shares, weights).ravel()
    halves = np.divide(all_spins, 2)
    return multiples, shares, np.c_[halves + multiples, halves - multiples]
