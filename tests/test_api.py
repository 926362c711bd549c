import subprocess
import sys

import numpy as np
import pytest

import spinzoom
from spinzoom.simulate.bruker import write_dataset
from spinzoom.simulate.signals import TrueLine, record

FID = record(TrueLine(700).split_by(7.0), snr=200, seconds=1)


def test_every_public_name_exists_and_no_other():
    assert [name for name in spinzoom.__all__ if not hasattr(spinzoom, name)] == []
    assert not hasattr(spinzoom, "run_job")


def test_importing_loads_no_numerics():
    code = "import sys, spinzoom; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_a_path_writes_a_procno_and_its_arrays_do_not(tmp_path):
    expno = write_dataset(tmp_path / "sample" / "1", FID)
    from_arrays = spinzoom.zoom(spinzoom.read_fid(expno), (1.7, 1.8))
    assert from_arrays.output is None
    assert [path.name for path in (expno / "pdata").iterdir()] == ["1"]
    from_path = spinzoom.zoom(str(expno), (1.7, 1.8))
    assert from_path.output == expno / "pdata" / "2"
    assert from_path.lines == from_arrays.lines


@pytest.mark.parametrize(
    "ppm", [[1.8, 1.7], np.array([1.7, 1.8]), [(1.7, 1.8)], np.array([[1.7, 1.8]], np.float32)]
)
def test_a_range_may_come_in_any_usual_form(ppm):
    assert len(spinzoom.peaks(FID, ppm).lines) == 2


@pytest.mark.parametrize(
    ("source", "options", "cause"),
    [
        (FID.samples, {}, "not ndarray"),
        (FID, {"procno": 5}, "needs a data set on disk"),
        (FID, {"beam": 5}, "no option 'beam'"),
        (FID, {"beams": 0}, "beams cannot be 0"),
        (FID, {"ppm": 1.7}, "ppm cannot be"),
        (FID, {"ppm": (1.7, 1.8, 1.9)}, "ppm cannot be"),
        (FID, {"reference_ppm": 0, "ideal_lineshape": True}, "but not both"),
    ],
)
def test_a_wrong_call_is_refused_by_cause(source, options, cause):
    with pytest.raises(spinzoom.RefusedError, match=cause):
        spinzoom.zoom(source, **options)


def test_the_surface_peaks_at_the_line_and_its_width():
    fid = record([TrueLine(700, 2, 3.0)], snr=5000, seconds=0.5)
    ppm, widths = np.linspace(1.74, 1.76, 81), np.linspace(1, 5, 21)
    surface = np.abs(spinzoom.locape_surface(fid, ppm, widths, forward_backward=False))
    row, column = np.unravel_index(surface.argmax(), surface.shape)
    assert (widths[row], ppm[column]) == pytest.approx((3.0, 1.75))
    with pytest.raises(spinzoom.RefusedError, match="coarser grids"):
        spinzoom.locape_surface(fid, np.linspace(0, 4, 2**20), np.linspace(0, 4, 65))
