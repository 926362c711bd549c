"""Frequency error against the Cramér-Rao bound: damped figs. 4 and 5, undamped fig. 2."""

from pathlib import Path

import numpy as np

from benchmarks.harness import print_table
from benchmarks.papers import drawing
from benchmarks.papers.methods import Rivals, Spectrum, noisy, tallest_maxima, templates
from benchmarks.papers.resolution import POINTS, spectra
from spinzoom.model.arrays import Complexes

FREQUENCIES = np.array([0.48, 0.5])
SNRS_DB = np.array([0, 5, 10, 20, 30])
TABLE_SNR_DB = 20
GRID = np.arange(0.46, 0.52, 1 / (128 * POINTS))


def upper_line(spectrum: Spectrum) -> float:
    return float(tallest_maxima(spectrum, GRID, 2).max(initial=GRID[0]))


def least_variance(lines: Complexes, amplitudes: Complexes, snr_db: float, damped: bool) -> float:
    """Of the upper frequency, with amplitudes, frequencies and any dampings unknown."""
    ramped = np.arange(POINTS)[:, None] * lines * amplitudes
    slopes = np.hstack([2j * np.pi * ramped, lines, 1j * lines, *([ramped] if damped else [])])
    information = 2 * 10 ** (snr_db / 10) * (slopes.conj().T @ slopes).real
    return float(np.linalg.inv(information)[1, 1])


def errors(damping: float, snr_db: float, runs: int) -> dict[str, float]:
    """Root mean square errors of the upper frequency. MUSIC and the pencil are told the order."""
    rng, lines = np.random.default_rng(2), templates(POINTS, FREQUENCIES, damping)
    squares = []
    for _ in range(runs):
        amplitudes = np.exp([2j * np.pi * rng.uniform(), 0])
        signal = noisy(lines @ amplitudes, snr_db, rng)
        rivals = Rivals(signal)
        found = spectra(signal, rivals, damping > 0, order=2)
        estimates = {name: upper_line(spectrum) for name, spectrum in found.items()}
        estimates["pencil"] = rivals.pencil(order=2)[-1].clip(GRID[0], GRID[-1])
        square = {name: (each - FREQUENCIES[1]) ** 2 for name, each in estimates.items()}
        square["Cramér-Rao bound"] = least_variance(lines, amplitudes, snr_db, damping > 0)
        squares.append(square)
    return {name: float(np.sqrt(np.mean([each[name] for each in squares]))) for name in squares[0]}


def run(runs: int, images: Path) -> None:
    figure, axes = drawing.panels(1, 2)
    rows = []
    for damping, panel in zip((0, 0.05), axes, strict=True):
        by_snr = {snr: errors(damping, snr, runs) for snr in SNRS_DB}
        *methods, bound = by_snr[TABLE_SNR_DB].values()
        rows.append([f"η = {damping}", *(error / bound for error in methods)])
        curves = {name: np.array([each[name] for each in by_snr.values()]) for name in by_snr[0]}
        labels = {"title": f"η = {damping}", "xlabel": "SNR / dB", "ylabel": "frequency error"}
        drawing.draw(panel, SNRS_DB, curves, yscale="log", **labels)
    drawing.save(figure, images / "papers-accuracy.png")
    title = f"Frequency error over the Cramér-Rao bound at {TABLE_SNR_DB} dB, in {runs} runs."
    print_table(["case", *list(curves)[:-1]], rows, title)
