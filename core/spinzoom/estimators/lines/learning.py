"""Learning the shared lineshape: each candidate's shape is judged by how it fits the others."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from spinzoom.estimators.fitting.fit import Fit
from spinzoom.estimators.fitting.fit_kernels import BINS_IN_CELL, FREE, LORENTZIAN
from spinzoom.estimators.fitting.lineshape import Lineshape
from spinzoom.estimators.fitting.shape_fit import fit_shape, refine_reference
from spinzoom.estimators.fitting.table import HZ, PHASE, WIDTH, free_lines
from spinzoom.estimators.lines.references import Candidate
from spinzoom.model.arrays import Reals

# Misfits below this share of the signal count as equally good.
GOOD_ENOUGH = 0.004
# Lines that the best shape fits this well are taken to have that shape, and help to define it.
AGREEMENT = 0.01
# The fall in chi-square below which a learnt shape is no more than fitted noise.
LEAST_GAIN = 75.0
# A shape that worsens a sharper line's score by about this contains more than the magnet's part,
# such as a coupling. That loss counts so many times, so that it outweighs the lines that it suits.
SPOILT, SHARPER_LINES_WEIGHT = 1.0, 5.0
# No shims turn the phase of a maximum by so many radians. The tail of a tall neighbour does.
MOST_TWIST = 1.5
# A shape that misses its own line is tried this much wider, and kept if the logarithm of the
# other lines' misfit falls by so much.
WIDER_EXTENT, WORTH_WIDENING = 2.2, 0.2


@dataclass(frozen=True, eq=False)
class LearntShape:
    shape: Lineshape
    references_hz: tuple[float, ...] = ()
    name: str = ""
    """The name of the known singlet among the references, if there is one."""
    width_hz: float | None = None
    """The Lorentzian width that, with the shape, gives the sharpest reference."""
    distortion: float = 0.0
    """The share of the references' signal that no Lorentzian can explain."""
    scatter: float = 0.0
    """The share of their signal by which other sharp lines stray from the shape."""
    twist: float = 0.0
    """The phase that a lopsided shape adds at a line's maximum."""

    @cached_property
    def full_width_hz(self) -> float:
        """The width of the sharpest reference as the spectrum shows it, or zero without one."""
        line = free_lines(0.0, self.width_hz or 0.0, 1.0)
        return float(self.shape.full_widths_hz(line)[0]) if self.width_hz else 0.0

    @property
    def trusted(self) -> bool:
        """Whether the references are singlets, by name or because they agree."""
        return bool(self.name) or len(self.references_hz) > 2


def learn_shape(candidates: Sequence[Candidate]) -> LearntShape:
    if not candidates:
        return LearntShape(Lineshape())
    ideal = _Trial(Lineshape(), [candidate.fit for candidate in candidates])

    def trial_of(number: int, extent_hz: float) -> _Trial:
        each = candidates[number]
        shape, own = fit_shape([each.fit], each.seed.width_hz, extent_hz)
        return _Trial(shape, [*ideal.lorentzian[:number], *own, *ideal.lorentzian[number + 1 :]])

    trials = [trial_of(number, each.extent_hz) for number, each in enumerate(candidates)]
    merits = _merits(candidates, ideal, trials)
    best = int(merits.argmax())
    if merits[best] <= 0:
        return _conclude(Lineshape(), candidates, ideal, ideal.agreeing)
    chosen, trial = candidates[best], trials[best]
    if len(candidates) > 1 and trial.plain[best].share > GOOD_ENOUGH:
        wider = trial_of(best, WIDER_EXTENT * chosen.extent_hz)
        if np.delete(trial.scores - wider.scores, best).mean() > WORTH_WIDENING:
            chosen, trial = replace(chosen, extent_hz=WIDER_EXTENT * chosen.extent_hz), wider
    pool = sorted({best, *trial.agreeing}, key=lambda number: number != best)
    shape, fits = fit_shape(
        [trial.lorentzian[n] for n in pool], chosen.seed.width_hz, chosen.extent_hz
    )
    gain = sum(ideal.plain[n].excess for n in pool) - sum(_Misfit(fit).excess for fit in fits)
    if gain < LEAST_GAIN:
        return _conclude(Lineshape(), candidates, ideal, pool)
    distortion = np.sqrt(gain / sum(ideal.plain[n].energy for n in pool))
    learnt = _conclude(shape, candidates, trial, pool)
    return replace(learnt, distortion=float(distortion), twist=_twist(chosen, fits[0]))


