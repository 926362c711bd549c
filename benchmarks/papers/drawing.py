"""One look for all the figures."""

from collections.abc import Mapping
from io import BytesIO
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from PIL import Image

from spinzoom.model.arrays import Reals

STYLES = {
    "LoCapE": {"color": "#0072b2"},
    "LoCapE, L = 30": {"color": "#56b4e9"},
    "LoCapE, forward": {"color": "#0072b2", "linestyle": "--"},
    "Capon": {"color": "#d55e00"},
    "MUSIC": {"color": "#009e73"},
    "pencil": {"color": "#cc79a7"},
    "DFT": {"color": "#777777"},
    "Cramér-Rao bound": {"color": "black", "linestyle": ":"},
}


def panels(rows: int, columns: int) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(9, 0.6 + 2.6 * rows), dpi=100, layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False).flat)


def draw(axes: Axes, x: Reals, curves: Mapping[str, Reals], **labels: str) -> None:
    for name, values in curves.items():
        axes.plot(x, values, label=name, linewidth=1.3, **STYLES[name])
    axes.set(**labels)
    axes.locator_params(axis="x", nbins=5)


def save(figure: Figure, path: Path) -> None:
    """With one legend, and with a palette to keep the file small."""
    entries = {line.get_label(): line for axes in figure.axes for line in axes.lines}
    names = [name for name in STYLES if name in entries]
    handles = [entries[name] for name in names]
    figure.legend(handles, names, loc="outside lower center", ncols=8, frameon=False, fontsize=8)
    full = BytesIO()
    figure.savefig(full, format="png")
    Image.open(full).convert("RGB").quantize(64, Image.Quantize.FASTOCTREE).save(
        path, optimize=True
    )
