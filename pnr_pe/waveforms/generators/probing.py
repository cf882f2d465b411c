"""Finding out what a generator's waveform depends on, and how, from calls at a few points of the prior."""

import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...numerics.arrays import Array, ComplexArray
from .calls import TENSOR, Grid, Point, Request
from .guarded import GuardedCalls
from .stock import maker_name, only_calls_its_source


@dataclass(frozen=True)
class ProbeSettings:
    """Errors are the norm of a difference over that of the waveform, with the noise curves' weights."""

    points: int = 8
    exact: float = 1e-9  # so small that an effect shows even where the prior makes it far too weak to measure
    close: float = 1e-3  # leaves 0.1 in ln L at an SNR of 100, which reweighting takes out
    highest_order: int = 5
    frequencies: int = 400  # at which waveforms are compared


SETTINGS = ProbeSettings()


class Draw(NamedTuple):
    """A point of the prior."""

    point: Point
    luminosity_distance: float  # in Mpc, whichever measure of distance the point has


class Probes:
    """Some draws from the prior that have a waveform, to which other values are given one parameter at a time.

    Parameters
    ----------
    calls
        Of the generator.
    draws
        In a random order. Enough of the first are used.
    frequencies, weights
        The band in Hz, and the weights of the inner product there.

    Attributes
    ----------
    draws : list of Draw
        Those that are used.
    seconds : float
        That a call usually takes.
    """

    def __init__(self, calls: GuardedCalls, draws: Sequence[Draw], frequencies: Array, weights: Array) -> None:
        self._calls = calls
        spaced = np.geomspace(frequencies[0], frequencies[-1], SETTINGS.frequencies)
        places = np.unique(frequencies.searchsorted(spaced).clip(max=len(frequencies) - 1))
        self.frequencies = frequencies[places]
        self._whitening = np.sqrt(weights[places] * np.gradient(self.frequencies))
        calls.try_helpers([draw.point for draw in draws], self.frequencies)

        self._times: list[float] = []
        made = ((draw, self._strain(draw.point)) for draw in draws)
        usable = list(islice(((draw, h) for draw, h in made if abs(h).max() > 0), SETTINGS.points))
        if not usable:
            raise InputError(
                f"{maker_name(calls.calls.generator)} gives no waveform at any of {len(draws)} points of the prior. "
                "Check that the prior lies in the model's domain, its waveform arguments, and that LAL_DATA_PATH names "
                "the folder of any data file that it needs."
            )
        self.draws = [draw for draw, _ in usable]
        self._strains = [strain for _, strain in usable]
        self._others = [draws[-1 - number] for number in range(len(usable))]  # they lend the other values
        self.seconds = float(np.median(self._times[-len(usable) :]))

    def _strain(self, point: Point, grid: Grid = Grid.WHOLE) -> ComplexArray:
        start = time.perf_counter()
        strain = self._calls.polarisations([point], Request(self.frequencies, grid))[0, 0]
        self._times.append(time.perf_counter() - start)
        return strain

    def errors(self, predict: Callable[[Draw, Draw], ComplexArray]) -> Iterable[float]:
        """For each draw in turn, the error of what `predict(draw, another)` gives for its [h₊, h×]."""
        for draw, other, strain in zip(self.draws, self._others, self._strains, strict=True):
            difference = (predict(draw, other) - strain) * self._whitening
            error = np.linalg.norm(difference) / np.linalg.norm(strain * self._whitening)
            yield float(np.nan_to_num(error, nan=np.inf))

    def _holds(self, predict: Callable[[Draw, Draw], ComplexArray], tolerance: float) -> bool:
        return all(error <= tolerance for error in self.errors(predict))

    def other_polarisations(self) -> list[str]:
        """Those beyond h₊ and h×."""
        names = {name for draw in self.draws for name in self._calls.call("polarisation_names", draw.point)}
        return sorted(names.difference(TENSOR))

    def depends_on(self, keys: Sequence[str]) -> bool:
        """Whether the waveform changes with any of these parameters."""

        def with_other_values(draw: Draw, other: Draw) -> ComplexArray:
            return self._strain(draw.point | {key: other.point[key] for key in keys})

        return not self._holds(with_other_values, SETTINGS.exact)

    def falls_with_distance(self, key: str) -> bool:
        """Whether the waveform is proportional to 1/D, and depends on the prior's measure of distance no further."""

        def from_other_distance(draw: Draw, other: Draw) -> ComplexArray:
            strain = self._strain(draw.point | {key: other.point[key]})
            return strain * other.luminosity_distance / draw.luminosity_distance

        return self._holds(from_other_distance, SETTINGS.exact)

    def orders(self) -> tuple[int, ...]:
        """The fewest m for which the waveform is a sum of terms in exp(i m phase). Empty if it is no short sum."""
        candidates = [(2,), *(tuple(range(1, highest + 1)) for highest in range(2, SETTINGS.highest_order + 1))]
        return next(filter(self._is_series, candidates), ())

    def _is_series(self, orders: tuple[int, ...]) -> bool:
        def summed(draw: Draw, _: Draw) -> ComplexArray:
            (shares,) = self._calls.polarisations([draw.point], Request(self.frequencies, orders=orders))
            return np.tensordot(np.exp(1j * draw.point["phase"] * np.array(orders)), shares, 1)

        return self._holds(summed, SETTINGS.close)

    def cheapest_grid(self) -> tuple[Grid, float]:
        """The wanted frequencies alone if the source function gives the same on them, and the seconds of a call."""
        if only_calls_its_source(self._calls.calls.generator):
            try:
                if self._holds(lambda draw, _: self._strain(draw.point, Grid.WANTED), SETTINGS.close):
                    return Grid.WANTED, self._times[-1]
            except InputError:  # it needs the whole grid
                pass
        return Grid.WHOLE, self.seconds
