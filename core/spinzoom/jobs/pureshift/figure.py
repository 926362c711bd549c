"""The picture of a `pureshift` result: all its spectra above the J-resolved map."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from spinzoom.formats.plot import COMPUTED_COLOUR, MEASURED_COLOUR, UNCERTAIN_COLOUR
from spinzoom.model.arrays import Reals
from spinzoom.model.ppm_range import PpmRange
from spinzoom.model.result import Result
from spinzoom.model.spectrum import Spectrum, SpectrumMap

# About the width of the picture in pixels. A pixel of the map shows its tallest point.
MOST_COLUMNS = 1600
# Signals below this share of a usual one do not widen the picture, and get no mark on the map.
SHOWN_SHARE = 0.03
PADDING_PPM = 0.1
# A line this many times taller than all others, such as a solvent's, runs off the top.
CLIPPED_FACTOR = 3.0
MAP_DECADES = 3.0
PALETTE = colormaps["Dark2"]


def draw(result: Result) -> Figure:
    measured, residual, multiplets, surface = result.references
    assert isinstance(multiplets, SpectrumMap) and isinstance(surface, SpectrumMap)
    least = SHOWN_SHARE * _usual_integral(result)
    shown = _shown(result, least)
    figure = Figure(figsize=(12, 9), layout="constrained")
    top, middle, first, bottom = figure.subplots(4, sharex=True, height_ratios=(3, 2, 2.4, 3))
    top.plot(*_inside(result.spectrum, shown), color=COMPUTED_COLOUR, lw=0.9)
    for k, row in enumerate(multiplets.values[: len(result.multiplets)]):
        middle.plot(multiplets.ppm[row > 0], row[row > 0], color=PALETTE(k % PALETTE.N), lw=0.8)
    first.plot(*_inside(measured, shown), color=MEASURED_COLOUR, lw=0.8)
    first.plot(*_inside(residual, shown), color=UNCERTAIN_COLOUR, lw=0.8)
    peaks = [
        np.interp(-m.ppm, -result.spectrum.ppm, result.spectrum.values) for m in result.multiplets
    ]
    heights = multiplets.values.max(axis=1)
    description = result.spectrum.description
    _style(top, description[:1].upper() + description[1:], np.array(peaks))
    _style(middle, "Separated multiplets", heights)
    _style(first, "First increment, and in orange what the fit leaves of it", heights)
    _draw_map(bottom, surface, shown)
    _mark_signals(bottom, result, least)
    bottom.set(xlim=(shown.high, shown.low), xlabel="Chemical shift / ppm", ylabel="F1 / Hz")
    bottom.ticklabel_format(axis="x", useOffset=False, style="plain")
    return figure


def _usual_integral(result: Result) -> float:
    largest = sorted(each.integral for each in result.multiplets)[-10:]
    return largest[(len(largest) - 1) // 2] if largest else 0.0


def _shown(result: Result, least: float) -> PpmRange:
    """The ranges, without wide empty stretches at their ends."""
    whole = PpmRange(result.ranges[0].low, result.ranges[-1].high)
    places = [each.ppm for each in result.multiplets if each.integral > least]
    if not places:
        return whole
    return PpmRange(min(places) - PADDING_PPM, max(places) + PADDING_PPM).overlap(whole) or whole


def _inside(spectrum: Spectrum, shown: PpmRange) -> tuple[Reals, Reals]:
    ppm = spectrum.ppm
    inside = abs(ppm - (shown.low + shown.high) / 2) <= shown.width / 2 + spectrum.step_ppm
    return ppm[inside], spectrum.values[..., inside]


def _style(axes: Axes, title: str, heights: Reals) -> None:
    axes.set_title(title, loc="left", fontsize=10, parse_math=False)
    axes.set_yticks([])
    axes.spines[["left", "right", "top"]].set_visible(False)
    second, tallest = np.sort(np.r_[0, 0, heights])[-2:]
    if len(heights) > 3 and tallest > CLIPPED_FACTOR * second > 0:
        axes.set_ylim(-0.12 * second, 1.3 * second)


def _draw_map(axes: Axes, surface: SpectrumMap, shown: PpmRange) -> None:
    ppm, values = _inside(surface, shown)
    starts = np.arange(0, len(ppm), -(-len(ppm) // MOST_COLUMNS))
    pixels = np.maximum.reduceat(values, starts, axis=1)
    low = max(3 * np.median(pixels), np.quantile(pixels, 0.999) / 10**MAP_DECADES, 1e-30)
    half_ppm, half_hz = surface.step_ppm / 2, surface.step_hz / 2
    rows = surface.row_hz
    axes.imshow(
        np.maximum(pixels, low),
        norm=LogNorm(low, max(np.quantile(pixels, 0.999), 3 * low)),
        cmap="Greys",
        aspect="auto",
        extent=(ppm[0] + half_ppm, ppm[-1] - half_ppm, rows[-1] - half_hz, rows[0] + half_hz),
    )
    axes.set_ylim(rows[-1], rows[0])
    title = "J-resolved spectrum, with the shifts found (circles) and rejected lines (crosses)"
    axes.set_title(title, loc="left", fontsize=10)


def _mark_signals(axes: Axes, result: Result, least: float) -> None:
    for k, each in enumerate(result.multiplets):
        if each.integral > least:
            axes.plot(each.ppm, 0, "o", mfc="none", mec=PALETTE(k % PALETTE.N), ms=5)
    for rejected in result.details["rejected"]:
        if rejected["integral"] > least:
            axes.plot(rejected["f2_ppm"], rejected["f1_hz"], "x", color=UNCERTAIN_COLOUR, ms=4)
