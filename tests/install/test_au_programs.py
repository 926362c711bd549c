"""The AU programs alone. test_installed.py runs them with the script and the daemon."""

import re
from pathlib import Path

import pytest

from spinzoom_bridge.automation.command import decode_path
from spinzoom_install.places import FILES
from tests.install.au_standin import compile_programs, run_program

PROCNO = Path("/data/nmr/sample/10/pdata/3").absolute()


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """Runs spinzoom_proc and returns whether it succeeded, and what it asked of TopSpin."""
    binaries = tmp_path_factory.mktemp("au")
    compile_programs(FILES, binaries)

    def run(procno=PROCNO, dimensions=1, failing=None):
        calls = []

        def topspin(kind, text):
            calls.append(text)
            return kind != failing

        return run_program(binaries / "spinzoom_proc", procno, topspin, dimensions), calls

    return run


@pytest.mark.parametrize(("dimensions", "usual"), [(1, ["proc_1d"]), (2, ["proc_2d"]), (3, [])])
def test_the_usual_processing_comes_first(run, dimensions, usual):
    succeeded, calls = run(dimensions=dimensions)
    assert succeeded
    assert calls[:-1] == usual
    assert calls[-1].startswith("sendgui xpy spinzoom auto ")


@pytest.mark.parametrize("name", ["two  words", 'l\'"é" 核磁', "50%s; $HOME `x` &", "x" * 200])
def test_any_path_arrives_as_one_plain_word(run, name):
    procno = PROCNO.parents[3] / name / "10" / "pdata" / "3"
    argument = run(procno)[1][-1].removeprefix("sendgui xpy spinzoom auto ")
    assert re.fullmatch("[0-9a-fx]+", argument)
    assert decode_path(argument) == procno


def test_a_path_too_long_for_the_system_is_not_handed_over(run):
    assert run(PROCNO.parents[3] / ("x" * 5000) / "10/pdata/3") == (True, ["proc_1d"])


def test_the_queue_hears_of_the_usual_processing_only(run):
    assert run(failing="XCMD")[0]
    succeeded, calls = run(failing="XAU")
    assert not succeeded
    assert len(calls) == 2
