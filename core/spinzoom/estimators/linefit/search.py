"""Deciding how many lines a band holds, by adding, splitting and removing them."""

from collections.abc import Iterator
from math import comb

import numpy as np
from scipy.fft import fft, ifft

from spinzoom.estimators.linefit.band import Band
from spinzoom.estimators.linefit.components import AREA, GAUSSIAN_RATE, Components
from spinzoom.estimators.linefit.refine import Fit, refine, with_best_areas
from spinzoom.model.arrays import Indices

# The fall in chi-square that a line must bring. Noise alone brings it in under 1% of spectra.
PRICE_OF_LINE = 38.0
# Worth a refit: the linear forecast of a gain is often several times too low.
LEAST_PROMISE = 9.0
MOST_LINES = 48
MOST_FAINT = 6
# Lines further than this many widths from a change are held still while it is tried.
LOCAL_REACH = 3.0
# Overlapping lines that differ so much in width may be a wrong reading of equal ones.
UNEVEN_WIDTHS = 1.5
TRIED_WIDTHS = np.array([0.5, 1.0, 2.0, 4.0, 8.0])


def confirmed(band: Band, start: Components) -> Fit:
    """Those of the starting lines that the data bear out."""
    rough = refine(
        band, with_best_areas(band, start), keep_phase=True, precision=30.0, most_steps=5
    )
    return pruned(refine(band, rough.lines, precision=2.0))


def search(band: Band, start: Components) -> Fit:
    """The fit from which no line can be taken, and to which none can be added, with profit."""
    fit = confirmed(band, start)
    typical_hz = float(np.median(start.width_hz))
    failures: list[tuple[float, float]] = []
    for _ in range(MOST_LINES):
        grown = fit
        for hz, width_hz in _promising_places(fit, typical_hz):
            if any(abs(hz - f) < w / 2 and w / 2 < width_hz < 2 * w for f, w in failures):
                continue
            better = _grown_at(grown, hz, width_hz)
            if better is None:
                failures.append((hz, width_hz))
            else:
                grown = better
        if grown is fit:
            break
        fit = pruned(refine(band, grown.lines, precision=2.0))
        if len(fit.lines) >= MOST_LINES:
            break
    return _evened(fit)


def with_faint_neighbours(fit: Fit, tolerance: float) -> Fit:
    """Add lines that the allowance for the lineshape hides, if they leave nothing but noise."""
    if not 0 < len(fit.lines) <= MOST_FAINT:  # a crowd is never that exact
        return fit
    exact = refine(fit.band.with_tolerance(tolerance), fit.lines, most_steps=8)
    if exact.is_flawless:
        return fit
    grown = exact
    for hz, width_hz in _promising_places(exact, 0.0)[:MOST_FAINT]:
        if np.all(np.abs(exact.lines.hz - hz) > LOCAL_REACH * exact.lines.width_hz):
            grown = _grown_at(grown, hz, width_hz) or grown
    if grown is exact:
        return fit
    grown = pruned(refine(exact.band, grown.lines))
    return Fit(fit.band, grown.lines) if grown.is_flawless else fit


def _evened(fit: Fit) -> Fit:
    """Adding lines one by one can draw a tight multiplet as a broad line with patches on it."""
    tight = [fit.lines.hz[run] for run in fit.lines.runs(1.0) if 1 < len(run) <= 4]
    for places in tight:
        rows = np.flatnonzero(np.isin(fit.lines.hz, places))
        group, others = fit.lines[rows], fit.lines.without(rows)
        if len(group) < 2 or np.ptp(np.log(group.width_hz)) < np.log(UNEVEN_WIDTHS):
            continue
        band = fit.band.minus(others)
        whole = refine(band, group.merged(), most_steps=6).lines
        trials = [
            refine(band, split(whole, parts), precision=2.0, most_steps=12) for parts in (2, 3, 4)
        ]
        best = min(
            (Fit(band, group), *(trial for trial in trials if not _opposed_pairs(trial.lines))),
            key=lambda trial: trial.cost + PRICE_OF_LINE / 2 * len(trial.lines),
        )
        fit = Fit(fit.band, others + best.lines)
    return fit


def neighbours(lines: Components, hz: float, width_hz: float) -> Indices:
    return np.flatnonzero(np.abs(lines.hz - hz) < LOCAL_REACH * (lines.width_hz + width_hz) / 2)


def refine_locally(
    band: Band, lines: Components, hz: float, width_hz: float, lorentzian: bool = False
) -> Fit:
    near = neighbours(lines, hz, width_hz)
    still = lines.without(near)
    moved = refine(
        band.minus(still), lines[near], lorentzian=lorentzian, precision=2.0, most_steps=12
    )
    return Fit(band, still + moved.lines)


