"""The calls of LAL: whole waveforms as stock bilby makes them, and each order's share at a few frequencies."""

import logging
import math
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import lal
import lalsimulation
import numpy as np
from bilby.gw.source import binary_black_hole_frequency_sequence, lal_binary_black_hole
from numpy.typing import NDArray

from ...errors import InputError
from ...numerics.arrays import Array, ComplexArray
from ..interface import SOURCE_PARAMETERS, WITH_VIEW
from .arguments import integrates_angles, surrogate_arguments
from .names import LAL_MODELS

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
def _quietly() -> Iterator[None]:
    """LAL and bilby would each print several lines for every failure."""
    with _one_at_a_time:
        level, logger = lal.GetDebugLevel(), logging.getLogger("bilby")
        disabled, logger.disabled = logger.disabled, True
        lal.ClobberDebugLevel(0)
        try:
            yield
        finally:
            lal.ClobberDebugLevel(level)
            logger.disabled = disabled


def point_in_words(source: dict[str, float]) -> str:
    return ", ".join(f"{key} = {source[key]:.6g}" for key in WITH_VIEW)


def _inspiral_end(source: dict[str, float]) -> float:
    """The Mf of the circular orbit of least energy, as the IMRPhenomX models have it."""
    heavy, light = sorted("12", key=lambda n: source[f"mass_{n}"], reverse=True)
    spins = [source[f"a_{n}"] * math.cos(source[f"tilt_{n}"]) for n in (heavy, light)]
    mass = source["mass_1"] + source["mass_2"]
    eta = min(source["mass_1"] * source["mass_2"] / mass**2, 0.25)
    return lalsimulation.SimIMRPhenomXfMECO(eta, *spins)


