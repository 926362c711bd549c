"""An analysis in the user's units: multiplets, peaks, warnings and details."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from spinzoom.estimators.cupid.analysis import Analysis
from spinzoom.estimators.cupid.findings import Rejected, Signal
from spinzoom.estimators.cupid.grouping import in_phase
from spinzoom.estimators.cupid.ridge import Lines
from spinzoom.model.fid import JresFid
from spinzoom.model.lines import Line, Multiplet, pattern_name
from spinzoom.model.ppm_range import PpmRange, merged

# An integral region reaches this many widths to either side, which holds 92% of any line.
INTEGRAL_REACH = 4.0
# A region fits poorly if its residual is this many times the noise, and this share of its signal.
POOR_RESIDUAL, POOR_SHARE = 3.0, 0.08
MOST_NAMED = 6


def multiplets_of(fid: JresFid, signals: Sequence[Signal], unit: float) -> Iterator[Multiplet]:
    """`signals` are in order of falling shift. Limits are those of the pure shift peak."""
    shifts = np.array([signal.shift_hz for signal in signals])
    borders = np.r_[np.inf, (shifts[1:] + shifts[:-1]) / 2, -np.inf]
    for k, signal in enumerate(signals):
        reach_hz, couplings = INTEGRAL_REACH * signal.width_hz, signal.couplings_hz
        yield Multiplet(
            ppm=fid.to_ppm(float(shifts[k])),
            integral=float(signal.area * unit),
            pattern="m" if couplings is None else pattern_name(couplings),
            couplings_hz=couplings or (),
            low_ppm=fid.to_ppm(float(max(shifts[k] - reach_hz, borders[k + 1]))),
            high_ppm=fid.to_ppm(float(min(shifts[k] + reach_hz, borders[k]))),
            ppm_error=float(signal.shift_error_hz / fid.mhz),
            integral_error=float(signal.area_error * unit),
            coupling_errors_hz=signal.coupling_errors_hz,
        )


def peak_of(fid: JresFid, signal: Signal, unit: float) -> Line:
    """The signal as a line of the pure shift spectrum, against the noise of one increment."""
    rate = np.pi * signal.width_hz
    height = signal.area * fid.sweep_hz * -np.expm1(-rate * fid.duration_s) / rate
    return Line(
        ppm=fid.to_ppm(float(signal.shift_hz)),
        width_hz=signal.width_hz,
        amplitude=float(signal.area * unit),
        phase_deg=float(np.angle(Lines.of(signal.ridges).amplitudes.sum(), deg=True)),
        snr=float(height),
        ppm_error=float(signal.shift_error_hz / fid.mhz),
        amplitude_error=float(signal.area_error * unit),
    )


def details_of(fid: JresFid, analysis: Analysis, rejected: Sequence[Rejected]) -> dict[str, Any]:
    return {
        "regions": [
            {
                "ppm": [fid.to_ppm(float(region.high_hz)), fid.to_ppm(float(region.low_hz))],
                "order": analysis.fits[region].order,
                "residual_over_noise": float(analysis.fits[region].residual),
            }
            for region in reversed(analysis.regions)
        ],
        "rejected": [
            {
                "ppm": fid.to_ppm(float(each.ridge.shift_hz)),
                "integral": float(each.ridge.area * analysis.unit),
                "f1_hz": np.sort(each.ridge.offsets_hz).tolist(),
                "f2_ppm": fid.to_ppm(each.ridge.shift_hz + np.sort(each.ridge.offsets_hz)).tolist(),
                "reason": each.reason,
            }
            for each in sorted(rejected, key=lambda each: -each.ridge.shift_hz)
        ],
    }


def warnings_of(fid: JresFid, analysis: Analysis, signals: Sequence[Signal]) -> Iterator[str]:
    poor = merged(
        PpmRange(fid.to_ppm(region.low_hz), fid.to_ppm(region.high_hz))
        for region in analysis.regions
        if analysis.fits[region].residual > POOR_RESIDUAL
        and analysis.fits[region].missed_share > POOR_SHARE
    )
    if poor:
        yield (
            f"The residual is far above the noise at {_listed([str(each) for each in poor[::-1]])}."
            " Weak signals may be missing there, and integrals are less accurate. "
            "Look at the residual."
        )
    turned = [s for s in signals if not in_phase(s.ridges[0]) and s.ridges[0].unsplit]
    if turned:
        places = [f"{fid.to_ppm(signal.shift_hz):.2f} ppm" for signal in turned]
        yield (
            f"The signal at {_listed(places)} is out of phase, as a suppressed solvent's is. "
            "Its integral means nothing. The option leave_out removes it."
        )
    if analysis.strongly_coupled_hz:
        pairs = [
            f"{fid.to_ppm(high):.3f} and {fid.to_ppm(low):.3f} ppm"
            for low, high in analysis.strongly_coupled_hz[::-1]
        ]
        yield (
            f"The signals at {_listed(pairs)} are strongly coupled. The artefact between them was "
            "rejected. They lie slightly too far apart, and their integrals are too low."
        )


def _listed(items: Sequence[str]) -> str:
    more = f" and {len(items) - MOST_NAMED} more" if len(items) > MOST_NAMED else ""
    return ", ".join(items[:MOST_NAMED]) + more
