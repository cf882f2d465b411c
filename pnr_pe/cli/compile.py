"""Compile the kernels now, as for a container image, so that no run has to."""

import argparse
from pathlib import Path

from ..errors import InputError
from ..waveforms.names import entry_named
from ..waveforms.registry import own_models
from . import options, status, terminal


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--model", action="append", metavar="NAME", help=f"may be repeated (default: {' and '.join(own_models())})"
    )
    options.add_cores(parser)


def main(given: argparse.Namespace) -> int:
    with terminal.importing():
        from ..inference.compiling.ahead import compile_all
        from ..numerics.cache_folders import cache_folder, chosen_root
        from ..waveforms.models import compiled_part

    names = [entry_named(name, "--model", "--model {}").name for name in given.model or own_models()]
    root = chosen_root()
    folder = cache_folder(Path(__file__))
    if folder is None or folder.parent != root:
        raise InputError(f"Compiled code cannot be kept in {root}. Set NUMBA_CACHE_DIR to a folder that you own.")
    for name in names:
        compile_all(compiled_part(name), given.cores)
    root.chmod(0o755)  # an image is run by other users than the one who built it
    terminal.show([f"Compiled {', '.join(names)} into {root}"])
    return status.SUCCESS
