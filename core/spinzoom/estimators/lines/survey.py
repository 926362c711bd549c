"""What is learnt from a whole FID before its lines are fitted: noise, phase, maxima, lineshape."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from spinzoom.estimators.fitting.band import Transform
from spinzoom.estimators.fitting.baseline import absorptive_ramp
from spinzoom.estimators.fitting.lineshape import Lineshape
from spinzoom.estimators.fitting.noise import Noise, measure_noise, with_floor
from spinzoom.estimators.fitting.phase import USUAL_ERROR, PhaseRamp, fit_ramp
from spinzoom.estimators.fitting.seeds import ScaleSpace, Seed
from spinzoom.estimators.fitting.weighting import LOOSE_PHASE, Expectation
from spinzoom.estimators.lines.learning import LearntShape, learn_shape
from spinzoom.estimators.lines.references import automatic_candidates, named_candidate
from spinzoom.model.arrays import Complexes, Reals
from spinzoom.model.fid import FEWEST_POINTS, Fid

# Real lines stray from the shared shape by about this share of their weighted signal, even at best.
LEAST_TOLERANCE, MOST_TOLERANCE, TOLERANCE_STEP = 0.02, 0.04, 0.005
# If the baseline has fixed the phase, a line that strays further only makes up for a missing one.
TIGHT_PHASE = 0.35
# No operator leaves an error of so many radians in the phase.
PLAIN_ERROR = 0.5
# Lines are dropped from the model of the FID below this share of the noise.
NEGLIGIBLE = 2e-3


@dataclass(frozen=True, eq=False)
class Survey:
    fid: Fid
    spectrum: Transform
    measured: Noise
    """The true noise. That of `spectrum` is what the fit works with, and may be higher."""
    seeds: tuple[Seed, ...]
    learnt: LearntShape
    ramp: PhaseRamp
    """The phase that the fitted lines have. A lopsided lineshape can turn it a little."""
    flattest: PhaseRamp | None
    """The phase that leaves the baseline flattest, if that was sought."""
    phased_automatically: bool
    """Whether the set was not phased, or plainly wrongly."""
    in_phase: bool = True
    """False if each line may have a phase of its own."""

    @property
    def noise(self) -> Noise:
        return self.spectrum.noise

    @property
    def shape(self) -> Lineshape:
        return self.learnt.shape

    @property
    def absorptive(self) -> PhaseRamp:
        """The phase in which the spectrum is pure absorption, and can be integrated."""
        return self.ramp if self.flattest is None else self.flattest

    @property
    def correction(self) -> PhaseRamp:
        """What is taken off the phase of every curve and every listed line."""
        return self.absorptive if self.phased_automatically else PhaseRamp()

    @cached_property
    def tolerance(self) -> float:
        """The share of a line by which its shape may be wrong."""
        doubt = np.linalg.norm([LEAST_TOLERANCE, self.learnt.scatter / 2, self.shape.error])
        # It is known no better than this, and a change of it would move every score of the fit.
        return min(TOLERANCE_STEP * round(float(doubt) / TOLERANCE_STEP), MOST_TOLERANCE)

    def expect(self, hz: float, width_hz: float, widest_hz: float) -> Expectation:
        phase = self.ramp.at(hz)
        reach = LOOSE_PHASE if self.flattest is None else TIGHT_PHASE
        return Expectation(
            self.shape, width_hz, widest_hz, phase, self.tolerance, self.in_phase, reach
        )

    def signal_of(self, table: Reals) -> Complexes:
        """The samples that these rows contribute to the FID."""
        return self.shape.in_fid(table, self.fid, NEGLIGIBLE * float(self.noise.level.min()))

    def without(self, table: Reals) -> Fid:
        return replace(self.fid, samples=self.fid.samples - self.signal_of(table))


def survey_of(
    fid: Fid,
    reference_ppm: float | None = None,
    *,
    ideal: bool = False,
    dynamic_range: float = np.inf,
    is_integrated: bool = False,
) -> Survey:
    """The lineshape comes from the singlet at `reference_ppm`, or the lines that serve best.

    The noise is taken to be no lower than the `dynamic_range` allows below the larger signals.
    A proton spectrum that `is_integrated` gets the phase that leaves its baseline flattest.
    """
    # Zero filling is no measurement. The copy is because the caller may go on to change the array.
    recorded = max(int(np.flatnonzero(fid.samples)[-1]) + 1, FEWEST_POINTS)
    fid = replace(fid, samples=fid.samples[:recorded].copy())
    measured = measure_noise(fid)
    spectrum = Transform.of(fid, with_floor(measured, fid, dynamic_range))
    space = ScaleSpace(fid.samples, fid.sweep_hz, spectrum.noise)
    maxima = space.in_any_phase
    # Only the true noise shows that a reference is weak, or that a line is no singlet at all.
    true = replace(spectrum, noise=measured)
    if reference_ppm is not None:
        every = ScaleSpace(fid.samples, fid.sweep_hz, measured).in_any_phase
        learnt = learn_shape([named_candidate(fid, true, every, reference_ppm)])
    else:
        places = np.array([each.hz for each in maxima])
        gains = (spectrum.noise.per_sample(places) / measured.per_sample(places)).tolist()
        tall = [replace(s, height=s.height * k) for s, k in zip(maxima, gains, strict=True)]
        learnt = learn_shape([] if ideal else automatic_candidates(fid, true, tall))
    # Broad lines have died away before the shims twist them.
    twists = [learnt.twist * min(1, 2 * learnt.shape.width_hz / s.width_hz) for s in maxima]
    rows = [(s.hz, s.phase, s.distinctness**4 * np.log(s.height / 4) ** 2) for s in maxima]
    hz, phases, weights = np.reshape(rows, (-1, 3)).T
    ramp = fit_ramp(hz, phases - twists, weights, fid.sweep_hz, fid.phased)
    is_wrong, flattest = ramp != PhaseRamp(), None
    if is_integrated and fid.nucleus == "1H" and len(hz):
        is_sure = fid.phased and not is_wrong
        ramp = absorptive_ramp(spectrum, ramp, is_sure)
        if is_sure and np.average(np.cos(ramp(hz)), weights=weights) < np.cos(PLAIN_ERROR):
            # The maxima cannot tell a wrong phase from inverted lines that are lopsided.
            ramp, is_wrong = absorptive_ramp(spectrum, ramp, is_sure=False), True
        is_wrong &= np.average(np.cos(ramp(hz)), weights=weights) < np.cos(USUAL_ERROR)
        flattest = ramp
    sharpest_hz = 2 * learnt.shape.narrowest_hz
    seeds = tuple(replace(s, width_hz=max(s.width_hz, sharpest_hz)) for s in space.in_phase(ramp))
    return Survey(
        fid, spectrum, measured, seeds, learnt, ramp, flattest, bool(is_wrong) or not fid.phased
    )
