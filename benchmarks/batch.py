"""A batch of 100 data sets on two workers against one, and its memory against a small batch."""

import json
import shutil
import sys
import tempfile
from pathlib import Path

from benchmarks.harness import ChildRun, print_table, run_child
from spinzoom.simulate.codeine import write_codeine

SETS = 100
FEW_SETS = 10


def batch(folder: Path, workers: int, expected: str = "done") -> ChildRun:
    table = folder.with_suffix(".csv")
    options = ["--ppm", "7.5", "2.8", "--workers", str(workers), "--csv", table, "--json"]
    run = run_child([sys.executable, "-m", "spinzoom.cli", "batch", "peaks", folder, *options])
    statuses = {each["status"] for each in json.loads(run.stdout)["datasets"]}
    if statuses != {expected}:
        sys.exit(f"Every data set should be {expected}, but they are {statuses}.")
    return run


def cohort(folder: Path, sets: int) -> Path:
    shutil.rmtree(folder, ignore_errors=True)
    for seed in range(sets):
        write_codeine(folder / f"sample{seed}" / "1", seed)
    return folder


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch) / "cohort"
        batch(cohort(folder, 1), 1)  # Fills the caches of compiled code
        few = batch(cohort(folder, FEW_SETS), 2)
        one = batch(cohort(folder, SETS), 1)
        two = batch(cohort(folder, SETS), 2)
        resumed = batch(folder, 2, "resumed")
    runs = [
        (SETS, 1, one),
        (SETS, 2, two),
        (FEW_SETS, 2, few),
        (f"{SETS}, all finished", 2, resumed),
    ]
    print_table(
        ("data sets", "workers", "seconds", "peak MB of all processes"),
        [(sets, workers, run.seconds, run.peak_mb) for sets, workers, run in runs],
        "spinzoom batch peaks on 7.5 to 2.8 ppm of simulated codeine, from a cold start",
    )
    print(f"Two workers are {one.seconds / two.seconds:.2f} times as fast as one.")
    print(f"{SETS} sets take {two.peak_mb / few.peak_mb:.2f} times the memory of {FEW_SETS}.")


if __name__ == "__main__":
    main()
