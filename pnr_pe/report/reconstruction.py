"""The whitened strain of each detector, and the posterior's signals in it."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from bilby.core.utils import create_frequency_series
from bilby.gw.detector.calibration import CubicSpline
from numpy.typing import NDArray
from scipy.fft import irfft, next_fast_len

from ..likelihood.network import stock_detector
from ..numerics.arrays import Array, ComplexArray
from ..waveforms.interface import SOURCE_PARAMETERS
from ..waveforms.models import make_model
from .reading import Run
from .svg import GREY, Axis, Panel, figure, words
from .zoom import Zoom

DRAWS, CHECKED = 200, 8  # signals that are drawn, and that are compared with the result's SNRs
SCALE = 1e21  # brings a strain well inside the range of single precision
POWER_KEPT = 0.995  # of the signal's SNR², below the frequency at which the plot's low-pass filter begins
AFTER, BEFORE = 0.05, (0.12, 0.6)  # seconds shown about the merger. Within these limits, 80% of SNR² is shown
AGREEMENT = 0.01  # with the stored matched-filter SNR, which is rounding error when the detector is the right one


class Trace(NamedTuple):
    """In units of the filtered noise's standard deviation, at seconds from the median time of merger."""

    times: Array
    strain: Array
    signals: Array  # [draw, time]
    band: tuple[float, float]  # Hz


def _calibration(name: str, f: Array, sample: Mapping[str, Any]) -> Any:
    prefix = f"recalib_{name}_"
    count = sum(key.startswith(f"{prefix}amplitude_") for key in sample)
    if count == 0:
        return 1
    ends = sample[f"{prefix}frequency_0"], sample[f"{prefix}frequency_{count - 1}"]
    return CubicSpline(prefix, *ends, count).get_calibration_factor(f, **sample)


class Signal(NamedTuple):
    """A sample, and SCALE times its [h₊, h×] on the data's grid from 0 Hz."""

    sample: Mapping[str, Any]
    polarizations: NDArray[np.complex64]


def _signals(run: Run, bins: range, length: int, count: int) -> Iterator[Signal]:
    """Some of the posterior's, with `length` frequencies that are zero outside the bins."""
    settings, posterior = run.meta("likelihood"), run.result.posterior
    model = make_model(settings["waveform_arguments"] | {"waveform_approximant": run.model})
    model.use_grid(grid := create_frequency_series(settings["sampling_frequency"], settings["duration"]))
    f, h = grid[bins], np.empty((2, len(bins)), complex)
    for sample in posterior.sample(min(count, len(posterior)), random_state=0).to_dict("records"):
        model.fill_polarizations(f, [float(sample[key]) for key in SOURCE_PARAMETERS], *h)
        padded = np.zeros((2, length), np.complex64)
        np.multiply(h.view(float), SCALE, out=padded[:, bins.start : bins.stop].view(np.float32), casting="same_kind")
        yield Signal(sample, padded)


def _bins(run: Run, name: str) -> NDArray[np.intp]:
    f = np.asarray(run.meta("pnr_pe")["data"][name]["frequencies"], dtype=float)
    return np.rint(f * run.meta("likelihood")["duration"]).astype(np.intp)


