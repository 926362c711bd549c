"""A codeine-like proton spectrum whose small couplings hide in the line width.

The five multiplets have the couplings that Ye, Aboutanios, Thomas and Hook measured with LoCapE
(Table 2 of their paper on damped signals), as first-order patterns. The other signals are there
to make it look like a spectrum.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from spinzoom.model.fid import Fid
from spinzoom.simulate.bruker import write_dataset

MHZ = 500.13
SWEEP_HZ = 5000.0
CARRIER_PPM = 4.0
POINTS = 16384
# Wide enough that the couplings of 1.19 Hz are no more than a notch in the Fourier spectrum.
WIDTH_HZ = 1.8
# For a proton of amplitude 1. The multiplets get a signal-to-noise ratio of about a thousand.
NOISE = 1e-3
TITLE = "Codeine in CDCl3, simulated by spinzoom"


@dataclass(frozen=True)
class Proton:
    name: str
    ppm: float
    couplings_hz: tuple[float, ...] = ()
    count: float = 1
    width_hz: float = WIDTH_HZ


MULTIPLETS = (
    Proton("H1", 6.59, (7.9, 1.19, 1.19)),
    Proton("H10β", 3.04, (18.5, 1.19)),
    Proton("H16eq", 2.60, (12.1, 5.0, 1.85, 1.0)),
    Proton("H10α", 2.31, (18.5, 6.25, 1.19)),
    Proton("H15eq", 1.90, (12.65, 3.85, 1.85)),
)
OTHERS = (
    Proton("CHCl3", 7.26, count=0.4, width_hz=0.6),
    Proton("H2", 6.68, (7.9,)),
    Proton("OCH3", 3.84, count=3),
    Proton("NCH3", 2.45, count=3),
    Proton("TMS", 0.0, count=0.5, width_hz=0.6),
)


def codeine_fid() -> Fid:
    """Without noise."""
    time = np.arange(POINTS) / SWEEP_HZ
    samples = np.zeros(POINTS, complex)
    for each in (*MULTIPLETS, *OTHERS):
        rate = 2j * np.pi * (each.ppm - CARRIER_PPM) * MHZ - np.pi * each.width_hz
        splitting = np.cos(np.pi * np.outer(each.couplings_hz, time)).prod(axis=0)
        samples += each.count * splitting * np.exp(rate * time)
    return Fid(samples, SWEEP_HZ, MHZ, CARRIER_PPM, solvent="CDCl3", phased=True)


def write_codeine(expno: Path, seed: int = 0) -> Path:
    """Write it as a processed Bruker set, and return `expno`."""
    return write_dataset(expno, codeine_fid(), noise=NOISE, seed=seed, title=TITLE)
