"""Each kernel's time, and its floating-point rate as a share of a large matrix product's on the same core."""

from collections.abc import Callable

import numpy as np

from pnr_pe.likelihood import integral
from pnr_pe.likelihood.marginal import CHUNK, Marginal, binaries_of
from pnr_pe.likelihood.products import project
from pnr_pe.numerics.threads import single_threaded_blas
from pnr_pe.parameters.roles import Roles
from pnr_pe.sampling.history import merge
from pnr_pe.sampling.tempering import Sampler
from pnr_pe.waveforms.arguments import parse_arguments
from pnr_pe.waveforms.phenompnr import twist, waveform

from .common import EVENTS, header, per_call, problem_of, row

# Floating-point operations for each unit of work, counted from the source and good to about a fifth.
SERIES, TWIST, PROJECT, DRAW_AND_DETECTOR = 185, 190, 75, 270


def _peak(dtype: type) -> float:
    a = np.ones((1000, 1000), dtype)
    return 2e9 / per_call(lambda _: a @ a, range(3))


def kernels() -> None:
    problem, rng = problem_of(EVENTS["GW150914"]), np.random.default_rng(0)
    roles = Roles(problem.priors, problem.reference_frame, problem.time_reference)
    arguments = parse_arguments(problem.waveform_arguments)
    marginal = Marginal(problem.interferometers, roles, arguments, problem.reference_frame, 1)

    def report(
        name: str, function: Callable[[], object], units: int, unit: str, operations: float, peak: float
    ) -> None:
        seconds = per_call(lambda _: function(), range(20), repeats=5) / units
        row(name, f"{seconds * 1e9:,.1f} ns {unit}", f"{operations / seconds / peak:.0%}" if operations else "")

    with single_threaded_blas():
        double, single = _peak(np.float64), _peak(np.float32)
        print(f"Matrix products reach {double / 1e9:.0f} (double) and {single / 1e9:.0f} (single) GFLOP/s.\n")
        header("Kernel", "Time", "Share of that rate")
        f, binary = np.arange(20, 1024, 1 / 32), np.array([[7, 4, 0.6, 1, 0.5, 2, 1.0]])
        series, (plus, cross) = np.empty((1, waveform.SERIES, f.size)), np.empty((2, f.size), complex)
        opening_angles = waveform.evaluate(binary, f, 20.0, arguments.switches, series)
        ones, data = np.ones(f.size, complex), np.ones((2, f.size))
        report(
            "Amplitude, phase, angles",
            lambda: waveform.evaluate(binary, f, 20.0, arguments.switches, series),
            f.size,
            "a frequency",
            SERIES,
            double,
        )
        report(
            "Twist",
            lambda: twist.fill_polarizations(series[0], opening_angles[0], 1.0, 1.0, 1.0, 1.0, plus, cross),
            f.size,
            "a frequency",
            TWIST,
            double,
        )
        report(
            "Exact inner products",
            lambda: project(plus, cross, 0.5, 0.5, 1.0, f, ones, data, data[0]),
            f.size,
            "a frequency",
            PROJECT,
            double,
        )

        sampler = Sampler(marginal, 1, 1)
        sampler.sample(500)
        sampled, marginalised = sampler.fit(merge(sampler.batches), 1.0)
        parameters, rows = roles.convert(roles.rescale(sampled.sample(CHUNK, rng)[0])), slice(None)
        compression, binaries, count = marginal.compression, binaries_of(parameters), sampler.draw_count()
        ratios = marginal._ratios(parameters, binaries, rows)[0]
        z, gram = compression.products(ratios, parameters, rows)
        draws, clock = marginal.draws(marginalised, 2**15, rng)[1], marginal.clock
        sums, uniforms = np.empty((CHUNK, integral.COLUMNS)), rng.random((CHUNK, 2))
        report(
            "Harmonics on the nodes", lambda: marginal._ratios(parameters, binaries, rows), CHUNK, "a binary", 0, double
        )
        report(
            "z(t) and the Gram matrices",
            lambda: compression.products(ratios, parameters, rows),
            CHUNK,
            "a binary",
            8 * z[:, 0].size * len(compression.nodes),
            single,
        )
        report(
            "Extrinsic sum",
            lambda: integral.integrate(z, gram, draws, clock, marginal.distance.table, count, 1.0, uniforms, sums),
            CHUNK,
            "a binary",
            DRAW_AND_DETECTOR * count * len(z),
            double,
        )
        report("Making the shared draws", lambda: marginal.draws(marginalised, 4096, rng), 4096, "a draw", 0, double)
