"""What the child processes of test_faults.py do."""

import os
import signal
import sys
import time
from pathlib import Path

import psutil  # noqa: F401 (loaded once, for all children)

from spinzoom.model.errors import RefusedError
from tests.formats.bruker.support import make_set, result, snapshot, spectrum, store

PAGE_BYTES = 4096


def pair(height):
    return result(spectrum(height=height), spectrum("residual", height))


def write_until_killed(expno, procno, output, steps):
    """Die without any tidying up, just before the file operation with this number."""
    left = [steps]

    def count(event, arguments):
        writes = event == "open" and "w" in str(arguments[1])
        if writes or event in ("os.mkdir", "os.rename", "os.rmdir", "os.remove"):
            left[0] -= 1
            if left[0] < 0:
                os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))

    sys.addaudithook(count)
    store(expno, pair(2), procno, output)


def write_together(expno, procno, output, height, barrier):
    barrier.wait()
    for _ in range(4):
        store(expno, pair(height), procno, output)


def acquire(path, content, barrier):
    """Store a series in blocks that end in the middle of rows and of numbers."""
    with path.open("wb", buffering=0) as file:
        barrier.wait()
        for start in range(0, len(content), 3001):
            file.write(content[start : start + 3001])
            time.sleep(0.03)


def write_as_space_comes_free(disk):
    """Fill a small disk, then free one page at a time, so that each file meets it full."""
    expno = make_set(disk / "sample" / "1")
    store(expno, pair(1), 5)
    before, refusals = snapshot(expno), 0
    status = os.statvfs(disk)
    for size in range(status.f_bavail * status.f_bsize, 0, -PAGE_BYTES):
        (disk / "ballast").write_bytes(b"x" * size)
        try:
            store(expno, pair(2), 5)
        except RefusedError as error:
            assert "disk or your quota is full" in str(error), error
            assert snapshot(expno) == before
            refusals += 1
        else:
            return refusals
    raise AssertionError("The write never succeeded")


if __name__ == "__main__":
    print(write_as_space_comes_free(Path(sys.argv[1])))
