import os
import sys
import threading
import time
from functools import partial

import psutil
import pytest

from spinzoom.jobs.pureshift import parallel, steps
from spinzoom.jobs.pureshift.options import PureshiftOptions
from spinzoom.jobs.pureshift.parallel import Team, usable_processes
from spinzoom.model.progress import silent
from spinzoom.simulate.jres import jres_fid, random_multiplets


def after_a_child_has_begun(monkeypatch):
    """Hold this process back until a child has taken a task, however slowly it starts."""
    take, takers = parallel._take, set()

    def patient(queue):
        takers.add(threading.current_thread())
        while threading.current_thread() is threading.main_thread() and len(takers) < 2:
            time.sleep(0.01)
        return take(queue)

    monkeypatch.setattr(parallel, "_take", patient)


def test_the_result_does_not_depend_on_the_processes(monkeypatch):
    fid = jres_fid(random_multiplets(10, 0.5, 4.5, seed=1), snr=300)
    monkeypatch.setattr(steps, "_processes", lambda *_: 1)
    alone = steps.estimate(fid, PureshiftOptions())
    monkeypatch.setattr(steps, "_processes", lambda *_: 2)
    after_a_child_has_begun(monkeypatch)
    together = steps.estimate(fid, PureshiftOptions())
    assert together.multiplets == alone.multiplets
    assert (together.spectrum.values == alone.spectrum.values).all()


def test_children_work_and_are_gone_afterwards(monkeypatch):
    after_a_child_has_begun(monkeypatch)
    with Team(2) as team:
        workers = set(team.run([os.getpid] * 20, silent))
    (child,) = workers - {os.getpid()}
    assert not psutil.pid_exists(child)


def test_a_task_that_fails_in_a_child_is_done_again(monkeypatch):
    after_a_child_has_begun(monkeypatch)
    dying = f"7 if __import__('os').getpid() == {os.getpid()} else __import__('os')._exit(1)"
    with Team(2) as team:
        assert team.run([partial(eval, dying, {})] * 5, silent) == [7] * 5


def test_without_children_the_work_is_done_here(monkeypatch, tmp_path):
    monkeypatch.setattr(sys, "executable", str(tmp_path / "missing"))
    with Team(3) as team:
        assert team.run([os.getpid] * 3, silent) == [os.getpid()] * 3


@pytest.mark.parametrize("setting", ["1", "0"])
def test_the_thread_limit_of_a_batch_is_kept(monkeypatch, setting):
    monkeypatch.setenv("OMP_NUM_THREADS", setting)
    assert usable_processes() == 1
