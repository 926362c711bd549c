"""The Capon filters of a run of frequencies, and the amplitudes that they pass."""

import numpy as np

from spinzoom.estimators.locape.beamspace import Beamspace, decay_sum
from spinzoom.model.arrays import Complexes, Indices, Reals


class FilterBank:
    """With `W^H W = R̄⁻¹`, eq. 15 is `(W s̄)^H (W X̄ s_L*) / (L_η |W s̄|²)`.

    Both methods return the amplitudes and their stiffness `L_η |W s̄|²`, the reciprocal of the
    power that the filter lets through. It is smooth in η even where the amplitude is a needle.
    """

    def __init__(self, beamspace: Beamspace, part: slice) -> None:
        self.dampings = beamspace.dampings
        self._steering = beamspace.steering
        self._snapshots = beamspace.setting.snapshots
        self._whitener = _inverse_factor(beamspace.covariance(part)).astype(complex, copy=False)
        self._matched = self._whitener @ beamspace.matched(part)

    def on_grid(self) -> tuple[Complexes, Reals]:
        """At every frequency (rows) and every damping of the grid."""
        beams = self._whitener.shape[-1]
        steering = self._whitener.reshape(-1, beams) @ self._steering(self.dampings)
        steering = steering.reshape(self._matched.shape)
        stiffness = _inner(steering, steering).real * decay_sum(2 * self.dampings, self._snapshots)
        return _inner(steering, self._matched) / stiffness, stiffness

    def between(self, rows: Indices, dampings: Reals) -> tuple[Complexes, Reals]:
        """At some frequencies, each with a row of dampings of its own within an ascending grid.

        The filter is exact. The template s_L that reads its output is blended from the two
        nearest of the grid, and scaled so that a line of that damping keeps its amplitude.
        """
        grid = self.dampings
        above = np.searchsorted(grid, dampings).clip(1, len(grid) - 1)
        share = (dampings - grid[above - 1]) / (grid[above] - grid[above - 1])
        steering = self._whitener[rows] @ self._steering(dampings)
        passed = gain = 0
        for node, weight in ((above - 1, 1 - share), (above, share)):
            matched = self._matched[rows[:, None], :, node].swapaxes(1, 2)
            passed = passed + weight * _inner(steering, matched)
            gain = gain + weight * decay_sum(dampings + grid[node], self._snapshots)
        norm = _inner(steering, steering).real
        return passed / (gain * norm), norm * decay_sum(2 * dampings, self._snapshots)


def _inner(left: Complexes, right: Complexes) -> Complexes:
    return np.einsum("fbd,fbd->fd", left.conj(), right)


def _inverse_factor(covariances: Complexes) -> Complexes:
    """The inverses of the Cholesky factors. NumPy has no triangular solver for a stack."""
    factors = _cholesky(covariances)
    beam = np.arange(factors.shape[-1])
    pivots = 1 / factors[:, beam, beam].real
    factors *= -pivots[:, :, None]
    inverse = np.zeros_like(factors)
    inverse[:, beam, beam] = pivots
    for row in range(1, len(beam)):
        inverse[:, row : row + 1, :row] = factors[:, row : row + 1, :row] @ inverse[:, :row, :row]
    return inverse


def _cholesky(covariances: Complexes) -> Complexes:
    try:
        return np.linalg.cholesky(covariances)
    except np.linalg.LinAlgError:
        # Without noise, rounding can leave an eigenvalue below zero. Its size tells the error.
        values = np.linalg.eigvalsh(covariances)
        beams = covariances.shape[-1]
        lift = np.maximum(beams * np.finfo(float).eps * values[:, -1] - 2 * values[:, 0], 0)
        return np.linalg.cholesky(covariances + lift[:, None, None] * np.eye(beams))
