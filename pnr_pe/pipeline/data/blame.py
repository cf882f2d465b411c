"""Turning other libraries' complaints about the user's settings into our error for bad input."""

import errno
from collections.abc import Iterator
from contextlib import contextmanager

from ...errors import InputError

_FULL_DISK = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


@contextmanager
def blamed_on(what: str) -> Iterator[None]:
    """Raise an error within the block as an `InputError` that begins with `what`.

    bilby_pipe, gwpy and LAL meet bad settings with errors of every class. Only a full disk is no fault of the settings.
    """
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        if isinstance(error, OSError) and error.errno in _FULL_DISK:
            raise
        raise InputError(f"{what}: {type(error).__name__}: {error}") from error
