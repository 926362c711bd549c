"""The usual value among lines of which some count for more than others."""

import numpy as np

from spinzoom.model.arrays import Reals


def weighted_quantile(values: Reals, votes: Reals, share: float) -> float:
    """Between the values it is interpolated, so that it does not jump from one to the next."""
    order = np.argsort(values)
    votes = votes[order]
    return float(np.interp(share * votes.sum(), votes.cumsum() - votes / 2, values[order]))
