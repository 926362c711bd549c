"""The shared core, against literal forms of its equations and against SciPy."""

import threading
from itertools import product

import numpy as np
import pytest
from scipy.optimize import least_squares, lsq_linear
from scipy.signal import find_peaks

from spinzoom.estimators.fitting import row_kernels
from spinzoom.estimators.fitting.band import Transform
from spinzoom.estimators.fitting.criterion import cell_energies
from spinzoom.estimators.fitting.cut_kernels import folded_bins
from spinzoom.estimators.fitting.fit import refine
from spinzoom.estimators.fitting.lineshape import Lineshape
from spinzoom.estimators.fitting.maxima import find_maxima
from spinzoom.estimators.fitting.model_kernels import add_row, derive_row, split
from spinzoom.estimators.fitting.noise import measure_noise
from spinzoom.estimators.fitting.phase import PhaseRamp, fit_ramp
from spinzoom.estimators.fitting.solver import damped_step, minimise, normal_equations, variances
from spinzoom.estimators.fitting.table import (
    AREA,
    HZ,
    as_free_lines,
    couplings_of,
    free_lines,
    widths_hz,
    with_couplings,
)
from spinzoom.estimators.fitting.threads import in_parallel, thread_count
from spinzoom.estimators.fitting.weighting import Expectation, weigh
from spinzoom.estimators.fitting.windows import divide
from spinzoom.model.fid import Fid
from spinzoom.simulate.signals import TrueLine, noise_level, record

LINE = free_lines(-103.0, 1.2, 2.0, 0.1, 0.05)[0]
DT = with_couplings(LINE, [(12.0, 0.1, 1), (7.0, -0.03, 2)])
DEUTERATED = with_couplings(LINE, [(1.9, 0.05, -2)])
TIMES = np.arange(6000) / 2000


def literal(row, times):
    """A sum over all states of the coupled spins."""
    hz, width, blur, area, phase = row[:5]
    choices = [
        [(j / 2, (1 + roof) / 2), (-j / 2, (1 - roof) / 2)]
        if spins > 0
        else [(j * m, (1 - roof if m else 1 + 2 * roof) / 3) for m in (-1, 0, 1)]
        for j, roof, spins in couplings_of(row)
        for _ in range(abs(spins))
    ]
    total = sum(
        np.prod([share for _, share in state])
        * np.exp(2j * np.pi * (hz + sum(offset for offset, _ in state)) * times)
        for state in product(*choices)
    )
    return (
        area * total * np.exp(1j * phase - np.pi * width * times - 2 * blur * (np.pi * times) ** 2)
    )


def band_of(samples, noise=1e-4):
    samples = samples + noise * np.random.default_rng(0).normal(size=2 * len(samples)).view(complex)
    fid = Fid(samples, 2000, 400)
    return Transform.of(fid, measure_noise(fid)).band(-125, -80, 1.0)


@pytest.mark.parametrize("row", [LINE, DT, DEUTERATED])
def test_every_form_of_the_model_is_the_sum_over_spin_states(row):
    true, shape = literal(row, TIMES), Lineshape()
    assert shape.in_fid(row[None], Fid(true, 2000, 400), 1e-12) == pytest.approx(true, abs=1e-9)
    band = band_of(true)
    expected = literal(row, band.times) * np.exp(-2j * np.pi * band.centre_hz * band.times)
    assert shape.in_band(row[None], band) == pytest.approx(expected, abs=1e-9)
    sticks, lines = row_kernels.stick_spectrum(row), as_free_lines(row[None])
    assert sticks[:, np.argsort(sticks[0])] == pytest.approx(lines[:, [HZ, AREA]].T)


@pytest.mark.parametrize("height", [0, 20, 200])
def test_a_band_holds_its_lines_exactly_once_it_has_settled_and_no_others(height):
    """The filter rings in proportion to the tallest line, inside the band or outside it."""
    neighbour = height * literal(LINE, TIMES) * np.exp(900j * TIMES)
    band = band_of(literal(DT, TIMES) + neighbour, 1e-6)
    error = np.abs(band.samples - Lineshape().in_band(DT[None], band))
    assert error[band.settled == 1].max() < 6e-4 * max(abs(neighbour[0]), DT[AREA])


def test_the_noise_of_a_band_is_white_and_as_strong_as_it_says():
    fid = record([], snr=1, seconds=60)
    band = Transform.of(fid, measure_noise(fid)).band(100, 130, 1.0)
    assert band.samples.real.std() == pytest.approx(band.noise, rel=0.05)
    assert (
        abs(np.vdot(band.samples[:-1], band.samples[1:]))
        < 0.05 * np.vdot(band.samples, band.samples).real
    )


