"""bilby_pipe's own parser of inis, as a library would have it."""

import argparse
import tempfile
from functools import cache, partial
from pathlib import Path
from typing import NoReturn

from bilby_pipe.bilbyargparser import BilbyArgParser
from bilby_pipe.parser import create_parser

from ...errors import InputError


class _Parser(BilbyArgParser):
    """It reads UTF-8 in any locale, and raises where bilby_pipe's would print its usage and exit."""

    def __init__(self, top_level: bool) -> None:
        stock = create_parser(top_level=top_level)
        super().__init__(
            parents=[stock],
            add_help=False,
            allow_abbrev=False,
            config_file_open_func=partial(open, encoding="utf-8"),
        )
        self.exclusive_keys = stock.exclusive_keys

    def error(self, message: str) -> NoReturn:
        raise InputError(message.replace("argument --", "").replace("--", ""))

    def options(self) -> dict[str, argparse.Action]:
        actions = {action.dest.replace("_", "-"): action for action in self._actions}
        return {key: action for key, action in actions.items() if key not in ("ini", "help", "version")}


@cache
def options() -> dict[str, argparse.Action]:
    """bilby_pipe's ini keys, each with its type and default."""
    return _Parser(top_level=True).options()


def parse(text: str) -> argparse.Namespace:
    """The settings in an ini's text, with bilby_pipe's defaults for the rest. A bad value raises an InputError."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "adopted.ini")  # bilby_pipe reads only from a file
        path.write_text(text, encoding="utf-8")
        return _Parser(top_level=False).parse_args([str(path)])
