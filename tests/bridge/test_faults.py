"""Whatever goes wrong in a write, the source is unharmed and no half-written procno shows."""

import itertools
from pathlib import Path

import pytest

from spinzoom.formats.bruker import ownership
from spinzoom.model.errors import RefusedError
from spinzoom.simulate.codeine import write_codeine
from spinzoom_bridge import client
from spinzoom_bridge.protocol import DaemonError
from tests.bridge.support import (
    current,
    in_background,
    is_alive,
    snapshot,
    start_faulty_daemon,
    until,
)


@pytest.fixture
def expno(tmp_path, home):
    start_faulty_daemon()
    return write_codeine(tmp_path / "codeine" / "1")


def assert_sound(expno, source):
    assert source.items() <= snapshot(expno).items()
    for procno in (expno / "pdata").glob("[0-9]*"):
        assert procno.name == "1" or ownership.objection(procno) is None


def assert_next_request_works_and_tidies_up(expno):
    (expno.parent / "fault").unlink()
    assert Path(client.run("zoom", expno)["output"], "1r").is_file()
    assert all(path.name.isdigit() for path in (expno / "pdata").iterdir())


def strike_at_every_step(expno, fault, options):
    """The errors, until the fault is set so late that the job ends first."""
    source = snapshot(expno)
    source = {path: data for path, data in source.items() if path.parent.name == "1"}
    errors = []
    for step in itertools.count(1):
        (expno.parent / "fault").write_text(f"{fault} {step}")
        try:
            client.run("zoom", expno, options)
        except (DaemonError, RefusedError) as error:
            errors.append(error)
        else:
            break
        finally:
            assert_sound(expno, source)
    return errors


def test_a_worker_killed_at_any_step_of_replacing_a_result(expno):
    client.run("zoom", expno, {"procno": 5})
    errors = strike_at_every_step(expno, "kill-worker", {"procno": 5})
    assert len(errors) > 15
    assert all("Your data is unharmed. Try again" in str(error) for error in errors)
    assert_next_request_works_and_tidies_up(expno)


@pytest.mark.parametrize(("fault", "cause"), [("ENOSPC", "is full"), ("EROFS", "read-only")])
def test_a_disk_that_takes_no_more_at_any_step(expno, fault, cause):
    errors = strike_at_every_step(expno, fault, {})
    assert len(errors) > 10
    assert all(type(error) is RefusedError and cause in str(error) for error in errors)
    assert sorted(path.name for path in (expno / "pdata").iterdir()) == ["1", "2", "3"]


@pytest.mark.parametrize("step", [1, 9, 18])
def test_the_daemon_killed_during_a_write(expno, step):
    source = snapshot(expno)
    until(lambda: len(client.status()["workers"]) == 2)
    workers = current().process().children()
    (expno.parent / "fault").write_text(f"kill-daemon {step}")
    with pytest.raises(DaemonError, match="ended before it had answered"):
        client.run("zoom", expno)
    until(lambda: not any(map(is_alive, workers)))
    assert_sound(expno, source)
    start_faulty_daemon()
    assert_next_request_works_and_tidies_up(expno)


def test_eight_clients_on_one_data_set_get_procnos_of_their_own(expno):
    source = snapshot(expno)
    jobs = [in_background(client.run, "zoom", expno) for _ in range(8)]
    written = [Path(path) for job in jobs for path in job.result()["outputs"].values()]
    assert sorted(int(path.name) for path in written) == list(range(2, 18))
    assert len(list((expno / "pdata").iterdir())) == 17
    assert_sound(expno, source)
