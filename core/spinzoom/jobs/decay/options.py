"""Options of the `decay` job."""

from pathlib import Path
from typing import Literal, Self

from pydantic import Field, model_validator

from spinzoom.jobs.options import JobOptions

# Beyond these no spectrum has use for a value, and weights overflow.
MOST_HZ = 1e7
MOST_SLOPE = 10.0

_UNUSED = {
    "refined": (
        *("gamma", "threshold", "filter_s", "fit_s"),
        *("alpha_slope", "alpha_hz", "beta_slope", "beta_hz"),
    ),
    "capon": ("gamma",),
    "apes": ("fit_s", "alpha_slope", "alpha_hz"),
}


class DecayOptions(JobOptions):
    water: Path | None = Field(
        default=None, description="NIfTI-MRS water reference, recorded without suppression."
    )
    preparation: Literal["auto", "published", "none"] = Field(
        default="auto",
        description="In vivo corrections: ours, Frigo's chapter 3, or only averaging.",
    )
    averaging: Literal["signal", "spectrum"] = Field(
        default="signal", description="Make the map from the coils' mean signal, or average maps."
    )
    carrier_ppm: float | None = Field(
        default=None,
        ge=-MOST_HZ,
        le=MOST_HZ,
        description="Shift at the centre of the spectrum. Default: from the file.",
    )
    max_width_hz: float | None = Field(
        default=None, ge=1e-3, le=MOST_HZ, description="Top of the map. Default: from the lines."
    )
    duration_s: float | None = Field(
        default=None, gt=0, description="Signal to use. Default: as long as the lines last."
    )
    method: Literal["refined", "capon", "apes"] = Field(
        default="refined",
        description="Confirmed lines off the grid, or the peaks of a map as published.",
    )
    threshold: float | None = Field(
        default=None, ge=0, le=1, description="capon, apes: least share of the tallest peak (0.05)."
    )
    filter_s: float | None = Field(
        default=None, gt=0, le=1e4, description="capon, apes: filter length M. Default: a third."
    )
    fit_s: float | None = Field(
        default=None, gt=0, le=1e4, description="capon: length K of the fit. Default: all."
    )
    gamma: float | None = Field(
        default=None, ge=0, le=1, description="apes: from 0 for Capon to 1, the default, for APES."
    )
    alpha_slope: float = Field(
        default=0, ge=-0.5, le=MOST_SLOPE, description="capon: fit weight α per unit of damping."
    )
    alpha_hz: float = Field(
        default=0, ge=-MOST_HZ, le=MOST_HZ, description="capon: constant part of α, as a width."
    )
    beta_slope: float = Field(
        default=0,
        ge=-0.5,
        le=MOST_SLOPE,
        description="capon, apes: filter weight β per unit of damping.",
    )
    beta_hz: float = Field(
        default=0,
        ge=-MOST_HZ,
        le=MOST_HZ,
        description="capon, apes: constant part of β, as a width.",
    )

    @model_validator(mode="after")
    def _all_options_apply(self) -> Self:
        for name in _UNUSED[self.method]:
            if getattr(self, name) != type(self).model_fields[name].default:
                raise ValueError(
                    f"The method {self.method} does not use {name}. Leave it out, or choose "
                    f"the method {'apes' if name == 'gamma' else 'capon'}"
                )
        if self.water is not None and self.preparation == "none":
            raise ValueError("The preparation none does not use a water reference. Leave one out")
        return self
