"""The pieces of a spectrum, from which the choice puts its signals together."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Container, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from spinzoom.estimators.patterns.credibility import MOST_COST
from spinzoom.estimators.patterns.reading import usual_area
from spinzoom.estimators.sample.integrals import Profile
from spinzoom.estimators.sample.solvents import Solvent, solvent_named
from spinzoom.estimators.sample.weights import WEIGHTS, Weights
from spinzoom.model.arrays import Reals
from spinzoom.model.fid import Recording
from spinzoom.model.hints import Hints
from spinzoom.model.lines import Line, Multiplet

# A piece with less than this share of the usual area is foreign on any scale.
FAINT_SHARE = 0.05
# Pieces touch within the first distance, and the lines of one signal are often the second apart.
TOUCHING_HZ, ADJOINING_HZ = 3.0, 6.0
# A line is found if it is this many times as tall as the noise.
VISIBLE_SNR = 8.0
# The span of shifts, in ppm, over which signals usually lie.
SPANS_PPM = {"1H": 8.0, "13C": 150.0}
# Shifts at which signals are so many times more common than elsewhere, and within what distance:
# the ends and the middle of alkyl chains, acetyl and methoxy groups, and benzene rings.
BUSY_PPM = {
    "1H": ((0.88, 0.06, 15), (1.27, 0.07, 15), (2.15, 0.25, 1), (3.75, 0.2, 2), (7.3, 0.3, 3)),
    "13C": ((14.0, 0.7, 60), (22.4, 0.8, 60), (29.4, 0.9, 60), (31.5, 0.9, 40), (128.5, 2.0, 10)),
}


@dataclass(eq=False)
class Piece:
    """A fitted pattern, a single line, a run of lines that no pattern explains, or a hump.

    Frequencies are in hertz from 0 ppm.
    """

    signal: Multiplet
    mhz: float
    spread_hz: float
    """The standard deviation of its lines' frequencies, with any couplings that only blur them."""
    objection: float = 0.0
    """The cost of stating its pattern, by its own stretch alone."""
    is_hump: bool = False
    is_pinned: bool = False
    """Whether the operator has said that it is one signal."""
    is_faint: bool = False
    """Whether it was fitted only after the larger signals, whose reading it must not change."""
    origins: tuple[int, ...] = ()
    """The numbers of the fitted signals that it comes from."""
    hz: float = field(init=False)
    low_hz: float = field(init=False)
    high_hz: float = field(init=False)
    area: float = field(init=False)
    width_hz: float = field(init=False)

    def __post_init__(self) -> None:
        signal = self.signal
        self.hz, self.area = signal.ppm * self.mhz, max(abs(signal.integral), 1e-100)
        self.low_hz, self.high_hz = signal.low_ppm * self.mhz, signal.high_ppm * self.mhz
        self.width_hz = signal.width_hz or 1.0

    @classmethod
    def of(cls, signal: Multiplet, mhz: float, origin: int) -> "Piece":
        """For a signal whose lines are not known. Those of an `m` are taken to fill its range."""
        spread_hz = spread_of(signal.couplings_hz)
        if signal.pattern == "m":
            spread_hz = (signal.high_ppm - signal.low_ppm) * mhz / 4
        return cls(signal, mhz, spread_hz, origins=(origin,))

    def with_area(self, area: float) -> "Piece":
        integral = math.copysign(area, self.signal.integral)
        return replace(self, signal=replace(self.signal, integral=integral))

    @property
    def flanks_hz(self) -> tuple[float, float]:
        """Its limits with the flanks of its outer lines."""
        return self.low_hz - self.width_hz / 2, self.high_hz + self.width_hz / 2

    @property
    def height(self) -> float:
        """Its mean area for each hertz."""
        return self.area / (self.high_hz - self.low_hz + self.width_hz)

    def load(self, pieces: Sequence["Piece"]) -> float:
        """The area of the far sharper pieces that stand on it."""
        # A carpet of dirt reaches much further than its tip is wide.
        breadth_hz = max(self.width_hz, self.high_hz - self.low_hz)
        return sum(
            each.area / (1 + (2 * (each.hz - self.hz) / breadth_hz) ** 2)
            for each in pieces
            if each.width_hz < self.width_hz / 4
        )

    def covers(self, hz: float, margin_hz: float = 0.0) -> bool:
        return self.low_hz - margin_hz <= hz <= self.high_hz + margin_hz


