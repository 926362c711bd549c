"""Writing a signal as the data set that a Bruker spectrometer and TopSpin would make of it."""

import math
from pathlib import Path

import numpy as np

from spinzoom.formats.bruker.parameters import Parameters
from spinzoom.formats.bruker.procno import to_integers
from spinzoom.formats.bruker.raw import BLOCK_BYTES
from spinzoom.model.arrays import Complexes
from spinzoom.model.fid import Fid, JresFid, Recording

# Typical of an Avance III.
GROUP_DELAY = 67.984


def write_dataset(
    expno: Path,
    signal: Fid | JresFid,
    *,
    noise: float = 0.0,
    seed: int = 0,
    phase_deg: float = 40.0,
    group_delay: float = GROUP_DELAY,
    pulse_program: str | None = None,
    title: str = "Simulated data",
) -> Path:
    """Record `signal`, whose first point has its full height, and return `expno`.

    The receiver turns it by `phase_deg`, delays it by `group_delay` points, and adds `noise` (a
    standard deviation) to each channel. TD stays the same, so the delay costs the last points.
    Procno 1 of a Fid is transformed and phased. That of a JresFid is only referenced.
    """
    recorded = _filtered(signal.samples, group_delay) * np.exp(1j * math.radians(phase_deg))
    rng = np.random.default_rng(seed)
    recorded += noise * rng.standard_normal((*recorded.shape, 2)).view(complex)[..., 0]
    raw, exponent = _raw_file(recorded)
    default_program = "zg30" if isinstance(signal, Fid) else "jresqf"
    acqus = _acquisition(signal, group_delay).updated(
        NC=exponent, PULPROG=pulse_program or default_program
    )
    procs = _processing(signal)
    files = {"pdata/1/title": title.encode()}
    if isinstance(signal, Fid):
        procs = procs.updated(PH_mod=1, PHC0=(phase_deg - 180 * group_delay) % 360)
        procs, spectrum = _transformed(recorded, procs, group_delay)
        files |= {"fid": raw, **spectrum}
    else:
        rows, sweep_hz = len(recorded), float(signal.f1_sweep_hz)
        acqu2s = acqus.updated(TD=rows, SW_h=sweep_hz, SW=sweep_hz / signal.mhz, FnMODE=1)
        proc2s = procs.updated(SI=2 * rows, SW_p=sweep_hz, OFFSET=sweep_hz / 2 / signal.mhz)
        files |= {"ser": raw, **_both("acqu2", acqu2s), **_both("pdata/1/proc2", proc2s)}
    files |= _both("acqu", acqus) | _both("pdata/1/proc", procs)
    (expno / "pdata" / "1").mkdir(parents=True, exist_ok=True)
    for name, content in files.items():
        (expno / name).write_bytes(content)
    return expno


def _both(name: str, parameters: Parameters) -> dict[str, bytes]:
    """The settings and their status copy."""
    return dict.fromkeys((name, f"{name}s"), parameters.to_bytes())


def _filtered(samples: Complexes, delay: float) -> Complexes:
    """An ideal low-pass filter, which rings before the signal starts as the real one does."""
    if not delay:
        return samples
    points = samples.shape[-1]
    stepped = samples.copy()
    stepped[..., 0] /= 2
    # Fading out the points that the delay pushes off the end keeps the break from ringing.
    lost = min(int(delay), points)
    stepped[..., points - lost :] *= np.blackman(2 * lost + 1)[lost + 1 :]
    ramp = np.exp(-2j * np.pi * delay * np.fft.fftfreq(4 * points))
    return np.fft.ifft(np.fft.fft(stepped, 4 * points) * ramp)[..., :points]


def _raw_file(recorded: Complexes) -> tuple[bytes, int]:
    channels = np.atleast_2d(recorded).view(float)
    stored, exponent = to_integers(channels, float(np.abs(channels).max()))
    padding = -stored.shape[1] % (BLOCK_BYTES // stored.itemsize)
    return np.pad(stored, ((0, 0), (0, padding))).tobytes(), exponent


def _acquisition(signal: Recording, delay: float) -> Parameters:
    offset_hz = float(signal.carrier_ppm * signal.mhz)
    transmitter_mhz = signal.mhz + offset_hz / 1e6
    return Parameters().updated(
        AQ_mod=3,
        BF1=float(signal.mhz),
        BYTORDA=0,
        DECIM=round(20e6 / signal.sweep_hz),
        DIGMOD=int(delay > 0),
        DSPFVS=20,
        DTYPA=0,
        GRPDLY=float(delay),
        NS=16,
        NUC1=signal.nucleus,
        O1=offset_hz,
        PARMODE=signal.samples.ndim - 1,
        SFO1=transmitter_mhz,
        SOLVENT=signal.solvent,
        SW=signal.sweep_hz / transmitter_mhz,
        SW_h=float(signal.sweep_hz),
        TD=2 * signal.points,
    )


def _processing(signal: Recording) -> Parameters:
    size = 1 << math.ceil(math.log2(2 * signal.points))
    return Parameters().updated(
        AXNUC=signal.nucleus,
        BC_mod=0,
        BYTORDP=0,
        DTYPP=0,
        FCOR=0.5,
        FTSIZE=size,
        FT_mod=0,
        LB=0,
        NC_proc=0,
        OFFSET=signal.window.high,
        PHC0=0,
        PHC1=0,
        PH_mod=0,
        PKNL=True,
        PPARMOD=signal.samples.ndim - 1,
        SF=float(signal.mhz),
        SI=size,
        STSI=size,
        STSR=0,
        SW_p=float(signal.sweep_hz),
        TDeff=2 * signal.points,
        WDW=0,
        XDIM=0,
    )


def _transformed(
    recorded: Complexes, procs: Parameters, delay: float
) -> tuple[Parameters, dict[str, bytes]]:
    """TopSpin's `fp`: the conjugate FID is transformed, and phased about the left edge."""
    size = procs.integer("SI")
    fid = recorded.conj()
    if not delay:
        fid[0] *= procs.number("FCOR")
    turn = np.radians(procs.number("PHC0") + 360 * delay * np.arange(size) / size)
    spectrum = np.fft.fftshift(np.fft.fft(fid, size)) * np.exp(1j * turn)
    tallest = float(np.abs(spectrum).max())
    real, exponent = to_integers(spectrum.real, tallest)
    imaginary, _ = to_integers(spectrum.imag, tallest)
    procs = procs.updated(
        FT_mod=6, NC_proc=exponent, YMAX_p=int(real.max()), YMIN_p=int(real.min())
    )
    return procs, {"pdata/1/1r": real.tobytes(), "pdata/1/1i": imaginary.tobytes()}
