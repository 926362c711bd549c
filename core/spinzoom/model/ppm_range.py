"""A stretch of the chemical shift axis."""

from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True, order=True)
class PpmRange:
    low: float
    high: float

    @classmethod
    def between(cls, one: float, other: float) -> "PpmRange":
        return cls(float(min(one, other)), float(max(one, other)))

    @property
    def width(self) -> float:
        return self.high - self.low

    def __contains__(self, ppm: float) -> bool:
        return self.low <= ppm <= self.high

    def __str__(self) -> str:
        return f"{self.high:.4g} to {self.low:.4g} ppm"

    def overlap(self, other: "PpmRange") -> "PpmRange | None":
        low, high = max(self.low, other.low), min(self.high, other.high)
        return PpmRange(low, high) if low < high else None


def merged(ranges: Iterable[PpmRange]) -> tuple[PpmRange, ...]:
    """The same stretches in ascending order, with those that touch made one."""
    joined: list[PpmRange] = []
    for each in sorted(ranges):
        if joined and each.low <= joined[-1].high:
            joined[-1] = PpmRange(joined[-1].low, max(joined[-1].high, each.high))
        else:
            joined.append(each)
    return tuple(joined)
