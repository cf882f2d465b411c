"""The signals that a prior allows, as a network sees them: all that stays the same throughout an analysis."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ...numerics.arrays import Array
from ...parameters.cosmology import with_redshift
from ...parameters.split import Columns, ParameterSplit, quantiles
from ...waveforms.interface import Model
from ...waveforms.oriented import Oriented
from ..calibration.models import check_calibration
from ..network import Network
from ..relative_binning.binning import signal_spectrum
from . import binning_plan
from .distance import NEAREST_DISTANCE
from .extrinsic import Extrinsic

SPECTRUM_WAVEFORMS = 48  # of the prior, over which its spectrum is averaged


@dataclass(frozen=True)
class SignalSpace:
    """A prior, a model and the data."""

    split: ParameterSplit
    network: Network
    model: Model  # the split's, with any angles that are not marginalised taken into its basis
    extrinsic: Extrinsic
    spectrum: Array  # the share of the prior's squared SNR at each of the network's frequencies
    reference_frame: Any
    cores: int | None

    @classmethod
    def of(cls, interferometers: Sequence[Any], split: ParameterSplit, reference_frame: Any, cores: int | None) -> Self:
        """From the arguments of `Marginal`."""
        network = Network(interferometers, split.model)
        check_calibration(interferometers, split)
        model = split.model if split.integrates_psi else Oriented(split.model, not split.integrates_phase)
        count = binning_plan.SETTINGS.costly_waveforms if model.is_costly else SPECTRUM_WAVEFORMS
        # A surrogate's serves as well, and lets the sampling begin while the model's own processes start.
        nearby = model.warm_start if model.warm_start and model.candidates > 1 else model
        spectrum = signal_spectrum(network, nearby, nearby.binaries(split.draws)[:count])
        sensitivities = network.weights / (network.weights.sum(axis=0) + 1e-300) @ spectrum
        ranking = np.argsort(-sensitivities, kind="stable").tolist()
        extrinsic = Extrinsic(split, network, model, reference_frame, ranking)
        return cls(split, network, model, extrinsic, spectrum, reference_frame, cores)

    @property
    def tabulates_phase(self) -> bool:
        """Whether the table of distance averages over the phase too. Otherwise the phase is drawn, or sampled."""
        return self.split.integrates_phase and not self.extrinsic.draws_phase

    @property
    def median_frequency(self) -> float:
        """In Hz. Half of the squared SNR lies below it."""
        return float(self.network.frequencies[np.searchsorted(np.cumsum(self.spectrum), 0.5)])

    def parameters(self, points: Array) -> Columns:
        """The source function's parameters, and all that a constraint names, at points of the sampled cube."""
        return self.split.convert_briefly(self.split.rescale(points))

    def distances(self, u: Array) -> Array:
        """The quantiles of the luminosity distance, in Mpc. They are 1 if it is sampled, and so part of the terms."""
        if not self.split.integrates_distance:
            return np.ones(len(u))
        key = self.split.distance
        values = quantiles(self.split.priors[key], u)
        return values if key == "luminosity_distance" else with_redshift({key: values})["luminosity_distance"]

    def distance_range(self) -> tuple[float, float]:
        """The nearest and the farthest distance, in Mpc, over which the integral runs."""
        distances = np.maximum(self.distances(np.linspace(1e-9, 1 - 1e-9, 65)), NEAREST_DISTANCE)
        return distances.min(), distances.max()