def _twist(candidate: Candidate, fit: Fit) -> float:
    return float(np.angle(np.exp(1j * (candidate.seed.phase - fit.table[0, PHASE]))))


class _Misfit:
    """What a fit leaves under a candidate's own line and its flanks."""

    def __init__(self, fit: Fit) -> None:
        band = fit.band
        hz = np.clip(fit.table[0, HZ], band.hz[0], band.hz[-1])  # it may have left the band
        near = np.abs(band.hz - hz) < 4 * band.expected.width_hz + 2
        cells = np.count_nonzero(near) / band.constants[BINS_IN_CELL]
        left = band.in_cells(fit.residual)[near].mean()
        self.energy = float(band.energies[near].mean() * cells)
        self.excess = float((left - band.noise_in_cell) * cells)
        self.chance = float(3 * np.sqrt(2 * band.noise_in_cell * cells) + 3)

    @property
    def share(self) -> float:
        """The share of the signal that is left unexplained, beyond what noise can leave."""
        return float(np.sqrt(max(self.excess - self.chance, 0) / self.energy))

    @property
    def score(self) -> float:
        return float(np.log(max(self.excess, 0) + self.chance + GOOD_ENOUGH**2 * self.energy))


class _Trial:
    """How one shape fits all candidates, as they are and with unresolved couplings allowed."""

    def __init__(self, shape: Lineshape, starts: Sequence[Fit]) -> None:
        self.shape = shape
        self.lorentzian = [
            refine_reference(start.band.with_shape(shape), start.table, LORENTZIAN, 6)
            for start in starts
        ]
        self.plain = [_Misfit(fit) for fit in self.lorentzian]
        blurred = [
            _Misfit(refine_reference(fit.band, fit.table, FREE, 5)) for fit in self.lorentzian
        ]
        pairs = list(zip(self.plain, blurred, strict=True))
        self.misfits = np.array([each.share for each in blurred])
        self.scores = np.array([plain.score + voigt.score for plain, voigt in pairs])
        self.agreeing = [
            number
            for number, (plain, voigt) in enumerate(pairs)
            if plain.share < np.hypot(AGREEMENT, shape.error)
            and plain.excess - voigt.excess < 9 + (GOOD_ENOUGH**2 + shape.error**2) * plain.energy
        ]


def _merits(candidates: Sequence[Candidate], ideal: _Trial, trials: Sequence[_Trial]) -> Reals:
    """How much better than a Lorentzian each candidate's shape fits the candidates."""
    gains = np.array([ideal.scores - trial.scores for trial in trials])
    if len(candidates) > 1:
        # Any line fits its own shape, which proves nothing unless it is known to be a singlet.
        gains[np.diag_indices_from(gains)] *= [bool(each.name) for each in candidates]
    widths = np.array([each.seed.width_hz for each in candidates])
    unnamed = np.array([[not each.name] for each in candidates])
    # A far sharper line shows details that the candidate's signal does not last long enough for.
    sharper = (widths < 0.8 * widths[:, None]) & (widths > 0.5 * widths[:, None])
    spoilt = unnamed * sharper * np.clip(-gains / SPOILT - 0.5, 0, 1)
    gains *= 1 + (SHARPER_LINES_WEIGHT - 1) * spoilt
    plausible = [
        trial.shape.is_plausible(trial.lorentzian[number].table[0, WIDTH])
        and abs(_twist(candidates[number], trial.lorentzian[number])) < MOST_TWIST
        for number, trial in enumerate(trials)
    ]
    return np.where(plausible, gains.sum(axis=1), -1.0)


def _conclude(
    shape: Lineshape, candidates: Sequence[Candidate], trial: _Trial, pool: Sequence[int]
) -> LearntShape:
    widths = [trial.lorentzian[n].table[0, WIDTH] for n in pool or range(len(candidates))]
    width_hz = max(float(min(widths)), shape.narrowest_hz)
    return LearntShape(
        shape.centred(width_hz),
        tuple(candidates[number].seed.hz for number in pool),
        next((candidates[number].name for number in pool if candidates[number].name), ""),
        width_hz,
        scatter=float(np.quantile(trial.misfits, 0.4)),
    )
