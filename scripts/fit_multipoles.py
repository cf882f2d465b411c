"""Write PhenomPNRHM's multipoles.json: its ringdown frequencies, and its corrections fitted to three of LAL's models.

    python scripts/fit_multipoles.py

The fit is linear least squares on aligned-spin binaries. The tuned model's follows IMRPhenomXHM and, from the late
inspiral on, also IMRPhenomTHM and SEOBNRv4HM_PA. It is relative to the tuned (2, 2), so run it after fit_tuning.py. The
untuned model's follows IMRPhenomXHM alone. Neither sees NRSur7dq2. The script takes about six minutes, and prints the
misfit on binaries that each fit did not see.
"""

import json
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import lal
import lalsimulation
import numpy as np
from numpy.polynomial import chebyshev
from scipy.interpolate import BSpline
from scipy.signal.windows import tukey
from scipy.stats import qmc

from pnr_pe.numerics.arrays import Array, ComplexArray
from pnr_pe.waveforms.multipole_names import ANTISYMMETRIC, DOMINANT, MULTIPOLES, Multipole
from pnr_pe.waveforms.phenompnr.binary import Binary, make_binary
from pnr_pe.waveforms.phenompnr.panels import TOLERANCE
from pnr_pe.waveforms.phenompnr.waveform import EVERYWHERE, SOLAR_MASS_SECONDS, TUNED_COPRECESSING
from pnr_pe.waveforms.phenompnrhm import higher, series
from pnr_pe.waveforms.phenompnrhm.coefficients import MULTIPOLES_FILE, make_fits, packaged_tuning
from pnr_pe.waveforms.phenompnrhm.rotation import make_rotations

FITTED = 1, 2, 3, 4  # places in MULTIPOLES. IMRPhenomXHM has no (4, 3)
IN_TIME = 1, 2, 4  # those that the models in time have too
# Each model's weight in each fit. The effective-one-body model counts as much as the two Phenom models together.
SHARES = {"tuned": {"IMRPhenomXHM": 1, "IMRPhenomTHM": 1, "SEOBNRv4HM_PA": 2}, "untuned": {"IMRPhenomXHM": 1}}
START, STEP = 0.1, 1.5  # of a series in time: in shares of the ringdown frequency, and in units of M
TRAINING, HELD_OUT = 2048, 256  # binaries
INTERVALS = 20  # of the spline in y
RINGDOWN_DEGREE = 8
TOTAL_MASS, INCLINATION = 100.0, 1.0  # any would do
SECONDS = TOTAL_MASS * SOLAR_MASS_SECONDS
Y = np.linspace(0.04, higher.LAST_Y, 161)  # where each multipole is compared
# In shares of the ringdown frequency: where the two models' (2, 2) are aligned in time and phase, and across which
# range the rest of their difference in phase fades out.
ALIGNMENT = (0.2, 1.0)
FADE = (0.05, 0.2)
SMOOTHING, RIDGE = 1e-4, 1e-7  # penalties on the spline's third differences and its size, over the data's own weight


class Comparison(NamedTuple):
    """One multipole of one binary at Y."""

    variables: tuple[float, float, float]
    wanted: ComplexArray  # the spline s that would give LAL's model
    weights: Array  # Σ weights |s - wanted|² is the squared error over the squared norm of (2, 2)
    power: float  # the multipole's own squared norm, on the same scale


def quasinormal_frequency(ell: int, m: int, spin: float) -> float:
    return lalsimulation.SimBlackHoleRingdownModeEigenvaluesLeaver(abs(spin) / 2, ell, m if spin > 0 else -m, -2)[
        1
    ].real


def ringdown_series(multipole: Multipole) -> list[float]:
    spins = 1 - np.linspace(0.07, 1.41, 60) ** 2
    spins = spins[abs(spins) > 0.03]  # LAL's solver is inexact next to zero spin
    ratios = [quasinormal_frequency(*multipole[:2], spin) / quasinormal_frequency(2, 2, spin) for spin in spins]
    return chebyshev.chebfit([higher.ringdown_variable(spin) for spin in spins], ratios, RINGDOWN_DEGREE).tolist()


