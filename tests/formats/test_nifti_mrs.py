import gzip
import sys
from contextlib import suppress

import nibabel
import numpy as np
import pytest

from spinzoom.formats.nifti_mrs import is_nifti, read_channels
from spinzoom.model.errors import RefusedError
from spinzoom.simulate.voxel import Voxel, nifti_image, write_nifti

SCAN = Voxel(points=64, frames=3).record(np.random.default_rng(0))
STORED = np.asarray(nifti_image(SCAN).dataobj)


@pytest.fixture
def read(tmp_path):
    def written_and_read(data=STORED, change=None, kind=nibabel.Nifti2Image, **facts):
        usual = nifti_image(SCAN, **facts).header
        image = kind(data, np.eye(4))
        image.header["pixdim"][4] = usual["pixdim"][4]
        image.header.extensions.extend(usual.extensions)
        if change:
            change(image.header)
        image.to_filename(tmp_path / "scan.nii")
        return read_channels(tmp_path / "scan.nii")

    return written_and_read


def dwell(value, unit):
    def change(header):
        header["pixdim"][4] = value
        header.set_xyzt_units("mm", unit)

    return change


def extension(content):
    def change(header):
        header.extensions[:] = [nibabel.nifti1.Nifti1Extension(44, content)]

    return change


def assert_is_the_scan(source):
    np.testing.assert_allclose(source.data.samples, SCAN.samples, rtol=1e-6)
    found = (source.data.sweep_hz, source.mhz, source.data.carrier_ppm)
    assert found == pytest.approx((2000, 123.2, 4.65))


def test_a_line_above_the_carrier_turns_clockwise(read):
    clockwise = np.exp(-2j * np.pi * 250 * np.arange(64) / 2000).reshape(1, 1, 1, 64)
    for nucleus in ("1H", "129XE"):
        scan = read(clockwise, ResonantNucleus=[nucleus]).data
        assert np.fft.fftfreq(64, 1 / 2000)[np.abs(scan.transform()).argmax()] == 250


JSON = b'{"SpectrometerFrequency": [123.2], "ResonantNucleus": ["1H"], "PatientName": "%s"}'


@pytest.mark.parametrize(
    "variant",
    [
        {},
        {"kind": nibabel.Nifti1Image},
        {"data": STORED.astype(np.complex128)},
        {"data": STORED.swapaxes(4, 5), "dim_5": "DIM_DYN", "dim_6": "DIM_COIL"},
        {"data": STORED[..., None], "dim_7": "DIM_EDIT"},
        {
            "data": STORED[:, :, :, :, None],
            "dim_5": "DIM_MEAS",
            "dim_6": "DIM_COIL",
            "dim_7": "DIM_DYN",
        },
        {"dim_5": None, "dim_6": None, "SpecFreqChemShift": None},
        {"SpectrometerFrequency": 123.2, "ResonantNucleus": "1H"},
        {"SpecFreqChemShift": 4.0, "RxOffset": 0.65, "TxOffset": -2},
        {"dim_6_header": {"EchoTime": [0.03] * 3}, "ProcessingApplied": "none"},
        {"change": dwell(0.5, "msec")},
        {"change": dwell(500, "usec")},
        {"change": extension(JSON % b"M\xfcller")},
        {"change": extension(b"\xef\xbb\xbf" + JSON % b"two\r\nlines" + b"\r\n")},
    ],
)
def test_every_legal_or_usual_form_gives_the_same_scan(read, variant):
    assert_is_the_scan(read(**variant))


def test_big_endian_and_misnamed_files(tmp_path):
    image = nifti_image(SCAN)
    header = image.header.as_byteswapped(">")
    header.extensions[:] = image.header.extensions
    plain = nibabel.Nifti2Image(STORED, np.eye(4), header).to_bytes()
    for name, content in (("é a.NII.GZ", plain), ("b.nii", gzip.compress(plain))):
        (tmp_path / name).write_bytes(content)
        assert is_nifti(tmp_path / name)
        assert_is_the_scan(read_channels(tmp_path / name))


def test_facts_of_the_acquisition(read):
    sodium = read(ResonantNucleus=["23NA"], SpecFreqChemShift=None, WaterSuppressed=False).data
    assert (sodium.nucleus, sodium.carrier_ppm, sodium.water_suppressed) == ("23Na", 0, False)
    assert read(ProcessingApplied=[{"Method": "Eddy current correction"}]).data.eddy_corrected
    early = read(AcquisitionStartTime=-0.002).data
    np.testing.assert_allclose(early.samples, SCAN.samples[..., 4:], rtol=1e-6)
    assert "1 ms after" in read(AcquisitionStartTime=0.001).warnings[0]


