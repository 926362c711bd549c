"""The `pureshift` job: a pure shift spectrum and a list of multiplets from J-resolved data."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from spinzoom.estimators.cupid.analysis import Analysis, Choices, analyse
from spinzoom.estimators.cupid.findings import Rejected, Signal
from spinzoom.estimators.cupid.phase import Phase
from spinzoom.estimators.cupid.structure import Tilt, tilt_of
from spinzoom.estimators.cupid.survey import Survey, survey
from spinzoom.formats.bruker import read_series
from spinzoom.formats.source import Source
from spinzoom.jobs.pureshift import listing, refusals
from spinzoom.jobs.pureshift.options import PureshiftOptions
from spinzoom.jobs.pureshift.parallel import Team, usable_processes
from spinzoom.jobs.pureshift.spectra import Spectra
from spinzoom.model.errors import RefusedError
from spinzoom.model.fid import JresFid
from spinzoom.model.ppm_range import PpmRange
from spinzoom.model.progress import Progress, part_of, silent
from spinzoom.model.result import Result

# Proton signals have died away by then, and every further point only adds a bin to each band.
LONGEST_ACQUISITION_S = 2.0
# The fit's time grows faster than a region's width.
WIDEST_REGION_HZ = 1000.0
# Fewer peaks than this are fitted before another process has started.
PEAKS_FOR_A_PROCESS = 80
SURVEY_SHARE, FIT_SHARE = 0.05, 0.97


def read(dataset: Path, options: PureshiftOptions) -> Source[JresFid]:
    source = read_series(dataset)
    if source.origin and not options.force:
        refusals.check_f1_mode(source.origin)
        refusals.check_series(source.origin, _shortened(source.data))
    return source


def estimate(data: JresFid, options: PureshiftOptions, progress: Progress = silent) -> Result:
    refusals.check_data(data, options.force)
    fid, ranges = _shortened(data), data.clip(options.ppm)
    left_out = data.clip(options.leave_out) if options.leave_out else ()
    progress(0.0, "Looking for signals")
    noise_hz = _in_hz(fid, fid.clip([options.noise_ppm]))[0] if options.noise_ppm else None
    overview = survey(fid, noise_hz)
    tilt = tilt_of(overview)
    if not options.force:
        refusals.check_tilt(tilt)
    choices = _choices(fid, options, ranges, tilt)
    with Team(_processes(overview, choices)) as team:
        fitting = part_of(progress, SURVEY_SHARE, FIT_SHARE)
        analysis = analyse(fid, overview, choices, team.run, fitting)
    progress(FIT_SHARE, "Drawing")
    signals, rejected = _without(fid, analysis, left_out)
    spectra = Spectra(fid, analysis, PpmRange(ranges[0].low, ranges[-1].high))
    main = spectra.pure_shift(signals, _description(left_out), phased=not choices.published)
    measured, residual, rows = spectra.measured(), spectra.residual(), spectra.multiplets(signals)
    extras = {
        replace(measured, name="first_increment"): options.first_increment,
        residual: options.residual,
        rows: options.multiplets,
    }
    return Result(
        job="pureshift",
        ranges=ranges,
        spectra=(main, *(spectrum for spectrum, wanted in extras.items() if wanted)),
        references=(measured, residual, rows, spectra.magnitude_map(choices.f1_sense)),
        lines=tuple(listing.peak_of(fid, signal, analysis.unit) for signal in signals),
        multiplets=tuple(listing.multiplets_of(fid, signals, analysis.unit)),
        warnings=(*_warnings(options, tilt, signals), *listing.warnings_of(fid, analysis, signals)),
        settings=_settings(fid, options, choices, overview, analysis),
        details=listing.details_of(fid, analysis, rejected),
    )


def _shortened(fid: JresFid) -> JresFid:
    points = max(int(LONGEST_ACQUISITION_S * fid.sweep_hz), refusals.FEWEST_POINTS)
    return replace(fid, samples=fid.samples[:, :points]) if points < fid.points else fid


def _processes(overview: Survey, choices: Choices) -> int:
    places = overview.peaks.f2_hz
    peaks = sum(
        np.count_nonzero((low < places) & (places < high)) for low, high in choices.ranges_hz
    )
    return min(usable_processes(), 1 + int(peaks) // PEAKS_FOR_A_PROCESS)


def _in_hz(fid: JresFid, ranges: Iterable[PpmRange]) -> list[tuple[float, float]]:
    return [(fid.to_hz(each.low), fid.to_hz(each.high)) for each in ranges]


def _choices(
    fid: JresFid, options: PureshiftOptions, ranges: Sequence[PpmRange], tilt: Tilt
) -> Choices:
    return Choices(
        published=options.method == "published",
        f1_sense={"usual": 1, "reversed": -1, None: tilt.sense}[options.f1],
        ranges_hz=_in_hz(fid, ranges),
        regions_hz=_given_regions(fid, options) or None,
        phase=Phase(*np.radians(options.phase_deg)) if options.phase_deg else None,
        order=options.order,
        threshold_hz=options.threshold_hz,
    )


def _given_regions(fid: JresFid, options: PureshiftOptions) -> list[tuple[float, float]]:
    """In rising order. Where two overlap, the shifts go to the lower one."""
    regions: list[tuple[float, float]] = []
    for low, high in sorted(_in_hz(fid, (fid.clip([each])[0] for each in options.region))):
        if high - low > WIDEST_REGION_HZ:
            raise RefusedError(
                f"A region is {high - low:.0f} Hz wide, and the limit is {WIDEST_REGION_HZ:.0f} Hz."
                " Split it, or give it as a ppm range, in which regions are found automatically."
            )
        low = max(low, regions[-1][1]) if regions else low
        if low < high:
            regions.append((low, high))
    return regions


def _without(
    fid: JresFid, analysis: Analysis, left_out: Sequence[PpmRange]
) -> tuple[list[Signal], list[Rejected]]:
    """The signals to show, in order of falling shift, and all the others."""
    signals, rejected = [], list(analysis.rejected)
    for signal in reversed(analysis.signals):
        if any(fid.to_ppm(signal.shift_hz) in each for each in left_out):
            rejected += [Rejected(ridge, "left out on request") for ridge in signal.ridges]
        else:
            signals.append(signal)
    return signals, rejected


def _description(left_out: Sequence[PpmRange]) -> str:
    edited = f" with the signals at {', '.join(map(str, left_out[::-1]))} left out"
    return "pure shift spectrum (CUPID)" + (edited if left_out else "")


def _warnings(options: PureshiftOptions, tilt: Tilt, signals: Sequence[Signal]) -> Iterator[str]:
    if options.f1 is None and tilt.sense < 0:
        yield "F1 runs in the reversed sense, which has been allowed for."
    if not signals:
        yield "No signal was found in the range."
    elif not tilt.found and not any(signal.couplings_hz != () for signal in signals):
        yield "No signal shows J modulation. Check that this is a J-resolved experiment."


def _settings(
    fid: JresFid, options: PureshiftOptions, choices: Choices, overview: Survey, analysis: Analysis
) -> dict[str, Any]:
    return {
        "method": options.method,
        "phase_deg": np.degrees([analysis.phase.centre, analysis.phase.rise]).tolist(),
        "noise": float(overview.noise),
        "noise_ppm": options.noise_ppm and list(options.noise_ppm),
        "order": options.order,
        "threshold_hz": analysis.threshold_hz,
        "f1": "usual" if choices.f1_sense > 0 else "reversed",
        "leave_out": [list(each) for each in options.leave_out],
        "increments": len(fid.samples),
        "points": fid.points,
        "lineshape_corrected": bool((analysis.distortion.by_point != 1).any()),
    }
