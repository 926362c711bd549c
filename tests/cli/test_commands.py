"""The commands, with a job that returns a known result in place of the numerics."""

import csv
import json
import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace
from typing import Literal

import click
import numpy as np
import pytest
from click.testing import CliRunner
from pydantic import Field

from spinzoom.cli.flags import flags_of, given
from spinzoom.cli.main import main
from spinzoom.formats.bruker import read_fid
from spinzoom.jobs.catalog import JOBS, Job
from spinzoom.jobs.options import JobOptions
from spinzoom.jobs.runner import parse_options, run_job
from spinzoom.model.errors import RefusedError
from tests.formats.bruker.support import line, make_set, procnos, result, snapshot, spectrum


@pytest.fixture
def expno(tmp_path):
    return make_set(tmp_path / "sample" / "1")


@pytest.fixture
def calls(monkeypatch):
    """The options with which the stand-in job was asked to compute."""
    seen = []

    def estimate(fid, options, progress):
        seen.append(options)
        progress(0.5, "Half way")
        return result(
            ranges=fid.clip(options.ppm),
            references=(spectrum("measured"),),
            lines=(line(3.01, ppm_error=np.nan), line(2.99, width_hz=0.0, certain=False)),
            warnings=("=A warning about σ.",),
            settings={"beams": np.int64(3), "grid": np.array([1.0, np.inf])},
        )

    steps = SimpleNamespace(read=lambda dataset, options: read_fid(dataset), estimate=estimate)
    monkeypatch.setattr(Job, "steps", steps)
    return seen


def spinzoom(*arguments):
    return CliRunner().invoke(main, [*map(str, arguments)], catch_exceptions=False)


def test_json_is_all_that_is_printed_and_is_what_the_procno_keeps(expno, calls):
    done = spinzoom("zoom", expno, "--ppm", -0.5, 3.5, "--ppm", 5, "4", "--json")
    assert calls[0].ppm == ((-0.5, 3.5), (5, 4))
    assert done.stdout == (expno / "pdata/2/spinzoom.json").read_text()
    report = json.loads(done.stdout, parse_constant=pytest.fail)
    assert (report["format"], report["job"]) == (1, "zoom")
    assert report["output"] == str(expno / "pdata" / "2")
    assert report["ranges"][0] == [5, 4]
    assert report["settings"]["grid"] == [1, None]
    assert [each["t2_star_s"] for each in report["lines"]] == [pytest.approx(1 / np.pi), None]
    assert report["lines"][0]["ppm_error"] is None
    assert report["multiplets"][0]["text"] == "3.00 (d, J = 8.0 Hz)"


def test_the_short_table(expno, calls):
    done = spinzoom("zoom", expno)
    assert "3.00 (d, J = 8.0 Hz)" in done.stdout
    assert "uncertain" in done.stdout
    assert str(expno / "pdata" / "2") in done.stdout
    assert done.stderr == "Warning: =A warning about σ.\n"


def test_csv_keeps_numbers_numbers_and_text_text(expno, calls, tmp_path):
    spinzoom("zoom", expno, "--csv", tmp_path / "new" / "lines.csv")
    with (tmp_path / "new" / "lines.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [(row["kind"], row["ppm"], row["text"]) for row in rows] == [
        ("multiplet", "3.0", "3.00 (d, J = 8.0 Hz)"),
        ("line", "3.01", ""),
        ("line", "2.99", ""),
        ("warning", "", "'=A warning about σ."),
    ]


def test_plots_are_drawn_and_repeatable(expno, calls, tmp_path):
    for name in ("one.svg", "two.svg"):
        spinzoom("zoom", expno, "--ppm", 3.2, 2.9, "--ppm", 2.7, 2.6, "--plot", tmp_path / name)
    assert "3.00 (d, J = 8.0 Hz)" in (tmp_path / "one.svg").read_text("utf-8")
    assert (tmp_path / "one.svg").read_bytes() == (tmp_path / "two.svg").read_bytes()


