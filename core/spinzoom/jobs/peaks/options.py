"""Options of the `peaks` job."""

from typing import Literal

from pydantic import Field

from spinzoom.jobs.options import LineFitOptions


class PeaksOptions(LineFitOptions):
    method: Literal["joint", "adaptive", "published"] = Field(
        default="joint",
        description="joint: a fit with one shared lineshape. adaptive: a filter for each peak, "
        "with no errors or multiplets. published: that without safeguards for crowded spectra.",
    )
    residual: bool = Field(
        default=False, description="Also write what the model leaves, as a further procno."
    )
