"""The calls of LAL: whole waveforms as stock bilby makes them, and each order's share at a few frequencies."""

import logging
import math
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import lal
import lalsimulation
import numpy as np
from bilby.gw.source import binary_black_hole_frequency_sequence, lal_binary_black_hole
from numpy.typing import NDArray

from ...errors import InputError
from ...numerics.arrays import Array, ComplexArray
from ..interface import SOURCE_PARAMETERS, WITH_VIEW
from ..registry import LAL_MODELS
from .arguments import integrates_angles

Source = dict[str, float]  # bilby's parameters of one binary, by name
Group = tuple[int, ...]  # the orders that LAL is asked for together

# LAL smooths the antisymmetric amplitude over 81 neighbouring samples, however far apart they lie. So it is given an
# even grid as well, of so many samples for each frequency that is wanted.
PADDING = 3
# LAL integrates SpinTaylor angles from a frequency that depends on the grid and on the multipoles that are asked for.
# Where little of the inspiral lies above the reference frequency, that start decides whether it falls back on other
# angles, or fails and then uses memory that it has freed. So from this share of the frequency of the minimum-energy
# orbit, only stock bilby's own call gives stock bilby's waveform. Such points are common from 0.5.
LATE_REFERENCE = 0.4
# In Mf, where the inspiral of equal masses with no spin ends. Large spins along the orbit put the end later, but that
# does not help IMRPhenomXPNR.
USUAL_END = 0.02

_one_at_a_time = threading.Lock()


@contextmanager
def quietly() -> Iterator[None]:
    """LAL and bilby would each print several lines for every failure."""
    logger = logging.getLogger("bilby")
    with _one_at_a_time:
        debug_level = lal.GetDebugLevel()
        was_disabled = logger.disabled
        lal.ClobberDebugLevel(0)
        logger.disabled = True
        try:
            yield
        finally:
            lal.ClobberDebugLevel(debug_level)
            logger.disabled = was_disabled


def point_in_words(source: Mapping[str, float]) -> str:
    """A binary's parameters, for a message."""
    return ", ".join(f"{key} = {source[key]:.6g}" for key in WITH_VIEW)


def at_unit_distance(binary: Array) -> Source:
    """A row of WITH_VIEW by name, at 1 Mpc."""
    return dict(zip(WITH_VIEW, binary.tolist(), strict=True), luminosity_distance=1.0)


def _inspiral_end(source: Source) -> float:
    """The Mf of the circular orbit of least energy, as the IMRPhenomX models have it."""
    heavy, light = sorted("12", key=lambda body: source[f"mass_{body}"], reverse=True)
    spins = [source[f"a_{body}"] * math.cos(source[f"tilt_{body}"]) for body in (heavy, light)]
    mass = source["mass_1"] + source["mass_2"]
    eta = min(source["mass_1"] * source["mass_2"] / mass**2, 0.25)
    return lalsimulation.SimIMRPhenomXfMECO(eta, *spins)


