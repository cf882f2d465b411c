"""The calls of a waveform generator: on the whole grid as bilby makes them, and on a few frequencies."""

import math
import traceback
from collections.abc import Callable, Mapping
from enum import Enum, auto
from typing import Any, NamedTuple

import numpy as np
from bilby.gw import source

from ...errors import InputError
from ...numerics.arrays import Array, ComplexArray
from ..interface import DEFAULT_FREQUENCIES
from ..lal_models.calls import quietly
from .stock import has_source, is_stock, maker_name

Point = dict[str, float]  # the parameters that bilby's likelihood would hand to the generator
Strain = Mapping[str, ComplexArray]  # by polarisation

TENSOR = ("plus", "cross")
_BAND = ("minimum_frequency", "maximum_frequency")
# bilby's source functions that ignore any frequencies but an even grid's, each with its twin that takes any.
_SEQUENCE_TWINS = {
    source.lal_binary_black_hole: source.binary_black_hole_frequency_sequence,
    source.lal_binary_neutron_star: source.binary_neutron_star_frequency_sequence,
}


class Grid(Enum):
    """The frequencies on which a waveform is made."""

    WHOLE = auto()
    WANTED = auto()  # those that are wanted alone, which only some source functions can do


class Request(NamedTuple):
    """What is wanted of each of some points."""

    frequencies: Array  # in Hz, and increasing. On the whole grid each stands for its nearest
    grid: Grid = Grid.WHOLE
    orders: tuple[int, ...] = ()  # consecutive ones, to be told apart by as many phases. With none, the point's own


def point_in_words(point: Point) -> str:
    """With all digits, so that the user can make the same call."""
    return ", ".join(f"{key} = {value!r}" for key, value in point.items())


class GeneratorCalls:
    """The calls of one of bilby's `WaveformGenerator`s, or of a subclass. A run makes them through `GuardedCalls`."""

    def __init__(self, generator: Any) -> None:
        self.generator = generator
        self.arguments = generator.waveform_arguments

    def polarisation_names(self, point: Point) -> list[str]:
        """Those of the polarisations that are not zero at a point."""
        with quietly():
            strain = self._attempt(point, lambda: self.generator.frequency_domain_strain(dict(point)))
        return [name for name, values in (strain or {}).items() if np.any(values)]

    def polarisations(self, points: list[Point], request: Request) -> ComplexArray:
        """h[point, order, polarisation, frequency], with each order as it is at phase 0. NaN where there is none."""
        shares = np.empty((len(points), len(request.orders) or 1, len(TENSOR), len(request.frequencies)), complex)
        with quietly():
            for row, point in enumerate(points):
                shares[row] = self._by_order(point, request) if request.orders else self.strain(point, request)
        return shares

    def _by_order(self, point: Point, request: Request) -> ComplexArray:
        count = len(request.orders)
        strains = [self.strain(point | {"phase": 2 * math.pi * step / count}, request) for step in range(count)]
        return np.fft.fft(strains, axis=0, norm="forward")[np.mod(request.orders, count)]

    def strain(self, point: Point, request: Request) -> ComplexArray:
        """[h₊, h×] of one point. It is NaN where the generator has no waveform, which bilby gives no weight."""
        make = self._on_grid if request.grid is Grid.WHOLE else self._on_wanted
        strain = self._attempt(point, lambda: make(point, request.frequencies))
        if strain is not None and not np.isfinite(strain).all():
            if not self.forgives_failures:
                raise self.failure(point, "It gives NaN or infinity within the band.")
            strain = None
        return np.full((len(TENSOR), len(request.frequencies)), np.nan, complex) if strain is None else strain

    def _on_grid(self, point: Point, frequencies: Array) -> ComplexArray | None:
        strain = self.generator.frequency_domain_strain(dict(point))
        return _tensor_part(strain, self.places(frequencies))

    def places(self, frequencies: Array) -> Array:
        """The index of the grid's nearest frequency to each."""
        return np.rint(frequencies * self.generator.duration).astype(int)

    def _on_wanted(self, point: Point, frequencies: Array) -> ComplexArray | None:
        generator = self.generator
        converted, _ = generator.parameter_conversion(dict(point))
        parameters = {key: converted[key] for key in generator.source_parameter_keys}
        for function, twin in _SEQUENCE_TWINS.items():
            if has_source(generator, function):
                return self._from_twin(twin, parameters, frequencies)
        # A function may read the spacing and the ends of the grid, so those stay as they are.
        grid = generator.frequency_array
        padded = np.union1d(frequencies, grid[[0, 1, -1]])
        strain = generator.frequency_domain_source_model(padded, **parameters | self.arguments)
        return _tensor_part(strain, padded.searchsorted(frequencies))

    def _from_twin(self, twin: Callable[..., Any], parameters: Point, frequencies: Array) -> ComplexArray | None:
        lowest = (DEFAULT_FREQUENCIES | self.arguments)["minimum_frequency"]
        in_band = (frequencies >= lowest) & (frequencies <= self.arguments.get("maximum_frequency", math.inf))
        asked = np.union1d(frequencies[in_band], lowest)  # as on the grid, the waveform starts at the lowest
        arguments = {key: value for key, value in self.arguments.items() if key not in _BAND}
        strain = twin(asked, **parameters | arguments, frequencies=asked)
        tensor = _tensor_part(strain, asked.searchsorted(frequencies).clip(max=len(asked) - 1))
        return None if tensor is None else tensor * in_band

    def _attempt(self, point: Point, call: Callable[[], Any]) -> Any:
        """What a call returns, or None for an error that is forgiven."""
        try:
            return call()
        except Exception as error:  # it is the user's code, and may raise anything
            if isinstance(error, RuntimeError) and self.forgives_failures:
                return None
            raise self.failure(point, traceback.format_exc().rstrip()) from error

    @property
    def forgives_failures(self) -> bool:
        """Whether any error of LAL's leaves a point without weight. An error in the user's own code never does."""
        return bool(self.arguments.get("catch_waveform_errors")) and self.has_stock_source

    @property
    def has_stock_source(self) -> bool:
        function = self.generator.frequency_domain_source_model
        return is_stock(function) and has_source(self.generator, function)

    def failure(self, point: Point, cause: str) -> InputError:
        """The error for a point at which bilby's likelihood would fail too."""
        if not self.has_stock_source:
            advice = "Mend the code, or have it return None for a point that is to get no weight."
        elif self.arguments.get("catch_waveform_errors"):
            advice = "Check the waveform arguments and the prior."
        else:
            advice = "Narrow the prior. With catch-waveform-errors = True, points that LAL refuses get no weight."
        return InputError(f"{maker_name(self.generator)} fails at {point_in_words(point)}.\n{cause}\n{advice}")


def _tensor_part(strain: Strain | None, places: Array) -> ComplexArray | None:
    if strain is None:
        return None
    absent = np.zeros(len(places))
    return np.array([np.asarray(strain[name])[places] if name in strain else absent for name in TENSOR], complex)
