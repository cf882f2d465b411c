"""Compiling all that an analysis needs ahead of it, on several cores. numba would take one kernel at a time."""

import threading
from contextlib import suppress
from pathlib import Path

import numpy as np

from ..numerics.cache_folders import cache_folder
from ..numerics.compilation import collecting_seldom
from ..parallel.processes import Processes
from ..parallel.threads import count_cores, threaded
from ..waveforms.interface import SOURCE_PARAMETERS, Model
from .kernels import GROUPS, Kernels


def _compile_waveform(model: Model) -> None:
    """Of a costly model, only the guide is compiled code."""
    model, f = model.warm_start or model, model.reference_frequency * np.array([1.0, 1.1])
    source = dict.fromkeys(SOURCE_PARAMETERS, np.array([0.5])) | {"mass_1": np.array([6.0]), "mass_2": np.array([5.0])}
    model.basis(model.binaries(source), f)
    model.phase(model.binaries(source), f)
    model.coefficients(source["theta_jn"])
    model.leading_harmonics(source, f)
    model.fill_polarizations(f, [value.item() for value in source.values()], *np.empty((2, len(f)), complex))


def _record(model: Model) -> Path | None:
    """The file that says that the kernels for this model are in the cache. None if there is no cache."""
    folder = cache_folder(Path(__file__))
    return folder and folder / f"{(model.warm_start or model).name}_{''.join(map(str, model.orders))}"


def compile_all(model: Model, cores: int | None) -> None:
    """Helpers compile the likelihood and the sampler into the cache. This process joins them after the waveform."""
    kernels, record = Kernels(model.orders, model.term_weights), _record(model)
    helpers = min(count_cores(cores) - 1, len(GROUPS)) if record else 0
    caller = threading.current_thread()
    with Processes(kernels, helpers) as processes, collecting_seldom():

        def work(group: str | None) -> None:
            if group is None:
                _compile_waveform(model)
            elif threading.current_thread() is caller:
                kernels.compile(group)
            else:
                processes.call("compile", group)

        threaded(work, [None, *GROUPS], 1 + helpers)
    if record:
        record.touch()


def compile_ahead(model: Model, cores: int | None) -> None:
    """`compile_all`, if that saves time. What it leaves undone is compiled when it is first called."""
    if count_cores(cores) > 1 and (record := _record(model)) and not record.exists():
        with suppress(OSError):
            compile_all(model, cores)
