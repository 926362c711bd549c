"""The part of an installation that belongs to the account that runs it."""

import os
from collections.abc import Iterable
from pathlib import Path

from spinzoom.formats.text import read_text, to_bytes
from spinzoom_bridge.home import user_folder
from spinzoom_install.discovery import find_settings_folders
from spinzoom_install.places import Place, settings_place, user_place

TOPSPINS_NAME = "topspins.txt"


def under_sudo() -> bool:
    """Then the home folder is root's, or the user's, where root's files would be in the way."""
    return "SUDO_USER" in os.environ and hasattr(os, "geteuid") and os.geteuid() == 0


def account_places() -> list[Place]:
    if under_sudo():
        return []
    return [*map(settings_place, find_settings_folders()), user_place(user_folder())]


def remembered_topspins() -> list[Path]:
    """Those that we installed into, so that a folder in an odd place has to be named only once."""
    if under_sudo() or not _list().exists():
        return []
    return [Path(line) for line in read_text(_list()).split("\n") if line]


def remember_topspins(folders: Iterable[Path]) -> None:
    wanted = sorted(set(folders))
    if under_sudo() or wanted == remembered_topspins():
        return
    if wanted:
        _list().write_bytes(to_bytes("".join(f"{folder}\n" for folder in wanted)))
    else:
        _list().unlink()


def _list() -> Path:
    return user_folder() / TOPSPINS_NAME
