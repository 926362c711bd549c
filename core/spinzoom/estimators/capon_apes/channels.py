"""Gains, noise and weights of several receive channels (chapter 5). A row is a channel."""

import numpy as np

from spinzoom.model.arrays import Complexes, Mask, Reals

# The dissertation takes the noise from the last 248 of 2048 points.
NOISE_SHARE = 1 / 8
# A channel this far below the others in noise power is not connected, rather than very good.
DEAD_POWER = 1e-6
# Keeps a matrix invertible when channels are copies of one another or free of noise.
RIDGE = 1e-12
# With fewer noise samples than this for each channel, correlations cannot be told from chance.
SAMPLES_PER_CORRELATION = 20
# Gains are read from the tallest points of the spectrum, where the noise matters least.
SIGNAL_SHARE = 0.02
# The first quarter of an in vivo signal holds most of it.
SIGNAL_DECAYS = 4.0


def noise_variances(signals: Complexes) -> Reals:
    """Eq. 5.38."""
    return np.mean(np.abs(_noise(signals)) ** 2, axis=1)


def summing_gains(signals: Complexes) -> Complexes:
    """Eq. 5.37: relative gains that sum to one. They fail where the true gains sum to zero."""
    products = signals @ signals.conj().T
    misfit = products / products.trace() - np.eye(len(signals))
    normal = misfit.conj().T @ misfit + RIDGE * np.eye(len(signals))
    gains = np.linalg.solve(normal, np.ones(len(signals)))
    return gains / gains.sum()


def weights_for(gains: Complexes, noise_covariance: Complexes) -> Complexes:
    """Eq. 5.15: the weights that pass the signal unchanged and the least noise."""
    weights = np.linalg.solve(noise_covariance, gains)
    return weights / np.vdot(gains, weights)


def average(weights: Complexes, channels: Complexes) -> Complexes:
    """Eq. 5.2 for signals and eq. 5.19 for spectra."""
    return np.tensordot(weights.conj(), channels, axes=1)


def published_weights(signals: Complexes) -> Complexes:
    """Weights from the gains and variances of sections 5.4 and 5.5."""
    live = live_channels(signals)
    weights = np.zeros(len(signals), complex)
    noise = np.diag(noise_variances(signals[live]) + _least_noise(signals))
    weights[live] = weights_for(summing_gains(signals[live]), noise)
    return weights


def robust_weights(signals: Complexes, reference: Complexes | None = None) -> Complexes:
    """Weights from the gains' direction alone, whatever their sum, and from correlated noise.

    The gains are read from `reference` if there is one. They have unit length, and the largest
    is real.
    """
    live = live_channels(signals)
    noise = _noise_covariance(signals[live])
    gains = _principal_gains((signals if reference is None else reference)[live], noise)
    weights = np.zeros(len(signals), complex)
    weights[live] = weights_for(gains, noise)
    return weights


def live_channels(signals: Complexes) -> Mask:
    """False for a channel that is constant or all but silent."""
    power = np.var(signals, axis=1)
    return power >= DEAD_POWER * power.max()


def _noise(signals: Complexes) -> Complexes:
    return signals[:, -max(2, round(NOISE_SHARE * signals.shape[1])) :]


def _least_noise(signals: Complexes) -> float:
    return RIDGE * float(np.mean(np.abs(signals) ** 2))


def _noise_covariance(signals: Complexes) -> Complexes:
    """The sample covariance, drawn towards its diagonal as far as samples are lacking."""
    noise = _noise(signals)
    channels, count = noise.shape
    if _holds_signal(noise):
        # Differences of neighbours in the spectrum are free of all but the peaks themselves.
        steps = np.abs(np.diff(np.fft.fft(noise * np.hanning(count)))) ** 2
        variances = np.median(steps, axis=1)
        return np.diag(variances + _least_noise(signals))
    covariance = noise @ noise.conj().T / count
    trust = count / (count + SAMPLES_PER_CORRELATION * channels)
    diagonal = np.diag((1 - trust) * covariance.diagonal() + _least_noise(signals))
    return trust * covariance + diagonal


def _holds_signal(noise: Complexes) -> bool:
    """Whether peaks make up more of the power than the floor of the spectrum does."""
    power = np.abs(np.fft.fft(noise)) ** 2
    return bool(power.mean(axis=1).sum() > 2 * np.median(power, axis=1).sum() / np.log(2))


def _principal_gains(signals: Complexes, noise_covariance: Complexes) -> Complexes:
    colouring = np.linalg.cholesky(noise_covariance)
    points = signals.shape[1]
    weighted = signals * np.exp(-SIGNAL_DECAYS * np.arange(points) / points)
    spectra = np.fft.fft(np.linalg.solve(colouring, weighted))
    order = np.argsort(np.sum(np.abs(spectra) ** 2, axis=0))
    tallest = spectra[:, order[-max(1, round(SIGNAL_SHARE * points)) :]]
    gains = colouring @ np.linalg.eigh(tallest @ tallest.conj().T)[1][:, -1]
    gains *= gains[np.abs(gains).argmax()].conj()
    return gains / np.linalg.norm(gains)
