"""The `pureshift` command against NMR-EsPy on dexamethasone, and its growth with size.

Commands run from a cold start, on all cores unless the table says otherwise. `--no-peer` leaves
out NMR-EsPy, which takes about a minute.
"""

import json
import os
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.harness import best_time, peer_python, print_table, real_data, run_child
from spinzoom.jobs.pureshift.options import PureshiftOptions
from spinzoom.jobs.pureshift.parallel import THREAD_VARIABLES
from spinzoom.jobs.pureshift.steps import estimate
from spinzoom.simulate.bruker import write_dataset
from spinzoom.simulate.jres import jres_fid, random_multiplets

COMMAND = (sys.executable, "-c", "from spinzoom.cli.main import main; main()", "pureshift")
METHYLS_PPM = (0.786, 0.868, 1.489)
RING_PROTONS_PPM = (1.072, 1.352, 1.437, 1.628, 1.773, 2.102, 2.139, 2.621, 2.948)
# The paper's size, and ten times the usual 64 x 4096.
SHAPES = ((64, 4096), (128, 8192), (160, 16384))
SIMULATION = {"snr": 300, "sweep_hz": 8000.0, "carrier_ppm": 5.0}


def command(dataset, repeats=1):
    with tempfile.TemporaryDirectory() as folder:
        runs = [
            run_child([*COMMAND, dataset, "--json", "--output", folder]) for _ in range(repeats)
        ]
    best = min(runs, key=lambda run: run.seconds)
    return best, [(each["ppm"], each["integral"]) for each in json.loads(best.stdout)["multiplets"]]


def on_one_core(task):
    os.environ[THREAD_VARIABLES[0]] = "1"
    try:
        return task()
    finally:
        del os.environ[THREAD_VARIABLES[0]]


def worst_integral_error(signals):
    """Of the single ring protons, against the methyl groups."""

    def area(ppm):
        return sum(integral for shift, integral in signals if abs(shift - ppm) < 0.007)

    proton = np.median([area(ppm) for ppm in METHYLS_PPM]) / 3
    return f"{max(abs(area(ppm) / proton - 1) for ppm in RING_PROTONS_PPM):.0%}"


def against_the_peer(with_peer):
    dataset = real_data() / "dexamethasone" / "1"
    runs = {
        "spinzoom, no options": command(dataset, 3),
        "the same on one core": on_one_core(partial(command, dataset, 3)),
    }
    if with_peer:
        peer = run_child(
            [peer_python(), Path(__file__).with_name("pureshift_peer_child.py"), dataset]
        )
        runs["NMR-EsPy, its authors' settings"] = peer, json.loads(peer.stdout.splitlines()[-1])
    ours = runs["spinzoom, no options"][0]
    print_table(
        ("program", "seconds", "times ours", "MB", "times ours", "worst integral"),
        [
            (
                name,
                run.seconds,
                run.seconds / ours.seconds,
                run.peak_mb,
                run.peak_mb / ours.peak_mb,
                worst_integral_error(signals),
            )
            for name, (run, signals) in runs.items()
        ],
        "Dexamethasone, 64 x 4096. The goals are 20 times the speed in a third of the memory",
    )


def by_size():
    rows, contents = [], random_multiplets(30, 0.7, 8.0, seed=1)
    for shape in SHAPES:
        with tempfile.TemporaryDirectory() as folder:
            fid = jres_fid(contents, shape=shape, **SIMULATION)
            run, found = command(write_dataset(Path(folder) / "1", fid))
        rows.append((f"{shape[0]} x {shape[1]}", run.seconds, run.peak_mb, len(found)))
    print_table(("size", "seconds", "MB", "found"), rows, "30 simulated multiplets")


def by_number():
    rows = []
    for count in (10, 20, 40, 80, 160):
        contents = random_multiplets(count, 0.5, 0.5 + count * 0.06, seed=count)
        task = partial(
            estimate, jres_fid(contents, shape=SHAPES[1], **SIMULATION), PureshiftOptions()
        )
        seconds = on_one_core(partial(best_time, task, 1))
        rows.append((count, seconds, 1e3 * seconds / count))
    title = "128 x 8192 with a multiplet every 30 Hz, in Python on one core"
    print_table(("multiplets", "seconds", "ms each"), rows, title)


def main():
    for name in THREAD_VARIABLES:
        os.environ.pop(name, None)
    against_the_peer("--no-peer" not in sys.argv)
    by_size()
    by_number()


if __name__ == "__main__":
    main()
