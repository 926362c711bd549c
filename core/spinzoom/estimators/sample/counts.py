"""How many protons a signal is likely to have, by its look and before its area is known."""

from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np

from spinzoom.model.arrays import Reals
from spinzoom.model.lines import Multiplet

MOST_PROTONS = 120
_COUNTS = np.arange(1, MOST_PROTONS + 1)

Bias = Literal[
    "none", "crowd", "shared", "tails", "chain", "exchange", "suppression", "covered", "echo"
]
"""What may falsify an area. "covered" is for a signal that hides the solvent's line or water, and
"echo" for a 2D experiment, whose short delay saturates some signals. A "shared" crowd lies
under a larger piece, to which the fit may have given some of its area. A broad signal may
have lost its "tails" to the baseline, and an unresolved "chain" may also lie on grease."""

# The shares of CH, CH2 and CH3 among signals that look alike.
_GROUPS = {
    "singlet": (0.12, 0.22, 0.66),
    "methyl singlet": (0.04, 0.06, 0.9),
    "methyl doublet": (0.2, 0.1, 0.7),
    "methyl triplet": (0.15, 0.4, 0.45),
    "methyl": (0.0, 0.0, 1.0),
    "evenly split": (0.5, 0.47, 0.03),
    "unevenly split": (0.85, 0.13, 0.02),
    "geminal": (0.97, 0.02, 0.01),
    "deshielded": (0.9, 0.1, 0.0),
    "broad": (0.72, 0.2, 0.08),
    "pair": (0.0, 1.0, 0.0),
}
# Symmetry makes k groups alike with a probability that falls with this power of k, and
# faster still beyond the usual symmetries.
SYMMETRY_POWER, USUAL_SYMMETRY = 2.3, 4
# This share of signals that look like one group are several that coincide.
COINCIDENT = 0.02
# That share is this for a broad maximum.
UNRESOLVED = 0.4
# CH2 groups and symmetry make even counts that much more common in an `m`.
EVEN_COUNTS = 1.4
# Broad signals are that much rarer among a compound's than among foreign ones.
BROAD_SHARE = 0.4
# An unresolved chain has only one or two protons that much less often.
SHORT_CHAIN = 0.2
METHYL_BELOW_PPM, SPLIT_METHYL_BELOW_PPM, AROMATIC_ABOVE_PPM = 4.4, 2.2, 5.5
# Above this shift, a carbon often has no protons.
UNSATURATED_ABOVE_PPM = 100.0
# The coupling of a methyl group to its neighbour, and the least one within a CH2 group.
METHYL_HZ, GEMINAL_HZ = (5.5, 7.9), 11.5
# Smaller couplings are too alike to say anything about a group or about its partner.
LONG_RANGE_HZ = 2.5
# A freely rotating CH2 can show couplings that differ by this factor.
NEARLY_EQUAL = 1.25
# With a structure: the probability of a count that one set of its protons has, of one that only
# several sets have together, and of any other.
OF_A_SET, OF_SETS, OF_NONE = 0.6, 0.15, 0.003


class Shape(NamedTuple):
    """All about a signal that bears on its area."""

    group: str
    aromatic: bool = False
    bias: Bias = "none"
    sizes: tuple[int, ...] | None = None
    """Of the structure's sets of protons that could lie at this shift."""

    @property
    def is_counted(self) -> bool:
        return not self.group.startswith("uncounted")


def uncounted(nucleus: str, signal: Multiplet) -> Shape:
    """For a spectrum whose areas are no counts."""
    group = "uncounted broad" if signal.broad and nucleus == "13C" else "uncounted"
    return Shape(group, nucleus != "13C" or signal.ppm > UNSATURATED_ABOVE_PPM)


def group_of(signal: Multiplet) -> str:
    large = [each for each in signal.couplings_hz if each > LONG_RANGE_HZ]
    if (signal.system or "").startswith("AA'"):
        return "pair"
    if signal.pattern == "m":
        return "m"
    if signal.broad and not large:
        return "broad"
    if max(large, default=0) > GEMINAL_HZ and len(large) > 1 and signal.ppm < AROMATIC_ABOVE_PPM:
        return "geminal"
    if large and max(large) > NEARLY_EQUAL * min(large):
        return "unevenly split"
    if signal.ppm > METHYL_BELOW_PPM:
        return "deshielded"
    if not large:
        return "singlet" if signal.ppm > SPLIT_METHYL_BELOW_PPM else "methyl singlet"
    if len(large) > 2 or signal.ppm > SPLIT_METHYL_BELOW_PPM or not all(map(is_vicinal, large)):
        return "evenly split"
    return "methyl doublet" if len(large) == 1 else "methyl triplet"


def is_vicinal(hz: float) -> bool:
    return METHYL_HZ[0] < hz < METHYL_HZ[1]


@lru_cache(maxsize=512)
def priors(shape: Shape) -> tuple[tuple[float, Reals], ...]:
    """The probability of each count, in parts that suffer different shares of the saturation."""
    overlapped = 1 / (1 + (_COUNTS / 2.6) ** 2.5)
    overlapped[1::2] *= EVEN_COUNTS
    overlapped /= overlapped.sum()
    if shape.group == "m":
        parts = [(1.0 if shape.aromatic else 0.3, overlapped)]
    else:
        coincident = {"methyl": 0.0, "broad": UNRESOLVED}.get(shape.group, COINCIDENT)
        slow, *fast = (_of_groups(shape, size) for size in (1, 2, 3))
        rest = fast[0] + fast[1] + coincident * overlapped
        parts = [(1.0, slow), (1.0 if shape.aromatic else 0.0, rest)]
        if shape.group in ("geminal", "broad"):
            parts = [(0.0, (slow + rest) * (BROAD_SHARE if shape.group == "broad" else 1))]
    if shape.bias == "chain":
        parts = [
            (slowness, prior * np.where(_COUNTS < 3, SHORT_CHAIN, 1)) for slowness, prior in parts
        ]
    if shape.sizes is None:
        return tuple(parts)
    unaided = sum(prior for _, prior in parts)
    aided = _from_structure(shape, np.asarray(unaided))
    return tuple((slowness, prior * aided / (unaided + 1e-300)) for slowness, prior in parts)


def _of_groups(shape: Shape, size: int) -> Reals:
    """For equivalent groups of so many protons each."""
    k = _COUNTS[: MOST_PROTONS // size]
    alike = k**-SYMMETRY_POWER * np.exp(-k / USUAL_SYMMETRY)
    if shape.group.endswith("singlet") and size == 3:
        alike[2] = alike[1]  # The three methyl groups of a tert-butyl group are common.
    if shape.aromatic and size == 1:
        alike[1] *= 2.2  # So are the two sides of a benzene ring.
    prior = np.zeros(MOST_PROTONS)
    prior[size - 1 :: size] = _GROUPS[shape.group][size - 1] * alike / alike.sum()
    return prior


def _from_structure(shape: Shape, unaided: Reals) -> Reals:
    """The structure says which counts are possible. The signal's look still matters a little."""
    sums = np.zeros(MOST_PROTONS + 1, bool)
    sums[0] = True
    for size in shape.sizes or ():
        sums[size:] |= sums[: max(MOST_PROTONS + 1 - size, 0)].copy()
    prior = np.where(sums[1:], OF_SETS if shape.group == "m" else OF_SETS / 5, OF_NONE)
    prior[[size - 1 for size in shape.sizes or () if size <= MOST_PROTONS]] = OF_A_SET
    return np.asarray(prior * (unaided / unaided.max()) ** 0.25)
