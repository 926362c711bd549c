"""The reader against TopSpin's own spectra, and against nmrglue."""

import warnings

import nmrglue
import numpy as np
import pytest

from spinzoom.formats.bruker import read_fid, read_series
from spinzoom.formats.bruker.integrals import read_regions
from spinzoom.formats.bruker.origin import open_origin
from spinzoom.formats.bruker.raw import read_rows

EXPONENTIAL, SQUARED_SINE = 1, 4


def found(real_data, pattern, at_least):
    paths = sorted(real_data.glob(pattern))
    assert len(paths) >= at_least
    return paths


def window(procs, points, sweep_hz):
    if procs["WDW"] == EXPONENTIAL:
        return np.exp(-np.pi * procs["LB"] * points / sweep_hz)
    assert procs["WDW"] == SQUARED_SINE
    start = np.pi / procs["SSB"]
    return np.sin(start + (np.pi - start) * points / points[-1]) ** 2


def as_topspin_shows_it(fid, procs):
    points = np.arange(-len(fid.lead_in), fid.points)
    weighted = np.concatenate([fid.lead_in, fid.samples]) * window(procs, points, fid.sweep_hz)
    size = procs["FTSIZE"]
    folded = np.zeros(size, complex)
    np.add.at(folded, points % size, weighted)
    strip = slice(procs["STSR"], procs["STSR"] + procs["SI"])
    hz = fid.sweep_hz * (0.5 - np.arange(size) / size)
    return fid.to_ppm(hz)[strip], np.fft.fftshift(np.fft.fft(folded.conj()))[strip]


def test_every_processed_set_gives_topspins_spectrum_scale_and_axis(real_data):
    for path in found(real_data, "*/*/pdata/1/1i", 17):
        source = read_fid(path.parent)
        parameters, (_, theirs) = nmrglue.bruker.read_pdata(str(path.parent), all_components=True)
        procs = parameters["procs"]
        ppm, ours = as_topspin_shows_it(source.data, procs)
        step = procs["SW_p"] / procs["SF"] / procs["SI"]
        assert source.data.phased, path
        assert np.corrcoef(ours.imag, theirs)[0, 1] > 0.999, path
        assert ours.imag @ theirs / (theirs @ theirs) == pytest.approx(1, abs=0.005), path
        # OFFSET is stored to seven digits.
        slack = 0.05 * step + 1e-6 * abs(procs["OFFSET"])
        assert np.abs(ppm - (procs["OFFSET"] - step * np.arange(len(ppm)))).max() < slack, path


def test_samples_and_parameters_are_those_that_nmrglue_reads(real_data):
    for path in found(real_data, "*/*/acqus", 25):
        origin = open_origin(path.parent)
        with warnings.catch_warnings(action="ignore"):
            theirs, data = nmrglue.bruker.read(str(path.parent), read_pulseprogram=False)
        rows, notes = read_rows(origin)
        expected = np.atleast_2d(data)[:, : rows.shape[1]] * 2.0 ** theirs["acqus"]["NC"]
        assert np.array_equal(rows, expected), path
        assert rows.shape[1] == theirs["acqus"]["TD"] // 2, path
        assert not notes, path
        for name, value in theirs["acqus"].items():
            if type(value) in (int, float) and np.isfinite(value):
                assert origin.acqus.number(name) == value, (path, name)


def test_transform_has_the_flat_baseline_of_the_stored_spectrum(real_data):
    spectrum = np.fft.fftshift(read_fid(real_data / "routine/1").data.transform(65536)).real
    assert abs(np.median(spectrum[2000:6000])) < 3 * spectrum[2000:6000].std()
    assert spectrum.min() > -0.01 * spectrum.max()


def test_series_are_referenced(real_data):
    series = read_series(real_data / "gaba/6").data
    ppm = series.to_ppm(np.fft.fftfreq(16384, 1 / series.sweep_hz))
    near_zero = np.abs(ppm) < 0.5
    assert abs(ppm[near_zero][np.abs(series.transform(16384)[0])[near_zero].argmax()]) < 0.005
    assert series.f1_sweep_hz == pytest.approx(50.02, abs=0.01)
    assert len(series.samples) == 32


def test_only_the_set_with_wild_referencing_and_dead_time_is_warned_of(real_data):
    sources = [read_fid(path.parent) for path in found(real_data, "*/*/fid", 18)]
    warned = {each.label: " ".join(each.warnings) for each in sources if each.warnings}
    assert list(warned) == ["p31-solid/1"]
    assert "dead time" in warned["p31-solid/1"]
    assert "SR" in warned["p31-solid/1"]


def test_saved_regions_lie_in_their_spectra(real_data):
    for path in found(real_data, "*/*/pdata/1/intrng", 10):
        if path.parents[2] == real_data / "routine/2":  # Its list of regions is empty
            continue
        read = read_fid if (path.parents[2] / "fid").exists() else read_series
        recorded = read(path.parent).data.window
        assert all(region.overlap(recorded) for region in read_regions(path.parent)), path
