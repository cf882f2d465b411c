"""What programs and command lines can rely on, read from whichever pnr_pe is importable."""

import argparse
import importlib
import inspect
import platform
from importlib.metadata import version

import llvmlite.binding

PUBLIC_MODULES = "pnr_pe", "pnr_pe.pipeline", "pnr_pe.report", "pnr_pe.validation"  # those of every release


def parameters(function):
    """The name, kind and default of each parameter. The default is None where the parameter is required."""
    return [
        [name, given.kind.name, None if given.default is given.empty else _shown(given.default)]
        for name, given in inspect.signature(function).parameters.items()
    ]


def _shown(default):
    return default.__name__ if inspect.isfunction(default) else repr(default)


def signatures(modules=PUBLIC_MODULES):
    """The parameters of each public function, class and method, by dotted path."""
    found = {}
    for module in map(importlib.import_module, modules):
        for name in module.__all__:
            value = getattr(module, name)
            path = f"{module.__name__}.{name}"
            is_error = inspect.isclass(value) and issubclass(value, Exception)
            found[path] = [] if is_error else parameters(value)
            for method, member in vars(value).items() if inspect.isclass(value) else ():
                if inspect.isfunction(member) and not method.startswith("_"):
                    found[f"{path}.{method}"] = parameters(member)
    return found


def commands():
    """The parser of each command of `pnr-pe`."""
    actions = importlib.import_module("pnr_pe.cli").build_parser()._actions
    return next(action for action in actions if isinstance(action, argparse._SubParsersAction)).choices


def flags():
    """For each command, how many values each flag or positional argument takes, and whether it is required."""
    return {
        command: {
            flag: [action.nargs, action.required]
            for action in parser._actions
            for flag in action.option_strings or [action.dest]
        }
        for command, parser in commands().items()
    }


def arithmetic():
    """What decides the last bits of a waveform, besides our own code."""
    libraries = [f"{name} {version(name)}" for name in ("astropy", "bilby", "lalsuite", "numba", "numpy", "scipy")]
    features = sorted(name for name, present in llvmlite.binding.get_host_cpu_features().items() if present)
    return [llvmlite.binding.get_host_cpu_name(), " ".join(features), " ".join(platform.libc_ver()), *libraries]
