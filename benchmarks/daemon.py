"""From request to finished procno: the warm daemon beside the cold command line."""

import os
import shutil
import statistics
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import psutil

from benchmarks.harness import print_table, real_data, run_child
from spinzoom_bridge import client
from spinzoom_bridge.home import HOME_VARIABLE
from spinzoom_bridge.processes import memory_bytes
from spinzoom_bridge.scheduler import WORKERS
from spinzoom_bridge.script import SCRIPT_NAME, script_text
from tests.topspin_standin import TopSpin

REPEATS = 3
MULTIPLET = (6.70, 6.56)
OTHER_MULTIPLETS = ((5.80, 5.64), (4.70, 4.57), (4.46, 4.34), (4.10, 3.98), (3.92, 3.78))
# Each has a set of its own, so that no job finds the lineshape of another in the cache.
CASES = (
    ("zoom", "andrographolide/1", MULTIPLET),
    ("peaks", "strychnine/10", None),
    ("pureshift", "gaba/6", None),
    ("decay", "aspirin/1", (7.2, 7.0)),
)


def seconds(task: Callable[[], object]) -> float:
    start = time.perf_counter()
    task()
    return time.perf_counter() - start


def median(task: Callable[[], object]) -> float:
    return statistics.median(seconds(task) for _ in range(REPEATS))


def copy(name: str, folder: Path) -> Path:
    expno = shutil.copytree(real_data() / name, folder / name)
    for path in (expno, *expno.rglob("*")):
        path.chmod(0o755)
    return expno


def warm_daemon() -> None:
    while [worker["warm"] for worker in client.start()["workers"]] != [True] * WORKERS:
        time.sleep(0.05)


def jobs(folder: Path) -> None:
    command = Path(sys.executable).with_name("spinzoom")
    rows = []
    for job, name, limits in CASES:
        expno = copy(name, folder)
        request = partial(client.run, job, expno, {"ppm": [limits]} if limits else {})
        first, repeated = seconds(request), median(request)
        flags = ["--ppm", *map(str, limits)] if limits else []
        cold = min(run_child([command, job, expno, *flags]).seconds for _ in range(2))
        where = "{} to {} ppm".format(*limits) if limits else "all"
        rows.append((job, name, where, cold, first, repeated, cold / repeated))
    header = ("job", "data", "range", "command line", "daemon, first", "repeated", "ratio")
    print_table(header, rows, "Seconds from request to finished procno")


def zooms(folder: Path) -> None:
    expno = folder / CASES[0][1]

    def zoom(limits: tuple[float, float]) -> float:
        return seconds(lambda: client.run("zoom", expno, {"ppm": [limits]}))

    rows = [
        ("other multiplets of the same set", statistics.median(map(zoom, OTHER_MULTIPLETS))),
        ("a status request, for the cost of the protocol", median(client.status)),
    ]
    if shutil.which("jython"):
        script = folder / SCRIPT_NAME
        script.write_text(script_text(), encoding="ascii")
        with TopSpin(script, os.environ[HOME_VARIABLE]) as topspin:
            press = partial(topspin.run, dataset=expno / "pdata" / "1", view=MULTIPLET)
            rows.append(("the script under Jython, first in its JVM", press().seconds))
            later = statistics.median(press().seconds for _ in range(REPEATS))
            rows.append(("the script under Jython, repeated", later))
    client.stop()
    rows.append(("with no daemon running", zoom(MULTIPLET)))
    print_table(("zoom of one multiplet", "seconds"), rows)


def footprint() -> None:
    client.stop()
    warming = seconds(warm_daemon)
    daemon = psutil.Process(client.start()["pid"])
    row = (warming, daemon.memory_info().rss / 1e6, memory_bytes(daemon.pid) / 1e6)
    print_table(("seconds until all is warm", "daemon, MB", "with its workers, MB"), [row])


def main() -> None:
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        os.environ[HOME_VARIABLE] = str(folder / "home")
        try:
            warm_daemon()
            jobs(folder)
            zooms(folder)
            footprint()
        finally:
            client.stop()


if __name__ == "__main__":
    main()
