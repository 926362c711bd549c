"""Learning the shared lineshape: each candidate's shape is judged by how it fits the others."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from spinzoom.estimators.linefit.lineshape import Lineshape
from spinzoom.estimators.linefit.references import Candidate, automatic_candidates, named_candidate
from spinzoom.estimators.linefit.refine import Fit, refine
from spinzoom.estimators.linefit.seeds import Seed
from spinzoom.estimators.linefit.shape_fit import fit_shape
from spinzoom.estimators.linefit.spectrometry import Spectrometry
from spinzoom.model.arrays import Reals

# Misfits below this share of the signal count as equally good.
GOOD_ENOUGH = 0.002
# Lines that the best shape fits this well are taken to have that shape, and help to define it.
AGREEMENT = 0.004
# The fall in chi-square below which a learnt shape is no more than fitted noise.
LEAST_GAIN = 75.0
# A shape that spoils a sharper line holds more than the magnet's part, however many it suits.
SPOILT, SHARPER_LINES_WEIGHT = 1.0, 5.0
# A shape that misses its own line is tried this much wider, and kept if the logarithm of the
# other lines' misfit falls by so much.
WIDER_EXTENT, WORTH_WIDENING = 2.2, 0.2


@dataclass(frozen=True, eq=False)
class LearntShape:
    shape: Lineshape
    references_hz: tuple[float, ...] = ()
    name: str = ""
    """Of the known singlet among the references, if there is one."""
    singlets_hz: tuple[float, ...] = ()
    """All lines that are singlets by name, whether references or not."""
    width_hz: float | None = None
    """The Lorentzian width that, with the shape, gives the sharpest reference."""
    distortion: float = 0.0
    """The share of the references' signal that no Lorentzian can explain."""
    scatter: float = 0.0
    """The share of their signal by which other sharp lines stray from the shape."""

    @cached_property
    def full_width_hz(self) -> float:
        """Of the sharpest reference as the spectrum shows it; zero if there is none."""
        return self.shape.full_width_hz(self.width_hz) if self.width_hz else 0.0

    @property
    def is_exact(self) -> bool:
        """Whether sharp lines follow the shape, but for what faint neighbours could explain."""
        return self.scatter < 2 * AGREEMENT

    @property
    def trusted(self) -> bool:
        """Whether the references are singlets, by name or because they agree."""
        return bool(self.name) or len(self.references_hz) > 2


def learn_shape(
    source: Spectrometry, seeds: Sequence[Seed], ppm: float | None = None
) -> LearntShape:
    """From the singlet at `ppm`, or else from the lines that serve best."""
    if ppm is None:
        candidates = automatic_candidates(source, seeds)
    else:
        candidates = [named_candidate(source, seeds, ppm)]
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
    if len(candidates) > 1 and _misfit(trial.lorentzian[best]) > GOOD_ENOUGH:
        wider = trial_of(best, WIDER_EXTENT * chosen.extent_hz)
        if np.delete(trial.scores - wider.scores, best).mean() > WORTH_WIDENING:
            chosen, trial = replace(chosen, extent_hz=WIDER_EXTENT * chosen.extent_hz), wider
    pool = sorted({best, *trial.agreeing}, key=lambda number: number != best)
    shape, fits = fit_shape(
        [trial.lorentzian[n] for n in pool], chosen.seed.width_hz, chosen.extent_hz
    )
    gain = sum(
        ideal.lorentzian[n].chi_square - fit.chi_square for n, fit in zip(pool, fits, strict=True)
    )
    if gain < LEAST_GAIN:
        return _conclude(Lineshape(), candidates, ideal, pool)
    distortion = np.sqrt(gain / sum(fit.band.energy for fit in fits))
    return replace(_conclude(shape, candidates, trial, pool), distortion=float(distortion))


class _Trial:
    """How one shape fits all candidates, as they are and with unresolved couplings allowed."""

    def __init__(self, shape: Lineshape, starts: Sequence[Fit]) -> None:
        self.shape = shape
        self.lorentzian = [
            refine(
                start.band.with_shape(shape),
                start.lines,
                lorentzian=True,
                precision=20.0,
                most_steps=6,
            )
            for start in starts
        ]
        voigt = [
            refine(fit.band, fit.lines, precision=20.0, most_steps=6) for fit in self.lorentzian
        ]
        self.misfits = np.array([_misfit(fit) for fit in voigt])
        self.scores = np.array(
            [_score(a) + _score(b) for a, b in zip(self.lorentzian, voigt, strict=True)]
        )
        self.agreeing = [
            number
            for number, (plain, blurred) in enumerate(zip(self.lorentzian, voigt, strict=True))
            if _misfit(plain) < np.hypot(AGREEMENT, shape.error)
            and plain.chi_square - blurred.chi_square
            < 9 + (GOOD_ENOUGH**2 + shape.error**2) * plain.band.energy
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
    gains[unnamed & sharper & (gains < -SPOILT)] *= SHARPER_LINES_WEIGHT
    plausible = [
        trial.shape.is_plausible(trial.lorentzian[number].lines.width_hz[0])
        for number, trial in enumerate(trials)
    ]
    return np.where(plausible, gains.sum(axis=1), -1.0)


def _score(fit: Fit) -> float:
    excess = max(fit.excess, 0.0)
    return float(np.log(excess + 4 * np.sqrt(len(fit.band.hz)) + GOOD_ENOUGH**2 * fit.band.energy))


def _misfit(fit: Fit) -> float:
    """The share of the signal left unexplained, beyond what noise can do."""
    return float(np.sqrt(max(fit.excess - 6 * np.sqrt(len(fit.band.hz)), 0) / fit.band.energy))


def _conclude(
    shape: Lineshape, candidates: Sequence[Candidate], trial: _Trial, pool: Sequence[int]
) -> LearntShape:
    widths = [trial.lorentzian[n].lines.width_hz[0] for n in pool or range(len(candidates))]
    width_hz = max(float(min(widths)), shape.narrowest_hz)
    return LearntShape(
        shape.centred(width_hz),
        tuple(candidates[number].seed.hz for number in pool),
        next((candidates[number].name for number in pool if candidates[number].name), ""),
        tuple(each.seed.hz for each in candidates if each.name),
        width_hz,
        scatter=float(np.quantile(trial.misfits, 0.4)),
    )