class InnerLine(NamedTuple):
    hz: float
    area: float
    width_hz: float
    sharper: float
    """The logarithm of how much narrower it is than the other lines of its host."""
    host: Piece


def spread_of(couplings_hz: Sequence[float]) -> float:
    """The standard deviation of the frequencies in a first-order pattern."""
    return math.hypot(*couplings_hz) / 2


@dataclass(frozen=True, eq=False)
class Evidence:
    """All that the choice goes by."""

    pieces: Sequence[Piece]
    """In order of frequency."""
    lines: Reals
    """The frequency, area and width of each free line, in order of frequency."""
    visible_area: float
    """Of the weakest line that would have been found."""
    recording: Recording
    hints: Hints
    profile: Profile | None = None
    patterns_are_sure: bool = False
    """True if the experiment tells a coupling from the distance between two signals."""
    weights: Weights = WEIGHTS

    @classmethod
    def of(
        cls, pieces: Sequence[Piece], lines: Sequence[Line], recording: Recording, hints: Hints
    ) -> "Evidence":
        rows = sorted((each.ppm * recording.mhz, each.amplitude, each.width_hz) for each in lines)
        noise = np.median([abs(each.amplitude / each.snr) for each in lines if each.snr] or [0.0])
        ordered = sorted(pieces, key=lambda each: each.hz)
        return cls(ordered, np.reshape(rows, (-1, 3)), VISIBLE_SNR * float(noise), recording, hints)

    @property
    def mhz(self) -> float:
        return self.recording.mhz

    @property
    def nucleus(self) -> str:
        return self.recording.nucleus

    @cached_property
    def stated_solvent(self) -> Solvent:
        return solvent_named(self.recording.solvent)

    @cached_property
    def span_hz(self) -> float:
        return SPANS_PPM.get(self.nucleus, 100.0) * self.mhz

    @cached_property
    def usual_area(self) -> float:
        """Pieces that touch count as one, since the fit may cut a signal into many."""
        areas, reached_hz = [0.0], -math.inf
        for each in sorted(self.pieces, key=lambda each: each.low_hz):
            if each.is_faint:
                continue
            if each.is_hump:
                areas.insert(0, each.area)
                continue
            if each.low_hz > reached_hz + TOUCHING_HZ:
                areas.append(0.0)
            areas[-1] += each.area
            reached_hz = max(reached_hz, each.high_hz)
        return usual_area([each for each in areas if each])

    @cached_property
    def usual_width_hz(self) -> float:
        """The median of the sharp pieces, weighted by their areas up to the usual one."""
        sharp = sorted(
            (each.width_hz, min(each.area, self.usual_area))
            for each in self.strong
            if not each.is_hump
        )
        widths, weights = np.transpose(sharp or [(1.0, 1.0)])
        return float(widths[np.searchsorted(np.cumsum(weights), weights.sum() / 2)])

    @cached_property
    def strong(self) -> list[Piece]:
        """The pieces that could be a part of the compound."""
        least = FAINT_SHARE * self.usual_area
        return [
            each
            for each in self.pieces
            if (each.area > least and not each.is_faint) or each.is_pinned
        ]

    def near(self, hz: float, reach_hz: float) -> Sequence[Piece]:
        """The pieces that have their centre so near."""
        return self.pieces[
            bisect_left(self._hz, hz - reach_hz) : bisect_right(self._hz, hz + reach_hz)
        ]

    def over(self, hz: float, margin_hz: float = 0.0) -> list[Piece]:
        """The pieces with lines that reach to this frequency."""
        near = self.near(hz, self._longest_hz + margin_hz)
        return [
            each
            for each in near
            if not each.is_hump and each.low_hz - margin_hz <= hz <= each.high_hz + margin_hz
        ]

    def nearness(self, piece: Piece, others: Container[Piece] = ()) -> float:
        """From 0 to 1: how closely a like piece adjoins it, so that both could be of one signal."""
        nearest, reach_hz = 0.0, ADJOINING_HZ + piece.width_hz / 2
        for each in self.near(piece.hz, piece.high_hz - piece.low_hz + 60):
            if (
                each.area > piece.area / 2.5
                and each.origins[0] not in piece.origins
                and each not in others
            ):
                gap_hz = max(each.low_hz - piece.high_hz, piece.low_hz - each.high_hz, 0)
                unlike = (math.log(each.width_hz / piece.width_hz) / 0.8) ** 2
                if piece.signal.broad and each.height < 3 * piece.height:
                    unlike = 0.0  # A multiplet that is not resolved is as tall as one that is.
                elif each.signal.pattern == "m" or each.objection > MOST_COST:
                    # A crowd that is far lower is hardly the rest of this signal.
                    unlike += max(math.log(piece.height / each.height), 0) ** 2
                nearest = max(nearest, math.exp(-gap_hz / reach_hz - unlike))
        return nearest

    def busy_cost(self, ppm: float) -> float:
        """A signal proves less by lying where many compounds have one."""
        spots = BUSY_PPM.get(self.nucleus, ())
        excess = sum(more * math.exp(-(((ppm - at) / within) ** 2)) for at, within, more in spots)
        return math.log(0.7 + excess)

    def is_on_a_flank(self, piece: Piece, others: Container[Piece] = ()) -> bool:
        """Of a far taller piece that is not among these `others`."""
        taller = (each for each in self.over(piece.hz, 20.0) if each not in others)
        return any(each.area > 50 * piece.area for each in taller)

    def lines_near(self, hz: float, reach_hz: float) -> Reals:
        return self.lines[slice(*self.lines[:, 0].searchsorted((hz - reach_hz, hz + reach_hz)))]

    def inner_lines(self, hz: float, reach_hz: float) -> list["InnerLine"]:
        places, lines = self._inner
        return lines[bisect_left(places, hz - reach_hz) : bisect_right(places, hz + reach_hz)]

    @cached_property
    def _inner(self) -> tuple[list[float], list["InnerLine"]]:
        """The free lines within larger pieces. Each is given to the piece that explains least."""
        found: dict[float, InnerLine] = {}
        hosts = [each for each in self.strong if each.signal.pattern != "s" and not each.is_pinned]
        singlets = [
            each for each in self.pieces if each.signal.pattern == "s" and not each.signal.broad
        ]
        for host in sorted(hosts, key=lambda each: (each.signal.pattern == "m", each.area)):
            lines = self.lines_near(
                (host.low_hz + host.high_hz) / 2, (host.high_hz - host.low_hz) / 2 + 1
            )
            if len(lines) > 1 and self.nucleus == "1H":
                usual = float(np.log(lines[:, 2]) @ lines[:, 1] / (lines[:, 1].sum() + 1e-300))
                own = [each.hz for each in singlets if host.covers(each.hz, 2.0)]
                for hz, area, width_hz in lines.tolist():
                    if 0.02 < area / host.area < 0.9 and all(
                        abs(hz - each) > width_hz for each in own
                    ):
                        found[hz] = InnerLine(hz, area, width_hz, usual - math.log(width_hz), host)
        return sorted(found), [found[hz] for hz in sorted(found)]

    @cached_property
    def _hz(self) -> list[float]:
        return [each.hz for each in self.pieces]

    @cached_property
    def _longest_hz(self) -> float:
        return max(
            (
                max(each.hz - each.low_hz, each.high_hz - each.hz)
                for each in self.pieces
                if not each.is_hump
            ),
            default=0.0,
        )