def test_saved_integral_regions_serve_as_ranges(expno, calls):
    assert "no saved integral regions" in spinzoom("zoom", expno, "--integrals").stderr
    (expno / "pdata/1/intrng").write_text("P 0\n3.2 2.9\n2.2 2.0\n")
    first = run_job("zoom", expno, {"integrals": True, "ppm": [[5, 4]]})
    assert calls[0].ppm == ((5, 4), (3.2, 2.9), (2.2, 2.0))
    run_job("zoom", first.output, {"integrals": True})  # As when the result is on display
    assert calls[1].ppm == ((3.2, 2.9), (2.2, 2.0))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--procno", 1], "is the source"),
        (["--procno", 0], "procno cannot be '0'"),
        (["--ppm", "nan", 1], "finite"),
        (["--ppm", "two", 1], "ppm cannot be 'two'"),
        (["--ppm", 1], "requires 2 arguments"),
        (["--csv", "fid"], "must end in .csv"),
        (["--plot", "picture.doc"], ".png or .pdf or .svg"),
        (["--plot", "fid/picture.png"], "cannot be written"),
        (["--output", "fid"], "cannot be written"),
    ],
)
def test_refusals_come_before_the_computation(expno, calls, monkeypatch, arguments, cause):
    monkeypatch.chdir(expno)
    before = snapshot(expno)
    done = spinzoom("zoom", expno, "--json", *arguments)
    assert (done.exit_code, done.stdout, calls) == (2, "", [])
    assert cause in done.stderr
    assert snapshot(expno) == before


def test_a_refusal_by_the_job_writes_nothing(expno, calls, tmp_path):
    done = spinzoom("zoom", expno, "--ppm", 60, 50, "--output", tmp_path / "out")
    assert done.exit_code == 2
    assert list(tmp_path.iterdir()) == [expno.parent]


def test_progress_rises_and_a_cancellation_writes_nothing(expno, calls):
    shares = []
    run_job("zoom", expno, {}, lambda share, step: shares.append(share))
    assert shares == [0, 0.5, 0.98]

    def cancel(share, step):
        if step == "Writing":
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run_job("zoom", expno, {}, cancel)
    assert procnos(expno) == ["1", "2"]


def test_a_fault_of_ours_is_not_passed_off_as_a_refusal(expno, calls):
    Job.steps.estimate = lambda *_: replace(result(), spectra=(spectrum(height=np.nan),))
    assert CliRunner().invoke(main, ["zoom", str(expno)]).exit_code == 1
    assert procnos(expno) == ["1"]


def test_unknown_jobs_and_options_list_the_known_ones():
    with pytest.raises(RefusedError, match="zoom, peaks"):
        parse_options("zom", {})
    with pytest.raises(RefusedError, match=r"no option 'pmm'.* ppm"):
        parse_options("zoom", {"pmm": 1})
    assert parse_options("peaks", JobOptions(procno=3)) == JOBS["peaks"].options(procno=3)


def test_every_kind_of_field_becomes_a_flag():
    class Options(JobOptions):
        on: bool = True
        maybe: bool | None = None
        order: int | Literal["mdl"] | None = None
        noise_ppm: tuple[float, float] | None = None
        leave_out: tuple[float, ...] = ()
        width_hz: float = Field(default=2.0, gt=0)

    command = click.Command("job", params=flags_of(Options))

    def parsed(text):
        return Options(**given(Options, command.make_context("job", text.split())))

    assert parsed("") == Options()
    assert parsed("--order mdl").order == "mdl"
    assert parsed(
        "--no-on --maybe --order 3 --noise-ppm -1 -2 --leave-out -4 --leave-out 2 --output a"
    ) == Options(
        on=False, maybe=True, order=3, noise_ppm=(-1, -2), leave_out=(-4, 2), output=Path("a")
    )


def test_help_loads_no_numerics():
    code = "import sys, spinzoom.cli.main; print(sorted({'numpy', 'zmq'} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


@pytest.mark.skipif(os.name == "nt", reason="needs a pseudo-terminal")
def test_a_terminal_shows_progress(monkeypatch):
    import termios

    from spinzoom.cli import terminal

    screen, device = os.openpty()
    termios.tcsetwinsize(device, (24, 100))
    monkeypatch.setattr(terminal, "BAR_DELAY_S", 0)
    monkeypatch.setattr(terminal, "REDRAW_S", 0)
    with os.fdopen(device, "w") as stream, os.fdopen(screen, "rb", buffering=0) as shown:
        monkeypatch.setattr(sys, "stderr", stream)
        with terminal.progress_bar() as progress:
            progress(0.4, "Fitting")
        print("end", file=stream, flush=True)
        text = shown.readline().decode()
    assert "40%" in text
    assert "Fitting" in text
