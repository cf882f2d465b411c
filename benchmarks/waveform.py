"""One call of the source function, against LAL's precessing models through bilby."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from bilby.gw.source import lal_binary_black_hole

import pnr_pe

from .common import ROUNDS, header, per_call, row

PEERS = "IMRPhenomPv2", "IMRPhenomXP", "IMRPhenomXO4a"
BAND = {"reference_frequency": 20.0, "minimum_frequency": 20.0, "maximum_frequency": 1024.0}
# Seconds, and total masses whose signals reach 1024 Hz and last for much of the segment.
GRIDS = {4: (28, 38), 32: (9, 12)}


def binaries(masses: tuple[float, float], count: int = 60) -> list[dict[str, float]]:
    rng = np.random.default_rng(0)
    total = rng.uniform(*masses, count)
    q = rng.uniform(0.25, 1, count)
    table = {"mass_1": total / (1 + q), "mass_2": total * q / (1 + q), "luminosity_distance": np.full(count, 400.0)}
    table |= {key: rng.uniform(0.1, 0.9, count) for key in ("a_1", "a_2")}
    table |= {key: np.arccos(rng.uniform(-1, 1, count)) for key in ("tilt_1", "tilt_2", "theta_jn")}
    table |= {key: rng.uniform(0, 2 * np.pi, count) for key in ("phi_12", "phi_jl", "phase")}
    return [{key: float(values[n]) for key, values in table.items()} for n in range(count)]


def seconds_per_call(models: Sequence[Callable[..., object]], masses: tuple[float, float]) -> list[float]:
    rounds = [[per_call(lambda b, m=model: m(**b), binaries(masses), 1) for model in models] for _ in range(ROUNDS)]
    return np.median(rounds, axis=0).tolist()


def waveform() -> None:
    header("Grid", *(f"{peer} (µs)" for peer in PEERS), "Ours (µs)", "Fastest peer over ours", "With integrated angles")
    for duration, masses in GRIDS.items():
        f = np.arange(1024 * duration + 1) / duration
        models = [partial(lal_binary_black_hole, f, **BAND, waveform_approximant=peer) for peer in PEERS]
        models += [partial(pnr_pe.binary_black_hole, f, **BAND, inspiral_angles=way) for way in ("msa", "integrated")]
        *peers, ours, integrated = seconds_per_call(models, masses)
        ratios = (f"{min(peers) / seconds:.1f}×" for seconds in (ours, integrated))
        row(f"{duration} s", *(f"{seconds * 1e6:.0f}" for seconds in (*peers, ours)), *ratios)
