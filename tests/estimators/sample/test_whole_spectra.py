"""From a FID to its journal line."""

from dataclasses import replace

import numpy as np
import pytest

import spinzoom
from spinzoom.estimators.fitting.table import AREA, HZ
from spinzoom.estimators.sample.analysis import Choices, analysis_of
from spinzoom.simulate.signals import TrueLine, record, tms

ESTER = [
    *TrueLine(1650, 2).split_by(7.1, 7.1, 7.1),
    TrueLine(1480, 3),
    *TrueLine(1250, 1).split_by(8.6, 4.7),
    *TrueLine(1010, 1).split_by(14.5, 4.7),
    *TrueLine(760, 1).split_by(14.5, 8.6),
    *TrueLine(520, 3).split_by(7.1, 7.1),
    *tms(),
]
PROTONS = [2, 3, 1, 1, 1, 3]


def line(fid, **options):
    return [each for each in spinzoom.peaks(fid, **options).multiplets if each.protons]


@pytest.mark.parametrize(("turn_deg", "across_deg"), [(0, 0), (140, 0), (-70, 200)])
def test_an_unphased_spectrum_counts_as_a_phased_one_does(turn_deg, across_deg):
    turned = [replace(each, phase_deg=turn_deg + across_deg * each.hz / 2000) for each in ESTER]
    found = line(replace(record(turned, snr=2000), phased=False))
    assert [each.integral for each in found] == pytest.approx(PROTONS, rel=0.03)


@pytest.mark.parametrize("width_hz", [15, 60, 130])
def test_a_broad_proton_is_counted(width_hz):
    found = line(record([*ESTER, TrueLine(300, 1, width_hz)], snr=5000))
    assert (found[-1].protons, found[-1].broad) == (1, True)


def with_faint_noise(fid, seed):
    """A tenth of its own."""
    noise = 0.1 * np.std(np.diff(fid.samples[-2000:])) / 2
    draws = np.random.default_rng(seed).normal(size=(fid.points, 2)) @ (1, 1j)
    return replace(fid, samples=fid.samples + noise * draws)


def test_noise_that_nobody_could_see_leaves_real_lines_alone(real_data):
    same = []
    for name, total in (("strychnine/10", 22), ("routine/1", 28), ("andrographolide/1", 30)):
        fid = spinzoom.read_fid(real_data / name)
        before = line(fid)
        for after in (line(with_faint_noise(fid, seed)) for seed in range(3)):
            assert sum(each.protons for each in after) == total
            same += [
                any(
                    abs(one.ppm - each.ppm) < 0.01
                    and (one.pattern, one.protons) == (each.pattern, each.protons)
                    for one in after
                )
                for each in before
            ]
    assert np.mean(same) > 0.96


@pytest.mark.parametrize("name", ["koeln-fluoromethylbenzylamine", "koeln-ipsdienol", "ol-8a"])
def test_fitted_lines_move_only_as_little_as_the_data_do(real_data, name):
    """These have crowds in which a fit ends long before it has converged."""
    fid = spinzoom.read_fid(real_data.parent / "bench" / name / "1")
    before, after = (
        analysis_of(each, Choices()).main_lines for each in (fid, with_faint_noise(fid, 0))
    )
    assert before[:, HZ] == pytest.approx(after[:, HZ], abs=0.2)
    assert before[:, AREA] == pytest.approx(after[:, AREA], abs=0.01 * before[:, AREA].max())


def test_silicone_grease_does_not_pass_for_the_reference(real_data):
    fid = spinzoom.read_fid(real_data.parent / "bench/ol-3l/1")
    for seed in range(3):
        names = {each.name for each in spinzoom.peaks(with_faint_noise(fid, seed)).multiplets}
        assert {"CDCl3", "silicone grease"} <= names and "TMS" not in names


def test_a_count_that_shares_its_place_with_the_solvents_multiplet_is_doubted():
    crowd = [TrueLine(hz, 0.3, 2.5) for hz in (991, 994.5, 997, 1001, 1003, 1006.5, 1009)]
    signals = [each for each in ESTER if abs(each.hz - 1010) > 20]
    fid = replace(record([*signals, *crowd], snr=3000), solvent="DMSO")
    assert any("DMSO-d6 lies there too" in each for each in spinzoom.peaks(fid).warnings)


def test_the_range_of_a_crowd_leaves_out_the_satellites_beside_it(real_data):
    (crowd,) = line(spinzoom.read_fid(real_data / "routine/1"), ppm=(1.35, 1.2))
    assert crowd.protons == 6 and crowd.low_ppm > 1.18


def test_a_broad_line_that_the_baseline_blunts_stays_a_singlet(real_data):
    (found,) = line(spinzoom.read_fid(real_data / "andrographolide/1"), ppm=(4.17, 4.11))
    assert (found.pattern, found.broad) == ("s", True)


def test_two_methyl_doublets_that_share_a_line_are_no_triplet():
    methyls = [*TrueLine(360, 3).split_by(7.1), *TrueLine(367.2, 3).split_by(6.6)]
    found = line(record([*ESTER, *methyls], snr=3000))
    assert [(each.pattern, each.protons) for each in found[-2:]] == [("d", 3)] * 2


