"""The one file that goes into TopSpin. It names the interpreter and the rest of the script."""

import sys
from pathlib import Path

SCRIPT_NAME = "spinzoom.py"
MARKER = "# spinzoom for TopSpin. Written by `spinzoom-topspin install`."


def script_folder() -> Path:
    """The Jython sources: inside the package in a wheel, at the top level in a checkout."""
    package = Path(__file__).absolute().parent
    packed = package / "jython_scripts"
    return packed if packed.is_dir() else package.parents[1] / "jython_scripts"


def script_text(python: str | Path = sys.executable) -> str:
    """ASCII only. The interpreter's path is not resolved, since a venv's is a symbolic link."""
    text = (script_folder() / SCRIPT_NAME).read_text(encoding="ascii")
    for name, path in (("PYTHON", Path(python).absolute()), ("LIBRARY", script_folder())):
        text = text.replace(f"\n{name} = None\n", f"\n{name} = u{str(path)!a}\n")
    return text
