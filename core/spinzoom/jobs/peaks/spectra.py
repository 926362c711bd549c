"""The spectra that `peaks` stores."""

from itertools import pairwise

import numpy as np
from scipy.linalg import solveh_banded

from spinzoom.estimators.fourier import Strip
from spinzoom.model.arrays import Reals
from spinzoom.model.spectrum import Spectrum

FEWEST_POINTS_IN_STRETCH = 16
# The baseline then bends over about ten line widths.
STIFFNESS = 1.0


def model_spectra(
    strip: Strip, description: str, model: Reals, measured: Reals, with_residual: bool
) -> tuple[Spectrum, ...]:
    main = strip.spectrum("model", description, model)
    if not with_residual:
        return (main,)
    return main, strip.spectrum(
        "residual", f"Measured spectrum minus {description.lower()}", measured - model
    )


def baseline(hz: Reals, residual: Reals, width_hz: float) -> Reals:
    """A stiff curve through the medians of the residual, which follows no line of this width."""
    count = int(np.clip(np.ptp(hz) / (2 * width_hz), 4, len(hz) // FEWEST_POINTS_IN_STRETCH))
    edges = np.linspace(0, len(hz), count + 1).astype(int)
    medians = [np.median(residual[first:last]) for first, last in pairwise(edges)]
    # Whittaker's smoother: least squares with a price on second differences.
    bands = np.zeros((3, count))
    for row, weights in enumerate(([0, 0, 1], [0, -2, -2], [1, 4, 1])):
        bands[row] = STIFFNESS * np.convolve(np.ones(count - 2), weights)
    bands[2] += 1
    smooth = solveh_banded(bands, medians)
    centres = (hz[edges[:-1]] + hz[edges[1:] - 1]) / 2
    beyond = [np.r_[2 * v[0] - v[1], v, 2 * v[-1] - v[-2]] for v in (centres, smooth)]
    return np.asarray(np.interp(hz, *beyond))
