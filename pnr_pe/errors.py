"""The error for input that the user can mend."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Bad input. The message names the file, key or value, and says what to do."""


class Note(str):
    """A note in a data dump from before diagnostics had codes. Such a pickle names this class."""


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence to end an error with, such as " Did you mean 'phase'?", or "" if no known word is near `word`."""
    nearest = get_close_matches(word, list(known), n=1)
    return f" Did you mean '{nearest[0]}'?" if nearest else ""