@pytest.mark.parametrize("row", [DT, DEUTERATED])
def test_the_derivatives_are_those_of_the_model(row):
    times, count = 0.02 + np.arange(50) / 100, len(couplings_of(row))
    work = np.empty((5 + 2 * count, 2, 50))
    add_row(row, 1.0, 0.02, 0.01, split(np.ones(50, complex)), np.zeros((2, 50)), work)
    derive_row(row, 0.02, 0.01, work)
    found = work[:, 0] + 1j * work[:, 1]
    columns = [*range(5), *(5 + 3 * number + part for number in range(count) for part in (0, 1))]
    for analytic, column in zip(found, columns, strict=True):
        step = 1e-6 * (np.arange(len(row)) == column)
        assert analytic == pytest.approx(
            (literal(row + step, times) - literal(row - step, times)) / 2e-6, abs=1e-6
        )


def test_a_rough_start_is_refined_to_the_true_multiplet():
    band = weigh(band_of(literal(DT, TIMES)), Expectation(Lineshape(), 1.0, 8.0, 0.1, 0.02))
    start = with_couplings(free_lines(-102.8, 1.6, 1.0, 0.1)[0], [(11.7, 0, 1), (7.2, 0, 2)])
    assert refine(band, start[None], most_steps=30).table[0] == pytest.approx(DT, abs=0.02)


def test_the_weights_even_out_a_decay_until_it_meets_the_noise():
    band = weigh(band_of(literal(LINE, TIMES), 1e-3), Expectation(Lineshape(), 1.0, 8.0, 0.1, 0.02))
    weighted, plain = np.abs(band.signals[0]), np.abs(band.band.samples[band.kept])
    early, late = band.times.searchsorted([0.1, 0.6])
    assert plain[early] / plain[late] > 8
    assert weighted[early] / weighted[late] < 2
    assert band.weights[-1] == pytest.approx(1 / band.band.noise, rel=0.05)


@pytest.mark.parametrize(("length", "size"), [(8, 8), (37, 64), (500, 512)])
def test_the_narrowest_cells_are_the_power_spectrum(length, size):
    signal, energies = (
        np.random.default_rng(0).normal(size=2 * length).view(complex),
        np.empty(size),
    )
    cell_energies(signal, 0.1, energies)
    true = np.abs(np.fft.fftshift(np.fft.fft(signal, size))) ** 2
    assert energies == pytest.approx(0.1 / size * true)


def test_the_cells_share_out_the_energy_by_frequency():
    signal, energies = np.exp((2j * np.pi * 0.25 - 0.05) * np.arange(200)), np.empty(256)
    cell_energies(signal, 8.0, energies)
    assert energies.argmax() == 192
    assert energies.sum() / 8 == pytest.approx(np.vdot(signal, signal).real, rel=0.01)


@pytest.mark.parametrize("count", [1, 2, 5, 11])
def test_the_normal_equations_are_the_matrix_products(count):
    rng = np.random.default_rng(count)
    rows, residual = rng.normal(size=(count, 37)), rng.normal(size=37)
    curvature, descent = np.empty((count, count)), np.empty(count)
    normal_equations(rows, residual, curvature, descent)
    assert curvature == pytest.approx(rows @ rows.T)
    assert descent == pytest.approx(rows @ residual)


@pytest.mark.parametrize("upper_rate", [10.0, 1.5])
def test_the_solver_agrees_with_scipy_with_and_without_an_active_bound(upper_rate):
    times = np.linspace(0, 2, 50)
    data = 3 * np.exp(-2 * times) + np.random.default_rng(0).normal(0, 0.02, 50)

    def residual(point):
        return (data - point[0] * np.exp(-point[1] * times)) / 0.02

    def expand(_, point, curvature, descent):
        decay = np.exp(-point[1] * times) / 0.02
        normal_equations(
            np.array([decay, -point[0] * times * decay]), residual(point), curvature, descent
        )

    point, lower, upper = np.ones(2), np.zeros(2), np.array([10, upper_rate])
    limits = np.array([lower, upper, [np.inf, np.inf]])
    minimise(lambda _, at: residual(at) @ residual(at), expand, None, point, limits, 1e-9, 0, 60, 0)
    assert point == pytest.approx(least_squares(residual, [1, 1], bounds=(lower, upper)).x, 1e-4)


@pytest.mark.parametrize("seed", range(10))
def test_a_step_is_the_exact_minimum_within_the_bounds(seed):
    rng = np.random.default_rng(seed)
    # Like a line's width and blur, the parameters can largely make up for one another.
    slopes, residual = rng.normal(size=(30, 6)) + 3 * rng.normal(size=(30, 1)), rng.normal(size=30)
    limits = np.array([[0, 0, -0.05, -0.05, -1, -1], [1, 1, 0.05, 0.05, 1, 1], [np.inf] * 6])
    step = np.empty(6)
    slope, bend = damped_step(slopes.T @ slopes, residual @ slopes, np.zeros(6), limits, 0, 0, step)
    exact = lsq_linear(slopes, residual, tuple(limits[:2]), method="bvls")
    assert step == pytest.approx(exact.x, abs=1e-9)
    assert slope - bend == pytest.approx(residual @ residual - 2 * exact.cost)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("share_too_low", [0.0, 0.6])
