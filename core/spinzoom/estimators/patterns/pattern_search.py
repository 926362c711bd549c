"""Putting multiplets in the place of a cluster's free lines, as far as the criterion gains.

The lines of real multiplets differ in width and stray from first order, which shows ever more as
the FID goes on. So a pattern competes with free lines in a *coarse* band: at the resolution of an
ordinary spectrum, under a wide tolerance. Its own couplings are then chosen in the *fine* band.
"""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from spinzoom.estimators.fitting.band_kernels import share_left
from spinzoom.estimators.fitting.fit import (
    Fit,
    judged,
    overlapping,
    refine,
    refine_in_blocks,
    refine_row,
)
from spinzoom.estimators.fitting.fit_kernels import AMPLITUDE_ONLY
from spinzoom.estimators.fitting.row_kernels import height_of, limits_of, spin_count, width_of
from spinzoom.estimators.fitting.table import (
    AREA,
    BLUR,
    HZ,
    MOST_COUPLINGS,
    PHASE,
    SPINS,
    WIDTH,
    J,
    couplings_of,
    heights,
    is_free,
    no_lines,
    reach_of,
    widths_hz,
    with_couplings,
    without_row,
)
from spinzoom.estimators.fitting.weighting import WeightedBand, weigh
from spinzoom.estimators.patterns.couplings import with_best_couplings
from spinzoom.estimators.patterns.neighbours import (
    PLAIN_ROOF,
    entangled,
    first_entangled,
    outside,
)
from spinzoom.estimators.patterns.proposal_kernels import proposals
from spinzoom.estimators.patterns.run_kernels import run_of
from spinzoom.estimators.patterns.symmetry import symmetric_pattern
from spinzoom.estimators.patterns.vetting import Vetting
from spinzoom.model.arrays import Indices, Mask, Reals

# The tolerance of a first-order pattern, and the time in which its error grows.
FIRST_ORDER_ERROR, FIRST_ORDER_S = 0.08, 0.15
# So many proposals are fitted at a time, and so many of those get their couplings chosen.
RIVALS, FINALISTS = 4, 2
# A line is dropped if a proposal covers this share of it, and otherwise keeps the rest.
COVERED = 0.55
# Lines below this share of the tallest are not worth a pattern.
FAINT = 0.01
# A pattern is sought for the tallest line left, and those of its run down to this share of it.
WANTED = 0.2
# A crowd is not searched again if it still has more rows than this, or after so many failures.
MOST_ROWS, MOST_FAILURES = 14, 3
# Most lines are settled by the first attempt that includes them, so this bound is generous.
MOST_ATTEMPTS_PER_LINE = 4


def coarse_band(fine: WeightedBand) -> WeightedBand:
    lenient = replace(fine.expected, tolerance=FIRST_ORDER_ERROR)
    return weigh(fine.band, lenient, growth_s=FIRST_ORDER_S)


def best_reading(
    fine: WeightedBand,
    lines: Reals,
    longest_hz: float,
    known: Reals,
    spectrum: Reals,
    searches: int,
) -> tuple[Reals, Reals]:
    """The rows, and the share of its signal that each pattern misses beyond what free lines do.

    No coupling is sought above `longest_hz`, and `known` are patterns to be expected. `spectrum`
    holds all lines about, for the partners. While patterns overlap other things, up to so many
    `searches` are made, and each must begin with another pattern.
    """
    # Left free, one line would grow broad to take up the tails of all.
    free = refine_in_blocks(coarse_band(fine), lines, AMPLITUDE_ONLY, most_steps=2)
    vetting = Vetting(fine, free, spectrum)
    least_height = FAINT * float(heights(free.table).max())
    search = _Search(vetting, longest_hz, known, least_height, min(searches, 2))
    table = search.with_hidden_couplings(search.best_fit(searches).table)
    misfits = np.zeros(len(table))
    if not is_free(table).all():
        fit = judged(free.band, table)
        for row in np.flatnonzero(~is_free(table)):
            misfits[row] = vetting.misfit_under(fit, table[row : row + 1])
    return table, misfits


