"""One of LAL's models behind the interface of all models.

Its terms are the two circular polarisations of each order, as PhenomPNRHM's are, and they count from the same axes.
So a proposal that was fitted to that model, its guide, suits this one too.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import lalsimulation
import numpy as np
from bilby.gw.source import lal_binary_black_hole

from ...errors import InputError
from ...numerics.arrays import Array, ComplexArray
from ...parallel.processes import Processes
from ...parallel.threads import chunks, count_cores, threaded
from ..interface import SOURCE_PARAMETERS, WITH_VIEW, Basis, Model, WaveformFailure
from ..names import HIGHER_MODEL
from ..source import higher_model
from .arguments import integrates_angles, lal_arguments
from .calls import Calls
from .guarded import Guarded, shared_process
from .names import LAL_MODELS

CIRCULAR = np.array([[1, 1j], [1, -1j]]) / 2  # from h₊ and h×
JOB = 16  # binaries at most, so that the processes end their jobs together
MOST_PROCESSES = 16  # each takes a quarter of a gigabyte
TRIED, TRIED_FREQUENCIES = 5, 200  # waveforms on which the sum of the orders is checked
SUM_ERROR = 0.1  # relative. LAL's own interpolation leaves up to a few hundredths
MIRRORED_FROM = 7  # the LALSimulation, in LALSuite 8, from which the antisymmetric multipole has the right parity


class LalModel(Model):
    """`name` is one of LAL_MODELS. `use_grid` must come before any waveform."""

    source_function = staticmethod(lal_binary_black_hole)
    parameters = WITH_VIEW
    frame_size = 1

    def __init__(self, name: str, waveform_arguments: Mapping[str, Any]) -> None:
        self.name, self.arguments = name, lal_arguments(name, waveform_arguments)
        self.reference_frequency = self.arguments["reference_frequency"]
        self.minimum_frequency = self.arguments["minimum_frequency"]
        self.maximum_frequency = self.arguments.get("maximum_frequency", math.inf)
        self._calls = Calls(self.arguments, np.zeros(0))
        self._processes: Processes | None = None
        self._failed: list[int] = []  # threads can append to a list without a lock
        self._crashes: list[str] = []
        self.orders = tuple(order for order in self._calls.orders for _ in "+-")
        self.windings, self.term_weights = (0,) * len(self.orders), (1.0,) * len(self.orders)

    def own_model(self, **arguments: Any) -> Model:
        """PhenomPNRHM with this model's band and multipoles."""
        band = {key: getattr(self, key) for key in ("reference_frequency", "minimum_frequency", "maximum_frequency")}
        # Our asymmetry has another phase than LAL's, so it only misleads. It stays where nothing else has order 1.
        multipoles = self._calls.multipoles
        content = {"mode_array": multipoles, "asymmetry": self._calls.asymmetric and (2, 1) not in multipoles}
        return higher_model("model").PhenomPNRHM(band | content | arguments | {"waveform_approximant": HIGHER_MODEL})

    @cached_property
    def warm_start(self) -> Model:  # type: ignore[override]
        return self.own_model()

    @cached_property
    def surrogate(self) -> Model | None:  # type: ignore[override]
        kind = _TwistedSurrogate if integrates_angles(self.arguments) else _Surrogate
        return kind(self, self._calls.surrogate.arguments) if self._calls.surrogate else None

    @property
    def failures(self) -> int:  # type: ignore[override]
        return sum(self._failed)

    def use_grid(self, frequency_array: Array) -> None:
        if not np.array_equal(frequency_array, self._calls.grid):
            self._calls = Calls(self.arguments, np.array(frequency_array, dtype=float))

    @contextmanager
    def running(self, cores: int | None) -> Iterator[None]:
        if (count := min(count_cores(cores), MOST_PROCESSES)) == 1 or self._processes is not None:
            yield
            return
        try:
            with Processes(self._calls, count) as self._processes:
                yield
        finally:
            self._processes = None

    def _guarded(self) -> Guarded:
        """On one core, and outside `running`, one process serves all models."""
        return Guarded(self._calls, self._processes or shared_process(), self._crashes)

    def by_order(self, binaries: Array, frequencies: Array) -> ComplexArray:
        """`Calls.by_order`, shared between the processes."""
        guarded = self._guarded()
        count = guarded.processes.count
        jobs = chunks(len(binaries), min(JOB, len(binaries) // count) or 1) or [slice(0)]
        return np.concatenate(threaded(lambda rows: guarded.by_order(binaries[rows], frequencies), jobs, count))

    def basis(self, binaries: Array, frequencies: Array) -> Basis:
        parts, frame = (
            self.by_order(binaries, frequencies),
            self.warm_start.basis(binaries, frequencies[:1]).frame.copy(),
        )
        failed = np.isnan(parts[:, 0, 0, 0])
        parts[failed] = 0
        self._failed.append(int(failed.sum()))
        terms = (CIRCULAR @ parts).reshape(len(binaries), len(self.orders), len(frequencies))
        psi, phase = self.offsets(frame, *binaries[:, -2:].T)
        turns = np.outer(psi, np.resize([2, -2], len(self.orders))) + np.outer(phase, self.orders)
        terms *= np.exp(-1j * turns)[..., None]
        frame[failed] = np.nan
        return Basis(terms, frame)

    def coefficients(self, theta_jn: Array) -> Array:
        return self.warm_start.coefficients(theta_jn)

    def offsets(self, frame: Array, theta_jn: Array, phi_jl: Array) -> tuple[Array, Array]:
        return self.warm_start.offsets(np.nan_to_num(frame), theta_jn, phi_jl)

    def phase(self, binaries: Array, frequencies: Array) -> Array:
        return self.warm_start.phase(binaries, frequencies)

    def reference_phase(self, binary: Array, frequencies: Array, weights: Array) -> Array:
        return self.warm_start.reference_phase(binary, frequencies, weights)

    def fill_polarizations(
        self, frequencies: Array, source: Sequence[float], plus: ComplexArray, cross: ComplexArray
    ) -> None:
        """The frequencies must be among the grid's."""
        if (strain := self._guarded().whole(source)) is None:
            self._failed.append(1)
            raise WaveformFailure(self.name)
        plus[:], cross[:] = strain[:, self._calls.places(frequencies)]

    def sources(self, samples: Mapping[str, Array]) -> Array:
        """To the last bit as bilby reads a row of the result: it makes the masses anew from those of the source frame.

        That bit can decide whether LAL's multibanding keeps the highest frequencies.
        """
        masses = [key for key in ("mass_1", "mass_2") if {f"{key}_source", "redshift"} <= samples.keys()]
        remade = {key: samples[f"{key}_source"] * (1 + samples["redshift"]) for key in masses}
        return super().sources({**samples, **remade})

    def notes(self) -> list[str]:
        notes = []
        if self._calls.asymmetric and int(lalsimulation.__version__.partition(".")[0]) < MIRRORED_FROM:
            notes.append(
                f"{self.name} is that of LALSimulation {lalsimulation.__version__}, whose (2, 2) asymmetry breaks "
                "mirror symmetry. LALSuite 8 corrects that, so the posterior may differ there."
            )
        if self._crashes:
            notes.append(
                f"LAL's {self.name} crashed at {len(self._crashes):,} points, where it would have ended a run of stock "
                f"bilby. They count as failures and have no weight. One of them: {min(self._crashes)}."
            )
        return notes

    def check_prior(self, draws: Mapping[str, Array]) -> None:
        if not LAL_MODELS[self.name].precesses:
            for n in "12":
                if np.any((draws[f"a_{n}"] != 0) & ~np.isin(draws[f"tilt_{n}"], (0, math.pi))):
                    raise InputError(
                        f"{self.name} has spins along the orbit only, but the prior tilts spin {n}. Give chi_1 and "
                        "chi_2 in place of the spins' sizes and angles, or choose a precessing model."
                    )
        grid = self._calls.grid
        band = np.flatnonzero((grid >= self.minimum_frequency) & (grid <= self.maximum_frequency))
        places = np.unique(np.geomspace(band[0], band[-1], TRIED_FREQUENCIES).round().astype(int))
        errors, widths = [], np.gradient(grid[places]) ** 0.5
        for binary in self.binaries(draws)[: 20 * TRIED]:
            source = dict(zip(WITH_VIEW, binary.tolist(), strict=True), luminosity_distance=1.0, phase=1.0)
            if (whole := self._guarded().whole([source[key] for key in SOURCE_PARAMETERS])) is not None:
                parts = self.by_order(binary[None], grid[places])[0]
                summed = np.tensordot(np.exp(1j * np.array(self._calls.orders)), parts, 1)
                wrong, size = (np.linalg.norm(1e20 * h * widths) for h in (summed - whole[:, places], whole[:, places]))
                errors.append(wrong / (size + 1e-300))
            if len(errors) == TRIED:
                break
        if not errors:
            raise InputError(
                f"LAL's {self.name} fails at every point of the prior that was tried. Check its waveform arguments, "
                "and that reference-frequency is not below minimum-frequency."
            )
        if not np.median(errors) < SUM_ERROR:
            raise InputError(
                f"With these waveform arguments {self.name} is no sum of terms in exp(i m phase), which the fast "
                "likelihood needs. Leave out those that change LAL's conventions, or use stock bilby."
            )


class _Surrogate(LalModel):
    """The cheaper relative of a model, in that model's processes. Its failures do not count as the model's."""

    def __init__(self, model: LalModel, arguments: Mapping[str, Any]) -> None:
        super().__init__(arguments["waveform_approximant"], arguments)
        self._model = model

    def _guarded(self) -> Guarded:
        return self._model._guarded()._replace(of_surrogate=True)


class _TwistedSurrogate(_Surrogate):
    """Our own model with integrated angles, in which each order is given the phase of LAL's aligned-spin model."""

    @cached_property
    def warm_start(self) -> Model:  # type: ignore[override]
        tuned = LAL_MODELS[self._model.name].asymmetric
        return self._model.own_model(inspiral_angles="integrated", tuned_angles=tuned, tuned_coprecessing=tuned)

    def basis(self, binaries: Array, frequencies: Array) -> Basis:
        (terms, frame), aligned = self.warm_start.basis(binaries, frequencies), _aligned(binaries)
        theirs, ours = (
            super().basis(aligned, frequencies).terms,
            self._model.warm_start.basis(aligned, frequencies).terms,
        )
        products = theirs * ours.conj()
        turns = np.exp(1j * np.angle(products[:, ::2] + products[:, 1::2]))
        return Basis(terms * np.repeat(turns, 2, axis=1), frame)


def _aligned(binaries: Array) -> Array:
    """Rows of WITH_VIEW without their spins in the orbital plane, at an inclination that shows every order."""
    columns = dict(zip(WITH_VIEW, binaries.T, strict=True))
    for n in "12":
        along = columns[f"a_{n}"] * np.cos(columns[f"tilt_{n}"])
        columns[f"a_{n}"], columns[f"tilt_{n}"] = abs(along), math.pi * (along < 0)
    columns |= {"phi_12": 0.0, "theta_jn": 1.0, "phi_jl": 0.0}
    return np.column_stack(np.broadcast_arrays(*columns.values()))
