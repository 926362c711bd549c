"""The spectra that `peaks` stores."""

import numpy as np

from spinzoom.estimators.fourier import Strip
from spinzoom.model.arrays import Reals
from spinzoom.model.spectrum import Spectrum

FEWEST_POINTS_IN_STRETCH = 16


def model_spectra(
    strip: Strip, description: str, model: Reals, measured: Reals, with_residual: bool
) -> tuple[Spectrum, ...]:
    main = strip.spectrum("model", description, model)
    if not with_residual:
        return (main,)
    return main, strip.spectrum(
        "residual", f"Measured spectrum minus {description.lower()}", measured - model
    )


def baseline(hz: Reals, residual: Reals, stretch_hz: float) -> Reals:
    """Straight pieces through the medians of stretches of the residual."""
    count = int(np.clip(np.ptp(hz) / stretch_hz, 1, len(hz) // FEWEST_POINTS_IN_STRETCH))
    centres = [part.mean() for part in np.array_split(hz, count)]
    return np.asarray(
        np.interp(hz, centres, [np.median(part) for part in np.array_split(residual, count)])
    )
