"""LAL's conventions, through PyCBC and through gwsignal, each against the models of LAL that it serves."""

import re
from pathlib import Path

import lal
import numpy as np
import pytest
from binaries import binaries, difference, population, strain
from hypothesis import given, settings
from hypothesis import strategies as st
from packages import BINARY, FREQUENCIES, MODELS, SPINS, GWSignal, PyCBC, cartesian, turned

from pnr_pe import InputError
from pnr_pe.validation.peers import design_psd

pytestmark = pytest.mark.filterwarnings("ignore:This code is currently UNREVIEWED")
each_model = pytest.mark.parametrize("model", MODELS)

# At the reference frequency the phase of IMRPhenomX's (2, 2) is π/4, and that of IMRPhenomD's is 0 with the other sign.
ORBITAL_OFFSET = (np.pi - np.pi / 4) / 2
PEERS = {"PhenomPNR": "IMRPhenomXP", "PhenomPNRHM": "IMRPhenomXPHM"}
NO_SPIN = dict.fromkeys(SPINS, 0.0)
ALIGNED = NO_SPIN | {"spin1z": 0.6, "spin2z": -0.4}


@pytest.fixture(scope="module", params=[PyCBC, GWSignal])
def package(request):
    return request.param()


def with_orbit_turned(parameters, angle):
    """The spins and the observer keep their places relative to each other. Order m gains the phase m × angle."""
    return turned(parameters, -angle) | {"coa_phase": parameters["coa_phase"] + angle}


@pytest.fixture(scope="module")
def mismatch(package):
    """Between our model and its peer, each with its own parameters, over both polarisations.

    The origin of time alone is optimised. Both models fix their phase at the reference frequency, 20 Hz, so a delay τ
    also turns the orbit by π 20 τ. IMRPhenomX measures the orbit's phase from the heavier body, and we from the first.
    """
    f = FREQUENCIES
    orders = np.arange(1, 5)
    delays = np.arange(-0.02, 0.02, 1e-4)
    weights = np.sqrt(((f >= 20) & (f < 512)) / design_psd(f))
    shifts = np.exp(-2j * np.pi * np.outer(delays, f))
    turns = np.exp(20j * np.pi * np.outer(delays, orders))

    def of(model, ours, theirs):
        offset = np.pi * (theirs["mass1"] < theirs["mass2"]) - ORBITAL_OFFSET
        quarters = [package.fd(model, with_orbit_turned(ours, offset + n * np.pi / 2)) for n in range(4)]
        parts = np.fft.fft(quarters, axis=0)[orders % 4] * weights
        b = package.fd(PEERS[model], theirs) * weights
        best = np.argmax(np.sum(turns * (shifts @ np.sum(parts * b.conj(), axis=1).T), axis=1).real)
        a = np.tensordot(turns[best], parts, 1) * shifts[best]
        return 1 - np.vdot(a, b).real / np.linalg.norm(a) / np.linalg.norm(b)

    return of


@pytest.mark.slow
@each_model
def test_lals_precessing_models_agree_and_a_wrong_azimuth_does_not(mismatch, model):
    """Half of the binaries have the lighter body first. `pytest -s` prints the figures of docs/plugins.md."""
    found = {"right": [], "turned by π/2": [], "turned by π": [], "mirrored": []}
    ranges = {"mass": (40, 80), "spin": 0.8}
    for binary in population(15, 1, ratio=(0.25, 1), **ranges) + population(15, 2, ratio=(1, 4), **ranges):
        right = cartesian(binary)
        mirrored = right | {key: -right[key] for key in ("spin1y", "spin2y")}
        for name, one in zip(found, [right, turned(right, np.pi / 2), turned(right, np.pi), mirrored], strict=True):
            found[name].append(mismatch(model, one, right))
    print(model, {name: np.round([np.median(values), max(values)], 4).tolist() for name, values in found.items()})
    assert np.median(found["right"]) < 0.007 and max(found.pop("right")) < 0.05
    assert all(np.median(wrong) > 0.015 and max(wrong) > 0.3 for wrong in found.values())


