"""The modules that users' stored files name, and that are no longer there.

Pickles and bilby's results name a class or a function by its module, and import that when they are opened.
"""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# Each of those modules, and the one that now holds what the files want from it.
MOVED = {
    # Results of format 1
    "pnr_pe.conversion": "pnr_pe.parameters.conversion",
    "pnr_pe.source": "pnr_pe.waveforms.source",
    # Data dumps
    "pnr_pe.likelihood.response_curves": "pnr_pe.likelihood.calibration.response_curves",
    "pnr_pe.pipeline.problem": "pnr_pe.pipeline.data.problem",
    "pnr_pe.prior": "pnr_pe.parameters.prior",
}


class _MovedModules(MetaPathFinder, Loader):
    """Python's hook for modules that have no file. It answers for the names in MOVED alone."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        successor = import_module(MOVED[module.__name__])
        vars(module).update({name: value for name, value in vars(successor).items() if not name.startswith("__")})


sys.meta_path.append(_MovedModules())
