"""The `zoom` job: lines from the fit, and a LoCapE spectrum that agrees with them."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from spinzoom.estimators.fourier import MOST_POINTS, Strip
from spinzoom.estimators.picture.drawing import POINTS_IN_WIDTH, Piece, draw
from spinzoom.formats.bruker import read_fid
from spinzoom.formats.source import Source
from spinzoom.jobs.line_analysis import LineAnalysis, on_one_thread
from spinzoom.jobs.zoom.options import ZoomOptions
from spinzoom.model.errors import RefusedError
from spinzoom.model.fid import Fid
from spinzoom.model.progress import Progress, part_of
from spinzoom.model.result import Result

FIT_SHARE = 0.55
# Below this share of the tallest line, nobody counts the maxima.
WORTH_A_WARNING = 0.1


def read(dataset: Path, options: ZoomOptions) -> Source[Fid]:
    return read_fid(dataset)


@on_one_thread
def estimate(fid: Fid, options: ZoomOptions, progress: Progress) -> Result:
    _check_grid(fid, options)
    analysis = LineAnalysis.of(fid, options, part_of(progress, 0, FIT_SHARE))
    found, shown = analysis.found, analysis.visible & analysis.in_range
    narrowest_hz = np.min(found.lines.width_hz[shown], initial=found.usual_width_hz)
    strip = Strip.covering(fid, analysis.ranges, options.step_hz or narrowest_hz / POINTS_IN_WIDTH)
    picture, pieces = draw(found, shown, strip.hz, _fixed(options), part_of(progress, FIT_SHARE, 1))
    pieces.sort(key=lambda piece: -piece.high_hz)
    return analysis.result(
        "zoom",
        (strip.spectrum("locape", "LoCapE spectrum", picture),),
        strip.measured(analysis.measured(strip)),
        {
            "step_hz": strip.hz[1] - strip.hz[0],
            "locape": [_recorded(fid, piece) for piece in pieces],
        },
        _disagreements(fid, pieces),
    )


def _check_grid(fid: Fid, options: ZoomOptions) -> None:
    ranges = fid.clip(options.ppm)
    least_hz = (ranges[-1].high - ranges[0].low) * fid.mhz / MOST_POINTS
    if options.step_hz is not None and options.step_hz < least_hz:
        raise RefusedError(
            f"A step of {options.step_hz:g} Hz gives more than {MOST_POINTS} points. "
            f"Choose at least {1.05 * least_hz:.2g} Hz, or a narrower range."
        )


def _fixed(options: ZoomOptions) -> dict[str, Any]:
    fixed = options.model_dump(
        include={"signal_s", "snapshot_share", "beams", "width_steps"}, exclude_none=True
    )
    if options.covariance:
        fixed["forward_backward"] = options.covariance == "forward-backward"
    if options.widths_hz:
        fixed["widths_hz"] = tuple(sorted(options.widths_hz))
    return fixed


def _recorded(fid: Fid, piece: Piece) -> dict[str, Any]:
    tuning = asdict(piece.choice.tuning)
    tuning["covariance"] = "forward-backward" if tuning.pop("forward_backward") else "forward"
    limits = [fid.to_ppm(piece.high_hz), fid.to_ppm(piece.low_hz)]
    return {"ppm": limits, **tuning, "agrees": not piece.choice.verdict.misleading}


def _disagreements(fid: Fid, pieces: list[Piece]) -> tuple[str, ...]:
    places = [
        f"{fid.to_ppm((piece.low_hz + piece.high_hz) / 2):.2f}"
        for piece in pieces
        if piece.choice.verdict.misleading and piece.prominence > WORTH_A_WARNING
    ]
    if not places:
        return ()
    where = f"Near {', '.join(places)} ppm" if len(places) <= 5 else f"In {len(places)} places"
    return (f"{where} the picture does not show the fitted lines one for one. Trust the list.",)