@pytest.mark.parametrize("masses", [{"mass1": 48, "mass2": 12}, {"mass1": 12, "mass2": 48}])
def test_the_odd_multipoles_have_the_sign_of_imrphenomxphms(mismatch, masses):
    binary = BINARY | NO_SPIN | masses
    assert mismatch("PhenomPNRHM", binary, binary) < 0.01
    assert mismatch("PhenomPNRHM", with_orbit_turned(binary, np.pi), binary) > 0.1


@each_model
@settings(max_examples=20)
@given(binary=binaries, swap=st.booleans(), f_ref=st.sampled_from([0.0, 11.0, 50.0]))
def test_a_sample_that_bilby_converts_gives_the_waveform_of_the_analysis(package, model, binary, swap, f_ref):
    if swap:
        binary = binary | {"mass_1": binary["mass_2"], "mass_2": binary["mass_1"]}
    expected = strain(FREQUENCIES, binary, waveform_approximant=model, reference_frequency=f_ref)
    assert difference(package.fd(model, cartesian(binary, f_ref or 20.0) | {"f_ref": f_ref}), expected) < 1e-6


@pytest.mark.parametrize(
    "changes",
    [NO_SPIN, ALIGNED, ALIGNED | {"mass1": 10}, ALIGNED | {"long_asc_nodes": 0.4}, ALIGNED | {"f_ref": 35}]
    + [ALIGNED | {"inclination": inclination} for inclination in (0, np.pi, -1, 4)],
)
def test_aligned_spins_give_imrphenomd_with_nothing_optimised(package, changes):
    ours, theirs = (package.fd(name, BINARY | changes)[:, :-1] for name in ("PhenomPNR", "IMRPhenomD"))
    assert difference(ours, theirs) < 2e-4


@each_model
@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"mass1": 10},
        {"spin1x": 0, "spin1y": 0},
        {"spin2x": 0, "spin2y": 0, "spin2z": 0},
        NO_SPIN | {"mass1": 30, "mass2": 30, "spin1x": 0.3, "spin1y": 0.6, "spin2x": -0.3, "spin2y": -0.6},
        NO_SPIN | {"mass1": 40, "mass2": 20, "spin1y": 0.2, "spin2y": -0.8},
        {"mass1": 90, "mass2": 5, "spin1x": 0.1, "spin1y": 0.1, "spin1z": -0.95},
    ],
    ids=["two spins", "lighter first", "second spin", "first spin", "superkick", "J along L", "J against L"],
)
def test_inclination_and_phase_move_only_the_observer(package, model, changes):
    """So all views, the face-on ones too, are sums of the same multipoles on LAL's spherical harmonics."""
    views = [(0, 0), (0, 1), (np.pi, 2), (-1, 0.5), *np.random.default_rng(0).uniform(0, [np.pi, 2 * np.pi], (26, 2))]
    modes = [(ell, m) for ell in range(2, 3 if model == "PhenomPNR" else 5) for m in range(-ell, ell + 1)]
    y = np.conj([[lal.SpinWeightedSphericalHarmonic(i, np.pi / 2 - p, -2, *mode) for mode in modes] for i, p in views])
    h = np.array([[1, 1j] @ package.fd(model, BINARY | changes | {"inclination": i, "coa_phase": p}) for i, p in views])
    assert difference(y @ np.linalg.lstsq(y, h)[0], h) < 1e-5


@pytest.mark.parametrize("model", [*MODELS, "SpinTaylorT4"])
def test_exchanging_the_bodies_turns_the_frame_by_half_a_circle_as_in_lals_post_newtonian_model(package, model):
    swapped = {key.translate(str.maketrans("12", "21")): value for key, value in BINARY.items()}
    swapped = turned(swapped, np.pi) | {"coa_phase": BINARY["coa_phase"] + np.pi}
    assert difference(*(package.td(model, one | {"f_ref": 20})[1] for one in (swapped, BINARY))) < 1e-6


