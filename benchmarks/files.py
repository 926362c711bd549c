"""Reading a FID and writing a procno, at the usual size and far above it, beside nmrglue."""

import sys
import tempfile
import tracemalloc
import warnings
from pathlib import Path

import nmrglue
import numpy as np

from benchmarks.harness import best_time, print_table, run_child
from spinzoom.formats.bruker import read_fid
from spinzoom.formats.bruker.destination import destination_for
from spinzoom.formats.bruker.writing import write_result
from spinzoom.model.fid import Fid
from spinzoom.model.result import Result
from spinzoom.model.spectrum import Spectrum
from spinzoom.simulate.bruker import write_dataset

TDS = (65_536, 655_360, 1_048_576, 8_388_608)
COLD_READS = {
    "spinzoom": "from spinzoom.formats.bruker import read_fid; read_fid(sys.argv[1])",
    "nmrglue": "from nmrglue import bruker as b; b.remove_digital_filter(*b.read(sys.argv[1]))",
}


def simulated(expno: Path, td: int) -> Path:
    decay = np.exp((0.7j - 10 / td) * np.arange(td // 2))
    return write_dataset(expno, Fid(decay, 8000.0, 400.13, 5.0), noise=1e-3)


def read_with_nmrglue(expno: Path) -> None:
    with warnings.catch_warnings(action="ignore"):
        nmrglue.bruker.remove_digital_filter(*nmrglue.bruker.read(str(expno)), truncate=False)


def measured(expno: Path, td: int) -> tuple[object, ...]:
    tracemalloc.start()
    source = read_fid(expno)
    peak_mb = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    window = source.data.window
    spectrum = Spectrum(
        name="plain",
        description="Fourier spectrum",
        values=source.data.transform(td).real,
        left_ppm=window.high,
        step_ppm=window.width / td,
    )
    result = Result(job="zoom", ranges=(window,), spectra=(spectrum,))
    ours = best_time(lambda: read_fid(expno), 3)
    theirs = best_time(lambda: read_with_nmrglue(expno), 3)
    write = best_time(lambda: write_result(result, source, destination_for(source, None, None)), 3)
    return td, 1e3 * ours, 1e3 * theirs, ours / theirs, peak_mb, 1e3 * write


def cold_seconds(code: str, expno: Path) -> float:
    command = [sys.executable, "-c", f"import sys; {code}", expno]
    return min(run_child(command).seconds for _ in range(3))


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        expnos = {td: simulated(Path(scratch) / str(td), td) for td in TDS}
        print_table(
            ("TD", "read ms", "nmrglue ms", "ratio", "read peak MB", "write TD points ms"),
            [measured(expno, td) for td, expno in expnos.items()],
            "Reading with the fractional filter delay removed, and writing a procno",
        )
        cold = {name: cold_seconds(code, expnos[TDS[0]]) for name, code in COLD_READS.items()}
    print_table(("reader", "seconds"), cold.items(), f"One read in a new process, TD {TDS[0]}")


if __name__ == "__main__":
    main()
