"""The phase correction vector of section 3.1, which undoes eddy currents."""

import numpy as np

from spinzoom.model.arrays import Complexes, Reals

# The spline follows changes of phase up to this rate. Eddy currents are slower; the beat of fat
# against water, 217 Hz at 1.5 T, is faster.
SMOOTHING_HZ = 100.0
# A sample this far above the noise gets half the weight in the spline.
TRUSTED_SNR = 30.0
LEAST_WEIGHT = 1e-4
# A stiffer spline than this cannot be solved for in double precision.
MOST_STIFFNESS = 1e9


def correction_vector(reference: Complexes, sweep_hz: float, noise: float = 0.0) -> Complexes:
    """c[n] of eq. 3.30. With the standard deviation `noise`, weak samples count for less."""
    steps = np.arange(len(reference))
    normalised = reference / np.abs(reference).max()
    mixing = np.exp(-2j * np.pi * np.abs(np.fft.fft(normalised)).argmax() * steps / len(steps))
    zero_phased = mixing * (normalised[0].conjugate() or 1)
    last_phase = np.unwrap(np.angle(normalised * zero_phased))[-1]
    linear = zero_phased * np.exp(-1j * last_phase / len(steps) * steps)
    phase = np.unwrap(np.angle(normalised * linear))
    weights = np.ones(len(steps))
    if noise:
        power = np.abs(reference) ** 2
        weights = np.maximum(power / (power + (TRUSTED_SNR * noise) ** 2), LEAST_WEIGHT)
    stiffness = min((sweep_hz / (2 * np.pi * SMOOTHING_HZ)) ** 4, MOST_STIFFNESS)
    return linear * np.exp(-1j * smoothing_spline(phase, weights, stiffness))


def smoothing_spline(values: Reals, weights: Reals, stiffness: float) -> Reals:
    """The cubic spline f that minimises Σ weight (value - f)² + stiffness ∫ f''², at unit steps.

    This is Reinsch's banded form. SciPy's own spline takes longer to import than the job to run.
    """
    from scipy.linalg import solveh_banded

    slack = stiffness / weights
    bands = np.zeros((3, len(values) - 2))
    bands[0] = 2 / 3 + slack[:-2] + 4 * slack[1:-1] + slack[2:]
    bands[1] = 1 / 6 - 2 * (slack[1:-1] + slack[2:])
    bands[2] = slack[2:]
    curvatures = solveh_banded(bands, np.diff(values, 2), lower=True)
    return values - slack * np.diff(np.pad(curvatures, 2), 2)
