"""TopSpin's folders, with a few files that are not ours."""

import os

SCRIPT = "exp/stan/nmr/py/user/spinzoom.py"
AU_FOLDER = "exp/stan/nmr/au/src/user"
VARIABLES_OF_A_REAL_SETUP = ("XWINNMRHOME", "USERHOME_DOT_TOPSPIN", "SPINZOOM_HOME", "SUDO_USER")


def make_topspin(folder):
    """It has no folder for flowbars and none for the user's AU programs."""
    for name in (
        "exp/stan/nmr/py/user/theirs.py",
        "exp/stan/nmr/au/src/proc_1d",
        "classes/prop/English/cmdpanel_bnmr.prop",
        "prog/au/bin/proc_1d",
    ):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(name)
    return folder


def make_home(folder):
    (folder / ".topspin-nmr400" / "prop").mkdir(parents=True)
    (folder / ".topspin-nmr400" / "prop" / "globals.prop").write_text("A=1")
    return folder


def environment_for(home):
    kept = {name: os.environ[name] for name in os.environ if name not in VARIABLES_OF_A_REAL_SETUP}
    return kept | {"HOME": str(home), "USERPROFILE": str(home)}


def snapshot(folder):
    """Every folder, and every file with its content, mode and time of change."""
    return {
        path.relative_to(folder).as_posix(): path.is_file()
        and (path.read_bytes(), path.stat().st_mode, path.stat().st_mtime_ns)
        for path in folder.rglob("*")
    }
