"""Signals that several coils received at once, as in vivo spectroscopy records them."""

from dataclasses import dataclass, field
from typing import ClassVar

from spinzoom.model.fid import Recording


@dataclass(frozen=True, eq=False)
class Channels(Recording):
    """Unphased samples by coil, frame and time. Frames are repeats of one acquisition."""

    reference: "Channels | None" = field(default=None, kw_only=True)
    """The same voxel recorded without water suppression."""
    water_suppressed: bool | None = field(default=None, kw_only=True)
    """None if it is not known."""
    eddy_corrected: bool = field(default=False, kw_only=True)

    _dimensions: ClassVar[int] = 3

    @property
    def coils(self) -> int:
        return self.samples.shape[0]

    @property
    def frames(self) -> int:
        return self.samples.shape[1]