def test_sharp_carbons_of_both_signs_are_each_listed_once():
    areas = {200: 1.0, 230: -0.9, 610: -2.0, 640: 0.3, 1100: 1.9, 1500: -0.25}
    fid = record([TrueLine(hz, area, 0.4) for hz, area in areas.items()], snr=400)
    carbon = spinzoom.Fid(fid.samples, fid.sweep_hz, 100, nucleus="13C", phased=True)
    found = spinzoom.peaks(carbon).multiplets[::-1]
    assert [each.integral for each in found] == pytest.approx(list(areas.values()), rel=0.05)


def test_a_trace_beside_a_counted_signal_is_still_listed(real_data):
    fid = spinzoom.read_fid(real_data / "strychnine/10")
    assert [each.pattern for each in spinzoom.peaks(fid, (7.285, 7.295)).multiplets] == ["s"]


def test_a_visible_trace_reads_the_same_in_the_whole_spectrum_and_in_its_range(real_data):
    fid = spinzoom.read_fid(real_data / "strychnine/10")
    (trace,) = spinzoom.peaks(fid, (7.31, 7.34)).multiplets
    assert len(trace.couplings_hz) == 3 and trace in spinzoom.peaks(fid).multiplets


@pytest.mark.parametrize("seed", range(3))
def test_a_blunt_spectrum_learns_no_lineshape_from_a_multiplet(real_data, seed):
    fid = spinzoom.read_fid(real_data / "strychnine/10")
    decay = np.exp(-np.pi * 4.0 * np.arange(fid.points) / fid.sweep_hz)
    draws = np.random.default_rng(seed).normal(size=(fid.points, 2)) @ (1, 1j)
    noise = np.std(np.diff(fid.samples[-2000:])) / 2 * np.sqrt(1 - decay**2)
    result = spinzoom.peaks(replace(fid, samples=fid.samples * decay + noise * draws))
    assert result.details["shim"]["distortion"] < 0.2


def test_a_protein_gets_no_line_and_a_drink_no_other_solvent(real_data):
    assert spinzoom.peaks(spinzoom.read_fid(real_data / "lysozyme/12")).journal is None
    coffee = spinzoom.peaks(spinzoom.read_fid(real_data / "coffee/22"))
    assert coffee.journal is None and not any("solvent" in each for each in coffee.warnings)


def test_a_proton_on_the_tail_of_towering_water_is_counted(real_data):
    found = line(spinzoom.read_fid(real_data / "artemisinin-float/2"))
    assert [each.protons for each in found if 3.1 < each.ppm < 3.2] == [1]


def test_a_blunt_multiplet_is_not_fitted_as_one_broad_line(real_data):
    """The three maxima of strychnine's H22 lie on both sides of the limit for sharp lines."""
    (found,) = line(spinzoom.read_fid(real_data / "strychnine/10"), ppm=(5.97, 5.85))
    assert found.couplings_hz[:2] == pytest.approx([6.5, 6.5], abs=0.7)


@pytest.mark.parametrize("turn_deg", [130, 140, 225])
def test_a_phase_that_is_nearly_half_a_turn_off_is_no_inversion(turn_deg):
    fid = record([replace(each, phase_deg=turn_deg) for each in ESTER], snr=2000)
    lopsided = 1 / (1 + 15j * np.sign(turn_deg - 180) * np.arange(fid.points) / fid.sweep_hz)
    found = line(replace(fid, samples=fid.samples * lopsided), ideal_lineshape=True)
    assert len(found) >= len(PROTONS) and all(each.integral > 0 for each in found)


def test_a_broad_signal_on_the_flank_of_a_giant_is_doubted():
    def doubt(hz):
        lines = [*ESTER, TrueLine(hz, 2, 22), TrueLine(1332, 30, 15)]
        found = line(replace(record(lines, snr=20000), solvent="DMSO"))
        return min(found, key=lambda each: abs(each.ppm * 400 - hz)).doubt

    assert "runs under that at 3.33 ppm" in doubt(1395)
    assert doubt(900) is None


@pytest.mark.parametrize(("hz", "protons"), [(352, 3), (420, 2)])
def test_the_broad_alkyl_signal_of_a_rotamer_is_no_grease(hz, protons):
    found = line(record([*ESTER, TrueLine(hz, protons, 40)], snr=5000))
    assert [each.protons for each in found] == [*PROTONS, protons]


def test_a_hump_of_grease_is_no_proton(real_data):
    found = line(spinzoom.read_fid(real_data / "artemisinin-float/2"))
    assert sum(each.protons for each in found) == 22


def test_unresolved_chain_protons_get_no_tails_that_they_lack(real_data):
    found = line(spinzoom.read_fid(real_data.parent / "bench/ol-S5/1"), ppm=(1.33, 1.21))
    assert sum(each.protons for each in found) == 9


def test_a_hump_under_many_signals_is_not_given_to_one_of_them(real_data):
    found = line(spinzoom.read_fid(real_data / "cyclosporin/1"), ppm=(5.85, 5.3))
    assert sum(each.protons for each in found) == 7
    assert all(each.protons == 1 for each in found if each.pattern != "m")


def test_the_shift_of_a_crowd_is_the_centre_of_its_spectrum(real_data):
    fid = spinzoom.read_fid(real_data.parent / "bench/ol-3f/1")
    (crowd,) = line(fid, ppm=(2.3, 2.1))
    ppm = fid.to_ppm(np.fft.fftfreq(fid.points, 1 / fid.sweep_hz))
    inside = (crowd.low_ppm < ppm) & (ppm < crowd.high_ppm)
    centre = np.average(ppm[inside], weights=fid.transform().real[inside])
    assert crowd.pattern == "m" and crowd.ppm == pytest.approx(centre, abs=0.003)
