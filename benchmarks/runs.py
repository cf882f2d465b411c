"""Whole commands, the gain from a second core, and the agreement of seeds."""

import logging
import tempfile
from collections import defaultdict
from collections.abc import Mapping
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
from scipy.stats import ks_2samp, quantile_test

from pnr_pe.numerics.arrays import Array

from .common import CASES, EVENTS, ROUNDS, Timed, analyse, changed_text, command, header, load, row, stock_call

INTEGRATED = {"waveform-arguments-dict": "{inspiral_angles: integrated}"}
CALIBRATED = {
    "calibration-model": "CubicSpline",
    "spline-calibration-envelope-dict": "{H1: H1_CalEnv.txt, L1: L1_CalEnv.txt}",
}
FEW_ROUNDS = 3
MANY_ROUNDS = 13
MORE_CORES = 8, 64


def with_settings(ini: Path, changes: Mapping[str, str], folder: Path) -> Path:
    """A changed copy of the ini, beside links to the files that it may name."""
    folder.mkdir()
    for neighbour in ini.parent.iterdir():
        (folder / neighbour.name).symlink_to(neighbour.resolve())
    copy = folder / f"changed_{ini.name}"
    copy.write_text(changed_text(ini, changes))
    return copy


def _seeded_command(ini: Path, flags: list[str], seed: int) -> Timed:
    with tempfile.TemporaryDirectory() as folder:
        return command(with_settings(ini, {"sampling-seed": str(seed)}, Path(folder, "seeded")), *flags)


def compare_commands(cases: Mapping[str, tuple[Any, ...]]) -> None:
    """Time `pnr-pe run` for each ini and its flags, with another seed in each round. One case must be GW150914."""
    load(EVENTS["GW150914"])
    command(*cases["GW150914"])  # compiles, if that has not been done
    costs = "Seconds", "Stock call (ms)", "In stock calls", "Over GW150914", "Slowest seed's seconds", "GB"
    header("Case", *costs, "Effective samples", "Reweighting keeps")
    timings = defaultdict(list)
    calls = defaultdict(list)
    for seed in range(1, ROUNDS + 1):
        for name, (ini, *flags) in cases.items():
            timings[name].append(_seeded_command(ini, flags, seed))
            calls[name].append(stock_call(ini, timings[name][-1].result))
    unit = np.median([timed.seconds for timed in timings["GW150914"]])
    for name in cases:
        ranked = sorted(timings[name], key=lambda timed: timed.seconds)
        run = ranked[ROUNDS // 2]
        in_calls = np.median([timed.seconds / call for timed, call in zip(timings[name], calls[name], strict=True)])
        row(
            name, f"{run.seconds:.1f}", f"{np.median(calls[name]) * 1e3:.2f}", f"{in_calls:,.0f}",
            f"{run.seconds / unit:.2f}×", f"{ranked[-1].seconds:.1f}", f"{run.gigabytes:.2f}",
            f"{run.diagnostics['effective_samples']:.0f}", f"{run.diagnostics['exact_check_efficiency']:.1%}",
        )  # fmt: skip


def runs() -> None:
    load(first := EVENTS["GW150914"])
    with tempfile.TemporaryDirectory() as folder:
        cases: dict[str, tuple[Any, ...]] = {name: (ini,) for name, ini in CASES.items()}
        cases["GW150914, integrated angles"] = (with_settings(first, INTEGRATED, Path(folder, "integrated")),)
        cases["GW150914, calibration"] = (with_settings(first, CALIBRATED, Path(folder, "calibrated")),)
        compare_commands(cases)


def first_run() -> None:
    load(ini := EVENTS["GW150914"])
    rounds = []
    for _ in range(FEW_ROUNDS):
        with tempfile.TemporaryDirectory() as empty:
            timed = command(ini, NUMBA_CACHE_DIR=empty)
        rounds.append((timed.seconds, timed.seconds / stock_call(ini, timed.result)))
    seconds, calls = np.median(rounds, axis=0)
    header("Case", "Seconds", "In stock calls")
    row("GW150914, with an empty compile cache", f"{seconds:.1f}", f"{calls:,.0f}")


def _sampling_seconds(ini: Path, cores: int, seed: int) -> float:
    return analyse(ini, cores=cores, sampling_seed=seed).meta_data["pnr_pe"]["diagnostics"]["sampling_seconds"]


def with_interval(gains: Array) -> str:
    """The median, and two of the values between which the true one lies at least nine times in ten."""
    low, high = quantile_test(gains).confidence_interval(0.9)
    return f"{np.median(gains):.2f}× ({low:.2f} to {high:.2f})"


def cores() -> None:
    """The peer is a pair of processes that each sample on one core. They share nothing but the machine."""
    header("Case", "Sampling on one core (s)", "On two (s)", "Gain", "Gain of two processes")
    with ProcessPoolExecutor(1, get_context("spawn"), logging.disable, (logging.WARNING,)) as other:

        def side_by_side(ini: Path, seed: int) -> float:
            theirs = other.submit(_sampling_seconds, ini, 1, seed)
            return (_sampling_seconds(ini, 1, seed) + theirs.result()) / 2

        side_by_side(EVENTS["GW150914"], 1)  # both load the compiled code
        for name, ini in CASES.items():
            rounds = [
                (_sampling_seconds(ini, 2, seed), _sampling_seconds(ini, 1, seed), side_by_side(ini, seed))
                for seed in range(1, MANY_ROUNDS + 1)
            ]
            two, one, pair = np.transpose(rounds)
            gains = map(with_interval, (one / two, 2 * one / pair))
            row(name, f"{np.median(one):.2f}", f"{np.median(two):.2f}", *gains)


def serial_share() -> None:
    """Of whole commands on two cores. One core is idle for twice the time less the processor time."""
    load(ini := EVENTS["GW150914"])
    header("GW150914", "Seconds", "Serial share", *(f"Gain of {count} cores over two" for count in MORE_CORES))
    for model in "PhenomPNR", "PhenomPNRHM":
        rounds = [command(ini, "--model", model, "--cores", "2") for _ in range(FEW_ROUNDS)]
        seconds, share = np.median([(t.seconds, 2 * t.seconds / t.processor_seconds - 1) for t in rounds], axis=0)
        gains = ((1 + share) / 2 / (share + (1 - share) / count) for count in MORE_CORES)
        row(model, f"{seconds:.1f}", f"{share:.0%}", *(f"{gain:.1f}×" for gain in gains))


def seeds() -> None:
    """A gap is the largest distance between the cumulative distributions of one seed and of the other four.

    Chance alone gives about 0.035, and a missed mode would show as its share of the posterior.
    """
    header(
        "Case", "Mean ln B", "Scatter of 5 seeds", "Stated error", "Largest gap between marginals", "Reweighting keeps"
    )
    for name, ini in CASES.items():
        results = [analyse(ini, sampling_seed=seed) for seed in range(1, 6)]
        evidence, errors = np.transpose([(r.log_bayes_factor, r.log_evidence_err) for r in results])
        gap = max(
            ks_2samp(r.posterior[key], np.concatenate([o.posterior[key] for o in results if o is not r])).statistic
            for r in results
            for key in r.search_parameter_keys
        )
        kept = min(r.meta_data["pnr_pe"]["diagnostics"]["exact_check_efficiency"] for r in results)
        row(
            name,
            f"{evidence.mean():.2f}",
            f"{evidence.std(ddof=1):.3f}",
            f"{errors.mean():.3f}",
            f"{gap:.3f}",
            f"{kept:.1%}",
        )
