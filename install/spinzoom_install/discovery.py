"""Finding TopSpin's installations, and the folders of its settings for this account."""

import os
import string
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path

from spinzoom.model.errors import RefusedError

LISTS = Path("exp", "stan", "nmr")


def find_topspins(known: Iterable[Path] = ()) -> list[Path]:
    """The installations among `known` and in the usual places."""
    named = os.environ.get("XWINNMRHOME")
    candidates = [*known, *([Path(named)] if named else [])]
    for root in search_roots():
        candidates += _topspin_folders_in(root)
    return _distinct(each for each in candidates if _is_topspin(each))


def topspins_at(folders: Iterable[Path]) -> list[Path]:
    """The installations that a user means: each folder is one, lies in one, or holds some."""
    found = []
    for given in folders:
        folder = Path(os.path.abspath(os.path.expanduser(given)))  # noqa: PTH100, PTH111
        around = [each for each in (folder, *folder.parents) if _is_topspin(each)]
        meant = around[:1] or [each for each in _subfolders(folder) if _is_topspin(each)]
        if not meant or not _is_folder(folder):
            raise RefusedError(
                f"{folder} is not a TopSpin installation: it has no folder {LISTS}. "
                r"Give a folder such as C:\Bruker\TopSpin4.4.0 or /opt/topspin4.4.0."
            )
        found += meant
    return _distinct(found)


def find_settings_folders() -> list[Path]:
    """TopSpin makes them at its first start. Several versions may share one."""
    named = os.environ.get("USERHOME_DOT_TOPSPIN")
    candidates = [Path(named)] if named else []
    candidates += [each for each in _subfolders(Path.home()) if each.name.startswith(".topspin")]
    return _distinct(each for each in candidates if _is_folder(each / "prop"))


def search_roots() -> list[Path]:
    """On macOS, too, the installation is in /opt; /Applications holds only a launcher."""
    if sys.platform == "win32":
        # A: and B: are floppy drives, and asking for one can open a system dialog.
        drives = [Path(f"{letter}:\\") for letter in string.ascii_uppercase[2:]]
        return [each / "Bruker" for each in drives]
    return [Path("/opt")]


def _topspin_folders_in(root: Path) -> Iterator[Path]:
    """Looks one level further too, as for /opt/Bruker/TopSpin3.6.1."""
    for folder in _subfolders(root):
        for each in (folder, *_subfolders(folder)):
            if each.name.lower().startswith("topspin"):
                yield each


def _is_topspin(folder: Path) -> bool:
    return _is_folder(folder / LISTS)


def _is_folder(path: Path) -> bool:
    """Unlike Path.is_dir, this does not raise where access is denied."""
    return os.path.isdir(path)  # noqa: PTH112


def _subfolders(folder: Path) -> list[Path]:
    try:
        return sorted(each for each in folder.iterdir() if _is_folder(each))
    except OSError:
        return []


def _distinct(folders: Iterable[Path]) -> list[Path]:
    """/opt/topspin is often a link to one of the versions."""
    return list(dict.fromkeys(each.resolve() for each in folders))
