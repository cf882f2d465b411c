"""Compiling all that an analysis needs ahead of it, on several cores. numba would take one kernel at a time."""

import threading
from contextlib import suppress
from pathlib import Path

import numpy as np

from ...numerics.cache_folders import cache_folder
from ...numerics.compilation import collecting_seldom
from ...parallel.processes import Processes
from ...parallel.threads import count_cores, threaded
from ...waveforms.interface import SOURCE_PARAMETERS, Model
from .kernels import GROUPS, Kernels


def compile_all(model: Model, cores: int | None) -> None:
    """Compile the waveform, the likelihood and the sampler into the cache.

    Parameters
    ----------
    model
        The kernels depend on its terms.
    cores
        One is for this process, which starts with the waveform, and each other for a helper process. None is for all.
    """
    kernels = Kernels(model.orders, model.term_weights)
    stamp = _stamp(model)
    helpers = min(count_cores(cores) - 1, len(GROUPS)) if stamp else 0  # they hand their code over through the cache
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
    if stamp:
        stamp.touch()


def compile_ahead(model: Model, cores: int | None) -> None:
    """`compile_all`, if that saves time. What it leaves undone is compiled when it is first called."""
    if count_cores(cores) == 1:
        return
    if model.is_costly and model.warm_start:  # that is what runs first, and it has the most to compile
        model = model.warm_start
    stamp = _stamp(model)
    if stamp and not stamp.exists():
        with suppress(OSError):
            compile_all(model, cores)


def _compile_waveform(model: Model) -> None:
    f = model.reference_frequency * np.array([1.0, 1.1])
    source = dict.fromkeys(SOURCE_PARAMETERS, np.array([0.5])) | {"mass_1": np.array([6.0]), "mass_2": np.array([5.0])}
    plus, cross = np.empty((2, len(f)), complex)
    compiled = model.compiled_model
    compiled.basis(compiled.binaries(source), f)
    compiled.phase(compiled.binaries(source), f)
    compiled.coefficients(source["theta_jn"])
    compiled.leading_harmonics(source, f)
    compiled.fill_polarizations(f, [value.item() for value in source.values()], plus, cross)


def _stamp(model: Model) -> Path | None:
    """The file that says that the kernels for this model are in the cache. None if there is no cache."""
    folder = cache_folder(Path(__file__))
    if folder is None:
        return None
    orders = "".join(map(str, model.orders))
    return folder / f"{model.compiled_model.name}_{orders}"
