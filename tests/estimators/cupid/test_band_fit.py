"""The band's model, the refinement and the search for couplings."""

from dataclasses import replace

import numpy as np
import pytest

from spinzoom.estimators.cupid.band import Band
from spinzoom.estimators.cupid.couplings import find_pattern
from spinzoom.estimators.cupid.growth import any_phase
from spinzoom.estimators.cupid.refine import Restraints, refine
from spinzoom.estimators.cupid.ridge import Lines, Ridge

POINTS, SWEEP_HZ, F1_SWEEP_HZ = 1000, 1000.0, 50.0
BINS = np.arange(-70, 70)
FREE = Restraints(phase_penalty=any_phase, broadening_hz=(0.0, 5.0))


def multiplet(couplings_hz, spins, shift_hz=3.3, area=1.0):
    return Ridge(
        shift_hz=shift_hz,
        phase=0.0,
        f1_width_hz=0.7,
        f2_width_hz=1.2,
        spacings_hz=np.array(couplings_hz, float),
        areas=np.array([area]),
        spins=spins,
    )


def band_of(ridges, f1_sense=1, noise=0.0):
    """By a plain transform of the time signal."""
    lines = Lines.of(ridges)
    f1_poles = lines.f1_poles.real + 1j * f1_sense * lines.f1_poles.imag
    along_t1 = np.exp(np.outer(np.arange(48) / F1_SWEEP_HZ, f1_poles)) * lines.amplitudes
    signal = along_t1 @ np.exp(np.outer(lines.f2_poles, np.arange(POINTS) / SWEEP_HZ))
    values = np.fft.fft(signal)[:, BINS]
    return Band(
        values=values + noise * np.random.default_rng(0).normal(size=(*values.shape, 2)) @ [1, 1j],
        hz=BINS * SWEEP_HZ / POINTS,
        sweep_hz=SWEEP_HZ,
        f1_sweep_hz=F1_SWEEP_HZ,
        f1_sense=f1_sense,
        tails=np.vander(BINS / 70, 3),
        weights=np.linspace(0.8, 1, len(BINS)),
    )


@pytest.mark.parametrize("f1_sense", [1, -1])
def test_the_model_is_exact_without_a_filter(f1_sense):
    ridges = [multiplet([7, 2.5], (2, 1))]
    assert abs(band_of(ridges, f1_sense).residual(Lines.of(ridges))).max() < 1e-9


def test_slopes_are_the_derivatives_of_shapes():
    band, poles = band_of([multiplet([], ())]), np.array([-2 + 40j, -0.2 - 100j])
    numeric = (band.f2_shapes(poles + 1e-5) - band.f2_shapes(poles - 1e-5)) / 2e-5
    assert np.allclose(band.f2_slopes(poles, band.f2_shapes(poles)), numeric, rtol=1e-5)


def test_the_tail_of_a_far_line_is_projected_out():
    far = band_of([multiplet([], (), shift_hz=400, area=100)])
    assert abs(far.target).max() < 0.003 * abs(far.values).max()


@pytest.mark.parametrize("f1_sense", [1, -1])
def test_refinement_converges_in_a_few_steps(f1_sense):
    free = multiplet([], (), -9, 50).with_lines(np.array([-4.0, 4.0]), np.array([30.0, 60.0]))
    truth = [multiplet([7, 2.5], (2, 1), area=100), replace(free, phase=0.3, lag_s=0.001)]
    start = [
        replace(
            r, shift_hz=r.shift_hz + 0.15, phase=0.1, spacings_hz=r.spacings_hz * 1.02, lag_s=0.0
        )
        for r in truth
    ]
    found = refine(band_of(truth, f1_sense), start, FREE, steps=7, tolerance=0)
    for name in ("amplitudes", "f1_poles", "f2_poles"):
        assert np.allclose(
            getattr(Lines.of(found), name), getattr(Lines.of(truth), name), atol=0.03
        )


@pytest.mark.parametrize(
    ("couplings_hz", "spins"),
    [
        ([7.0], (2,)),
        ([6.9], (6,)),
        ([12.2, 8.2, 4.1], (1, 1, 1)),
        ([11.1, 7.2, 4.1], (1, 3, 1)),
        ([13.5, 11.9, 9.0, 5.1, 2.2], (1, 1, 1, 1, 1)),
    ],
)
def test_couplings_are_found_from_free_lines(couplings_hz, spins):
    truth = multiplet(couplings_hz, spins, area=3)
    band, free = band_of([truth], noise=1), truth.with_lines(truth.offsets_hz, truth.line_areas)
    pattern = find_pattern(band, free, band.residual(Lines.of([free])), 0.7, weak=False)
    assert pattern.credible
    assert pattern.ridge.spins == spins
    assert pattern.ridge.spacings_hz == pytest.approx(couplings_hz, abs=0.05)


def test_lines_that_no_couplings_explain_get_no_pattern():
    offsets_hz, areas = np.array([-17, -4.2, 0, 4.2, 17]), np.array([3, 0.5, 1, 0.5, 3])
    odd = multiplet([], ()).with_lines(offsets_hz, areas)
    band = band_of([odd], noise=1)
    assert not find_pattern(band, odd, band.residual(Lines.of([odd])), 0.7, weak=False).credible