class Calls:
    """The calls of one model. LAL can end the process that calls it, so a run makes them through `Guarded`.

    Parameters
    ----------
    arguments : dict
        As `lal_arguments` gives them.
    grid : array
        The data's whole array of frequencies, from 0 Hz.

    Attributes
    ----------
    multipoles : list
        The co-precessing (ℓ, |m|) that are switched on.
    asymmetric : bool
        Whether (2, 2) has its antisymmetric part, which is of order 1.
    orders : list of int
        The m with which the waveform turns as exp(i m phase). 2 is always among them.
    """

    def __init__(self, arguments: dict[str, Any], grid: Array) -> None:
        self.arguments = arguments
        self.grid = grid
        entry = LAL_MODELS[arguments["waveform_approximant"]]
        self._is_tuned = entry.asymmetric
        self._integrates = entry.precesses and integrates_angles(arguments)

        modes = arguments["mode_array"] or [(ell, sign * m) for ell, m in entry.multipoles for sign in (1, -1)]
        self.multipoles = sorted({(ell, abs(m)) for ell, m in modes})
        wants_asymmetry = entry.precesses and arguments.get("PhenomXAntisymmetricWaveform", entry.asymmetric)
        self.asymmetric = bool(wants_asymmetry) and (2, 2) in self.multipoles

        present = {m for _, m in self.multipoles}
        if self.asymmetric:
            present.add(1)
        self.orders = sorted(present | {2})
        self._modes_by_group = {
            group: [(ell, m) for ell, m in modes if abs(m) in group] for group in self._groups(present)
        }

        band = ("minimum_frequency", "maximum_frequency")
        self._sequence_arguments = {key: value for key, value in arguments.items() if key not in band}
        self._sequence_arguments["catch_waveform_errors"] = False

    def _groups(self, orders: set[int]) -> list[Group]:
        """No mode array parts the antisymmetric multipole from (2, 2), and integrated angles fail for (2, 1) alone."""
        are_inseparable = self.asymmetric or self._is_tuned or integrates_angles(self.arguments)
        if are_inseparable and orders >= {1, 2}:
            return [(1, 2), *((m,) for m in sorted(orders - {1, 2}))]
        return [(m,) for m in sorted(orders)]

    def places(self, frequencies: Array) -> NDArray[np.intp]:
        """The index of the grid's nearest frequency to each."""
        return np.rint(frequencies / self.grid[1]).astype(int)

    def failure(self, source: Source, cause: str) -> InputError:
        """The error for a point at which stock bilby has no waveform."""
        name = self.arguments["waveform_approximant"]
        advice = "Check the waveform arguments, or narrow the prior."
        if not self.arguments["catch_waveform_errors"]:
            advice += " With catch-waveform-errors = True, points outside the model's domain get no weight."
        return InputError(f"LAL's {name} fails at {point_in_words(source)}: {cause}. {advice}")

    def whole(self, source: Sequence[float]) -> ComplexArray | None:
        """Stock bilby's [h₊, h×] on the grid, for values of SOURCE_PARAMETERS. None for a failure that is caught."""
        with quietly():
            return self.call_on_grid(dict(zip(SOURCE_PARAMETERS, source, strict=True)))

    def by_order(self, binaries: Array, frequencies: Array, without: Group = ()) -> ComplexArray:
        """h[binary, order, polarisation, frequency] at 1 Mpc and phase 0, for rows of WITH_VIEW. NaN for a failure.

        The orders `without` are not asked for, and may be left at 0.
        """
        shares = np.zeros((len(binaries), len(self.orders), 2, len(frequencies)), complex)
        asked = {group: f for group, f in self._frequencies_to_ask(frequencies).items() if group[0] not in without}
        with quietly():
            for row, binary in enumerate(binaries):
                source = at_unit_distance(binary)
                quick = None if self._needs_grid(source) else self._from_sequences(source, frequencies, asked)
                shares[row] = self._from_grid(source, frequencies) if quick is None else quick
        return shares

    def by_order_from_whole(self, binary: Array, frequencies: Array) -> ComplexArray:
        """`by_order` of one binary, from stock bilby's calls alone."""
        with quietly():
            return self._from_grid(at_unit_distance(binary), frequencies)[None]

    def call_on_grid(self, source: Source) -> ComplexArray | None:
        """One call of `lal_binary_black_hole`, as `whole` gives it."""
        try:
            h = lal_binary_black_hole(self.grid, **source, **self.arguments)
        except RuntimeError as error:  # bilby catches only what LAL calls an error of the domain
            cause = str(error)
        else:
            strain = None if h is None else np.array([h["plus"], h["cross"]])
            if strain is not None and np.isfinite(strain).all():
                return strain
            cause = "the waveform is not finite"
        if self.arguments["catch_waveform_errors"]:
            return None
        raise self.failure(source, cause)

    def call_on_sequence(self, source: Source, modes: Any, frequencies: Array) -> ComplexArray:
        """One call of LAL at any frequencies: [h₊, h×] of the multipoles in the mode array `modes`."""
        arguments = self._sequence_arguments | {"frequencies": frequencies, "mode_array": modes}
        h = binary_black_hole_frequency_sequence(frequencies, **source, **arguments)
        return np.array([h["plus"], h["cross"]])

    def _frequencies_to_ask(self, wanted: Array) -> dict[Group, Array]:
        # As on the grid, the evolution of the angles starts at the minimum frequency.
        plain = np.union1d(wanted, self.arguments["minimum_frequency"])
        padded = plain
        if self.asymmetric:
            even = self.grid[(self.grid >= plain[0]) & (self.grid <= plain[-1])]
            step = max(len(even) // (PADDING * len(plain)), 1)
            padded = np.union1d(plain, even[::step])
        return {group: padded if 2 in group else plain for group in self._modes_by_group}

    def _needs_grid(self, source: Source) -> bool:
        """Whether the call on a few frequencies cannot be trusted to give stock bilby's waveform."""
        start = max(self.arguments["reference_frequency"], self.arguments["minimum_frequency"])
        mf = start * (source["mass_1"] + source["mass_2"]) * lal.MTSUN_SI
        if not self._integrates:
            # So short a signal spans hardly more samples than the asymmetry is smoothed over.
            return self.asymmetric and mf > USUAL_END
        if len(self.orders) == 1:  # one call either way, and IMRPhenomXP's merger moves with the grid's spacing
            return True
        return mf > LATE_REFERENCE * min(_inspiral_end(source), USUAL_END if self._is_tuned else math.inf)

    def _from_sequences(self, source: Source, wanted: Array, asked: dict[Group, Array]) -> ComplexArray | None:
        """The quick way to h[order, polarisation, frequency]. None if it fails."""
        shares = np.zeros((len(self.orders), 2, len(wanted)), complex)
        for group, frequencies in asked.items():
            try:
                of_group = self._shares_of_group(source, group, frequencies)
            except RuntimeError:
                return None
            rows = [self.orders.index(m) for m in group]
            shares[rows] = of_group[..., frequencies.searchsorted(wanted)]
        # Some models give zeros where the whole waveform fails.
        return shares if np.isfinite(shares).all() and shares.any() else None

    def _shares_of_group(self, source: Source, group: Group, frequencies: Array) -> ComplexArray:
        is_only_group = len(self._modes_by_group) == 1
        modes = self.arguments["mode_array"] if is_only_group else self._modes_by_group[group]
        plain = self.call_on_sequence(source | {"phase": 0.0}, modes, frequencies)
        if len(group) == 1:
            return plain[None]
        # Half a turn later the odd order has changed sign.
        turned = self.call_on_sequence(source | {"phase": math.pi}, modes, frequencies)
        return np.array([plain - turned, plain + turned]) / 2

    def _from_grid(self, source: Source, wanted: Array) -> ComplexArray:
        """The slow way, at the grid's nearest frequencies. So a point counts as failed only if stock bilby's does."""
        count = self.orders[-1] - self.orders[0] + 1  # so many phases tell the orders apart
        nearest = self.places(wanted)
        strains = []
        for step in range(count):
            strain = self.call_on_grid(source | {"phase": 2 * math.pi * step / count})
            if strain is None:
                return np.full((len(self.orders), 2, len(wanted)), np.nan, complex)
            strains.append(strain[:, nearest])
        return np.fft.fft(strains, axis=0, norm="forward")[np.mod(self.orders, count)]
