"""Print the tables and draw the figures."""

import argparse
from pathlib import Path

from threadpoolctl import threadpool_limits

from benchmarks.papers import accuracy, many_lines, resolution

parser = argparse.ArgumentParser(prog="python -m benchmarks.papers", description=__doc__)
parser.add_argument("--runs", type=int, default=100, help="Monte Carlo runs for each point")
parser.add_argument("--images", type=Path, default=Path(__file__).parents[2] / "docs" / "pictures")
arguments = parser.parse_args()
arguments.images.mkdir(parents=True, exist_ok=True)
with threadpool_limits(1):  # threads only slow matrices as small as these
    for experiment in (resolution, accuracy, many_lines):
        experiment.run(arguments.runs, arguments.images)
