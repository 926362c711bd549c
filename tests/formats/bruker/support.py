"""Small data sets and results for the tests of files."""

import re

import numpy as np

from spinzoom.formats.bruker import read_fid
from spinzoom.formats.bruker.destination import destination_for
from spinzoom.formats.bruker.writing import write_result
from spinzoom.model.fid import Fid, JresFid
from spinzoom.model.lines import Line, Multiplet
from spinzoom.model.ppm_range import PpmRange
from spinzoom.model.result import Result
from spinzoom.model.spectrum import Spectrum
from spinzoom.simulate.bruker import write_dataset

SWEEP_HZ, MHZ, CARRIER_PPM = 2000.0, 400.13, 4.0


def tone(ppm=3.0, width_hz=3.0, points=1024):
    rate = 2j * np.pi * (ppm - CARRIER_PPM) * MHZ - np.pi * width_hz
    return np.exp(rate * np.arange(points) / SWEEP_HZ)


def make_set(expno, samples=None, *, nucleus="1H", noise=1e-3, **recording):
    samples = tone() if samples is None else samples
    fid = Fid(samples, SWEEP_HZ, MHZ, CARRIER_PPM, nucleus=nucleus)
    return write_dataset(expno, fid, noise=noise, **recording)


def make_series(expno, rows=8, points=500):
    samples = np.outer(0.9 ** np.arange(rows), tone(points=points))
    series = JresFid(samples, SWEEP_HZ, MHZ, CARRIER_PPM, f1_sweep_hz=50.0)
    return write_dataset(expno, series, noise=1e-3)


def edit(path, **values):
    """Set parameters as an editor would. None removes one."""
    text = path.read_text("latin-1")
    for name, value in values.items():
        text = re.sub(rf"##\${name}=.*\n", "", text)
        if value is not None:
            text = text.replace("##END=", f"##${name}= {value}\n##END=")
    path.write_text(text, "latin-1")


def spectrum(name="main", height=1.0):
    values = height * np.hanning(512)
    return Spectrum(
        name=name, description=f"{name} spectrum", values=values, left_ppm=3.5, step_ppm=1 / 512
    )


def line(ppm, **rest):
    return Line(**{"ppm": ppm, "width_hz": 1.0, "amplitude": 1.0, "phase_deg": 0, "snr": 50} | rest)


def multiplet(ppm, reach=0.02, **rest):
    limits = {"low_ppm": ppm - reach, "high_ppm": ppm + reach}
    return Multiplet(**{"ppm": ppm, "integral": 2.0, "pattern": "s"} | limits | rest)


def result(*spectra, **rest):
    usual = {
        "lines": (line(3.01), line(2.99)),
        "multiplets": (multiplet(3.0, pattern="d", couplings_hz=(8.0,)),),
        "ranges": (PpmRange(2.5, 3.5),),
    }
    return Result(job="zoom", spectra=spectra or (spectrum(),), **usual | rest)


def store(dataset, found=None, procno=None, output=None, read=read_fid):
    source = read(dataset)
    destination = destination_for(source, procno, output)
    destination.check()
    return write_result(found or result(), source, destination)


def snapshot(folder):
    """Every file's content and every folder, hidden ones too."""
    return {
        path.relative_to(folder).as_posix(): path.read_bytes() if path.is_file() else None
        for path in folder.rglob("*")
    }


def procnos(expno):
    return sorted(path.name for path in (expno / "pdata").iterdir())
