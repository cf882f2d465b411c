"""The error for input that the user can mend, and the remark that asks nothing of the user."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Bad input. The message names the file, key or value, and says what to do."""


class Note(str):
    """A remark that travels among warnings, but is shown quietly and stored apart from them.

    A warning means that the result may be wrong, and says what to do. All else is a note.
    """


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that names the known word nearest to a misspelt one, or nothing."""
    nearest = get_close_matches(word, list(known), n=1)
    return f" Did you mean '{nearest[0]}'?" if nearest else ""
