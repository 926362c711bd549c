"""spinzoom against what a chemist would try: Lorentz-Gauss weighting, peak picking and fitting.

Each rival is run with several settings and scored with the best, chosen knowing the truth.
spinzoom runs with its defaults, and only the lines that it calls certain count.
"""

import warnings
from collections.abc import Callable, Iterable
from functools import partial

import nmrglue as ng
import numpy as np
from threadpoolctl import threadpool_limits

import spinzoom
from benchmarks.harness import print_table
from spinzoom.model.arrays import Reals
from spinzoom.model.fid import Fid
from spinzoom.simulate.signals import MHZ, Shims, TrueLine, record, tms

RUNS = 20
ZERO_FILLED = 32768
NOISE_HZ = (1500, 1700)
LEAST_SNR = 5

DOUBLET_SNR = 200
SPLITTINGS_HZ = {300: 0.0, 500: 0.4, 700: 0.6, 900: 0.8, 1100: 1.2}
"""By position in Hz. All lines are 1 Hz wide before the shims act."""
DOUBLET_REACH_HZ = 5
SPLITTING_TOLERANCE = 0.25

PARENT_HZ, PARENT_SNR, SATELLITE_SHARE = 700, 5000, 0.0055
SATELLITE_OFFSETS_HZ = (62.5, 6.0)
SATELLITE_REACH_HZ = 80
SATELLITE_TOLERANCE_HZ = 0.5

Finder = Callable[[Fid, float, float], Reals]
"""From a FID, a centre and a reach in Hz, the lines there in ascending Hz."""


def weighted(fid: Fid, lorentz_hz: float, gauss_hz: float) -> tuple[Reals, Reals, float]:
    """Frequencies, absorption and noise, with a Lorentzian width exchanged for a Gaussian one."""
    samples = ng.proc_base.gm(fid.samples, lorentz_hz / fid.sweep_hz, gauss_hz / fid.sweep_hz)
    samples[0] /= 2
    values = np.fft.fftshift(np.fft.fft(samples, ZERO_FILLED)).real
    hz = MHZ * fid.to_ppm(np.fft.fftshift(np.fft.fftfreq(ZERO_FILLED, 1 / fid.sweep_hz)))
    return hz, values, float(values[(hz > NOISE_HZ[0]) & (hz < NOISE_HZ[1])].std())


def pick(
    fid: Fid,
    centre: float,
    reach: float,
    *,
    window: tuple[float, float],
    share: float,
    apart: float,
) -> Reals:
    """nmrglue's maxima above the noise and a share of the tallest, at least `apart` Hz apart."""
    hz, values, noise = weighted(fid, *window)
    inside = np.abs(hz - centre) < reach
    threshold = max(LEAST_SNR * noise, share * values[inside].max())
    separation = (round(apart / (hz[1] - hz[0])),)
    tops = ng.peakpick.find_all_thres_fast(values, threshold, separation)
    found = np.sort(hz[[top for (top,) in tops]])
    return found[np.abs(found - centre) < reach]


def fit(fid: Fid, centre: float, reach: float, *, shape: str, least_gain: float) -> Reals:
    """nmrglue's fit of one line and of two. Two win if they divide the misfit by `least_gain`."""
    hz, values, _ = weighted(fid, 0, 0)
    inside = np.abs(hz - centre) < reach
    hz, values = hz[inside], values[inside] / values[inside].max()
    per_hz, top = 1 / (hz[1] - hz[0]), values.argmax()
    mixing, mixing_bounds = ([0.8], [(0, 1)]) if shape == "pv" else ([], [])

    def fitted(offsets_hz: list[float]) -> tuple[float, Reals]:
        count = len(offsets_hz)
        start = [[(top + offset * per_hz, per_hz, *mixing)] for offset in offsets_hz]
        bounds = [[[(None, None), (0.1 * per_hz, None), *mixing_bounds]]] * count
        lines, heights, _ = ng.linesh.fit_NDregion(
            values,
            [shape],
            start,
            [1 / count] * count,
            bounds,
            [(0, None)] * count,
            inside[inside],
            False,
        )
        model = ng.linesh.sim_NDregion(values.shape, [shape], lines, heights)
        return np.sum((values - model) ** 2), np.sort(
            [hz[0] + each[0][0] / per_hz for each in lines]
        )

    (one_misfit, one), (two_misfit, two) = fitted([0]), fitted([-0.3, 0.3])
    return two if one_misfit > least_gain * two_misfit else one


def ours(job: Callable[..., spinzoom.Result], fid: Fid, centre: float, reach: float) -> Reals:
    lines = job(fid, ((centre - reach) / MHZ, (centre + reach) / MHZ)).lines
    return np.sort([line.ppm * MHZ for line in lines if line.certain])


