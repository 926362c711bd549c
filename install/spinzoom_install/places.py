"""Which files spinzoom puts where."""

from dataclasses import dataclass
from pathlib import Path

from spinzoom_bridge.automation.rules import DEFAULT_RULES, RULES_NAME
from spinzoom_bridge.script import SCRIPT_NAME, script_text

FILES = Path(__file__).with_name("files")
RECEIPT_NAME = ".spinzoom-receipt.json"
AU_PROGRAMS = ("spinzoom_auto", "spinzoom_proc")
PANEL = "cmdpanel_spinzoom.prop"
FLOWBAR = ("spinzoom.prop", "spinzoom_txt.prop")

_SCRIPTS = "exp/stan/nmr/py/user"


@dataclass(frozen=True)
class File:
    name: str
    """Relative to the root of its place, with forward slashes."""
    content: bytes
    essential: bool = False
    """Without it the installation is refused. Any other file is left out with a note."""
    editable: bool = True
    """A user's changes are kept. Otherwise they stop the installation."""
    products: tuple[str, ...] = ()
    """What TopSpin compiles from it."""


@dataclass(frozen=True)
class Place:
    """A folder that gets files, and a receipt that says which."""

    title: str
    root: Path
    receipt_name: str
    files: tuple[File, ...]

    @property
    def receipt(self) -> Path:
        return self.root / self.receipt_name


def topspin_place(folder: Path) -> Place:
    """Serves every account. Only the folders named `user` are writable for all, if any are."""
    script = File(
        f"{_SCRIPTS}/{SCRIPT_NAME}", script_text().encode("ascii"), essential=True, editable=False
    )
    programs = (
        File(
            f"exp/stan/nmr/au/src/user/{name}",
            _content(FILES / name),
            essential=True,
            products=(f"prog/au/bin/{name}", f"prog/au/bin/{name}.exe"),
        )
        for name in AU_PROGRAMS
    )
    panel = File(f"classes/prop/English/{PANEL}", _content(FILES / PANEL))
    # The one flowbar that is known to work has these line ends.
    flowbar = (
        File(f"classes/prop/flowbars/{name}", _content(FILES / name, "\r\n")) for name in FLOWBAR
    )
    files = (script, *programs, panel, *flowbar)
    return Place("TopSpin", folder, f"{_SCRIPTS}/{RECEIPT_NAME}", files)


def settings_place(folder: Path) -> Place:
    """Bruker's help names two folders for button panels, so both get ours."""
    panel = File(f"prop/userdefined/{PANEL}", _content(FILES / PANEL))
    return Place("Your TopSpin settings", folder, f"prop/{RECEIPT_NAME}", (panel,))


def user_place(folder: Path) -> Place:
    rules = File(RULES_NAME, _content(DEFAULT_RULES))
    return Place("Your spinzoom settings", folder, RECEIPT_NAME, (rules,))


def _content(path: Path, line_end: str = "\n") -> bytes:
    """The same bytes whether or not git changed the line ends."""
    return path.read_text(encoding="ascii").replace("\n", line_end).encode("ascii")
