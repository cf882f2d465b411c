"""The harmonics on a few nodes, heterodyned against a reference (Zackay et al. 2018, arXiv:1806.08792).

Both z(t) = (d|H) and (H|H) are those of one and the same interpolated waveform. Its error δh then costs only
(d - h|δh) in ln L, which grows with the SNR and not with its square.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import cholesky_banded

from ..numerics.arrays import Array, ComplexArray
from ..waveforms.phenompnr import twist
from ..waveforms.phenompnr.waveform import ALPHA, AMPLITUDE, EPSILON, EVERYWHERE, PHASE, SERIES, evaluate
from .calibration import calibration_of
from .network import Network
from .nodes import Indices, choose_nodes, stencils
from .products import BANDS, fill_gram, summary_weights

SCALE = 1e19  # brings the heterodyned harmonics near 1, well inside the range of single precision
LARGEST_GAIN = 1.01  # of the spline in time, which then leaves waves of up to 0.24 cycles a step as they are


def model_series(network: Network, binaries: Array, f: Array, switches: int = 0) -> tuple[Array, Array]:
    """The model's series and opening_angles, with this analysis's waveform arguments."""
    series, arguments = np.empty((len(binaries), SERIES, len(f))), network.arguments
    return series, evaluate(binaries, f, arguments.reference_frequency, arguments.switches | switches, series)


def signal_spectrum(network: Network, binaries: Array) -> Array:
    """The mean share of the binaries' squared SNR at each frequency."""
    coarse = np.geomspace(network.frequencies[0], network.frequencies[-1], 200)
    power = (model_series(network, binaries, coarse)[0][:, AMPLITUDE] * SCALE) ** 2
    weights = network.weights.sum(axis=0)
    spectra = np.array([np.interp(network.frequencies, coarse, one) for one in power]) * weights / weights.max()
    spectrum = np.mean(spectra / (spectra.sum(axis=1, keepdims=True) + 1e-300), axis=0)
    return spectrum / spectrum.sum() if spectrum.any() else weights / weights.sum()


class RelativeBinning:
    """Weights for waveforms like `binaries`, which are interpolated to a mean squared relative error of `error`.

    z(t) is kept as B-spline coefficients on `times`, in seconds from the start of the data, with the `carrier`
    frequency taken out. Their step is such that interpolation in time changes z by a share `time_error`.
    """

    def __init__(
        self, network: Network, reference: Array, binaries: Array, window: tuple[float, float], error: float,
        time_error: float,
    ) -> None:  # fmt: skip
        self.network, f = network, network.frequencies
        self._phase, self._envelope = _reference_phase(network, reference), f ** (-7 / 6) / SCALE
        norm = network.weights * self._envelope**2
        self.nodes = choose_nodes(f, norm.sum(axis=0), lambda nodes: self._ratios(binaries, nodes, True)[0], error)
        self.frequencies = f[self.nodes]
        self._calibration = [calibration_of(ifo, self.frequencies) for ifo in network.interferometers]

        spectrum = signal_spectrum(network, binaries)
        self.carrier = float(spectrum @ f)
        self.step = _time_step(f - self.carrier, spectrum, time_error)
        self.times = window[0] + self.step * np.arange(-2, np.ceil((window[1] - window[0]) / self.step) + 3)
        sharpening = _sharpening((f - self.carrier) * self.step)
        data = network.strain.conj() * network.weights * self._envelope * sharpening * np.exp(-1j * self._phase)
        first, lagrange = stencils(self.frequencies, f)
        self._weights = [
            summary_weights(d, f - self.carrier, first, lagrange, len(self.nodes), self.times) for d in data
        ]
        self._factors = [_gram_factor(first, lagrange, weights, len(self.nodes)) for weights in norm]

    def _ratios(self, binaries: Array, nodes: Indices, bilby_frame: bool) -> tuple[ComplexArray, Array]:
        series, opening_angles = model_series(self.network, binaries, self.network.frequencies[nodes])
        series[:, AMPLITUDE] /= self._envelope[nodes]
        series[:, PHASE] -= self._phase[nodes]
        return twist.tilted_harmonics(
            series, (opening_angles[:, 0] - opening_angles[:, 1]) * bilby_frame
        ), opening_angles

    def ratios(self, binaries: Array, bilby_frame: bool) -> tuple[ComplexArray, Array]:
        """The heterodyned harmonics [binary, k, node], about bilby's J or the model's, and the opening_angles."""
        return self._ratios(binaries, self.nodes, bilby_frame)

    def gram(self, ratios: ComplexArray) -> ComplexArray:
        """(H_k|H_l), [detector, binary, k, l], with no calibration."""
        gram = np.empty((len(self._factors), len(ratios), twist.HARMONICS, twist.HARMONICS), complex)
        for factor, out in zip(self._factors, gram, strict=True):
            fill_gram(ratios, factor, out)
        return gram

    def products(
        self, ratios: ComplexArray, parameters: Mapping[str, Any], rows: slice
    ) -> tuple[NDArray[np.complex64], ComplexArray]:
        """Σ d* H_k e^(-2πi(f - carrier)t) weights as [detector, binary, k, time], and (H_k|H_l), with calibration."""
        shape = len(self._weights), len(ratios), twist.HARMONICS
        z, gram = np.empty((*shape, len(self.times)), np.complex64), np.empty((*shape, twist.HARMONICS), complex)
        plain = ratios.astype(np.complex64)
        for d, calibration in enumerate(self._calibration):
            seen = ratios if calibration is None else ratios * calibration(parameters, rows)[:, None]
            single = plain if calibration is None else seen.astype(np.complex64)
            np.matmul(single.reshape(-1, len(self.nodes)), self._weights[d], out=z[d].reshape(-1, len(self.times)))
            fill_gram(seen, self._factors[d], gram[d])
        return z, gram


