"""The pnr-pe command. Each subcommand is a module with `add_arguments` and `main`, which imports what it needs."""

import argparse
import gc
import signal
import sys
from collections.abc import Sequence
from typing import NoReturn

from .. import __version__
from ..errors import InputError
from . import adopt, campaign, check, compile, demo, encoding, init, merge, mismatch, report, run, terminal
from .deferral import deferring
from .status import BAD_INPUT, FAILED

COMMANDS = (init, run, check, adopt, campaign, report, merge, mismatch, demo, compile)


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="pnr-pe", description="Measure black-hole binaries from gravitational-wave strain."
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for module in COMMANDS:
        name = module.__name__.rpartition(".")[2]
        command = commands.add_parser(name, help=module.__doc__, description=module.__doc__, allow_abbrev=False)
        module.add_arguments(command)
        command.set_defaults(main=module.main)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command line, and return its exit status."""
    if argv is None:
        encoding.prepare()
    options = build_parser().parse_args(argv)
    previous = signal.signal(signal.SIGTERM, _interrupt)
    try:
        with terminal.messages(), deferring():
            return options.main(options)
    except InputError as error:
        return _stop(f"error: {error}", BAD_INPUT)
    except UnicodeEncodeError as error:
        return _stop(f"error: {encoding.explain(error)}", BAD_INPUT)
    except OSError as error:
        return _stop(f"error: {error}", FAILED)
    except KeyboardInterrupt as interrupt:
        number = interrupt.args[0] if interrupt.args else signal.SIGINT
        return _stop("stopped. The same command goes on from here.", 128 + number)
    finally:
        signal.signal(signal.SIGTERM, previous)
        if argv is None:
            gc.freeze()  # the process is about to end: spare it a walk through every library's objects


def _interrupt(number: int, _: object) -> NoReturn:
    raise KeyboardInterrupt(number)


def _stop(message: str, status: int) -> int:
    print(f"pnr-pe: {terminal.printable(message)}", file=sys.stderr)
    return status
