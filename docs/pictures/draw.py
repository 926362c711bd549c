"""Draws the pictures of the README and the operator's guide: `python docs/pictures/draw.py`.

Each is what `--plot` gives for a simulated data set, with the default settings.
"""

import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from spinzoom.jobs.figures import save_figure
from spinzoom.jobs.runner import run_job
from spinzoom.model.fid import Fid
from spinzoom.simulate.bruker import write_dataset
from spinzoom.simulate.codeine import NOISE, codeine_fid
from spinzoom.simulate.jres import FirstOrder, jres_fid

H10_BETA = (3.08, 3.00)
OVERLAPPING = (
    FirstOrder(2.06, couplings_hz=(13.0, 7.5, 4.0)),
    FirstOrder(2.03, couplings_hz=(11.0, 5.5)),
    FirstOrder(1.97, protons=2, couplings_hz=(7.0, 7.0, 7.0)),
)


def poorly_shimmed(fid: Fid) -> Fid:
    """Two fifths of the sample feel a field that is 1.6 Hz lower, so every line has a twin."""
    time = np.arange(fid.points) / fid.sweep_hz
    return replace(fid, samples=fid.samples * (0.6 + 0.4 * np.exp(-2j * np.pi * 1.6 * time)))


def sharp_beside_broad() -> Fid:
    time = np.arange(4096) / 1000
    lines = ((1, 22, 1.5), (1, -20, 4), (4, 15, 14))  # Area, frequency and width in Hz
    samples = sum(area * np.exp(np.pi * (2j * hz - width) * time) for area, hz, width in lines)
    return Fid(samples, sweep_hz=1000, mhz=500, carrier_ppm=3, phased=True)


def main() -> None:
    codeine = codeine_fid()
    pictures = {
        "codeine": ("zoom", codeine, NOISE, [(6.61, 6.57), (2.345, 2.275), (1.93, 1.87)]),
        "first-zoom": ("zoom", codeine, NOISE, [H10_BETA]),
        "poor-shim": ("zoom", poorly_shimmed(codeine), NOISE, [(7.28, 7.24), (6.71, 6.65)]),
        "weak-signal": ("zoom", codeine, 100 * NOISE, [H10_BETA]),
        "pureshift": ("pureshift", jres_fid(OVERLAPPING), 0.01, [(2.12, 1.91)]),
        "decay": ("decay", sharp_beside_broad(), 0.01, [(3.1, 2.9)]),
    }
    for name, (job, signal, noise, ranges) in pictures.items():
        with tempfile.TemporaryDirectory() as folder:
            expno = write_dataset(Path(folder, "simulated", "1"), signal, noise=noise)
            result = run_job(job, expno, {"ppm": ranges})
        save_figure(result, Path(__file__).with_name(f"{name}.png"))
        print(name, *(each.text for each in result.multiplets), *result.warnings, sep="\n  ")


if __name__ == "__main__":
    main()
