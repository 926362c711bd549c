"""Growing the ridges of one band from the pencil's lines and from the residual."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from spinzoom.estimators.cupid.band import Band, energy
from spinzoom.estimators.cupid.grouping import (
    BROAD_SIGNAL_HZ,
    LONE_GAIN,
    gathered,
    heights,
    pruned,
    without_patches,
)
from spinzoom.estimators.cupid.matching import SHADOW_SHARE, missing_lines
from spinzoom.estimators.cupid.pencil import with_amplitudes
from spinzoom.estimators.cupid.refine import STIFFNESS, Restraints, refine
from spinzoom.estimators.cupid.residual import reweighted
from spinzoom.estimators.cupid.ridge import Lines, Ridge
from spinzoom.model.arrays import Complexes, Mask, Reals

# After the phase correction, weak ridges are this close to absorption, in radians.
PHASE_SCATTER = 0.15
MOST_ROUNDS, STEPS_PER_ROUND = 5, 6
# No lines are added beyond this number, which bounds the time for a region.
MOST_LINES = 140
# Below this signal-to-noise ratio, a pencil line that is this many times broader than usual is
# mostly several lines in one. The matched filter finds those better.
BLURRED_SNR, BLURRED_FACTOR = 60.0, 2.0
# A ridge may be two if it has this signal-to-noise ratio, and is too broad by this share.
SPLIT_SNR, SPLIT_EXCESS = 50.0, 0.08
MOST_DOUBLED_LINES = 10
# Its parts must gain this many variances, and this share of its energy.
SPLIT_GAIN, SPLIT_SHARE = 80.0, 5e-4
# A step that gains less than this many variances, or this share of the misfit, is the last.
SMALL_GAIN, SMALL_SHARE = 2.0, 5e-3


def near_absorption(phases: Reals, strengths: Reals) -> tuple[Reals, Reals]:
    """Pulls towards 0 or 180 degrees, since strong coupling also gives negative lines."""
    pulls = np.hypot(1 / PHASE_SCATTER, STIFFNESS * strengths)
    return pulls * np.sin(phases), np.diag(pulls * np.cos(phases))


def any_phase(phases: Reals, strengths: Reals) -> tuple[Reals, Reals]:
    return np.zeros(1), np.zeros((1, len(phases)))


@dataclass(frozen=True)
class Growth:
    """Its steps return ridges, and the band weighted to suit them."""

    restraints: Restraints
    usual_f1_width_hz: float
    add_lines: bool = True
    minor_snr: float = 0.0
    """Lines below this are fitted, but do not earn another round."""

    def started(self, band: Band, lines: Lines) -> tuple[Band, list[Ridge]]:
        """The pencil's plausible lines on ridges, refined."""
        # Lines far broader in F2 than in F1 follow t1 noise or the band's edges.
        widest_hz = 1.5 * lines.f1_widths_hz + self.restraints.broadening_hz[1]
        lines = lines[lines.f2_widths_hz < widest_hz] if self.add_lines else lines
        if not len(lines):
            return band, []
        lines = with_amplitudes(band, lines.f1_poles, lines.f2_poles)
        ridges = gathered(band, lines[self._clear(band, lines)].apart())
        ridges = _tidied(band, [self._reset(ridge, lines) for ridge in ridges], refined=False)
        return self._settled(band, ridges)

    def grown(self, band: Band, ridges: list[Ridge]) -> tuple[Band, list[Ridge]]:
        """With lines added from the residual, for as long as they outlast refinement."""
        widths_hz = self.usual_f1_width_hz, self.usual_f1_width_hz + self._usual_broadening_hz
        most = -1
        for done in range(MOST_ROUNDS):
            before, tallest = _count(ridges), 0.0
            if self.add_lines and most < before < MOST_LINES:
                new, tallest = missing_lines(band, ridges, widths_hz)
                if len(new):
                    ridges = _tidied(band, ridges + new.apart(), refined=False)
            tried, most = _count(ridges), max(most, before)
            band, ridges = self._settled(band, ridges)
            minor = done > 0 and tallest < self.minor_snr
            if minor or (tried <= before and _count(ridges) == tried):
                break
        return band, ridges

    def split(self, band: Band, ridges: list[Ridge]) -> list[Ridge] | None:
        """With ridges that are too broad taken apart, where that fits far better. None if none is.

        In F2 the cause is a small coupling to 19F or 2H, or two shifts that nearly coincide. In
        F1 it is an unresolved coupling between protons.
        """
        residual, changed = band.residual(Lines.of(ridges)), False
        result: list[Ridge] = []
        for ridge in ridges:
            strong = band.rough_strength(ridge) > max(SPLIT_SNR, self.minor_snr)
            tries = filter(None, (self._halves(ridge), self._doubled(ridge)) if strong else ())
            outcomes = (self._in_place_of(ridge, parts, band, residual) for parts in tries)
            parts, residual = next(filter(None, outcomes), ([ridge], residual))
            result += parts
            changed |= parts[0] is not ridge
        return result if changed else None

    def _in_place_of(
        self, ridge: Ridge, parts: list[Ridge], band: Band, residual: Complexes
    ) -> tuple[list[Ridge], Complexes] | None:
        """The parts, refined while all else is held, and the new residual, if they are worth it."""
        own = band.model(Lines.of([ridge]))
        alone = replace(band, values=(residual + own) / band.weights)
        refined = self._refined(alone, parts)
        left = alone.residual(Lines.of(refined))
        if energy(residual) - energy(left) < max(SPLIT_GAIN, SPLIT_SHARE * energy(own)):
            return None
        return (refined, left) if len(_tidied(alone, refined)) == len(parts) else None

    @property
    def _usual_broadening_hz(self) -> float:
        return self.restraints.usual_broadening_hz or 0.0

    def _clear(self, band: Band, lines: Lines) -> Mask:
        """Which lines stand clear of the noise, and of the t1 noise of taller ones."""
        tall = heights(band, lines)
        reach_hz = np.maximum(lines.f2_widths_hz, band.step_hz)
        shadows = tall / (1 + ((lines.f2_hz[:, None] - lines.f2_hz) / reach_hz) ** 2)
        clear = (tall > SHADOW_SHARE * shadows.max(axis=1)) & (tall**2 > LONE_GAIN / 2)
        if self.add_lines:
            broad = lines.f1_widths_hz > BLURRED_FACTOR * self.usual_f1_width_hz
            clear &= ~(broad & (tall < BLURRED_SNR))
        return clear

    def _reset(self, ridge: Ridge, lines: Lines) -> Ridge:
        """Lines that overlap have wild phases and widths, so a ridge starts from the usual ones."""
        if self.restraints.usual_broadening_hz is None:  # Then the phase is not known either
            total = lines.amplitudes[np.isin(lines.f1_hz, ridge.offsets_hz)].sum()
            return replace(ridge, phase=float(np.angle(total)))
        return replace(ridge, phase=0.0, f2_width_hz=ridge.f1_width_hz + self._usual_broadening_hz)

    def _halves(self, ridge: Ridge) -> list[Ridge]:
        """Two ridges of the usual broadening that look like this one, or none if it is usual."""
        width_hz = ridge.f1_width_hz + self._usual_broadening_hz
        excess_hz = ridge.f2_width_hz - width_hz
        if excess_hz < SPLIT_EXCESS * ridge.f2_width_hz:
            return []
        half = replace(ridge, areas=ridge.areas / 2, f2_width_hz=width_hz)
        apart_hz = 0.6 * np.sqrt(excess_hz * width_hz)
        return [replace(half, shift_hz=ridge.shift_hz + side * apart_hz) for side in (-1, 1)]

    def _doubled(self, ridge: Ridge) -> list[Ridge]:
        """The ridge with two sharper lines for each of its own, or none if those are sharp."""
        width_hz = ridge.f1_width_hz
        if not BLURRED_FACTOR * self.usual_f1_width_hz < width_hz < BROAD_SIGNAL_HZ:
            return []
        if len(ridge.offsets_hz) > MOST_DOUBLED_LINES:
            return []
        offsets_hz = np.concatenate([ridge.offsets_hz + side * width_hz / 4 for side in (-1, 1)])
        doubled = ridge.with_lines(offsets_hz, np.tile(ridge.line_areas, 2) * 0.45)
        less_hz = width_hz / 4
        return [
            replace(
                doubled, f1_width_hz=width_hz - less_hz, f2_width_hz=ridge.f2_width_hz - less_hz
            )
        ]

    def _settled(self, band: Band, ridges: list[Ridge]) -> tuple[Band, list[Ridge]]:
        if not ridges:
            return band, ridges
        ridges = self._refined(band, ridges)
        band = reweighted(band, ridges, self.usual_f1_width_hz)
        return band, _tidied(band, ridges)

    def _refined(self, band: Band, ridges: list[Ridge]) -> list[Ridge]:
        ridges = refine(
            band,
            ridges,
            self.restraints,
            steps=STEPS_PER_ROUND,
            tolerance=SMALL_GAIN,
            share=SMALL_SHARE,
        )
        return [ridge for ridge in ridges if ridge.area > 0]


def _tidied(band: Band, ridges: Sequence[Ridge], refined: bool = True) -> list[Ridge]:
    return pruned(band, without_patches(band, gathered(band, ridges), refined))


def _count(ridges: Sequence[Ridge]) -> int:
    return sum(len(ridge.offsets_hz) for ridge in ridges)
