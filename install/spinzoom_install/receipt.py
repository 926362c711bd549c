"""The record of what was added to a place, by which exactly that can be replaced or removed."""

import hashlib
import json
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath

from spinzoom_install.places import Place


@dataclass
class Receipt:
    files: dict[str, str] = field(default_factory=dict)
    """The checksum of each file as it was written."""
    folders: set[str] = field(default_factory=set)
    """Those that did not exist before."""

    @classmethod
    def read(cls, place: Place) -> "Receipt":
        """Empty if missing or damaged. Then only a file with today's content counts as ours.

        Anyone may be able to edit it, and an administrator acts on it. So it is believed only
        about the folders that we use, and about our own files in them.
        """
        try:
            stored = json.loads(place.receipt.read_bytes())
            files, folders = dict(stored["files"]), set(stored["folders"])
        except (OSError, ValueError, KeyError, TypeError, RecursionError):
            return cls()
        used = {str(up) for file in place.files for up in PurePosixPath(file.name).parents[:-1]}
        ours = {name: str(value) for name, value in files.items() if _may_be_ours(name, place)}
        return cls(ours, folders & used)

    def to_bytes(self) -> bytes:
        record = {"files": self.files, "folders": sorted(self.folders)}
        return json.dumps(record, indent=1, sort_keys=True).encode("ascii") + b"\n"

    def vouches_for(self, name: str, path: Path) -> bool:
        return self.files.get(name) == checksum(path.read_bytes())


def checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _may_be_ours(name: object, place: Place) -> bool:
    """One of today's files, or one beside them that another version may have added."""
    if not isinstance(name, str) or not name.isprintable() or "\\" in name or ":" in name:
        return False
    path = PurePosixPath(name)
    return any(
        name == file.name
        or (path.parent == PurePosixPath(file.name).parent and path.name.startswith("spinzoom"))
        for file in place.files
    )