def relative_misfit(fit: Fit, rows: Reals) -> float:
    """What the fit leaves under these rows beyond the noise, as a share of their signal."""
    band = fit.band
    own = band.signal_of(np.atleast_2d(rows))
    return share_left(own, fit.residual, band.constants, len(band.allowance))


@dataclass(frozen=True, eq=False)
class _Search:
    vetting: Vetting
    longest_hz: float
    known: Reals
    least_height: float
    rounds: int
    """How many sets of rivals are tried before a run is given up."""
    _trials: dict[tuple[bytes, bytes], Fit] = field(default_factory=dict)
    """The trial fits by their starts, since a further search repeats many of them."""
    _proposals: dict[tuple[bytes, bytes], tuple[Reals, Reals, Reals]] = field(default_factory=dict)
    _symmetric: dict[bytes, Reals | None] = field(default_factory=dict)

    def best_fit(self, searches: int) -> Fit:
        """Each further search bans one more of the patterns that got in another's way."""
        free = best = start = self.vetting.free
        banned: list[Reals] = []
        failures = 0
        for left in reversed(range(searches)):
            self.vetting.banned = banned
            fit = self._greedily(start)
            best, failures = (fit, 0) if fit.score < best.score - 1 else (best, failures + 1)
            if not left or failures == MOST_FAILURES or len(best.table) > MOST_ROWS:
                break
            self.vetting.banned = banned
            culprit = first_entangled(fit.table)
            if culprit is None or self.vetting.is_banned(culprit):
                break
            if best is not fit and first_entangled(best.table) is None:
                break
            banned = [*banned, culprit]
            start = judged(free.band, _with_lone_patterns(free.table, fit.table))
        return best

    def with_hidden_couplings(self, table: Reals) -> Reals:
        """A blunt line that stands alone may be a whole multiplet."""
        for number in np.flatnonzero(is_free(table) & (table[:, BLUR] > 0)).tolist():
            row = table[number].tolist()
            if row[WIDTH] < 0.9 * width_of(row) and height_of(row) > self.least_height:
                near = overlapping(table, row[HZ], row[HZ], width_of(row))
                if np.count_nonzero(heights(table[near]) > 0.2 * height_of(row)) == 1:
                    fit = refine(self.vetting.fine, table, near, 3)
                    found = with_best_couplings(fit, number).table
                    table = found if 0 < found[number, J] < self.longest_hz else table
        return table

    def _greedily(self, fit: Fit) -> Fit:
        """Patterns from the tallest line down. Each new one becomes the first row.

        The ban holds only until one is accepted. Lines that were given up get another chance if
        the ban held for them, or if they lie under the new pattern.
        """
        given_up = no_lines()
        for _ in range(MOST_ATTEMPTS_PER_LINE * len(fit.table)):
            table, widths = fit.table, widths_hz(fit.table)
            tall = table[:, AREA] / widths
            eligible = is_free(table) & (tall > self.least_height)
            untried = (abs(table[:, HZ] - given_up[:, HZ, None]) > 0.3 * widths).all(axis=0)
            open_lines = eligible & untried
            focus = (tall * open_lines).argmax()
            if not open_lines[focus]:
                break
            # Only lines that stand the same way up can form a pattern.
            like = np.flatnonzero(eligible & (np.cos(table[:, PHASE] - table[focus, PHASE]) > 0))
            if len(like) == 1:
                given_up = np.concatenate((given_up, table[like]))
                continue
            run, shares = run_of(table[like], table[focus]), tall[like] / tall[focus]
            wanted = run & (shares > WANTED) & (shares <= 1)
            better = self._best_pattern(fit, like, run, wanted)
            if better.score < fit.score:
                fit = self._with_twin(better)
                given_up = no_lines() if self.vetting.banned else outside(given_up, fit.table[0])
                self.vetting.banned = []
            else:
                given_up = np.concatenate((given_up, table[like[wanted]]))
        return fit

    def _with_twin(self, fit: Fit) -> Fit:
        """The first row and an earlier pattern just like it may be the halves of one."""
        row, *others = fit.table.tolist()
        couplings = couplings_of(fit.table[0])
        if len(couplings) == MOST_COUPLINGS or row[SPINS] <= 0:
            return fit
        for number, other in enumerate(others, 1):
            if spin_count(other) != spin_count(row) or abs(reach_of(other) - reach_of(row)) >= 0.2:
                continue
            gap_hz, area = other[HZ] - row[HZ], other[AREA] + row[AREA]
            if abs(gap_hz) < self.longest_hz and abs(other[AREA] - row[AREA]) < PLAIN_ROOF * area:
                roof = (other[AREA] - row[AREA]) / area * math.copysign(1, gap_hz)
                table = without_row(fit.table, number)
                table[0] = with_couplings(table[0], [*couplings, (abs(gap_hz), roof, 1)])
                table[0, HZ], table[0, AREA] = row[HZ] + gap_hz / 2, area
                return self.vetting.better_of(fit, refine_row(fit.band, table, 0, 4))
        return fit

    def _best_pattern(self, fit: Fit, like: Indices, run: Mask, wanted: Mask) -> Fit:
        """The fit with a pattern over some `wanted` lines as its first row, or else the same fit.

        `like` are the numbers of the lines that it may cover, and the masks choose among those.
        """
        fine, lines, best = self.vetting.fine, fit.table[like], fit
        if (key := (lines.tobytes(), wanted.tobytes())) not in self._proposals:
            self._proposals[key] = proposals(
                lines, wanted.astype(np.int64), fine.expected.width_hz, self.longest_hz, self.known
            )
        rows, covers, merits = self._proposals[key]
        found = rows, covers, merits.copy()
        for _ in range(self.rounds):
            best = self._best_rival(fit, like, *found)
            if best is not fit:
                run = run_of(lines, best.table[0])
                break
        members = lines[run]
        if len(members) <= 2:
            return best
        explains_run = best is not fit and best.table[0, AREA] > 0.9 * members[:, AREA].sum()
        if explains_run and self.vetting.is_clean(best):
            return best
        # It is found from the data under the run, so a slight change of the lines does not matter.
        if (run_key := np.rint(2 * np.sort(members[:, HZ])).tobytes()) not in self._symmetric:
            finely = judged(fine, fit.table)
            self._symmetric[run_key] = symmetric_pattern(finely, members, self.longest_hz)
        if (row := self._symmetric[run_key]) is None:
            return best
        low_hz, high_hz = limits_of(row)
        covered = run & (lines[:, HZ] > low_hz) & (lines[:, HZ] < high_hz)
        return self.vetting.better_of(best, self._tried(fit, row, like, covered.astype(float)))

    def _best_rival(
        self, fit: Fit, like: Indices, rows: Reals, covers: Reals, merits: Reals
    ) -> Fit:
        """The best fit among the leading proposals. The merits of those tried become zero."""
        trials: list[Fit] = []
        for rival in np.argsort(-merits, kind="stable").tolist():
            merit = merits[rival]
            if len(trials) == RIVALS or not merit > 0:
                break
            merits[rival] = 0.0
            if not self.vetting.is_banned(rows[rival]):
                trials.append(self._tried(fit, rows[rival], like, covers[rival]))
                if merit > 1.3 * merits.max() and self.vetting.is_clean(trials[-1]):
                    break
        best = fit
        for finalist in sorted(trials, key=lambda trial: trial.score)[:FINALISTS]:
            best = self.vetting.better_of(best, finalist)
            if best is not fit and self.vetting.is_clean(best):
                break
        return best

    def _tried(self, fit: Fit, row: Reals, lines: Indices, cover: Reals) -> Fit:
        """The fit with this row first, in place of the share that it covers of these lines."""
        table, shares = np.concatenate((row[None], fit.table)), np.zeros(len(fit.table) + 1)
        shares[lines + 1] = cover
        table[:, AREA] *= 1 - shares
        kept, moving = shares < COVERED, shares > 0.05
        moving[0] = True
        table, moving = table[kept], moving[kept]
        start = table.tobytes(), moving.tobytes()
        if start not in self._trials:
            self._trials[start] = refine(fit.band, table, moving, 6)
        return self._trials[start]


def _with_lone_patterns(lines: Reals, table: Reals) -> Reals:
    """The free lines, with those of the table's patterns that need no new search."""
    patterns = table[~is_free(table) & ~entangled(table)]
    for row in patterns:
        lines = outside(lines, row)
    return np.concatenate((patterns, lines))