def _reference_phase(network: Network, reference: Array) -> Array:
    """The phase of the reference's loudest harmonic. Its amplitudes are not divided out: some may vanish."""
    series = model_series(network, reference[None], network.frequencies, EVERYWHERE)[0]
    loudest = np.argmax(twist.BINOMIALS * (abs(twist.harmonics(series)[0] * SCALE) ** 2 @ network.weights.sum(axis=0)))
    return series[0, PHASE] - 2 * series[0, EPSILON] + loudest * series[0, ALPHA]


def _time_step(offsets: Array, spectrum: Array, error: float) -> float:
    """The longest step at which the aliases of a cubic B-spline stay below `error`."""
    step = 1 / 256
    while True:
        cycles = np.minimum(abs(offsets) * step, 0.5)
        if 2 * spectrum @ np.square(np.square(cycles / (1 - cycles))) <= error:
            return step
        step /= 1.15


def _sharpening(cycles: Array) -> Array:
    """What undoes a cubic B-spline's damping, sinc⁴, of a wave with so many cycles in a step.

    No wave may come out much stronger than it went in, aliases included. A waveform that the step does not resolve
    would else get a z larger than its norm allows, and the sampler would chase that false peak.
    """
    at_knots = (2 + np.cos(2 * np.pi * cycles)) / 3
    return np.minimum(np.sinc(np.clip(cycles, -0.5, 0.5)) ** -4, LARGEST_GAIN / at_knots)


def _gram_factor(first: Indices, lagrange: Array, weights: Array, nodes: int) -> Array:
    """The upper diagonals of the Cholesky factor of the inner products of the nodes' Lagrange functions."""
    bands = np.zeros((BANDS, nodes))
    for i in range(BANDS):
        for j in range(i, BANDS):
            bands[j - i] += np.bincount(first + i, lagrange[:, i] * lagrange[:, j] * weights, nodes)
    bands[0] += 1e-10 * bands[0] + 1e-14 * bands[0].max() + 1e-200  # a node may lie outside this detector's band
    return np.ascontiguousarray(cholesky_banded(bands, lower=True))
