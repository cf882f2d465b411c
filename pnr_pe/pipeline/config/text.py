"""The earlier place of `pnr_pe.reading.text`."""

from ...reading.text import *  # noqa: F403