@each_model
def test_the_time_series_is_the_frequency_series_with_its_peak_at_zero(package, model):
    binary = BINARY | {"long_asc_nodes": 0.4}
    times, h = package.td(model, binary)
    assert np.diff(times) == pytest.approx(1 / 4096, rel=1e-6)
    assert abs(h[:, [0, -1]]).max() < 1e-4 * abs(h).max()
    band = slice(80, 1600, 32)
    f = FREQUENCIES[band]
    expected = package.fd(model, binary)[:, band]
    ours = h @ np.exp(-2j * np.pi * np.outer(times, f)) / 4096
    delay = np.angle(np.vdot((ours / expected)[0, :-1], (ours / expected)[0, 1:])) / (2 * np.pi * (f[1] - f[0]))
    assert abs(delay) < 40 * 60 * lal.MTSUN_SI
    assert difference(ours * np.exp(-2j * np.pi * f * delay), expected) < 1e-4

    times, h = package.td(model, binary | ALIGNED | {"inclination": 0, "mode_array": [(2, 2)]})
    assert abs(times[np.argmax(np.hypot(*h))]) < 2 * 60 * lal.MTSUN_SI


def test_mode_array_chooses_the_multipoles(package):
    binary = BINARY | ALIGNED
    modes = [(2, 2), (2, 1), (3, 3), (3, 2), (4, 4), (4, 3)]
    parts = [package.fd("PhenomPNRHM", binary | {"mode_array": [mode]}) for mode in modes]
    assert difference(sum(parts), package.fd("PhenomPNRHM", binary)) < 1e-9
    both_signs = {"mode_array": [(2, 2), (2, -2)]}
    assert difference(parts[0], package.fd("PhenomPNRHM", binary | both_signs)) < 1e-9
    assert difference(package.fd("PhenomPNR", binary), package.fd("PhenomPNR", binary | both_signs)) < 1e-9
    for model, mode in ("PhenomPNR", (3, 3)), ("PhenomPNRHM", (5, 5)):
        with pytest.raises(InputError, match="mode_array"):
            package.fd(model, binary | {"mode_array": [(2, 2), mode]})


@pytest.mark.parametrize("domain", ["fd", "td"])
@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"lambda2": 400}, "lambda2 is 400.*black holes"),
        ({"eccentricity": 0.1}, "eccentricity is 0.1.*quasi-circular"),
        ({"dchi3": -0.1}, "dchi3 is -0.1.*general relativity"),
        ({"spin1x": 0.99}, "spin1x, spin1y and spin1z make a spin of 1.05"),
        ({"mass2": -1}, "mass2 is -1"),
        ({"distance": 0}, "distance is 0"),
        ({"inclination": np.nan}, "inclination is nan"),
        ({"f_lower": 0}, "(f_lower|f22_start) is 0"),
        ({"f_ref": -1}, "(f_ref|f22_ref) is -1"),
    ],
)
def test_what_the_models_lack_and_what_no_binary_has_is_refused(package, domain, changes, cause):
    with pytest.raises(InputError, match=cause):
        getattr(package, domain)("PhenomPNRHM", BINARY | changes)


def test_zero_tides_and_a_spin_of_one_in_single_precision_pass(package):
    binary = BINARY | {"spin1x": 0.6, "spin1y": 0.0, "spin1z": 0.8}
    rounded = {key: float(np.float32(value)) for key, value in binary.items()} | {"lambda1": 0, "eccentricity": 0}
    assert np.hypot(rounded["spin1x"], rounded["spin1z"]) > 1
    assert difference(package.fd("PhenomPNR", rounded), package.fd("PhenomPNR", binary)) < 1e-4


def test_the_example_in_the_docs_runs(package):
    page = (Path(__file__).parents[2] / "docs" / "plugins.md").read_text(encoding="utf-8")
    (code,) = (
        code for code in re.findall(r"```python\n(.*?)```", page, re.S) if type(package).__name__.lower() in code
    )
    names = {}
    exec(code, names)
    assert 1e-22 < np.abs(names["plus"].data).max() < 1e-20
