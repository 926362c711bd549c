"""Parameter files, titles and integral regions as they really come, and as they never should."""

import contextlib
import random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from spinzoom.formats.bruker import read_fid
from spinzoom.formats.bruker.integrals import read_regions, regions_file
from spinzoom.formats.bruker.parameters import Parameters
from spinzoom.model.errors import RefusedError
from spinzoom.model.ppm_range import PpmRange
from tests.formats.bruker.support import make_set, multiplet, result, store

AWKWARD_RECORDS = (
    "$$ a comment\n\n##$AMP= (0..3)\n1 2\n3 4\n##$PROBHD= <5 mm\nBBO>\n##$TI= <{} $$ 5>\n##END="
)
REGIONS = (PpmRange(6.5, 7.25), PpmRange(-1.5, 0.5))


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", " \t\n"])
@pytest.mark.parametrize(
    ("encoding", "word"),
    [
        ("utf-8", "Müller 样品"),
        ("utf-8-sig", "Müller"),
        ("cp1252", "Müller… 5 µl"),
        ("gbk", "样品 聟"),
        ("big5", "許功蓋"),
        ("utf-16", "样品"),
    ],
)
def test_encodings_and_line_ends_change_nothing_and_keep_the_text(expno, encoding, word, line_end):
    clean = read_fid(expno).data
    for name in ("acqus", "pdata/1/procs", "pdata/1/proc"):
        text = (expno / name).read_text().replace("##END=", AWKWARD_RECORDS.format(word))
        (expno / name).write_bytes(text.replace("\n", line_end).encode(encoding))
    (expno / "pdata/1/title").write_bytes(f"{word}{line_end}second line".encode(encoding))
    source = read_fid(expno)
    assert np.array_equal(source.data.samples, clean.samples)
    assert source.data.carrier_ppm == clean.carrier_ppm
    assert source.origin.acqus.text("PROBHD").split() == ["5", "mm", "BBO"]
    procno = store(expno, result(warnings=("3 σ",))).output
    kept = "utf-8" if encoding.startswith("utf") else encoding
    assert word in (procno / "title").read_text(kept)
    assert f"<{word} $$ 5>" in (procno / "procs").read_text(kept)


@pytest.mark.parametrize("ending", ["##$TI= <never closed", "##$AMP= (0..31)\n1 2 3", "##$SF= 4"])
def test_a_file_that_is_cut_short_is_refused(tmp_path, ending):
    (tmp_path / "acqus").write_text(f"##TITLE= x\n{ending}")
    with pytest.raises(RefusedError, match="cut short"):
        Parameters.read(tmp_path / "acqus")


def test_a_huge_text_file_is_refused(tmp_path):
    (tmp_path / "acqus").write_bytes(bytes(5_000_000))
    with pytest.raises(RefusedError, match="larger than"):
        Parameters.read(tmp_path / "acqus")


@settings(derandomize=True, max_examples=60, deadline=None, database=None)
@given(
    number=st.floats(allow_nan=False, allow_infinity=False),
    whole=st.integers(-(2**31), 2**31),
    flag=st.booleans(),
    text=st.text() | st.just("a>\n##$N= 7\n##END="),
)
def test_parameters_come_back_as_written(tmp_path_factory, number, whole, flag, text):
    path = tmp_path_factory.getbasetemp() / "parameters"
    path.write_bytes(Parameters().updated(A=text, X=number, N=whole, F=flag).to_bytes())
    read = Parameters.read(path)
    assert (read.number("X"), read.integer("N"), read.flag("F")) == (number, whole, flag)
    assert set(read.entries) == {"A", "X", "N", "F"}


@pytest.mark.parametrize(
    "text",
    [
        "P 0\n7.25 6.5\n0.5 -1.5\n",
        "\ufeffP 0\r\n\r\n6.5\t7.25\r\n  5E-1   -1.5",
        "A 1.0 #regions in PPM\n# low field\n 7.25 6.5 -0.0 0 # for region 1\n0.5 -1.5 0 0\n",
        "A 1,0\n7,25 6,5 0,0 0,0\n3 3\n0,5 -1,5 0,0 0,0\n",
    ],
)
def test_both_forms_of_saved_regions(tmp_path, text):
    (tmp_path / "intrng").write_bytes(text.encode())
    assert read_regions(tmp_path) == REGIONS


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no saved integral regions"),
        ("P 0\n", "no saved integral regions"),
        ("H 0\n2000 1000\n", "does not begin with P or A"),
        ("P 0\n7.25 6.5\n3.2\n", "Line 3 .* '3.2'"),
        ("P 0\nnan 1\n", "Line 2"),
    ],
)
def test_unusable_regions_are_named(tmp_path, text, cause):
    (tmp_path / "intrng").write_text(text)
    with pytest.raises(RefusedError, match=cause):
        read_regions(tmp_path)


@settings(derandomize=True, max_examples=60, deadline=None, database=None)
@given(st.dictionaries(st.integers(-50, 50), st.floats(0.001, 1), min_size=1, max_size=6))
def test_written_regions_hold_their_multiplets_and_never_overlap(tmp_path_factory, reaches):
    folder = tmp_path_factory.getbasetemp()
    multiplets = [multiplet(step / 50, reach) for step, reach in sorted(reaches.items())]
    (folder / "intrng").write_bytes(regions_file(multiplets))
    regions = read_regions(folder)[::-1]
    assert all(each.ppm in region for each, region in zip(multiplets, regions, strict=True))
    assert all(regions[n].high <= regions[n + 1].low for n in range(len(regions) - 1))


def mutated(content, rng):
    odd_values = [b"", b"0", b"-1", b"1e308", b"1e-320", b"9" * 400, b"<", b"nan", b"0.5", b"2"]
    lines = content.split(b"\n")
    for _ in range(rng.randint(1, 3)):
        n = rng.randrange(len(lines))
        cut = rng.randint(0, len(lines[n]))
        lines[n] = rng.choice(
            [
                lines[n].partition(b" ")[0] + b" " + rng.choice(odd_values),
                lines[n].partition(b" ")[0] + b" " + rng.choice(odd_values),
                lines[n][:cut] + rng.randbytes(rng.randint(1, 4)) + lines[n][cut:],
                lines[n][:cut],
            ]
        )
    return b"\n".join(lines)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["acqus", "pdata/1/procs", "pdata/1/proc", "pdata/1/intrng"])
def test_damaged_files_are_read_or_refused(tmp_path, name):
    expno = make_set(tmp_path / "1")
    (expno / "pdata/1/intrng").write_text("P 0\n7.25 6.5\n0.5 -1.5\n")
    clean, rng, read = (expno / name).read_bytes(), random.Random(1), 0
    for _ in range(250):
        (expno / name).write_bytes(mutated(clean, rng))
        with contextlib.suppress(RefusedError):
            fid = read_fid(expno).data
            limits = [
                (each.low, each.high) for each in (fid.window, *read_regions(expno / "pdata/1"))
            ]
            assert np.isfinite(limits).all()
            assert fid.window.width > 0
            read += 1
    assert read