@pytest.mark.parametrize(
    ("variant", "words"),
    [
        ({"dim_6": "DIM_EDIT"}, "Dimension 6 is DIM_EDIT"),
        ({"data": np.stack([STORED] * 2, axis=-1)}, "Dimension 7 is DIM_INDIRECT_0"),
        ({"dim_6_header": {"EchoTime": [0.03, 0.04, 0.05]}}, "EchoTime changes"),
        ({"dim_6_header": {"EchoTime": {"start": 0.03, "increment": 0.01}}}, "EchoTime changes"),
        ({"data": np.concatenate([STORED] * 2)}, "MRSI with 2 x 1 x 1"),
        ({"data": STORED[0, 0, 0]}, "no time dimension"),
        ({"data": STORED[:, :, :, :4]}, "at least 16"),
        ({"data": STORED.real}, "not complex"),
        ({"data": STORED * 0}, "all zero"),
        ({"data": STORED * np.nan}, "NaN"),
        ({"change": lambda header: header.extensions.clear()}, "without the MRS header"),
        ({"change": extension(b'{"Spectrometer')}, "not a JSON object"),
        ({"change": extension(b"[" * 100000)}, "not a JSON object"),
        ({"change": dwell(0, "sec")}, "dwell time"),
        ({"change": dwell(np.nan, "sec")}, "dwell time"),
        ({"change": dwell(1, "hz")}, "not time"),
        ({"SpectrometerFrequency": None}, "SpectrometerFrequency is missing"),
        ({"SpectrometerFrequency": [123.2e6]}, "not in MHz"),
        ({"SpecFreqChemShift": "water"}, "SpecFreqChemShift is not a number"),
        ({"ResonantNucleus": ["proton"]}, "ResonantNucleus"),
    ],
)
def test_refusals_name_the_file_and_the_cause(read, variant, words):
    with pytest.raises(RefusedError, match=f"scan.nii: .*{words}"):
        read(**variant)


def test_a_huge_scan_is_refused_from_its_header(tmp_path):
    content = bytearray(nifti_image(SCAN).to_bytes())
    frames = 16 + 6 * 8
    content[frames : frames + 8] = (10**9).to_bytes(8, sys.byteorder)
    (tmp_path / "huge.nii").write_bytes(content)
    with pytest.raises(RefusedError, match="beyond the limits"):
        read_channels(tmp_path / "huge.nii")


@pytest.mark.parametrize("name", ["scan.nii", "scan.nii.gz"])
def test_missing_and_truncated_files(tmp_path, name):
    path = tmp_path / name
    with pytest.raises(RefusedError, match="does not exist"):
        read_channels(path)
    content = write_nifti(path, SCAN).read_bytes()
    for length in (0, 1, 100, 560, 700, len(content) // 2, len(content) - 4):
        path.write_bytes(content[:length])
        with pytest.raises(RefusedError, match="damaged"):
            read_channels(path)


def test_a_flipped_bit_in_a_packed_file_is_noticed(tmp_path):
    content = bytearray(gzip.compress(nifti_image(SCAN).to_bytes(), compresslevel=0))
    content[-100] ^= 1
    (tmp_path / "scan.nii.gz").write_bytes(content)
    with pytest.raises(RefusedError, match="damaged"):
        read_channels(tmp_path / "scan.nii.gz")


def test_a_damaged_header_is_read_or_refused_in_silence(tmp_path, capfd):
    rng, content, path = np.random.default_rng(0), nifti_image(SCAN).to_bytes(), tmp_path / "a.nii"
    for _ in range(400):
        damaged = np.frombuffer(content, np.uint8).copy()
        damaged[rng.integers(0, 700, 4)] = rng.integers(0, 256, 4)
        path.write_bytes(damaged.tobytes())
        with suppress(RefusedError):
            assert np.isfinite(read_channels(path).data.samples).all()
    assert capfd.readouterr() == ("", "")


def test_without_nibabel_the_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "nibabel.filebasedimages", None)
    with pytest.raises(RefusedError, match=r"spinzoom\[nifti\]"):
        read_channels(tmp_path / "scan.nii")