class Calls:
    """One model with its checked arguments. `grid` is the data's whole array of frequencies, from 0 Hz.

    LAL can end the process that calls it, so a run calls these methods through `Guarded`.
    """

    def __init__(self, arguments: dict[str, Any], grid: Array) -> None:
        self.arguments, self.grid, traits = arguments, grid, LAL_MODELS[arguments["waveform_approximant"]]
        modes = arguments["mode_array"] or [(ell, sign * m) for ell, m in traits.multipoles for sign in (1, -1)]
        self.multipoles = sorted({(ell, abs(m)) for ell, m in modes})
        wanted = traits.precesses and arguments.get("PhenomXAntisymmetricWaveform", traits.asymmetric)
        self.asymmetric = bool(wanted) and (2, 2) in self.multipoles
        present = {m for _, m in self.multipoles} | ({1} if self.asymmetric else set())
        self.orders = sorted(present | {2})
        self._is_tuned = traits.asymmetric
        self._integrates = traits.precesses and integrates_angles(arguments)
        # No mode array parts the antisymmetric multipole from (2, 2), and integrated angles fail for (2, 1) alone.
        paired = present >= {1, 2} and (self.asymmetric or traits.asymmetric or integrates_angles(arguments))
        groups: list[tuple[int, ...]] = [(1, 2)] * paired + [(m,) for m in sorted(present) if not (paired and m <= 2)]
        self._groups = {group: [mode for mode in modes if abs(mode[1]) in group] for group in groups}
        self._on_sequence = {key: value for key, value in arguments.items() if not key.endswith("imum_frequency")}
        self._on_sequence["catch_waveform_errors"] = False
        surrogate = Calls(cheaper, grid) if (cheaper := surrogate_arguments(arguments)) else None
        self.surrogate = surrogate if surrogate and surrogate.orders == self.orders else None

    def places(self, frequencies: Array) -> NDArray[np.intp]:
        """The index of the grid's nearest frequency to each."""
        return np.rint(frequencies / self.grid[1]).astype(int)

    def whole(self, source: Sequence[float]) -> ComplexArray | None:
        """Stock bilby's [h₊, h×] on the grid, for values of SOURCE_PARAMETERS. None for a failure that is caught."""
        with _quietly():
            return self._whole(dict(zip(SOURCE_PARAMETERS, source, strict=True)))

    def _whole(self, source: dict[str, float]) -> ComplexArray | None:
        try:
            h = lal_binary_black_hole(self.grid, **source, **self.arguments)
        except RuntimeError as error:  # bilby catches only what LAL calls an error of the domain
            if self.arguments["catch_waveform_errors"]:
                return None
            raise self.failure(source, str(error)) from None
        if h is not None and np.isfinite(strain := np.array([h["plus"], h["cross"]])).all():
            return strain
        if self.arguments["catch_waveform_errors"]:
            return None
        raise self.failure(source, "the waveform is not finite")

    def failure(self, source: dict[str, float], cause: str) -> InputError:
        """The error for a point at which stock bilby has no waveform."""
        where = point_in_words(source)
        advice = "Check the waveform arguments, or narrow the prior"
        if not self.arguments["catch_waveform_errors"]:
            advice += ". With catch-waveform-errors = True, points outside the model's domain get no weight"
        return InputError(f"LAL's {self.arguments['waveform_approximant']} fails at {where}: {cause}. {advice}.")

    def by_order(self, binaries: Array, frequencies: Array) -> ComplexArray:
        """h[binary, order, polarisation, frequency] at 1 Mpc and phase 0, for rows of WITH_VIEW. NaN for a failure."""
        parts = np.zeros((len(binaries), len(self.orders), 2, len(frequencies)), complex)
        # As on the grid, the evolution of the angles starts at the minimum frequency.
        plain = np.union1d(frequencies, self.arguments["minimum_frequency"])
        even = self.grid[(self.grid >= plain[0]) & (self.grid <= plain[-1])]
        padded = np.union1d(plain, even[:: max(len(even) // (PADDING * len(plain)), 1)]) if self.asymmetric else plain
        with _quietly():
            for binary, out in zip(binaries.tolist(), parts, strict=True):
                source = dict(zip(WITH_VIEW, binary, strict=True), luminosity_distance=1.0)
                if self._needs_whole(source):
                    out[:] = self._from_whole(source, frequencies)
                    continue
                with suppress(RuntimeError):
                    for group in self._groups:
                        f = padded if 2 in group else plain
                        shares = self._sequence(source, group, f)[..., f.searchsorted(frequencies)]
                        out[[self.orders.index(m) for m in group]] = shares
                    if np.isfinite(out).all() and out.any():  # some give zeros where the whole waveform fails
                        continue
                out[:] = self._from_whole(source, frequencies)
        return parts

    def _needs_whole(self, source: dict[str, float]) -> bool:
        start = max(self.arguments["reference_frequency"], self.arguments["minimum_frequency"])
        mf = start * (source["mass_1"] + source["mass_2"]) * lal.MTSUN_SI
        if not self._integrates:
            # So short a signal spans hardly more samples than the asymmetry is smoothed over.
            return self.asymmetric and mf > USUAL_END
        if len(self.orders) == 1:  # one call either way, and IMRPhenomXP's merger moves with the grid's spacing
            return True
        return mf > LATE_REFERENCE * min(_inspiral_end(source), USUAL_END if self._is_tuned else math.inf)

    def _sequence(self, source: dict[str, float], group: tuple[int, ...], f: Array) -> ComplexArray:
        modes = self._groups[group] if len(self._groups) > 1 else self.arguments["mode_array"]
        arguments = self._on_sequence | {"frequencies": f, "mode_array": modes}

        def at(phase: float) -> ComplexArray:
            h = binary_black_hole_frequency_sequence(f, **source, phase=phase, **arguments)
            return np.array([h["plus"], h["cross"]])

        if len(group) == 1:
            return at(0.0)[None]
        plain, turned = at(0.0), at(math.pi)  # half a turn later the odd order has changed sign
        return np.array([plain - turned, plain + turned]) / 2

    def by_order_from_whole(self, binary: Array, frequencies: Array) -> ComplexArray:
        """`by_order` of one binary, from stock bilby's calls alone."""
        parts = np.empty((1, len(self.orders), 2, len(frequencies)), complex)
        source = dict(zip(WITH_VIEW, binary.tolist(), strict=True), luminosity_distance=1.0)
        with _quietly():
            parts[0] = self._from_whole(source, frequencies)
        return parts

    def _from_whole(self, source: dict[str, float], frequencies: Array) -> ComplexArray | float:
        """The slow way, at the grid's nearest frequencies. So a point counts as failed only if stock bilby's does."""
        count = self.orders[-1] - self.orders[0] + 1  # so many phases tell the orders apart
        nearest = self.places(frequencies)
        strains = []
        for n in range(count):
            if (h := self._whole(source | {"phase": 2 * math.pi * n / count})) is None:
                return math.nan
            strains.append(h[:, nearest])
        return np.fft.fft(strains, axis=0, norm="forward")[np.mod(self.orders, count)]
