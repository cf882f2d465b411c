"""Each kernel's time, and its floating-point rate as a share of a large matrix product's on the same core.

The extrinsic sum has a low share, because each draw reads z(t) and the table at its own place. Vectors across binaries
do not help it: binaries share a draw but not its arrival time. In the harmonics they could save only the set-up.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from pnr_pe.likelihood.marginal import Marginal
from pnr_pe.likelihood.marginalisation import evaluation, integral
from pnr_pe.likelihood.relative_binning.products import Data, Response, project
from pnr_pe.parallel.threads import single_threaded_blas
from pnr_pe.sampling.tempering import Sampler
from pnr_pe.waveforms.phenompnr import waveform
from pnr_pe.waveforms.phenompnr.model import PhenomPNR
from pnr_pe.waveforms.phenompnr.panels import TOLERANCE

from .common import EVENTS, header, marginal_of, per_call, row

# Floating-point operations for each unit of work, counted from the source and good to about a fifth.
SERIES = 155
TWIST = 170
PROJECT = 30
DRAW_AND_DETECTOR = 270


class Kernel(NamedTuple):
    name: str
    call: Callable[[], object]
    units: int  # of work in one call
    unit: str
    operations: float = 0  # for one unit, where they have been counted
    precision: type = np.float64


def _on_every_frequency() -> Iterator[Kernel]:
    model = PhenomPNR({"reference_frequency": 20.0})
    f = np.arange(20, 1024, 1 / 32)
    binary = np.array([[7, 4, 0.6, 1, 0.5, 2, 1.0]])
    switches = model.arguments.switches
    series = np.empty((1, waveform.SERIES, f.size))
    (plus, cross) = np.empty((2, f.size), complex)
    source = [*binary[0].tolist(), 1.0, 1.0, 1.0, 1.0]
    response = Response(np.array([[0.5, 0.5, 1.0]]), np.ones((0, f.size), complex))
    band = Data(f, np.ones((2, f.size)), np.ones(f.size))
    for name, call, operations in (
        ("Amplitude, phase, angles", lambda: waveform.evaluate(binary, f, 20.0, switches, TOLERANCE, series), SERIES),
        ("The same and the twist", lambda: model.fill_polarizations(f, source, plus, cross), SERIES + TWIST),
        ("Exact inner products", lambda: project(plus[None], cross[None], response, band), PROJECT),
    ):
        yield Kernel(name, call, f.size, "a frequency", operations)


def _of_the_marginalisation(marginal: Marginal) -> Iterator[Kernel]:
    """At points of the posterior, with the relative binning and the proposal that the sampler ends on."""
    sampler = Sampler(marginal, 1, 1)
    rng = np.random.default_rng(0)
    split = marginal.split
    model = marginal.model
    sampler.sample(500)
    sampled, marginalised = sampler.proposals()
    batch = evaluation.SETTINGS.binaries_per_job
    parameters = split.convert(split.rescale(sampled.sample(batch, rng)[0]))
    rows = slice(None)
    binning = marginal.binning
    binaries = model.binaries(parameters)
    count = sampler.draw_count()
    ratios = marginal.binned.terms(parameters, binaries, rows).ratios
    z, gram = binning.products(ratios, parameters, rows)
    draws = marginal.draws(marginalised, 2**15, rng)[1]
    shared = marginal.binned.integrand(draws, integral.in_blocks(draws, count), marginal.distance.table, 1.0)
    add_up = integral.without_phase(len(model.orders))
    uniforms = rng.random((batch, 2))
    sums = np.empty((batch, integral.COLUMNS))
    each = (batch, "a binary")
    products = 8 * z[:, 0].size * len(binning.nodes)
    summed = DRAW_AND_DETECTOR * count * len(z)
    yield Kernel("Harmonics on the nodes", lambda: marginal.binned.terms(parameters, binaries, rows), *each)
    yield Kernel(
        "z(t) and the Gram matrices", lambda: binning.products(ratios, parameters, rows), *each, products, np.float32
    )
    yield Kernel("Extrinsic sum", lambda: add_up(z, gram, shared, uniforms, sums), *each, summed)
    yield Kernel("Making the shared draws", lambda: marginal.draws(marginalised, 4096, rng), 4096, "a draw")


def _peak(precision: type) -> float:
    a = np.ones((1000, 1000), precision)
    return 2e9 / per_call(lambda _: a @ a, range(3))


def kernels() -> None:
    marginal = marginal_of(EVENTS["GW150914"])
    with single_threaded_blas():
        peaks = {precision: _peak(precision) for precision in (np.float64, np.float32)}
        double, single = (rate / 1e9 for rate in peaks.values())
        print(f"Matrix products reach {double:.0f} (double) and {single:.0f} (single) GFLOP/s.\n")
        header("Kernel", "Time", "Share of that rate")
        for kernel in (*_on_every_frequency(), *_of_the_marginalisation(marginal)):
            seconds = per_call(lambda call: call(), [kernel.call] * 20, repeats=5) / kernel.units
            share = f"{kernel.operations / seconds / peaks[kernel.precision]:.0%}" if kernel.operations else ""
            row(kernel.name, f"{seconds * 1e9:,.1f} ns {kernel.unit}", share)
