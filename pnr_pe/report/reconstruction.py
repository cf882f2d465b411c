"""The whitened strain of each detector, and the posterior's signals in it."""

import math
from collections.abc import Iterator, Mapping
from itertools import islice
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

DRAWS, CHECKED = 200, 8  # signals that are drawn, and that are compared with the result's SNRs
TOGETHER = 4  # signals in one call of the FFT, whose vectors hold that many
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


def _delay(f: Array, seconds: float) -> NDArray[np.complex64]:
    """exp(-2πi f seconds), in single precision, for which NumPy's sines are many times quicker."""
    turns = f * seconds
    angles = (2 * np.pi * (np.rint(turns) - turns)).astype(np.float32)
    return np.column_stack([np.cos(angles), np.sin(angles)]).view(np.complex64)[:, 0]


def _signals(run: Run, ifo: Any, f: Array, count: int) -> Iterator[tuple[ComplexArray, complex]]:
    """The strain that some samples put in a detector, and the matched-filter SNR that the result gives each."""
    settings, posterior = run.meta("likelihood"), run.result.posterior
    model = make_model(settings["waveform_arguments"] | {"waveform_approximant": run.model})
    model.use_grid(create_frequency_series(settings["sampling_frequency"], settings["duration"]))
    h = {mode: np.empty(len(f), complex) for mode in ("plus", "cross")}
    for sample in posterior.sample(min(count, len(posterior)), random_state=0).to_dict("records"):
        model.fill_polarizations(f, [float(sample[key]) for key in SOURCE_PARAMETERS], h["plus"], h["cross"])
        place = sample["ra"], sample["dec"], sample["geocent_time"]
        strain = sum(ifo.antenna_response(*place, sample["psi"], mode) * h[mode] for mode in h)
        arrival = sample["geocent_time"] - settings["start_time"] + ifo.time_delay_from_geocenter(*place)
        yield strain * _delay(f, arrival) * _calibration(ifo.name, f, sample), sample[f"{ifo.name}_matched_filter_snr"]


def _checked(run: Run, ifo: Any, f: Array, whitening: Array, strain: ComplexArray) -> ComplexArray:
    """One whitened signal, once a few have been seen to give the SNRs that the result holds."""
    # A result holds only the number of a precomputed calibration curve, so its signals are drawn without the curve.
    is_whole = not any(key.startswith("recalib_index") for key in run.result.posterior)
    for signal, stored in _signals(run, ifo, f, CHECKED):
        white = signal * whitening
        snr = np.vdot(white, strain).real / (np.linalg.norm(white) + 1e-300)
        if is_whole and not abs(snr - np.real(stored)) < AGREEMENT * max(abs(stored), 1):
            raise ValueError(
                f"bilby's stock {ifo.name} gives an SNR of {snr:.2f}, but the result has {stored.real:.2f}."
            )
    return white


def reconstruct(run: Run, name: str) -> Trace:
    """One detector's trace, from the data that the result carries."""
    data, duration = run.meta("pnr_pe")["data"][name], float(run.meta("likelihood")["duration"])
    f, ifo = np.asarray(data["frequencies"], dtype=float), stock_detector(name)
    whitening = np.sqrt(4 / duration / np.asarray(data["psd"]))
    strain = np.asarray(data["strain"]) * whitening
    typical = _checked(run, ifo, f, whitening, strain)
    power = np.cumsum(abs(typical) ** 2)
    knee = f[power.searchsorted(POWER_KEPT * power[-1])]
    low = slice(f.searchsorted(1.2 * knee))
    passed, bins = np.cos(np.pi / 2 * np.clip((f[low] / knee - 1) / 0.2, 0, 1)) ** 2, np.rint(f[low] * duration)
    gain, places = passed / (2 * np.linalg.norm(passed)), bins.astype(int)
    size = next_fast_len(math.ceil(8 * knee * duration), real=True)

    def series(white: ComplexArray) -> Array:
        spectrum = np.zeros((*white.shape[:-1], size // 2 + 1), np.complex64)
        spectrum[..., places] = white[..., low] * gain
        return irfft(spectrum, size, norm="forward")

    merger = run.samples["geocent_time"].median() - run.meta("likelihood")["start_time"]
    times, energy = np.arange(size) * duration / size - merger, np.cumsum(series(typical) ** 2, dtype=float)
    start = -np.clip(-times[energy.searchsorted(0.2 * energy[-1])], *BEFORE)
    shown = slice(*times.searchsorted([start, AFTER]))
    drawn, signals = (signal * whitening[low] for signal, _ in _signals(run, ifo, f[low], DRAWS)), []
    while group := list(islice(drawn, TOGETHER)):
        signals.append(series(np.array(group))[:, shown].astype(float))
    return Trace(times[shown], series(strain)[shown].astype(float), np.concatenate(signals), (f[0], min(knee, f[-1])))


def strain_plot(run: Run, colour: str) -> str:
    """A panel for each detector, one above the other."""
    traces = {name: reconstruct(run, name) for name in run.meta("pnr_pe")["data"]}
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