def exponents(order: int) -> list[tuple[int, int, int]]:
    """Powers of δ, Ŝ and the spins' difference. Each term changes under exchange of the bodies as the order does."""
    highest = {0: (7, 4), 1: (5, 2), 2: (3, 1)}  # of δ and Ŝ, for each power of the difference
    terms = [(i, j, k) for k, (a, b) in highest.items() for i, j in product(range(a + 1), range(b + 1))]
    return [(i, j, k) for i, j, k in terms if (i + k - order) % 2 == 0]


def population(count: int, seed: int) -> Array:
    """Rows of INTRINSIC, even in δ up to q = 20 and in both aligned spins up to 0.99."""
    delta, chi_1, chi_2 = (
        qmc.Sobol(3, seed=seed).random(count) * [higher.LARGEST_DELTA, 1.98, 1.98] - [0, 0.99, 0.99]
    ).T
    masses = TOTAL_MASS * (1 + delta) / 2, TOTAL_MASS * (1 - delta) / 2
    return np.column_stack([*masses, abs(chi_1), np.pi * (chi_1 < 0), abs(chi_2), np.pi * (chi_2 < 0), 0 * delta])


def xhm(binary: Binary, f_ref: float, multipole: Multipole, f: Array) -> ComplexArray:
    """IMRPhenomXHM's multipole at 1 Mpc and frequencies in Mf, read off its polarisations."""
    options = lal.CreateDict()
    modes = lalsimulation.SimInspiralCreateModeArray()
    hertz = lal.CreateREAL8Vector(len(f))
    for m in multipole.m, -multipole.m:
        lalsimulation.SimInspiralModeArrayActivateMode(modes, multipole.ell, m)
    lalsimulation.SimInspiralWaveformParamsInsertModeArray(options, modes)
    hertz.data = f / SECONDS
    mass = TOTAL_MASS * lal.MSUN_SI
    plus, cross = lalsimulation.SimInspiralChooseFDWaveformSequence(
        0.0, binary.m_1 * mass, binary.m_2 * mass, 0, 0, binary.chi_1z, 0, 0, binary.chi_2z, f_ref / SECONDS,
        1e6 * lal.PC_SI, INCLINATION, options, lalsimulation.IMRPhenomXHM, hertz,
    )  # fmt: skip
    harmonic = lal.SpinWeightedSphericalHarmonic(INCLINATION, 0, -2, *multipole[:2])
    return (plus.data.data + 1j * cross.data.data) / harmonic


def in_time(name: str, binary: Binary, f_start: float) -> Callable[[Multipole, Array], ComplexArray]:
    """As `xhm`, for a model in time: the Fourier transform of a series that starts where (2, 2) has `f_start`."""
    mass = TOTAL_MASS * lal.MSUN_SI
    start = f_start / SECONDS
    modes = lalsimulation.SimInspiralChooseTDModes(
        0.0, STEP * SECONDS, binary.m_1 * mass, binary.m_2 * mass, 0, 0, binary.chi_1z, 0, 0, binary.chi_2z, start,
        start, 1e6 * lal.PC_SI, lal.CreateDict(), 4, getattr(lalsimulation, name),
    )  # fmt: skip

    def transform(multipole: Multipole, f: Array) -> ComplexArray:
        mode = lalsimulation.SphHarmTimeSeriesGetMode(modes, *multipole[:2])
        t = float(mode.epoch) / SECONDS + STEP * np.arange(mode.data.length)
        taper = np.append(tukey(2 * (early := np.sum(t < 0)), 0.6)[:early], np.ones(len(t) - early))
        return np.exp(-2j * np.pi * np.outer(f, t)) @ (taper * mode.data.data.conj()) * STEP * SECONDS

    return transform


def compare(row: Array, uncorrected: higher.MultipoleFits, kind: str) -> dict[str, dict[int, Comparison]]:
    """What the splines of one binary should be, by each model and for each multipole that it has."""
    binary = make_binary(*row)
    (first, *others) = SHARES[kind]
    switches = EVERYWHERE | TUNED_COPRECESSING * (kind == "tuned")
    tuning = packaged_tuning()
    constants = series.make_dominant(row, 20.0, switches, tuning)
    f_ring = constants.f_ring
    reference = higher.KNEE * f_ring / SECONDS
    rotations = make_rotations(row[None], (reference, reference), reference, switches, TOLERANCE, tuning)
    batch = series.BinaryBatch(row[None], rotations, uncorrected, tuning, reference, switches)
    found = {first: compare_with(partial(xhm, binary, higher.KNEE * f_ring), batch, constants, FITTED, Y > 0)}
    for name in others:
        with suppress(RuntimeError):  # at spins near 1, SEOBNRv4HM's (5, 5) rings too fast for STEP
            theirs = in_time(name, binary, START * f_ring)
            found[name] = compare_with(theirs, batch, constants, IN_TIME, ALIGNMENT[0] < Y**2, found[first])
    return found


