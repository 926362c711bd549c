"""From a J-resolved signal to its multiplets: survey, calibrate, then fit region by region."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Protocol, TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

from spinzoom.estimators.cupid.artefacts import coupled_parents, is_inner_artefact
from spinzoom.estimators.cupid.distortion import Distortion, shared_distortion
from spinzoom.estimators.cupid.findings import RegionFit, Rejected, Signal
from spinzoom.estimators.cupid.multiplet_fit import fit_multiplets
from spinzoom.estimators.cupid.phase import Phase, shared_phase
from spinzoom.estimators.cupid.pilots import Pilot, pilots_of, usual_signal
from spinzoom.estimators.cupid.published import fit_published
from spinzoom.estimators.cupid.regions import Bands, Region, find_regions, given_region
from spinzoom.estimators.cupid.survey import Survey
from spinzoom.model.fid import JresFid
from spinzoom.model.progress import Progress, part_of

Outcome = TypeVar("Outcome")
Limits = tuple[float, float]

PILOT_REGIONS = 12
CALIBRATION_SHARE = 0.15
# The default threshold is the paper's, but does not follow a short t1 beyond this.
LARGEST_THRESHOLD_HZ = 2.0
# The partner of a strongly coupled multiplet may lie this far outside the range asked for.
PARTNER_REACH_HZ = 40.0


@dataclass(frozen=True, kw_only=True)
class Choices:
    """None means that the data decide. Limits are in Hz from the carrier, lower first."""

    published: bool = False
    f1_sense: int = 1
    ranges_hz: Sequence[Limits] = ((-np.inf, np.inf),)
    regions_hz: Sequence[Limits] | None = None
    phase: Phase | None = None
    order: int | None = None
    threshold_hz: float | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Analysis:
    """Everything is in order of rising frequency."""

    fits: dict[Region, RegionFit]
    regions: tuple[Region, ...]
    """Those of the fitted regions that lie in the ranges."""
    signals: tuple[Signal, ...]
    rejected: tuple[Rejected, ...]
    strongly_coupled_hz: tuple[Limits, ...]
    """The shifts of pairs of multiplets between which an artefact was found."""
    unit: float
    """What the areas of ridges and signals are to be multiplied by."""
    phase: Phase
    distortion: Distortion
    threshold_hz: float


class Runner(Protocol):
    """Runs the fits of the regions, in any order and place, and returns them in the order given."""

    def __call__(
        self, tasks: Sequence[Callable[[], Outcome]], progress: Progress
    ) -> list[Outcome]: ...


def analyse(
    fid: JresFid, survey: Survey, choices: Choices, run: Runner, progress: Progress
) -> Analysis:
    # The many small products run faster on one thread, and give the same bits every time.
    with threadpool_limits(1):
        found = find_regions(survey, choices.f1_sense)
        pilots = _pilots(fid, survey, found, choices, part_of(progress, 0, CALIBRATION_SHARE))
        distortion = shared_distortion(fid, pilots, correct=not choices.published)
        phase = choices.phase or shared_phase(pilots, distortion, fid.sweep_hz)
        bands = Bands(distortion.removed_from(fid), survey, choices.f1_sense, phase)
        threshold_hz = choices.threshold_hz or _threshold_hz(fid, choices.published)
        usual = usual_signal(pilots, distortion.added_hz)
        fit = fit_published if choices.published else partial(fit_multiplets, usual=usual)
        # The longest fits go first, so that none is left to run alone at the end.
        regions = sorted(_wanted_regions(survey, found, choices), key=partial(_ease, survey))
        tasks = [partial(fit, bands.band(r), r, choices.order, threshold_hz) for r in regions]
        outcomes = run(tasks, part_of(progress, CALIBRATION_SHARE, 1))
    fits = dict(sorted(zip(regions, outcomes, strict=True), key=lambda pair: pair[0].low_hz))
    signals, rejected, pairs = _screened(list(fits.values()), choices)
    return Analysis(
        fits=fits,
        regions=tuple(region for region in fits if _touches(region, choices, 0.0)),
        signals=tuple(sorted(signals, key=lambda signal: signal.shift_hz)),
        rejected=tuple(sorted(rejected, key=lambda each: each.ridge.shift_hz)),
        strongly_coupled_hz=tuple(sorted(pairs)),
        unit=bands.unit,
        phase=phase,
        distortion=distortion,
        threshold_hz=threshold_hz,
    )


def _pilots(
    fid: JresFid, survey: Survey, regions: Sequence[Region], choices: Choices, progress: Progress
) -> list[Pilot]:
    """From the tallest regions of the whole spectrum, whatever range was asked for."""
    bands = Bands(fid, survey, choices.f1_sense)
    tallest = sorted(regions, key=lambda r: -survey.tallest(r.low_hz, r.high_hz))[:PILOT_REGIONS]
    pilots = []
    for done, region in enumerate(tallest):
        progress(done / len(tallest), "Phasing")
        pilots += pilots_of(bands.band(region), region.low_hz, region.high_hz)
    return pilots


def _ease(survey: Survey, region: Region) -> float:
    return (region.band_hz[0] - region.band_hz[1]) * np.log1p(survey.tallest(*region.band_hz))


def _threshold_hz(fid: JresFid, published: bool) -> float:
    """Equation 4: the digital resolution of the less well resolved dimension."""
    resolution_hz = max(1 / fid.duration_s, fid.f1_sweep_hz / len(fid.samples))
    return resolution_hz if published else min(resolution_hz, LARGEST_THRESHOLD_HZ)


def _wanted_regions(survey: Survey, found: Sequence[Region], choices: Choices) -> list[Region]:
    if choices.regions_hz is not None:
        found = [given_region(survey, *limits) for limits in choices.regions_hz]
    return [region for region in found if _touches(region, choices, PARTNER_REACH_HZ)]


def _touches(region: Region, choices: Choices, reach_hz: float) -> bool:
    low, high = region.low_hz - reach_hz, region.high_hz + reach_hz
    return any(low < top and bottom < high for bottom, top in choices.ranges_hz)


def _screened(
    fits: Sequence[RegionFit], choices: Choices
) -> tuple[list[Signal], list[Rejected], set[Limits]]:
    """Without what lies outside the ranges, and with strong coupling artefacts rejected."""

    def wanted(shift_hz: float) -> bool:
        return any(low <= shift_hz <= high for low, high in choices.ranges_hz)

    found = [signal for fit in fits for signal in fit.signals]
    rejected = [each for fit in fits for each in fit.rejected if wanted(each.ridge.shift_hz)]
    signals, pairs = [], set()
    for signal in (each for each in found if wanted(each.shift_hz)):
        if not choices.published and (parents := coupled_parents(signal, found)):
            pairs.add((parents[0].shift_hz, parents[1].shift_hz))
            rejected += [Rejected(ridge, "strong coupling artefact") for ridge in signal.ridges]
        elif not choices.published and is_inner_artefact(signal, found):
            rejected += [
                Rejected(ridge, "artefact of another multiplet") for ridge in signal.ridges
            ]
        else:
            signals.append(signal)
    return signals, rejected, pairs
