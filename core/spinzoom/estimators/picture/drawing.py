"""Putting the multiplets' LoCapE spectra together on one grid."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from spinzoom.estimators.linefit.listing import heights
from spinzoom.estimators.linefit.sweep import Extraction
from spinzoom.estimators.locape import LocapeSetting, locape_spectrum
from spinzoom.estimators.multiplets.grouping import clusters
from spinzoom.estimators.picture.choice import Choice, choose
from spinzoom.estimators.picture.subject import subject_of
from spinzoom.model.arrays import Indices, Mask, Reals
from spinzoom.model.progress import Progress

POINTS_IN_WIDTH = 24
# A piece reaches this many widths beyond its outer lines, and fades out over the last of them.
SKIRT_IN_WIDTHS, FADE_IN_WIDTHS = 3.0, 1.5
# One setting rarely suits more lines than this, but a cut between close lines is worse.
MOST_LINES = 12
MOST_TRIES = 20
# Lines below this share of the tallest can hardly be seen, and are not worth a long search.
MINOR_SHARE, MINOR_TRIES = 0.02, 5
BACKGROUND_BEAMS = 3


@dataclass(frozen=True, eq=False)
class Piece:
    low_hz: float
    high_hz: float
    choice: Choice
    prominence: float
    """The height of its tallest line as a share of the tallest in the picture."""


def draw(
    found: Extraction, shown: Mask, hz: Reals, fixed: Mapping[str, Any], progress: Progress
) -> tuple[Reals, list[Piece]]:
    """The picture on an ascending even grid, and how each part of it was made.

    Capon's amplitudes shrink where lines overlap. One factor for each multiplet undoes that and
    brings it to the height that its lines have in the plain spectrum.
    """
    groups = _groups(found, np.flatnonzero(shown))
    tall = heights(found)
    picture, covered = np.zeros(len(hz)), np.zeros(len(hz))
    pieces = []
    for number, rows in enumerate(groups):
        progress(number / len(groups), f"Drawing multiplet {number + 1} of {len(groups)}")
        lines = found.lines[rows]
        width = float(np.median(lines.width_hz))
        low, high = lines.hz[0] - SKIRT_IN_WIDTHS * width, lines.hz[-1] + SKIRT_IN_WIDTHS * width
        grid = _thinned(hz, low, high, float(lines.width_hz.min()) / POINTS_IN_WIDTH)
        prominence = float(tall[rows].max() / tall[shown].max())
        tries = MINOR_TRIES if prominence < MINOR_SHARE else MOST_TRIES
        choice = choose(subject_of(found, rows), grid, fixed, tries)
        pieces.append(Piece(float(lines.hz[0]), float(lines.hz[-1]), choice, prominence))
        part = slice(*np.searchsorted(hz, [low, high]))
        inward = np.minimum(hz[part] - low, high - hz[part]) / (FADE_IN_WIDTHS * width)
        fade = np.sin(np.pi / 2 * np.minimum(inward, 1)) ** 2
        upright = (
            np.real(lines.amplitude @ np.exp(-1j * found.survey.ramp(lines.hz)))
            > -lines.area.sum() / 2
        )
        scale = tall[rows].sum() / lines.area.sum() * (1 if upright else -1)
        drawn = scale * fade * np.interp(hz[part], grid, choice.drawn)
        picture[part] = np.where(np.abs(drawn) > np.abs(picture[part]), drawn, picture[part])
        covered[part] = np.maximum(covered[part], fade)
    return picture + (1 - covered) * _background(found, hz), pieces


def _groups(found: Extraction, rows: Indices) -> list[Indices]:
    """Multiplets, then the minor lines between them, none with too many lines."""
    groups: list[Indices] = []
    while len(rows):
        chains = [
            rows[chain] for chain in clusters(found.lines[rows], found.survey.source.fid.nucleus)
        ]
        rows = np.setdiff1d(rows, np.concatenate(chains))
        while chains:
            chain = chains.pop()
            gaps = (
                found.lines[chain].distances.diagonal(1) * np.hanning(len(chain) + 1)[1:-1] ** 0.3
            )
            if len(chain) <= MOST_LINES or (
                len(chain) <= 2 * MOST_LINES and gaps.max() < SKIRT_IN_WIDTHS
            ):
                groups.append(chain)
            else:
                chains += np.split(chain, [1 + int(gaps.argmax())])
    return groups


def _thinned(hz: Reals, low: float, high: float, step: float) -> Reals:
    """From `low` to `high` in about that step, on the grid so that needles keep their tips."""
    fine = hz[1] - hz[0]
    step = fine * max(1, int(step / fine)) if fine < 4 * step else step
    return np.asarray(
        hz[0] + step * np.arange(np.floor((low - hz[0]) / step), (high - hz[0]) / step + 1)
    )


def _background(found: Extraction, hz: Reals) -> Reals:
    """A mild LoCapE of what the lines leave, so that the noise between them can be judged."""
    fid = found.survey.source.fid
    width = found.usual_width_hz
    points = min(fid.points, max(64, round(fid.sweep_hz / width)))
    coarse = np.linspace(hz[0], hz[-1], min(len(hz), 2 + int(4 * np.ptp(hz) / width)))
    setting = LocapeSetting(points // 2, BACKGROUND_BEAMS, forward_backward=True)
    damping = np.array([np.pi * width / fid.sweep_hz])
    areas = locape_spectrum(found.rest[:points], setting, coarse / fid.sweep_hz, damping)
    return np.asarray(np.interp(hz, coarse, areas / damping))
