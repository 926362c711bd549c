"""Reading a 1D spectrum back from its procno."""

from pathlib import Path

import numpy as np

from spinzoom.formats.bruker.parameters import Parameters
from spinzoom.model.spectrum import Spectrum


def read_spectrum(procno: Path, name: str, description: str) -> Spectrum:
    procs = Parameters.read(procno / "procs")
    stored = np.fromfile(procno / "1r", ">i4" if procs.integer("BYTORDP") else "<i4")
    return Spectrum(
        name=name,
        description=description,
        values=stored * 2.0 ** procs.integer("NC_proc"),
        left_ppm=procs.number("OFFSET"),
        step_ppm=procs.number("SW_p") / procs.number("SF") / procs.number("SI"),
    )
