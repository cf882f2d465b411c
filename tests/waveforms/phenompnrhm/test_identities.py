"""PhenomPNRHM's symmetries and limits, and how its multipoles are chosen."""

import subprocess
import sys

import numpy as np
import pytest
from binaries import BAND, binaries, difference, population, strain
from hypothesis import given
from hypothesis import strategies as st

import pnr_pe
from pnr_pe.waveforms.arguments import parse_arguments

HM = {"waveform_approximant": "PhenomPNRHM"}
MODES = [(2, 2), (2, 1), (3, 3), (3, 2), (4, 4), (4, 3)]
F = np.arange(0, 1024.1, 1.0)
ANGLES = st.sampled_from(["msa", "integrated"])


def exchanged(binary):
    """The same binary with its bodies' labels exchanged. The orbital phase is that of the first body."""
    swaps = {f"{key}_{a}": binary[f"{key}_{b}"] for key in ("mass", "a", "tilt") for a, b in ("12", "21")}
    return binary | swaps | {"phi_12": -binary["phi_12"], "phase": binary["phase"] + np.pi}


@given(binaries, ANGLES)
def test_without_their_tuning_the_angles_are_phenompnrs(binary, angles):
    options = BAND | {"inspiral_angles": angles, "tuned_angles": False}
    ours, theirs = (pnr_pe.precession_angles(F[20:200], binary, **options, **model).beta for model in (HM, {}))
    np.testing.assert_allclose(ours, theirs, atol=2e-3)


@given(binaries, st.sets(st.sampled_from(MODES), min_size=1, max_size=5))
def test_any_subset_of_multipoles_and_the_rest_add_up_to_the_whole(binary, subset):
    some, rest = (strain(F, binary, **HM, mode_array=list(modes)) for modes in (subset, set(MODES) - subset))
    assert some.any() and rest.any()
    assert difference(some + rest, strain(F, binary, **HM)) < 1e-12


@given(binaries, ANGLES)
def test_the_mirror_image_has_the_opposite_cross_polarisation(binary, angles):
    mirrored = binary | {"theta_jn": np.pi - binary["theta_jn"], "phi_jl": binary["phi_jl"] + np.pi}
    h, image = (strain(F, x, **HM, inspiral_angles=angles) for x in (binary, mirrored))
    assert difference(image * [[1], [-1]], h) < 1e-10


@given(binaries, ANGLES)
def test_the_labels_of_the_bodies_do_not_matter_even_at_equal_masses(binary, angles):
    for one in binary, binary | {"mass_2": binary["mass_1"]}:
        h, other = (strain(F, x, **HM, inspiral_angles=angles) for x in (one, exchanged(one)))
        assert difference(other, h) < 1e-6


@pytest.mark.parametrize("inspiral_angles", ["msa", "integrated"])
@pytest.mark.parametrize(
    ("limit", "nudge"),
    [
        ({"mass_1": 30, "mass_2": 30}, {"mass_2": 30 - 1e-6}),
        ({"mass_1": 30, "mass_2": 30}, {"mass_2": 30 + 1e-6}),
        ({"a_1": 0, "a_2": 0}, {"a_1": 1e-8, "a_2": 1e-8}),
        ({"a_1": 0}, {"a_1": 1e-8}),
        ({"a_2": 0}, {"a_2": 1e-8}),
        ({"tilt_1": 0, "tilt_2": np.pi}, {"tilt_1": 1e-8, "tilt_2": np.pi - 1e-8}),
        ({"theta_jn": 0}, {"theta_jn": 1e-8}),
        ({"theta_jn": np.pi}, {"theta_jn": np.pi - 1e-8}),
        ({"a_1": 1, "a_2": 1}, {"a_1": 1 - 1e-8}),
        ({"phi_jl": 0, "phase": 0}, {"phi_jl": 2 * np.pi - 1e-8, "phase": 2 * np.pi - 1e-8}),
    ],
)
def test_edges_of_the_prior_are_limits_of_its_inside(inspiral_angles, limit, nudge):
    for binary in population(20, seed=7):
        at, near = (strain(F, binary | x, **HM, inspiral_angles=inspiral_angles) for x in (limit, limit | nudge))
        assert difference(near, at) < 2e-3