def split(line: Components, parts: int = 2) -> Components:
    """A binomial multiplet of Lorentzians that looks much like the line."""
    share = max(float(line.gaussian[0]), 0.25)
    spread = np.sqrt(2 * GAUSSIAN_RATE * share / (parts - 1)) * line.width_hz
    offsets = spread * (np.arange(parts) - (parts - 1) / 2)
    heights = np.array([comb(parts - 1, k) for k in range(parts)]) / 2 ** (parts - 1)
    width = line.width_hz * max(1 - share, 0.4)
    return Components.of(line.hz + offsets, width, line.amplitude * heights)


def _grown_at(fit: Fit, hz: float, width_hz: float) -> Fit | None:
    for lines in _ways_to_grow(fit, hz, width_hz):
        trial = refine_locally(fit.band, lines, hz, width_hz)
        if trial.cost < fit.cost - PRICE_OF_LINE and _opposed_pairs(trial.lines) <= _opposed_pairs(
            fit.lines
        ):
            return trial
    return None


def _opposed_pairs(lines: Components) -> int:
    """Overlapping lines out of phase with each other mimic a shape rather than a second line."""
    return int(np.sum((lines.distances < 1.5) & (np.cos(lines.phase[:, None] - lines.phase) < 0.3)))


def _ways_to_grow(fit: Fit, hz: float, width_hz: float) -> Iterator[Components]:
    lines = fit.lines
    if len(lines):
        distance = np.abs(lines.hz - hz) / lines.width_hz
        nearest = int(distance.argmin())
        if distance[nearest] < 1 and lines.width_hz[nearest] > width_hz / 2:
            yield lines.without(nearest) + split(lines[[nearest]])
    new = Components.of(hz, width_hz, 1)
    column = fit.band.columns(fit.band.signals(new))
    grown = lines + new.with_amplitudes(column.conj() @ fit.residual / np.vdot(column, column))
    if _opposed_pairs(grown) == _opposed_pairs(lines):
        yield grown


def _promising_places(fit: Fit, typical_hz: float) -> list[tuple[float, float]]:
    """Position and width of the lines that best match the residual, best first."""
    band = fit.band
    widths = TRIED_WIDTHS * (np.median(fit.lines.width_hz) if len(fit.lines) else typical_hz)
    widths = np.clip(widths, band.shape.narrowest_hz, band.span_hz / 4)
    decays = np.exp(-np.pi * np.outer(widths, band.times)) * band.envelope
    match = np.abs(band.bins(band.to_time(fit.residual * band.weights) * decays.conj())) ** 2
    lags = ifft(np.abs(fft(decays)) ** 2).conj()
    norms = band.bins(band.to_time(band.weights**2) * lags).real
    promise = len(band.times) * match / np.maximum(norms, 1e-9 * norms.max(axis=1, keepdims=True))
    places = []
    for _ in range(MOST_LINES):
        row, column = np.unravel_index(promise.argmax(), promise.shape)
        if promise[row, column] < LEAST_PROMISE:
            break
        places.append((float(band.hz[column]), float(widths[row])))
        reach = max(min(widths[row], widths[1]), band.step_hz)
        promise[:, np.abs(band.hz - band.hz[column]) <= 1.5 * reach] = 0
        promise[row:, np.abs(band.hz - band.hz[column]) <= 1.5 * widths[row]] = 0
    return places


def pruned(fit: Fit, price: float = PRICE_OF_LINE, lorentzian: bool = False) -> Fit:
    """Remove, weakest first, the lines that do not pay their price."""
    kept: list[float] = []
    while len(fit.lines):
        lines = fit.lines
        evidence = (lines.area / np.maximum(fit.errors[:, AREA], 1e-100)) ** 2
        evidence[np.isin(lines.hz, kept)] = np.inf
        for row in np.argsort(evidence):
            if evidence[row] > 1.5 * price:
                return fit
            trial = refine_locally(
                fit.band, _absorbed(lines, row), lines.hz[row], lines.width_hz[row], lorentzian
            )
            if trial.cost < fit.cost + price:
                fit = trial
                break
            kept.append(lines.hz[row])
        else:
            break
    return fit


def _absorbed(lines: Components, row: int) -> Components:
    """The lines without one, whose area goes to its neighbour if the two overlap."""
    rest = lines.without(row)
    if not len(rest):
        return rest
    distance = np.abs(rest.hz - lines.hz[row]) / np.maximum(rest.width_hz, lines.width_hz[row])
    heir = int(distance.argmin())
    if distance[heir] > 1.5:
        return rest
    return rest.without(heir) + (rest[[heir]] + lines[[row]]).merged()
