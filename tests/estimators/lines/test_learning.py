from dataclasses import replace

import numpy as np
import pytest

import spinzoom
from spinzoom.estimators.fitting.baseline import flattest_ramp
from spinzoom.estimators.fitting.lineshape import Lineshape
from spinzoom.estimators.fitting.phase import PhaseRamp
from spinzoom.estimators.fitting.table import HZ
from spinzoom.estimators.lines.learning import learn_shape
from spinzoom.estimators.lines.references import automatic_candidates
from spinzoom.estimators.lines.survey import survey_of
from spinzoom.simulate.signals import TrueLine, record, tms


@pytest.mark.filterwarnings("error")
def test_a_reference_that_has_left_its_band_spoils_nothing():
    survey = survey_of(record([TrueLine(300), TrueLine(700)], snr=500), ideal=True)
    lost, *others = automatic_candidates(survey.fid, survey.spectrum, survey.seeds)
    table = lost.fit.table.copy()
    table[0, HZ] += lost.fit.band.band.rate_hz
    learnt = learn_shape([replace(lost, fit=replace(lost.fit, table=table)), *others])
    assert np.isfinite(learnt.scatter)


def test_a_lopsided_lineshape_does_not_overrule_the_operators_phase():
    fid = record([*(TrueLine(hz) for hz in (300, 700, 1100, 1500)), *tms()], snr=3000)
    times = np.arange(fid.points) / fid.sweep_hz
    foot = 1 / (1 + 6j * np.pi * times)
    survey = survey_of(replace(fid, samples=fid.samples * foot))
    assert abs(survey.learnt.twist) > 0.7
    assert not survey.phased_automatically


def test_a_ripple_beside_a_tall_line_is_no_reference(real_data):
    """It lies where TMS would, on the flank of silicone grease."""
    fid = spinzoom.read_fid(real_data.parent / "bench/ol-3l/1")
    references_hz = survey_of(fid, dynamic_range=1000).learnt.references_hz
    assert all(abs(fid.to_ppm(hz) - 0.041) > 0.005 for hz in references_hz)


@pytest.mark.parametrize("points", [32, 36, 40])
def test_a_very_short_fid_with_a_known_singlet_is_surveyed(points):
    fid = record([TrueLine(0, 1, 30)], snr=5000)
    survey = survey_of(replace(fid, samples=fid.samples[:points]))
    assert survey.seeds


def test_a_shape_whose_signal_outgrows_its_start_is_no_spread_of_fields():
    times = np.linspace(0, 2, 200)
    assert Lineshape(times, np.exp(-(times**2)) + 0j, 1.0).is_plausible(1.0)
    assert not Lineshape(times, 1 + 3 * np.tanh((6 * times) ** 1.5) + 0j, 1.4).is_plausible(1.4)


def test_the_flattest_phase_is_found_from_a_start_with_the_wrong_slope(real_data):
    fid = spinzoom.read_fid(real_data.parent / "bench/ol-4a/1")
    spectrum, ends_hz = survey_of(fid, ideal=True).spectrum, fid.to_hz(np.array([3.0, 7.3]))
    start = PhaseRamp(0.0, 0.5 / np.ptp(ends_hz))
    assert flattest_ramp(spectrum, start)(ends_hz) == pytest.approx([0, 0], abs=0.03)
