import numpy as np
import pytest

from spinzoom.estimators.linewidths.measurement import measure_lines
from spinzoom.model.fid import Fid
from spinzoom.simulate.damped import GRID_STEP, TEST_SIGNALS, with_noise
from spinzoom.simulate.signals import TrueLine, signal_of, white_noise

SWEEP_HZ = 2000.0
TIMES = np.arange(8192) / SWEEP_HZ
SHOULDER = 0.75 + 0.25 * np.exp(2j * np.pi * 0.4 * TIMES)


def fid_of(*lines, noise=0.01, envelope=1.0, seed=0):
    """Lines are Hz, width and amplitude. At 1 MHz a ppm is a Hz."""
    clean = signal_of(
        [TrueLine(hz, abs(a), width, np.angle(a, deg=True)) for hz, width, a in lines], TIMES
    )
    chance = white_noise(len(TIMES), np.random.default_rng(seed))
    return Fid(clean * envelope + noise * chance, SWEEP_HZ, 1.0)


def found_in(fid):
    return measure_lines(fid, [fid.window]).lines


@pytest.mark.parametrize("name", TEST_SIGNALS)
@pytest.mark.parametrize("snr_db", [30, 48, 300])
def test_the_dissertations_signals_off_the_grid(name, snr_db):
    rng = np.random.default_rng(snr_db)
    signal = TEST_SIGNALS[name].off_grid(rng)
    fid = Fid(with_noise(signal.samples(), snr_db, rng), 2 * np.pi, 1.0)
    lines = sorted(found_in(fid), key=lambda line: line.ppm)
    np.testing.assert_allclose([each.ppm for each in lines], signal.frequencies, atol=GRID_STEP / 4)
    for line, damping, amplitude in zip(lines, signal.dampings, signal.amplitudes, strict=True):
        assert abs(line.width_hz - 2 * damping) < 5 * line.width_error_hz + 1e-4
        found = line.amplitude * np.exp(1j * np.radians(line.phase_deg))
        assert abs(found - amplitude) < 5 * line.amplitude_error + 1e-3


def test_a_foot_that_the_first_fit_has_too_narrow_is_measured_without_bias():
    found = [found_in(fid_of((100, 2, 1), (100, 20, 1), seed=seed)) for seed in range(6)]
    widths = [max(line.width_hz for line in lines) for lines in found]
    assert np.mean(widths) == pytest.approx(20, rel=0.015)


def test_errors_match_the_scatter():
    lines = [found_in(fid_of((100, 20, 1), noise=0.2, seed=seed))[0] for seed in range(40)]
    for value, error in (
        ("ppm", "ppm_error"),
        ("width_hz", "width_error_hz"),
        ("amplitude", "amplitude_error"),
    ):
        scatter = np.std([getattr(line, value) for line in lines])
        assert scatter == pytest.approx(np.mean([getattr(line, error) for line in lines]), rel=0.35)


@pytest.mark.parametrize(
    "truth",
    [
        [(100, 2, 1), (100, 6, 1)],
        [(100, 1, 0.1), (100, 20, 5)],
        [(100, 3, 1), (100, 30, 2j)],
        [(100, 1, 1), (120, 120, 20)],
        [(100, 1, 1), (101, 1.2, 1)],
        [(100, 1, 1), (102, 1.2, -1)],
        [(100, 1, 1000), (130, 1.5, 1)],
        [(-300, 300, 10)],
        [(100, 0.05, 1)],
    ],
)
def test_lines_are_told_apart_by_width_and_frequency(truth):
    lines = sorted(found_in(fid_of(*truth)), key=lambda line: line.width_hz)
    assert len(lines) == len(truth)
    for line, (hz, width, amplitude) in zip(lines, truth, strict=True):
        assert line.ppm == pytest.approx(hz, abs=0.05 * width)
        assert (line.width_hz, line.amplitude) == pytest.approx((width, abs(amplitude)), rel=0.06)


@pytest.mark.parametrize("noise", [0.03, 1e-4])
@pytest.mark.parametrize(
    "envelope",
    [
        np.exp(-((2 * TIMES) ** 2)),
        SHOULDER,
        1 / np.sqrt(1 - 2j * TIMES),
    ],
    ids=["blur", "shoulder", "skew"],
)
def test_a_poorly_shimmed_line_stays_one(envelope, noise):
    lines = found_in(fid_of((100, 1, 1), (400, 2, 1), noise=noise, envelope=envelope))
    assert {round(line.ppm, -1) for line in lines} == {100, 400}
    certain = sorted(round(line.ppm, -1) for line in lines if line.certain)
    # The shoulder is a true second line 0.4 Hz away. Where the noise hides that all lines share it,
    # the narrow line may be listed as a barely resolved pair, and such a pair is marked uncertain.
    is_a_pair = envelope is SHOULDER and noise == 0.03 and len(lines) == 3
    assert certain == ([400] if is_a_pair else [100, 400])


@pytest.mark.parametrize("noise", [0.1, 0.02, 1e-3])
@pytest.mark.parametrize("width_hz", [0.7, 2])
def test_a_singlet_in_a_field_gradient_is_one_line(width_hz, noise):
    envelope = np.sinc(4 * TIMES)
    (line,) = found_in(fid_of((100, width_hz, 1), noise=noise, envelope=envelope))
    decay = np.exp(-np.pi * width_hz * TIMES) * envelope * np.where(TIMES, 1, 0.5)
    absorption = np.fft.fft(decay, 2**19).real
    half_height_hz = np.count_nonzero(absorption > absorption.max() / 2) * SWEEP_HZ / 2**19
    assert line.ppm == pytest.approx(100, abs=0.15)
    assert (line.width_hz, line.amplitude) == pytest.approx((half_height_hz, 1), rel=0.07)


def test_a_doublet_is_not_taken_for_a_field_gradient():
    lines = found_in(fid_of((99, 1, 1), (101, 1, 1), noise=0.03))
    assert sorted(round(line.ppm, 1) for line in lines if line.certain) == [99, 101]


def test_lines_that_outlast_the_usual_fit_keep_their_widths():
    times = np.arange(16384) / 200
    truth = [TrueLine(20, 1, 0.03), TrueLine(20.1, 1, 0.04)]
    noise = 0.05 * white_noise(len(times), np.random.default_rng(0))
    lines = found_in(Fid(signal_of(truth, times) + noise, 200.0, 1.0))
    found = sorted((line.ppm, line.width_hz) for line in lines)
    np.testing.assert_allclose(found, [(20, 0.03), (20.1, 0.04)], atol=1e-3)


def test_narrow_lines_are_not_also_listed_as_one_broad_line():
    rng = np.random.default_rng(3)
    truth = [(hz, 0.3, 1) for hz in np.arange(-900, 900, 60) + rng.uniform(-25, 25, 30)]
    assert [round(line.width_hz, 1) for line in found_in(fid_of(*truth))] == [0.3] * 30


@pytest.mark.parametrize("points", [16, 100, 1000, 20000])
def test_noise_alone_has_no_lines(points):
    rng = np.random.default_rng(points)
    for _ in range(5):
        assert not found_in(Fid(white_noise(points, rng), SWEEP_HZ, 1.0))


def test_filtered_apodised_or_offset_noise_has_no_lines():
    noise = white_noise(len(TIMES), np.random.default_rng(0))
    spoilt_start = noise + 300 * (TIMES == 0)
    for samples in (noise + 0.4 * np.roll(noise, 1), noise * np.exp(-3 * TIMES), spoilt_start):
        assert not found_in(Fid(samples, SWEEP_HZ, 1.0))