def gather(binaries: list[dict[str, dict[int, Comparison]]], name: str, place: int) -> list[Comparison]:
    """One model's comparisons of one multipole."""
    return [one[name][place] for one in binaries if place in one.get(name, ())]


def compare_with(
    theirs: Callable[[Multipole, Array], ComplexArray],
    batch: series.BinaryBatch,
    constants: series.Dominant,
    places: tuple[int, ...],
    valid: Array,
    warm_start: dict[int, Comparison] | None = None,
) -> dict[int, Comparison]:
    """What the splines should be to give one model, at the `valid` values of Y.

    The two models' (2, 2) differ a little in phase. LAL's other multipoles are moved by that difference in the
    inspiral, where it adds up over many orbits. Near the merger they are moved only by its best time and phase.
    """
    binary = constants.binary
    g = constants.f_ring * Y**2
    v = np.cbrt(np.pi * g)

    dominant = series.evaluate(batch, DOMINANT, g / SECONDS, False)[0]
    lag = np.unwrap(np.angle(theirs(MULTIPOLES[DOMINANT], g) * np.exp(1j * dominant[series.PHASE])))
    # Weighting by f^(4/3) gives the inspiral and the merger about equal shares, as detectors do for typical masses.
    spectrum = dominant[series.AMPLITUDE] ** 2 * g ** (4 / 3) * np.gradient(g)
    norm = spectrum.sum()
    merger = (ALIGNMENT[0] < Y**2) & (ALIGNMENT[1] > Y**2)
    delay, turn = np.polyfit(g[merger], lag[merger], 1, w=np.sqrt(spectrum[merger]))
    early = (lag - turn - delay * g) * np.cos(np.pi / 2 * np.clip((Y**2 - FADE[0]) / (FADE[1] - FADE[0]), 0, 1)) ** 2

    targets = {}
    ours = {}
    for place in places:
        half = MULTIPOLES[place].order / 2
        c = higher.higher_map(
            batch.fits.ringdown[place], MULTIPOLES[place].order, constants.final_spin, constants.f_ring
        )
        f = np.interp(g, [0, c.g_1, c.g_2, c.g_2 + 1], [0, c.f_1, c.f_2, c.f_2 + 1])
        one = series.evaluate(batch, place, f / SECONDS, False)[0]
        moved = half * (turn + early) + delay * f
        h = theirs(MULTIPOLES[place], f) * np.exp(1j * (one[series.PHASE] - moved))
        inside = valid & (one[series.AMPLITUDE] != 0) & (h != 0)
        targets[place] = np.divide(h, one[series.AMPLITUDE], out=np.zeros_like(h), where=inside)
        weights = inside * one[series.AMPLITUDE] ** 2 * g ** (4 / 3) * np.gradient(f) / norm
        ours[place] = one[series.REAL] + 1j * one[series.IMAG], weights

    # The difference in phase is known up to 2π, which leaves the sign of the odd orders to post-Newtonian theory.
    spin_term = 0.5j * v[0] ** 2 * (binary.m_1 * binary.chi_1z - binary.m_2 * binary.chi_2z)
    expected = {1: ours[1][0][0] + spin_term * higher.stationary_phase_factor(1), 2: ours[2][0][0]}
    sign = np.sign(sum(targets[place][0] * value.conjugate() for place, value in expected.items()).real)
    if warm_start:  # a model that lacks the early inspiral takes the sign from one that has it
        known = {n: ours[n][0] + warm_start[n].wanted * v ** (higher.POWERS[n] + 1) for n in expected}
        sign = np.sign(sum(ours[n][1] @ (targets[n] * known[n].conj()) for n in known).real)
    comparisons = {}
    for place, (leading, weights) in ours.items():
        target = targets[place] * sign ** MULTIPOLES[place].order
        size = v ** (higher.POWERS[place] + 1)
        power = float(weights @ abs(target) ** 2)
        comparisons[place] = Comparison(
            higher.fit_variables(binary), (target - leading) / size, weights * size**2, power
        )
    return comparisons


