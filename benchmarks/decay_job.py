"""The `decay` command from a cold start, at the usual size and at ten times that."""

import json
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.harness import print_table, real_data, run_child
from spinzoom.model.fid import Fid
from spinzoom.simulate.bruker import write_dataset
from spinzoom.simulate.voxel import Voxel, write_nifti

COMMAND = (sys.executable, "-c", "from spinzoom.cli.main import main; main()", "decay")


def voxel_files(folder, frames):
    gains = tuple(np.exp(2j * np.pi * np.arange(32) / 32))
    voxel = Voxel(gains=gains, frames=frames, noise=1.0, eddy_radians=0.5, drift_hz=3)
    scan = voxel.record(np.random.default_rng(0), with_reference=True)
    water = write_nifti(folder / f"water{frames}.nii.gz", scan.reference)
    return write_nifti(folder / f"voxel{frames}.nii.gz", scan), "--water", water


def long_fid(folder, points):
    """Forty lines, which keep their share of the acquisition as it grows."""
    rng, steps = np.random.default_rng(0), np.arange(points)
    poles = 1j * rng.uniform(-2.5, 2.5, 40) - rng.uniform(5, 20, 40) / points
    fid = Fid(sum(np.exp(pole * steps) for pole in poles), 8000.0, 500.0, 5.0)
    return (write_dataset(folder / f"fid{points}" / "1", replace(fid, phased=True), noise=0.05),)


def cases(folder):
    data, brain = real_data(), real_data() / "brain-steam"
    water = ("--water", brain / "water.nii.gz")
    yield (
        "brain, 4 coils x 16 frames",
        (brain / "metabolites.nii.gz", *water, "--ppm", "4.2", "1.5"),
    )
    yield "one 1H multiplet", (data / "andrographolide/1", "--ppm", "6.67", "6.59")
    yield "whole 13C spectrum", (data / "routine/2",)
    yield "whole 31P spectrum of a solid", (data / "p31-solid/1",)
    yield "whole 1H spectrum, aspirin", (data / "aspirin/1",)
    yield "whole 1H spectrum, cyclosporin", (data / "cyclosporin/1",)
    for frames in (64, 640):
        yield f"simulated, 32 coils x {frames} frames", voxel_files(folder, frames)
    for points in (32768, 327680, 524288):
        yield f"simulated, 40 lines in {points} points", long_fid(folder, points)


def main():
    baseline = run_child((sys.executable, "-c", "import numpy"))
    rows = [("Python importing NumPy", baseline.seconds, 1.0, baseline.peak_mb, "")]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for case, arguments in cases(folder):
            run = run_child((*COMMAND, *arguments, "--output", folder / "out", "--json"))
            lines = len(json.loads(run.stdout)["lines"])
            rows.append((case, run.seconds, run.seconds / baseline.seconds, run.peak_mb, lines))
    print_table(("case", "seconds", "ratio", "peak MB", "lines"), rows)


if __name__ == "__main__":
    main()
