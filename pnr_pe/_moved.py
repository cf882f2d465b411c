"""Earlier dotted paths, which users' programs, results, data dumps and installed entry points may still name."""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# Each earlier module, and those that now hold its names.
MOVED: dict[str, tuple[str, ...]] = {
    "arguments": ("waveforms.interface", "waveforms.arguments"),
    "conversion": ("parameters.conversion", "waveforms.inputs"),
    "cosmology": ("parameters.cosmology",),
    "frequency_domain": ("waveforms.frequency_domain",),
    "generator": ("likelihood.generator",),
    "prior": ("parameters.prior",),
    "ringdown": ("waveforms.ringdown",),
    "source": ("waveforms.source",),
    "threads": ("parallel.threads",),
    "time_domain": ("waveforms.time_domain",),
    "likelihood.fast": ("inference.fast_likelihood",),
    "sampling.plugin": ("plugins.bilby_sampler",),
}
# The modules of pipeline/, by the folder of it that each is now in.
_PIPELINE = {
    "config": "adoption ini keys limits parameters paths prior_files priors settings",
    "data": "generation injections noise plan problem strain",
    "running": "campaign folder recovery single workers",
}
MOVED |= {
    f"pipeline.{name}": (f"pipeline.{folder}.{name}",) for folder, names in _PIPELINE.items() for name in names.split()
}
MOVED["pipeline.adoption"] += ("pipeline.config.model_choice",)


class _Finder(MetaPathFinder, Loader):
    """Makes an earlier module from the names of its successors, once it is asked for."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        package, _, rest = name.partition(".")
        return ModuleSpec(name, self) if package == "pnr_pe" and rest in MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        for home in MOVED[module.__name__.partition(".")[2]]:
            names = vars(import_module(f"pnr_pe.{home}"))
            vars(module).update({name: value for name, value in names.items() if not name.startswith("__")})


sys.meta_path.append(_Finder())
