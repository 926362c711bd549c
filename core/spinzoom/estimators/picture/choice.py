"""Choosing, for one multiplet, the LoCapE setting whose maxima agree with the fit."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from spinzoom.estimators.picture.agreement import Verdict, judge
from spinzoom.estimators.picture.subject import Subject, Tuning
from spinzoom.model.arrays import Reals

# Signal length in reciprocal line widths, L / N, r, and whether forward-backward. No one setting
# serves all multiplets; each of these succeeds most often where those before it have failed.
FIRST_TRIES = (
    (1.6, 1 / 2, 9, True),
    (4.0, 1 / 2, 5, True),
    (1.6, 1 / 2, 9, False),
    (1.0, 1 / 3, 5, True),
    (1.6, 1 / 3, 5, False),
    (1.6, 1 / 2, 5, True),
    (2.5, 1 / 2, 5, False),
    (1.6, 1 / 2, 15, False),
    (2.5, 1 / 2, 15, True),
    (0.6, 1 / 2, 3, True),
)
# A fault that nobody would notice. Each failed try raises it, since perfection may not exist.
UNNOTICED, GROWING_MODESTY = 0.08, 1.17
# Dampings are searched this far beyond the fitted widths.
WIDTH_LEEWAY = 0.15


@dataclass(frozen=True, eq=False)
class Choice:
    tuning: Tuning
    verdict: Verdict
    drawn: Reals
    """In units of a line's area."""


def choose(subject: Subject, hz: Reals, fixed: Mapping[str, Any], most_tries: int) -> Choice:
    """Try settings until one agrees. `fixed` holds the fields of `Tuning` that the user has set."""
    tried: dict[Tuning, Choice] = {}

    def best() -> Choice:
        return min(tried.values(), key=lambda choice: choice.verdict.fault)

    def tunings() -> Iterator[Tuning]:
        yield from _first_tries(subject)
        start = None
        while start is not (start := best()):
            yield from _variations(start.tuning)

    for wish in tunings():
        tuning = subject.feasible(replace(wish, **fixed))
        if tuning not in tried:
            drawn = subject.spectrum(tuning, hz)
            verdict = judge(hz, drawn, subject.lines)
            tried[tuning] = Choice(tuning, verdict, verdict.gain * drawn)
            leader = best().verdict
            content = not leader.misleading and leader.fault < UNNOTICED * GROWING_MODESTY ** len(
                tried
            )
            if content or len(tried) == most_tries:
                break
    return best()


def _first_tries(subject: Subject) -> Iterator[Tuning]:
    widths = subject.lines.width_hz
    widths_hz = (float((1 - WIDTH_LEEWAY) * widths.min()), float((1 + WIDTH_LEEWAY) * widths.max()))
    for length, share, beams, both in FIRST_TRIES:
        yield Tuning(length / float(np.median(widths)), share, beams, both, widths_hz)


def _variations(tuning: Tuning) -> Iterator[Tuning]:
    narrowest, widest = tuning.widths_hz
    yield replace(tuning, widths_hz=(0.6 * narrowest, 1.3 * widest))
    yield replace(tuning, signal_s=0.8 * tuning.signal_s)
    yield replace(tuning, beams=tuning.beams + 2)
    yield replace(tuning, signal_s=1.25 * tuning.signal_s)
    yield replace(tuning, beams=max(3, tuning.beams - 2))