def test_maxima_and_prominences_are_scipys(seed, share_too_low):
    curve = 100 + np.random.default_rng(seed).normal(size=500).cumsum()
    least = np.quantile(curve, share_too_low)
    tops, known = find_peaks(curve, height=least, prominence=0)
    found = find_maxima(curve, least)
    assert found.indices.tolist() == tops.tolist()
    assert found.prominences == pytest.approx(known["prominences"])


@pytest.mark.parametrize(("middle", "flat"), list(product((-48, -3, 20, 49), (False, True))))
def test_bins_are_folded_as_the_literal_form_folds_them(middle, flat):
    spectra = np.random.default_rng(0).normal(size=(2, 100, 2)).view(complex)[..., 0]
    count, rise = 30, np.linspace(0.1, 0.9, 7)
    places = np.arange(count + len(rise)) - (count + len(rise)) // 2
    values = spectra.take(middle + places, axis=1, mode="wrap")
    if flat:
        below, above = values[:, :7].mean(axis=1), values[:, -7:].mean(axis=1)
        values -= below[:, None] + np.outer(above - below, (places - places[3]) / count)
    expected = np.zeros((2, count), complex)
    np.add.at(expected.T, places % count, (values * np.r_[rise, np.ones(23), rise[::-1]]).T)
    assert folded_bins(spectra, middle, count, rise, flat) == pytest.approx(expected)


@pytest.mark.parametrize("blur", [0.0, 0.2, 3.0])
def test_a_width_is_the_full_width_at_half_height(blur):
    line, hz = free_lines(0.0, 1.0, 1.0, 0.0, blur)[0], np.linspace(0, 4, 2001)
    signal = literal(line, TIMES).real * np.r_[0.5, np.ones(len(TIMES) - 1)]
    absorption = np.cos(2 * np.pi * np.outer(hz, TIMES)) @ signal
    assert widths_hz(line) == pytest.approx(2 * hz[absorption > absorption[0] / 2].max(), rel=0.02)


def test_noise_is_measured_under_a_forest_of_lines_and_a_hump():
    lines = [TrueLine(hz) for hz in range(0, 1600, 25)] + [TrueLine(800, 500, 300)]
    noise = measure_noise(record(lines, snr=1000))
    assert np.median(noise.level) == pytest.approx(noise_level(1000, 3, 2000), rel=0.08)


def test_the_phase_ramp_ignores_an_inverted_line():
    hz = np.linspace(-900, 900, 12)
    phases = 2.0 + 0.002 * hz
    phases[3] += np.pi
    ramp = fit_ramp(hz, phases, np.ones(12), 2000)
    assert np.cos(ramp(hz) - 2.0 - 0.002 * hz).min() > np.cos(np.radians(4))
    better = PhaseRamp(2.1, 0.0019).refined(hz, phases, np.ones(12), 2000)
    assert better(hz) == pytest.approx(2.0 + 0.002 * hz, abs=0.01)


def test_windows_hold_every_line_once_and_none_holds_many():
    hz = np.sort(np.random.default_rng(0).uniform(0, 600, 200))
    windows = divide(hz, np.ones(200))
    assert [row for each in windows for row in range(200)[each.rows]] == list(range(200))
    assert max(each.rows.stop - each.rows.start for each in windows) <= 20


def test_parallel_work_keeps_its_order_and_a_batch_worker_has_one_thread(monkeypatch):
    assert in_parallel(lambda n: n * n, range(9), effort=lambda n: n % 3) == [
        n * n for n in range(9)
    ]
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    assert thread_count() == 1


def test_two_threads_start_with_the_largest_and_the_smallest_task(monkeypatch):
    monkeypatch.setattr("spinzoom.estimators.fitting.threads.thread_count", lambda: 2)
    started, both = [], threading.Barrier(2, timeout=30)

    def work(number):
        started.append(number)
        both.wait()

    in_parallel(work, [3, 9, 1, 5], effort=float)
    assert sorted(started[:2]) == [1, 9]


def test_a_larger_machine_keeps_a_core_for_the_spectrometer(monkeypatch):
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(4), raising=False)
    assert thread_count() == 3


def test_the_variances_are_the_diagonal_of_the_inverse_and_zero_for_an_idle_parameter():
    rows = np.random.default_rng(0).normal(size=(6, 20)) * np.geomspace(1e-4, 1e4, 6)[:, None]
    true = np.linalg.inv(rows @ rows.T).diagonal()
    rows = np.insert(rows, 2, 0, axis=0)
    assert variances(rows @ rows.T) == pytest.approx(np.insert(true, 2, 0))
