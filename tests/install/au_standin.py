"""Compiles AU programs against au_standin.h and plays TopSpin's part while they run."""

import shutil
import subprocess
from pathlib import Path

import pytest

from spinzoom_install.places import AU_PROGRAMS

HEADER = Path(__file__).with_name("au_standin.h")
# TopSpin has come with many compilers, so the oldest dialect that the header allows is used.
FLAGS = ("-std=gnu89", "-Wall", "-Wextra", "-Werror", "-fstack-protector-all")


def compile_programs(sources, binaries):
    gcc = shutil.which("gcc") or pytest.skip("gcc is not installed")
    for name in AU_PROGRAMS:
        text = HEADER.read_bytes() + (sources / name).read_bytes()
        subprocess.run([gcc, *FLAGS, "-xc", "-", "-o", binaries / name], input=text, check=True)


def run_program(binary, procno, elsewhere, dimensions=1):
    """Whether it succeeded. `elsewhere(kind, text)` serves each call that is not to one of ours."""
    expno = procno.parents[1]
    dataset = (expno.parents[1], expno.parent.name, expno.name, procno.name, str(dimensions - 1))
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([binary, *dataset], **pipes) as program:
        for line in program.stdout:
            kind, text = line.rstrip("\n").split(" ", 1)
            if kind == "XAU" and text in AU_PROGRAMS:
                succeeded = run_program(binary.with_name(text), procno, elsewhere, dimensions)
            else:
                succeeded = elsewhere(kind, text)
            print(0 if succeeded else -1, file=program.stdin, flush=True)
    assert program.returncode in (0, 1), "The AU program crashed"
    return program.returncode == 0
