"""PhenomPNRHM: one waveform against IMRPhenomXPHM through bilby, and whole commands."""

from functools import partial

import numpy as np
from bilby.gw.source import lal_binary_black_hole

import pnr_pe

from .common import EVENTS, header, row
from .runs import compare_commands
from .waveform import BAND, GRIDS, seconds_per_call

MODEL = "PhenomPNRHM"


def higher() -> None:
    header("Grid", "IMRPhenomXPHM (µs)", f"{MODEL} (µs)", "Ratio")
    for duration, masses in GRIDS.items():
        f = np.arange(1024 * duration + 1) / duration
        sources = {"IMRPhenomXPHM": lal_binary_black_hole, MODEL: pnr_pe.binary_black_hole}
        models = [partial(source, f, **BAND, waveform_approximant=name) for name, source in sources.items()]
        peer, ours = seconds_per_call(models, masses)
        row(f"{duration} s", f"{peer * 1e6:.0f}", f"{ours * 1e6:.0f}", f"{peer / ours:.1f}×")
    print()
    compare_commands({name: (EVENTS[name], "--model", MODEL) for name in ("GW150914", "GW190412")})