class _Detector:
    """One detector's data, and the stretch of time and the band that suit a few of the posterior's signals."""

    def __init__(self, run: Run, name: str, checked: Sequence[Signal]) -> None:
        data, settings, bins = run.meta("pnr_pe")["data"][name], run.meta("likelihood"), _bins(run, name)
        self._ifo, self._start_time, duration = (
            stock_detector(name),
            settings["start_time"],
            float(settings["duration"]),
        )
        f, whitening = np.asarray(data["frequencies"], dtype=float), np.sqrt(4 / duration / np.asarray(data["psd"]))
        strain = np.asarray(data["strain"]) * whitening
        for signal in checked:
            seen, arrival = self._seen(signal)
            typical = seen[bins] * np.exp(-2j * np.pi * f * arrival) * whitening * _calibration(name, f, signal.sample)
            _check(signal.sample, name, typical, strain)
        power = np.cumsum(abs(typical) ** 2)
        knee = f[power.searchsorted(POWER_KEPT * power[-1])]
        low = slice(f.searchsorted(1.2 * knee))
        passed = np.cos(np.pi / 2 * np.clip((f[low] / knee - 1) / 0.2, 0, 1)) ** 2
        gain, size = passed / (2 * np.linalg.norm(passed)), next_fast_len(math.ceil(8 * knee * duration), real=True)
        spectra = np.zeros((2, size // 2 + 1), np.complex64)
        spectra[:, bins[low]] = typical[low] / SCALE * gain, strain[low] * gain
        typical_series, strain_series = irfft(spectra, size, norm="forward").astype(float)

        merger, self._step = run.samples["geocent_time"].median() - self._start_time, duration / size
        times, energy = np.arange(size) * self._step - merger, np.cumsum(typical_series**2)
        start = -np.clip(-times[energy.searchsorted(0.2 * energy[-1])], *BEFORE)
        first, last = times.searchsorted([start, AFTER])
        self._zoom, self._f, self.bins = Zoom(size, range(first, last)), f[low], bins[low]
        self.filter = np.zeros((self.bins[-1] // self._zoom.stride + 1) * self._zoom.stride, np.float32)
        self.filter[self.bins] = gain * whitening[low] / SCALE
        self.trace = Trace(times[first:last], strain_series[first:last], np.zeros((0, last - first)), (f[0], knee))

    def _seen(self, signal: Signal) -> tuple[NDArray[np.complex64], float]:
        """The sum of the polarisations, and when it arrives, in seconds from the start of the data."""
        ifo, (sample, (plus, cross)) = self._ifo, signal
        place = sample["ra"], sample["dec"], sample["geocent_time"]
        f_plus, f_cross = (float(ifo.antenna_response(*place, sample["psi"], mode)) for mode in ("plus", "cross"))
        arrival = sample["geocent_time"] - self._start_time + ifo.time_delay_from_geocenter(*place)
        return (f_plus * plus.view(np.float32) + f_cross * cross.view(np.float32)).view(np.complex64), arrival

    def series(self, signal: Signal) -> Array:
        """At the times of the trace."""
        seen, arrival = self._seen(signal)
        white = seen[: len(self.filter)] * self.filter
        if np.ndim(calibration := _calibration(self._ifo.name, self._f, signal.sample)):
            white[self.bins] *= calibration
        return self._zoom(white, arrival / self._step)


def _check(sample: Mapping[str, Any], name: str, white: ComplexArray, strain: ComplexArray) -> None:
    """Refuse a whitened signal that does not give the SNR that the result holds."""
    snr, stored = np.vdot(white, strain).real / (np.linalg.norm(white) + 1e-300), sample[f"{name}_matched_filter_snr"]
    # A result holds only the number of a precomputed calibration curve, so its signals are drawn without the curve.
    is_whole = not any(key.startswith("recalib_index") for key in sample)
    if is_whole and not abs(snr - np.real(stored)) < AGREEMENT * max(abs(stored), 1):
        raise ValueError(f"bilby's stock {name} gives an SNR of {snr:.2f}, but the result has {stored.real:.2f}.")


def reconstruct(run: Run) -> dict[str, Trace]:
    """Each detector's trace, from the data that the result carries."""
    names = run.meta("pnr_pe")["data"]
    bins = np.concatenate([_bins(run, name) for name in names])
    checked = list(_signals(run, range(bins.min(), bins.max() + 1), bins.max() + 1, CHECKED))
    detectors = {name: _Detector(run, name, checked) for name in names}
    passed = range(bins.min(), max(each.bins[-1] for each in detectors.values()) + 1)
    signals = _signals(run, passed, max(len(each.filter) for each in detectors.values()), DRAWS)
    drawn = zip(*([each.series(signal) for each in detectors.values()] for signal in signals), strict=True)
    traces = (each.trace._replace(signals=np.array(own)) for each, own in zip(detectors.values(), drawn, strict=True))
    return dict(zip(detectors, traces, strict=True))


def strain_plot(run: Run, colour: str) -> str:
    """A panel for each detector, one above the other."""
    traces = reconstruct(run)
    start = max(trace.times[0] for trace in traces.values())
    x = Axis(f"seconds from GPS {run.samples['geocent_time'].median():.3f}", start, AFTER)
    height, parts = 560 / max(len(traces), 2), []
    for row, (name, trace) in enumerate(traces.items()):
        low, median, high = np.quantile(trace.signals, [0.05, 0.5, 0.95], axis=0)
        reach = 1.25 * abs(np.r_[trace.strain, low, high]).max()
        panel = Panel(56, 4 + row * height, 478, height - 6, x, Axis("strain (σ)", -reach, reach))
        panel.line(trace.times, trace.strain, GREY, 0.9)
        panel.band(trace.times, low, high, colour, 0.5)
        panel.line(trace.times, median, colour, 0.8)
        title = f"{name}, {trace.band[0]:.0f} to {trace.band[1]:.0f} Hz"
        parts += [panel.drawn(row == len(traces) - 1), words(62, 17 + row * height, title, "start")]
    return figure(540, 36 + len(traces) * height, "Whitened strain and the reconstructed signal", parts)
