"""The spectra of a result: pure shift, first increment, residual, multiplets and the 2D map."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from spinzoom.estimators.cupid.analysis import Analysis
from spinzoom.estimators.cupid.findings import Signal
from spinzoom.estimators.cupid.ridge import Lines, Ridge
from spinzoom.estimators.cupid.survey import fast_size, sine_bell
from spinzoom.model.arrays import Complexes, Reals
from spinzoom.model.fid import JresFid
from spinzoom.model.ppm_range import PpmRange
from spinzoom.model.spectrum import Spectrum, SpectrumMap

# The finest step, which puts several points across the sharpest lines, and the most points.
STEP_HZ, MOST_POINTS = 0.125, 2**18
# A pure shift line is drawn at least this many steps wide, or its sampled area would be wrong.
FEWEST_STEPS = 2.5
# The map of multiplets has at most this many points, which is a file of 32 MB.
MOST_MAP_POINTS = 2**23
# The last share of the first increment is faded out, since its sudden end would cause wiggles.
FADED_SHARE = 0.5
# A line of a separated multiplet is drawn this many widths to either side.
DRAWN_WIDTHS = 100
MAP_ROWS = 128


class Spectra:
    """Draws the stretch `shown` of an analysis, on TopSpin's scale."""

    def __init__(self, fid: JresFid, analysis: Analysis, shown: PpmRange) -> None:
        self._fid, self._analysis, self._shown = fid, analysis, shown
        finest = min(2 ** int(np.ceil(np.log2(fid.sweep_hz / STEP_HZ))), MOST_POINTS)
        self._size = max(finest, fast_size(fid.points))
        self._hz, self._bins = self._grid(self._size)

    def pure_shift(self, signals: Sequence[Signal], description: str, phased: bool) -> Spectrum:
        """The transform of the -45 degree signal (equation 2), recorded until it has decayed.

        `phased` draws each ridge in absorption, whatever phase was fitted.
        """
        ridges = [ridge for signal in signals for ridge in signal.ridges]
        values = np.zeros(len(self._hz))
        for ridge in ridges:
            amplitude = ridge.area * (1 if phased else np.exp(1j * ridge.phase))
            values += self._lorentzian(self._hz, amplitude, ridge.shift_hz, ridge.f2_width_hz)
        return self._spectrum("pureshift", description, values)

    def measured(self) -> Spectrum:
        return self._spectrum("measured", "spectrum of the first increment", self._first_row())

    def residual(self) -> Spectrum:
        fits = self._analysis.fits.values()
        ridges = [ridge for fit in fits for signal in fit.signals for ridge in signal.ridges]
        ridges += [each.ridge for fit in fits for each in fit.rejected]
        values = self._first_row() - self._first_row_of(ridges)
        return self._spectrum("residual", "residual of the first increment", values)

    def multiplets(self, signals: Sequence[Signal]) -> SpectrumMap:
        """One row for each signal, in the order given."""
        stride = -(-max(len(signals), 1) * len(self._hz) // MOST_MAP_POINTS)
        hz = self._hz[::stride]
        values = np.zeros((max(len(signals), 2), len(hz)), np.float32)
        for row, signal in zip(values, signals, strict=False):
            for ridge in signal.ridges:
                for offset_hz, area in zip(ridge.offsets_hz, ridge.line_areas, strict=True):
                    centre_hz = ridge.shift_hz + offset_hz
                    near = slice(
                        *np.searchsorted(
                            -hz,
                            -centre_hz
                            + np.array([-DRAWN_WIDTHS, DRAWN_WIDTHS]) * ridge.f2_width_hz,
                        )
                    )
                    row[near] += self._lorentzian(hz[near], area, centre_hz, ridge.f2_width_hz)
        return SpectrumMap(
            name="multiplets",
            description="separated multiplets, one in each row",
            values=values,
            left_ppm=self._fid.to_ppm(float(hz[0])),
            step_ppm=stride * self._fid.sweep_hz / self._size / self._fid.mhz,
            row_label="multiplet",
            top_hz=-1.0,
            step_hz=1.0,
        )

    def magnitude_map(self, f1_sense: int) -> SpectrumMap:
        """The usual J-resolved spectrum, under sine bells and not tilted."""
        fid = self._fid
        size, rows = fast_size(1.5 * fid.points), fid.samples[:MAP_ROWS]
        hz, bins = self._grid(size)
        scale = abs(rows[0]).max() or 1.0
        bells = np.outer(sine_bell(len(rows)), sine_bell(fid.points)).astype(np.float32)
        along_t2 = np.fft.fft((rows / scale).astype(np.complex64) * bells, size)[:, bins]
        values = abs(np.fft.fft(along_t2, MAP_ROWS, axis=0))
        step_hz = fid.f1_sweep_hz / MAP_ROWS
        return SpectrumMap(
            name="map",
            description="J-resolved magnitude spectrum",
            values=values[f1_sense * (MAP_ROWS // 2 - np.arange(MAP_ROWS)) % MAP_ROWS],
            left_ppm=fid.to_ppm(float(hz[0])),
            step_ppm=fid.sweep_hz / size / fid.mhz,
            row_label="F1",
            top_hz=fid.f1_sweep_hz / 2,
            step_hz=step_hz,
        )

    def _grid(self, size: int) -> tuple[Reals, Reals]:
        """The falling frequencies of a transform that are shown, and their indices in it."""
        step_hz = self._fid.sweep_hz / size
        top = min(int(np.ceil(self._fid.to_hz(self._shown.high) / step_hz)), size // 2)
        bottom = max(int(np.floor(self._fid.to_hz(self._shown.low) / step_hz)), 1 - size // 2)
        numbers = np.arange(top, min(bottom, top - 1) - 1, -1)
        return numbers * step_hz, numbers % size

    def _lorentzian(
        self, hz: Reals, amplitude: complex, centre_hz: float, width_hz: float
    ) -> Reals:
        half = max(width_hz, FEWEST_STEPS * self._fid.sweep_hz / self._size) / 2
        scaled = amplitude * self._analysis.unit * self._fid.sweep_hz / (2 * np.pi)
        away = hz - centre_hz
        return (scaled.real * half + scaled.imag * away) / (half**2 + away**2)

    def _first_row(self) -> Reals:
        fid = self._fid
        lead_in = None if fid.lead_in is None else fid.lead_in[:1]
        first = replace(fid, samples=fid.samples[:1] * self._fade(), lead_in=lead_in)
        turn = self._analysis.phase.correction(self._hz / fid.sweep_hz)
        return (first.transform(self._size)[0, self._bins] * turn).real

    def _first_row_of(self, ridges: Sequence[Ridge]) -> Reals:
        """What these ridges contribute to `_first_row`."""
        fid, distortion = self._fid, self._analysis.distortion
        lines, block = Lines.of(ridges), 128
        # exp(pole t) for all t, as the product of a coarse and a fine table.
        fine = np.exp(np.outer(lines.f2_poles, np.arange(block) / fid.sweep_hz))
        coarse = np.exp(np.outer(np.arange(0, fid.points, block) / fid.sweep_hz, lines.f2_poles))
        signal: Complexes = ((coarse * lines.amplitudes) @ fine).ravel()[: fid.points]
        signal *= self._analysis.unit * distortion.by_increment[0] * distortion.by_point
        signal[0] /= 2
        return np.fft.fft(signal * self._fade(), self._size)[self._bins].real

    def _fade(self) -> Reals:
        left = 1 - np.arange(self._fid.points) / self._fid.points
        return np.sin(np.pi / 2 * np.minimum(left / FADED_SHARE, 1)) ** 2

    def _spectrum(self, name: str, description: str, values: Reals) -> Spectrum:
        return Spectrum(
            name=name,
            description=description,
            values=values,
            left_ppm=self._fid.to_ppm(float(self._hz[0])),
            step_ppm=self._fid.sweep_hz / self._size / self._fid.mhz,
        )
