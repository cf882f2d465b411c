"""The earlier place of `pnr_pe.reading.tables`."""

from ...reading.tables import *  # noqa: F403