def signals(lines: list[TrueLine], snr: float, poor: bool) -> list[Fid]:
    shims = [Shims.poor(np.random.default_rng(seed)) if poor else None for seed in range(RUNS)]
    return [record([*lines, *tms()], snr=snr, seed=n, shims=shims[n]) for n in range(RUNS)]


def doublet_scores(find: Finder, fids: list[Fid]) -> Reals:
    def right(found: Reals, splitting: float) -> bool:
        close = len(found) == 2 and abs(np.ptp(found) - splitting) < SPLITTING_TOLERANCE * splitting
        return close if splitting else len(found) == 1

    return np.array(
        [
            np.mean([right(find(fid, centre, DOUBLET_REACH_HZ), splitting) for fid in fids])
            for centre, splitting in SPLITTINGS_HZ.items()
        ]
    )


def satellite_scores(find: Finder, fids: list[Fid]) -> Reals:
    """The share of each pair that is found, and the false lines in a spectrum."""
    scores = []
    for fid in fids:
        found = find(fid, PARENT_HZ, SATELLITE_REACH_HZ) - PARENT_HZ
        hits = [
            [np.any(np.abs(found - side * offset) < SATELLITE_TOLERANCE_HZ) for side in (-1, 1)]
            for offset in SATELLITE_OFFSETS_HZ
        ]
        scores.append([*np.mean(hits, axis=1), max(len(found) - 1 - np.sum(hits), 0)])
    return np.mean(scores, axis=0)


def best(scores: Iterable[Reals], weights: list[float]) -> list[float]:
    return max(scores, key=lambda each: each @ weights).tolist()


OURS: dict[str, list[Finder]] = {
    "spinzoom zoom": [partial(ours, spinzoom.zoom)],
    "spinzoom peaks": [partial(ours, spinzoom.peaks)],
}

DOUBLET_FINDERS: dict[str, list[Finder]] = {
    "plain spectrum, picked": [partial(pick, window=(0, 0), share=0.3, apart=0.2)],
    "Lorentz-Gauss, picked": [
        partial(pick, window=(lorentz, gauss), share=0.3, apart=0.2)
        for lorentz in (0.7, 1.0, 1.3)
        for gauss in (0.5, 0.6, 0.7, 0.9)
    ],
    "nmrglue fit": [
        partial(fit, shape=shape, least_gain=gain) for shape in ("l", "pv") for gain in (1.3, 4)
    ],
}

SATELLITE_FINDERS: dict[str, list[Finder]] = {
    "broadened spectrum, picked": [
        partial(pick, window=(-broadening, 0), share=0, apart=apart)
        for broadening in (0, 0.3, 1)
        for apart in (0.5, 1, 2)
    ],
    "Lorentz-Gauss, picked": [
        partial(pick, window=(lorentz, gauss), share=0, apart=1)
        for lorentz in (0.7, 1.0)
        for gauss in (1, 1.5, 2)
    ],
}


def doublets(poor: bool) -> list[list[object]]:
    lines = [line for at, hz in SPLITTINGS_HZ.items() for line in TrueLine(at).split_by(hz)]
    fids = signals(lines, DOUBLET_SNR, poor)
    weights = [len(SPLITTINGS_HZ) - 1.0] + [1.0] * (len(SPLITTINGS_HZ) - 1)  # singlets count half
    return [
        [name, *best((doublet_scores(find, fids) for find in finders), weights)]
        for name, finders in (DOUBLET_FINDERS | OURS).items()
    ]


def satellites(poor: bool) -> list[list[object]]:
    pairs = TrueLine(PARENT_HZ, 2 * SATELLITE_SHARE)
    lines = [line for offset in SATELLITE_OFFSETS_HZ for line in pairs.split_by(2 * offset)]
    fids = signals([TrueLine(PARENT_HZ), *lines], PARENT_SNR, poor)
    return [
        [name, *best((satellite_scores(find, fids) for find in finders), [1, 1, -0.5])]
        for name, finders in (SATELLITE_FINDERS | OURS).items()
    ]


def main() -> None:
    splittings = [f"{hz} Hz" if hz else "singlet" for hz in SPLITTINGS_HZ.values()]
    offsets = [f"at ±{hz} Hz" for hz in SATELLITE_OFFSETS_HZ]
    for poor, shims in ((False, "perfect shims"), (True, "poor shims")):
        title = f"Doublets of 1 Hz lines at S/N {DOUBLET_SNR}, {shims}: share of {RUNS} read right."
        print_table(["", *splittings], doublets(poor), title)
        title = f"Satellites of a line at S/N {PARENT_SNR}, {shims}: share found in {RUNS} spectra."
        print_table(["", *offsets, "false lines each"], satellites(poor), title)


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "Number of calls")  # two lines fitted to a singlet
    with threadpool_limits(1):
        main()
