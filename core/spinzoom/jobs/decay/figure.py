"""The picture of a `decay` result: the spectrum and its lines above the map."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure

from spinzoom.formats.plot import COMPUTED_COLOUR, MEASURED_COLOUR, UNCERTAIN_COLOUR
from spinzoom.model.ppm_range import PpmRange
from spinzoom.model.result import Result
from spinzoom.model.spectrum import SpectrumMap

# About the width of the picture in pixels. A pixel shows the tallest of the points in it.
MOST_COLUMNS = 1024
# Room beside the outermost lines, as a share of the whole range.
PADDING_SHARE = 0.04
# A few needles would otherwise leave the rest of the map white.
BLACK_QUANTILE = 0.9999


def draw(result: Result) -> Figure:
    shown = _shown(result)
    figure = Figure(figsize=(11, 8), layout="constrained")
    above, middle, below = figure.subplots(3, sharex=True, height_ratios=(2, 1.2, 4))
    measured = result.references[0]
    inside = (measured.ppm >= shown.low) & (measured.ppm <= shown.high)
    above.plot(measured.ppm[inside], measured.values[inside], color=MEASURED_COLOUR, lw=0.9)
    above.set_title(f"Measured {measured.description}", loc="left", color=MEASURED_COLOUR)
    middle.set_title("Areas of the lines", loc="left", color=COMPUTED_COLOUR)
    _draw_map(below, next(each for each in result.spectra if isinstance(each, SpectrumMap)), shown)
    _draw_lines(middle, below, result)
    for axes in (above, middle):
        axes.set_yticks([])
        axes.spines[["left", "right", "top"]].set_visible(False)
    below.set(xlim=(shown.high, shown.low), xlabel="Chemical shift / ppm")
    below.ticklabel_format(axis="x", useOffset=False, style="plain")
    return figure


def _shown(result: Result) -> PpmRange:
    """The ranges, without wide empty stretches at their ends."""
    whole = PpmRange(result.ranges[0].low, result.ranges[-1].high)
    if not result.lines:
        return whole
    high, low = result.lines[0].ppm, result.lines[-1].ppm
    room = PADDING_SHARE * whole.width
    return PpmRange(low - room, high + room).overlap(whole) or whole


def _draw_map(axes: Axes, surface: SpectrumMap, shown: PpmRange) -> None:
    ppm = surface.ppm
    columns = np.flatnonzero((ppm >= shown.low) & (ppm <= shown.high))
    starts = np.arange(0, len(columns), -(-len(columns) // MOST_COLUMNS))
    values = np.maximum.reduceat(surface.values[:, columns], starts, axis=1)
    left, right = ppm[columns[0]] + surface.step_ppm / 2, ppm[columns[-1]] - surface.step_ppm / 2
    axes.imshow(
        values,
        extent=(left, right, -surface.step_hz / 2, surface.top_hz + surface.step_hz / 2),
        aspect="auto",
        cmap="Greys",
        norm=PowerNorm(
            0.6, vmin=0, vmax=max(np.quantile(values, BLACK_QUANTILE), values.max() / 5) or 1
        ),
    )
    axes.set(ylim=(0, surface.top_hz), ylabel="Line width / Hz")
    axes.set_title(surface.description, loc="left")
    widths_hz = [hz for hz in axes.get_yticks() if 0 < hz <= surface.top_hz]
    times = axes.secondary_yaxis("right", ylabel="T2* / ms")
    times.set_yticks(widths_hz, [f"{1e3 / (np.pi * hz):.4g}" for hz in widths_hz])


def _draw_lines(areas: Axes, surface: Axes, result: Result) -> None:
    """A line that is wider than the map reaches is marked at its top."""
    top_hz = surface.get_ylim()[1]
    for certain, colour in ((True, COMPUTED_COLOUR), (False, UNCERTAIN_COLOUR)):
        lines = [line for line in result.lines if line.certain == certain]
        if not lines:
            continue
        ppm, widths_hz = np.array([(line.ppm, line.width_hz) for line in lines]).T
        areas.vlines(ppm, 0, [line.amplitude for line in lines], colors=colour, lw=1.2)
        within, label = widths_hz <= top_hz, "line" if certain else "uncertain line"
        surface.plot(
            ppm[within], widths_hz[within], "o", ms=9, mfc="none", color=colour, label=label
        )
        surface.plot(ppm[~within], np.full(np.sum(~within), 0.985 * top_hz), "^", color=colour)
        surface.legend(loc="upper right", fontsize=8)
    areas.set_ylim(bottom=0)
