"""What is learnt once from a whole FID and serves every range: noise, maxima and lineshape."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from spinzoom.estimators.linefit.learning import LearntShape, learn_shape
from spinzoom.estimators.linefit.lineshape import Lineshape
from spinzoom.estimators.linefit.noise import measure_noise
from spinzoom.estimators.linefit.phasing import PhaseRamp, fit_ramp
from spinzoom.estimators.linefit.seeds import ScaleSpace, Seed
from spinzoom.estimators.linefit.spectrometry import Spectrometry
from spinzoom.model.fid import FEWEST_POINTS, Fid

# Real lines stray from the shared shape by about this share of their height, even at best.
LEAST_TOLERANCE = 0.012
MOST_TOLERANCE = 0.03
# An operator goes back and forth between a few data sets.
REMEMBERED = 4

_recent: dict[tuple[object, ...], "Survey"] = {}


@dataclass(frozen=True, eq=False)
class Survey:
    source: Spectrometry
    seeds: tuple[Seed, ...]
    learnt: LearntShape
    ramp: PhaseRamp

    @property
    def tolerance(self) -> float:
        """The share of a line's height by which its shape may be wrong."""
        doubt = np.linalg.norm([LEAST_TOLERANCE, self.learnt.scatter / 2, self.learnt.shape.error])
        return min(float(doubt), MOST_TOLERANCE)


def survey_of(fid: Fid, reference_ppm: float | None = None, *, ideal: bool = False) -> Survey:
    """Remembered by content, so that a further zoom into the same data starts at once."""
    digest = hashlib.sha256(np.ascontiguousarray(fid.samples).data)
    if fid.lead_in is not None:
        digest.update(np.ascontiguousarray(fid.lead_in).data)
    axis = (fid.sweep_hz, fid.mhz, fid.carrier_ppm, fid.nucleus, fid.solvent, fid.phased)
    key = (digest.digest(), *axis, reference_ppm, ideal)
    survey = _recent.pop(key, None) or _new_survey(fid, reference_ppm, ideal)
    _recent[key] = survey
    for stale in list(_recent)[:-REMEMBERED]:
        _recent.pop(stale, None)
    return survey


def _new_survey(fid: Fid, reference_ppm: float | None, ideal: bool) -> Survey:
    # Zero filling is no measurement. The copy is because the caller may go on to change the array.
    recorded = max(int(np.flatnonzero(fid.samples)[-1]) + 1, FEWEST_POINTS)
    own = replace(fid, samples=fid.samples[:recorded].copy())
    source = Spectrometry(own, measure_noise(own), Lineshape())
    space = ScaleSpace(own.samples, own.sweep_hz, source.noise)
    learnt = (
        LearntShape(Lineshape())
        if ideal
        else learn_shape(source, space.in_any_phase, reference_ppm)
    )
    ramp = _phase_ramp(own, space.in_any_phase)
    sharpest_hz = 2 * learnt.shape.narrowest_hz
    seeds = tuple(
        replace(seed, width_hz=max(seed.width_hz, sharpest_hz)) for seed in space.in_phase(ramp)
    )
    return Survey(replace(source, shape=learnt.shape), seeds, learnt, ramp)


def _phase_ramp(fid: Fid, seeds: Sequence[Seed]) -> PhaseRamp:
    rows = [(s.hz, s.phase, s.distinctness**4 * np.log(s.height / 4) ** 2) for s in seeds]
    hz, phases, weights = np.array(rows).reshape(-1, 3).T
    return fit_ramp(hz, phases, weights, fid.sweep_hz, fid.phased)