def design(comparisons: list[Comparison], order: int) -> tuple[Array, Array]:
    """The terms [binary, term] and the B-splines [y, B-spline]."""
    variables = np.array([comparison.variables for comparison in comparisons])
    knots = higher.LAST_Y / INTERVALS * np.arange(-3, INTERVALS + 4)
    return np.prod(variables[:, None] ** np.array(exponents(order)), axis=2), BSpline.design_matrix(
        Y, knots, 3, True
    ).toarray()


def solve(comparisons: list[Comparison], order: int) -> ComplexArray:
    """The coefficients [term, B-spline]. A binary counts by its relative error, unless the multipole is weak."""
    (terms, splines) = design(comparisons, order)
    wanted = np.array([c.wanted for c in comparisons])
    powers = np.array([c.power for c in comparisons])
    weights = np.array([c.weights for c in comparisons]) / (powers + np.median(powers))[:, None]
    pairs = np.einsum("by,bi,bj->yij", weights, terms, terms, optimize=True)
    normal = np.einsum("yij,yk,yl->ikjl", pairs, splines, splines, optimize=True).reshape(
        terms.shape[1] * splines.shape[1], -1
    )
    differences = np.diff(np.eye(splines.shape[1]), 3, axis=0)
    mean = pairs.mean(axis=0)
    normal += SMOOTHING * np.kron(mean, differences.T @ differences) + RIDGE * mean[0, 0] * np.eye(len(normal))
    return np.linalg.solve(normal, (terms.T @ (weights * wanted) @ splines).ravel()).reshape(terms.shape[1], -1)


def misfit(comparisons: list[Comparison], order: int, coefficients: ComplexArray) -> Array:
    """The squared error of each binary over the multipole's own squared norm."""
    terms, splines = design(comparisons, order)
    fitted = terms @ coefficients @ splines.T
    return np.array([c.weights @ abs(s - c.wanted) ** 2 / c.power for c, s in zip(comparisons, fitted, strict=True)])


def fit(kind: str) -> dict[str, Any]:
    """The tables of the tuned or the untuned model, by multipole."""
    tables: dict[str, Any] = {m.label: {"ringdown": ringdown_series(m)} for m in MULTIPOLES[1:ANTISYMMETRIC]}
    blank = {"exponents": [[0, 0, 0]], "splines": [[0.0] * 2 * (INTERVALS + 3)]}
    uncorrected = make_fits({label: table | blank for label, table in tables.items()})
    training, held_out = (
        [compare(row, uncorrected, kind) for row in population(count, seed)]
        for seed, count in enumerate((TRAINING, HELD_OUT))
    )
    print(f"The {kind} model's relative error on held-out binaries: median and 90%, without and with the correction")
    for place in FITTED:
        multipole = MULTIPOLES[place]
        weighed = [
            each._replace(weights=share * each.weights)
            for name, share in SHARES[kind].items()
            for each in gather(training, name, place)
        ]
        coefficients = solve(weighed, multipole.order)
        rounded = [[float(f"{x:.7g}") for x in row] for row in coefficients.view(float)]
        tables[multipole.label] |= {"exponents": exponents(multipole.order), "splines": rounded}
        for name in SHARES[kind]:
            if unseen := gather(held_out, name, place):
                errors = [np.percentile(misfit(unseen, multipole.order, on * coefficients), [50, 90]) for on in (0, 1)]
                print(multipole[:2], name, *np.sqrt(errors).round(3))
    return tables


def main() -> None:
    content = {
        "source": "Written by scripts/fit_multipoles.py. The ringdown frequencies are Leaver's (1985, Proc. R. Soc. A"
        " 402, 285), solved by LALSuite. The splines are fitted to IMRPhenomXHM (García-Quirós et al. 2020,"
        f" arXiv:2001.10914), IMRPhenomTHM and SEOBNRv4HM_PA of LALSimulation {lalsimulation.__version__}",
        "form": "See MultipoleFits in higher.py",
        "fit": {kind: fit(kind) for kind in SHARES},
    }
    MULTIPOLES_FILE.write_text(
        json.dumps(content).replace("], [", "],\n[").replace("}, ", "},\n") + "\n", encoding="utf-8"
    )


if __name__ == "__main__":
    main()
