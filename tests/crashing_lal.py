"""Calls of LAL that crash at chosen points. Helper processes import this module by its name."""

import os
import signal

from pnr_pe.waveforms.lal_models.calls import Calls

SEQUENCE_CRASHES, SEQUENCE_FAILS, BOTH_CRASH = 13.0, 14.0, 15.0  # values of mass_2


class Crashing(Calls):
    def call_on_sequence(self, source, *others):
        if source["mass_2"] in (SEQUENCE_CRASHES, BOTH_CRASH):
            signal.raise_signal(signal.SIGSEGV)
        if source["mass_2"] == SEQUENCE_FAILS:
            raise RuntimeError("Input domain error")
        return super().call_on_sequence(source, *others)

    def call_on_grid(self, source):
        if source["mass_2"] == BOTH_CRASH:
            os.abort()
        return super().call_on_grid(source)
