"""Putting off libraries that bilby, bilby_pipe and gwpy import at once, but that an analysis seldom uses.

Each statement in DEFERRED binds its names to references, which import what they stand for when they are first used.
Every other import is left alone. So a release that words one of these otherwise only starts more slowly.
"""

import builtins
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from importlib import import_module
from importlib.util import resolve_name as absolute_name
from pkgutil import resolve_name
from types import SimpleNamespace
from typing import Any

# (importer, module, names) for `from module import names`. Each name is only ever called, or asked for an attribute.
DEFERRED = {
    ("astropy.modeling", ".", ("fitting", "models")),
    ("astropy.modeling.core", "astropy.nddata.utils", ("add_array", "extract_array")),
    ("bilby.bilby_mcmc.proposals", "scipy.stats", ("gaussian_kde",)),
    ("bilby.core.likelihood", "scipy.stats", ("multivariate_normal",)),
    ("bilby.gw.conversion", "scipy.stats", ("norm",)),
    ("bilby.gw.prior", "scipy.stats", ("norm",)),
    ("bilby_pipe.data_generation", "bilby_pipe.plotting_utils", ("plot_whitened_data", "strain_spectrogram_plot")),
    ("bilby_pipe.job_creation.overview", "jinja2", ("Template",)),
    ("dqsegdb2", ".query", ("query_ifos", "query_names", "query_segments", "query_versions")),
    ("dqsegdb2", ".requests", ("Session",)),
    ("gwpy", ".", ("log", "plot")),
    ("gwpy.segments.flag", "dqsegdb2.query", ("query_segments",)),
    ("gwpy.time._tconvert", "dateparser", ("parse",)),
    ("scipy.signal._peak_finding", "scipy.stats", ("scoreatpercentile",)),
}
# (importer, module) for `import module`, and what makes the object that it binds. SciPy loads a module when asked.
REPLACED: dict[tuple[str, str], Callable[[], object]] = {
    ("bilby.core.prior.base", "scipy.stats"): partial(import_module, "scipy"),
    ("bilby.core.prior.joint", "scipy.stats"): partial(import_module, "scipy"),
    ("bilby.core.result", "scipy.stats"): partial(import_module, "scipy"),
    ("bilby_pipe.data_generation", "matplotlib"): lambda: SimpleNamespace(use=_choose_backend),
}


def _choose_backend(name: str) -> None:
    os.environ["MPLBACKEND"] = name


class Reference:
    """Stands for a function, class or module, by its dotted name."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return resolve_name(self._name)(*arguments, **keywords)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(resolve_name(self._name), name)


@contextmanager
def deferring() -> Iterator[None]:
    """Within the block, the statements in DEFERRED and REPLACED import nothing."""
    plain = builtins.__import__

    def importer(
        name: str, globals: Mapping[str, Any] | None = None, locals: Any = None, fromlist: Sequence[str] | None = (),
        level: int = 0,
    ) -> Any:  # fmt: skip
        where, module, names = (globals or {}).get("__name__", ""), "." * level + name, tuple(fromlist or ())
        if not names and (where, module) in REPLACED:
            return REPLACED[where, module]()
        if globals and (where, module, names) in DEFERRED:
            module = absolute_name(module, globals["__package__"])
            return SimpleNamespace(**{each: Reference(f"{module}.{each}") for each in names})
        return plain(name, globals, locals, names, level)

    builtins.__import__ = importer
    try:
        yield
    finally:
        builtins.__import__ = plain
