"""The weights of the score by which one reading of a spectrum is chosen.

A cost is the negative natural logarithm of a likelihood, and a gain is the opposite. Most terms of
the score are probabilities of things that are known, such as how far a solvent's line may stray.
These are the terms that are not known, and `benchmarks/fit_weights.py` fits them to keyed spectra.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Weights:
    signal: float = 1.18
    """The gain for each signal of the compound, beside the likelihood of its area."""
    trace: float = 0.54
    """The same for each unknown foreign signal."""
    join: float = 2.53
    """The gain for each further piece in a signal that it touches."""
    gap: float = 0.28
    """What each hertz of a gap between the pieces takes from that gain."""
    overlap: float = 0.44
    """The cost, for a signal, of ending where the spectrum has no valley."""
    cut: float = 2.56
    """What that costs further if no pattern accounts for the lines there."""
    outline: float = 1.37
    """The gain for stating a pattern that shows only in a signal's outline."""
    pattern: float = 2.67
    """The gain for stating a pattern that fits perfectly and stands alone."""
    singlet: float = 0.53
    """The same for a single line."""
    mimicry: float = 2.73
    """The cost of supposing that other lines only mimic a clean pattern of four lines or more."""
    crowding: float = 0.21
    """The unexplained area among a pattern's lines, as a share of its own, that costs one."""
    adjoining: float = 1.97
    """What a doublet loses of its gain by touching a like piece. Richer patterns lose less."""
    partner: float = 0.7
    """The trust in the evidence that other signals give for a coupling."""
    coincidence: float = 5.91
    """The cost of two like signals that lie so as to look like one with a further coupling."""
    apart: float = 1.89
    """The cost of making one pattern of two that the fit has kept apart."""
    mixture: float = 1.39
    """The gain for each signal of a mixture, in which any area is as likely as another."""


WEIGHTS = Weights()
