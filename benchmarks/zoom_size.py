"""Time and memory of `zoom` and `peaks` from a cold start, at the usual size and ten times that."""

import json
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.harness import print_table, run_child
from spinzoom.simulate.bruker import write_dataset
from spinzoom.simulate.signals import MHZ, TrueLine, record, tms

SPACING_HZ = 150
# Seconds recorded, sweep in Hz, and multiplets. The usual TD is 65536.
SIZES = {
    "usual": (4.096, 8000, 20),
    "16 times the length": (65.536, 8000, 20),
    "10 times the sweep and the multiplets": (4.096, 80000, 200),
}


def simulate(expno: Path, seconds: float, sweep_hz: float, count: int) -> Path:
    rng = np.random.default_rng(0)
    lines = tms()
    for number in range(1, count + 1):
        lines += TrueLine(SPACING_HZ * number).split_by(rng.uniform(6, 12), rng.uniform(1.5, 4))
    return write_dataset(expno, record(lines, snr=1000, seconds=seconds, sweep_hz=sweep_hz))


def main() -> None:
    one = ["--ppm", *(str((SPACING_HZ + side * 15) / MHZ) for side in (-1, 1))]
    calls = {"zoom, one multiplet": ["zoom", *one], "zoom, all": ["zoom"], "peaks, all": ["peaks"]}
    rows, usual = [], {}
    with tempfile.TemporaryDirectory() as folder:
        for number, (size, (seconds, sweep_hz, count)) in enumerate(SIZES.items(), 1):
            expno = simulate(Path(folder, "size", str(number)), seconds, sweep_hz, count)
            for name, call in calls.items():
                run = run_child([sys.executable, "-m", "spinzoom.cli", *call, expno, "--json"])
                first = usual.setdefault(name, run)
                lines = len(json.loads(run.stdout)["lines"])
                ratios = run.seconds / first.seconds, run.peak_mb / first.peak_mb
                td = round(2 * seconds * sweep_hz)
                rows.append((size, td, name, lines, run.seconds, run.peak_mb, *ratios))
    header = ("size", "TD", "job", "lines", "seconds", "MB", "time / usual", "memory / usual")
    print_table(header, rows)


if __name__ == "__main__":
    main()