@pytest.mark.parametrize("inspiral_angles", ["msa", "integrated"])
def test_the_seam_in_phi_12_is_no_wider_than_phenompnrs(inspiral_angles):
    """The closed-form angles have a small jump there."""
    for binary in population(20, seed=7):
        ours, theirs = (
            difference(
                *(strain(F, binary | {"phi_12": x}, **model, inspiral_angles=inspiral_angles) for x in (-1e-8, 0))
            )
            for model in (HM, {})
        )
        assert ours < 1.5 * theirs + 1e-6


@given(binaries, ANGLES, st.lists(st.integers(20, 400), min_size=1, max_size=6), st.sampled_from([5.0, 20.0, 900.0]))
def test_a_value_depends_on_its_own_frequency_alone(binary, angles, places, reference):
    options = HM | {"inspiral_angles": angles, "reference_frequency": reference}
    whole = strain(F, binary, **options)
    np.testing.assert_allclose(strain(F[places], binary, **options), whole[:, places], rtol=1e-9, atol=1e-36)


def test_no_frequency_in_the_band_gives_zeros():
    binary = population(1)[0]
    assert not strain(F[:10], binary, **HM).any()
    assert not strain(F, binary | {"mass_1": 1e5}, **HM).any()
    assert strain([], binary, **HM).shape == (2, 0)


@pytest.mark.slow
@pytest.mark.parametrize(("inspiral_angles", "count"), [("msa", 20_000), ("integrated", 5_000)])
def test_the_whole_prior_is_finite_and_of_ordinary_size(inspiral_angles, count):
    draws = population(count, seed=3, mass=(10, 400), ratio=(0.02, 1), spin=1)
    table = {key: np.array([one[key] for one in draws]) for key in draws[0]}
    f = np.geomspace(20, 2048, 40)
    h = pnr_pe.polarizations(f, table, **BAND, **HM, inspiral_angles=inspiral_angles, cores=1)
    face_on = pnr_pe.coprecessing(f, table, **BAND).amplitude * np.sqrt(5 / (16 * np.pi))
    for polarization in h.values():
        assert np.all(abs(polarization).max(axis=1) < 3 * face_on.max(axis=1))


@pytest.mark.parametrize("mode_array", [[(5, 5)], [(2, 2), (2, 0)], [], "22", [(2.5, 2)], 3])
def test_a_multipole_that_the_model_lacks_is_refused(mode_array):
    with pytest.raises(pnr_pe.InputError, match=r"mode_array.*\(4, 3\)"):
        strain(F, population(1)[0], **HM, mode_array=mode_array)


def test_each_choice_changes_the_parsed_arguments_and_their_spelling_does_not():
    choices = [{}, HM, HM | {"asymmetry": False}, *(HM | {"mode_array": [mode]} for mode in MODES)]
    assert len({parse_arguments(choice) for choice in choices}) == len(choices)
    assert parse_arguments(HM | {"mode_array": [["2", "-1"], *MODES], "asymmetry": "True"}) == parse_arguments(HM)
    with pytest.raises(pnr_pe.InputError, match="The nearest is PhenomPNRHM"):
        parse_arguments({"waveform_approximant": "IMRPhenomXPHM"})


@pytest.mark.slow
def test_phenompnr_imports_nothing_of_the_other_model(tmp_path):
    binary = {key: float(value) for key, value in population(1)[0].items()}
    program = (
        "import sys, pnr_pe, pnr_pe.inference.analysis, pnr_pe.waveforms.time_domain;"
        f"pnr_pe.waveform_generator(1, 256).frequency_domain_strain({binary});"
        "sys.exit(any('phenompnrhm' in name for name in sys.modules))"
    )
    assert subprocess.run([sys.executable, "-c", program], cwd=tmp_path).returncode == 0
