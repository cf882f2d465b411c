"""The source function: identities, limits, the whole prior, and input as users give it."""

import itertools

import numpy as np
import pytest
from binaries import BAND, binaries, difference, population, seconds, strain
from hypothesis import given
from hypothesis import strategies as st

import pnr_pe

F = np.arange(0, 512.1, 0.5)
BINARY = population(1, seed=5)[0]
ANGLES = st.sampled_from(["msa", "integrated"])
both_angles = pytest.mark.parametrize("inspiral_angles", ["msa", "integrated"])


@given(binaries, st.floats(0.2, 5), st.floats(0.01, 100), ANGLES)
def test_waveform_scales_with_mass_and_distance(binary, heavier, farther, angles):
    scaled = binary | {key: binary[key] * heavier for key in ("mass_1", "mass_2")}
    scaled["luminosity_distance"] *= farther
    band = {"reference_frequency": 20 / heavier, "minimum_frequency": 19.9 / heavier, "inspiral_angles": angles}
    assert (
        difference(
            strain(F / heavier, scaled, **band) * farther / heavier**2, strain(F, binary, inspiral_angles=angles)
        )
        < 1e-6
    )


@given(binaries, ANGLES, st.booleans())
def test_either_body_may_be_the_heavier(binary, angles, equal):
    binary |= {"mass_2": binary["mass_1"]} if equal else {}
    exchanged = binary | {"phi_12": -binary["phi_12"]}
    for name in "mass", "a", "tilt":
        exchanged |= {f"{name}_1": binary[f"{name}_2"], f"{name}_2": binary[f"{name}_1"]}
    assert difference(strain(F, exchanged, inspiral_angles=angles), strain(F, binary, inspiral_angles=angles)) < 1e-5


@given(binaries, ANGLES)
def test_reflection_through_the_orbital_plane_flips_the_cross_polarisation(binary, angles):
    # It reverses the in-plane spins and the line of sight's component along L. In bilby's angles that is:
    mirrored = binary | {"theta_jn": np.pi - binary["theta_jn"], "phi_jl": binary["phi_jl"] + np.pi}
    assert (
        difference(strain(F, mirrored, inspiral_angles=angles) * [[1], [-1]], strain(F, binary, inspiral_angles=angles))
        < 1e-9
    )


@given(binaries, ANGLES, st.integers(0, 2**32))
def test_value_at_a_frequency_does_not_depend_on_the_grid(binary, angles, seed):
    some = np.random.default_rng(seed).choice(len(F), 5)
    band = {"reference_frequency": 45.0, "inspiral_angles": angles}
    np.testing.assert_allclose(strain(F[some], binary, **band), strain(F, binary, **band)[:, some], rtol=1e-10)


@both_angles
@pytest.mark.parametrize("up", list(itertools.product([True, False], repeat=2)))
def test_waveform_tends_to_the_aligned_one_as_the_in_plane_spins_vanish(inspiral_angles, up):
    for binary in population(40, seed=6, ratio=(0.05, 1)):
        aligned = binary | {"tilt_1": np.pi * (not up[0]), "tilt_2": np.pi * (not up[1])}
        near = aligned | {key: abs(aligned[key] - 1e-7) for key in ("tilt_1", "tilt_2")}
        m_1, m_2 = (binary[key] / (binary["mass_1"] + binary["mass_2"]) for key in ("mass_1", "mass_2"))
        spin = m_1**2 * binary["a_1"] * np.cos(aligned["tilt_1"]) + m_2**2 * binary["a_2"] * np.cos(aligned["tilt_2"])
        v = np.cbrt(np.pi * 20 * seconds(binary))
        if m_1 * m_2 / v * (1 + (1.5 + m_1 * m_2 / 6) * v**2) + spin < 0:
            near["theta_jn"] = np.pi - near["theta_jn"]  # bilby measures it from J, or from L if exactly aligned
        assert difference(strain(F, near, inspiral_angles=inspiral_angles), strain(F, aligned)) < 1e-3


@both_angles
@pytest.mark.parametrize(
    ("limit", "nudge"),
    [
        ({"mass_1": 30, "mass_2": 30}, {"mass_2": 30 - 1e-6}),
        ({"a_1": 0, "a_2": 0}, {"a_1": 1e-8, "a_2": 1e-8}),
        ({"a_1": 0}, {"a_1": 1e-8}),
        ({"a_2": 0}, {"a_2": 1e-8}),
        ({"theta_jn": 0}, {"theta_jn": 1e-8}),
        ({"theta_jn": np.pi}, {"theta_jn": np.pi - 1e-8}),
        ({"a_1": 1, "a_2": 1}, {"a_1": 1 - 1e-8}),
    ],
)
def test_edges_of_the_prior_are_limits_of_its_inside(inspiral_angles, limit, nudge):
    for binary in population(20, seed=7):
        at, near = (strain(F, binary | x, inspiral_angles=inspiral_angles) for x in (limit, limit | nudge))
        assert difference(near, at) < 2e-3


@both_angles
@pytest.mark.parametrize("phi_12", [np.pi, np.pi - 1e-7])
def test_cancelling_in_plane_spins_do_not_precess(inspiral_angles, phi_12):
    kicked = BINARY | {
        "mass_1": 30,
        "mass_2": 30,
        "a_1": 0.8,
        "a_2": 0.8,
        "tilt_1": 1.0,
        "tilt_2": 1.0,
        "phi_12": phi_12,
    }
    aligned = kicked | {"a_1": 0.8 * np.cos(1), "a_2": 0.8 * np.cos(1), "tilt_1": 0, "tilt_2": 0}
    assert difference(strain(F, kicked, inspiral_angles=inspiral_angles), strain(F, aligned)) < 1e-3


def assert_sound(table, **arguments):
    """Finite, and with an amplitude at most 2.5 times the leading-order one of a face-on binary."""
    total = table["mass_1"] + table["mass_2"]
    f = np.geomspace(min(arguments["reference_frequency"], 20), 4096, 24)
    h = pnr_pe.polarizations(f, table, cores=1, **arguments)
    assert np.isfinite(h["plus"]).all() and np.isfinite(h["cross"]).all()
    mf = np.outer(total * 4.925491e-6, f)
    newtonian = (
        np.sqrt(5 / 24 * table["mass_1"] * table["mass_2"])[:, None]
        / total[:, None]
        * np.pi ** (-2 / 3)
        * mf ** (-7 / 6)
    )
    newtonian *= (total[:, None] * 4.925491e-6) ** 2 / (400 * 1.02927e14)
    assert (np.maximum(abs(h["plus"]), abs(h["cross"])) < 2.5 * newtonian).all()


@pytest.mark.slow
@both_angles
def test_whole_prior_gives_no_nan_and_no_wild_amplitude(inspiral_angles):
    rng = np.random.default_rng(8)
    for _ in range(100):
        u = rng.random((11, 1000))
        total = 5 * 100 ** u[0]
        q = 0.05 + 0.95 * u[1]
        table = {"mass_1": total / (1 + q), "mass_2": total * q / (1 + q), "a_1": 0.99 * u[2], "a_2": 0.99 * u[3]}
        table |= dict(zip(("tilt_1", "tilt_2", "theta_jn"), np.arccos(2 * u[4:7] - 1), strict=True))
        table |= dict(zip(("phi_12", "phi_jl", "phase"), 2 * np.pi * u[7:10], strict=True))
        assert_sound(
            table | {"luminosity_distance": 400},
            reference_frequency=rng.uniform(5, 100),
            inspiral_angles=inspiral_angles,
        )


@both_angles
@pytest.mark.parametrize("reference_frequency", [5, 100])
def test_every_corner_of_the_prior_is_sound(inspiral_angles, reference_frequency):
    spins = [0, 0.99, 1]
    tilts = [0, np.pi / 2, np.pi]
    corners = itertools.product(
        [5, 500], [0.05, 1 / 8, 1], spins, spins, tilts, tilts, [0, np.pi], [0, np.pi / 2, np.pi]
    )
    total, q, *rest = np.transpose(list(corners))
    table = dict(zip(("a_1", "a_2", "tilt_1", "tilt_2", "phi_12", "theta_jn"), rest, strict=True))
    table |= {
        "mass_1": total / (1 + q),
        "mass_2": total * q / (1 + q),
        "phi_jl": 0,
        "phase": 0,
        "luminosity_distance": 400,
    }
    assert_sound(table, reference_frequency=reference_frequency, inspiral_angles=inspiral_angles)


@pytest.mark.parametrize("reference_frequency", [5, 2000])
def test_reference_frequency_may_lie_outside_the_band(reference_frequency):
    narrow = strain(F, BINARY, reference_frequency=reference_frequency, maximum_frequency=300)
    wide = strain(F, BINARY, reference_frequency=reference_frequency, minimum_frequency=4)
    band = (F >= 20) & (F <= 300)
    assert abs(narrow[:, band]).min() > 0 and not narrow[:, ~band].any()
    np.testing.assert_allclose(narrow[:, band], wide[:, band], rtol=1e-10)


def test_reference_frequency_zero_means_the_minimum_frequency():
    assert (
        strain(F, BINARY, reference_frequency=0, minimum_frequency=25)
        == strain(F, BINARY, reference_frequency=25, minimum_frequency=25)
    ).all()


def test_source_that_ends_below_the_band_gives_zeros():
    assert not strain(F, BINARY | {"mass_1": 3000, "mass_2": 2000}).any()


def test_integers_single_precision_and_read_only_input_give_the_same_waveform():
    whole = dict(zip(BINARY, (40, 10, 400, 1, 0, 1, 2, 3, 1, 2, 1), strict=True))
    expected = strain(np.arange(300.0), {key: float(value) for key, value in whole.items()})
    f = np.arange(300.0)
    f.flags.writeable = False
    for grid, kind in (
        (np.arange(300), int),
        (list(range(300)), np.int64),
        (f.astype(np.float32), np.float32),
        (f, np.array),
    ):
        assert (
            strain(grid, {key: kind(value) for key, value in whole.items()}, reference_frequency=kind(20)) == expected
        ).all()


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("mass_1", -1),
        ("mass_2", 0),
        ("a_1", 1.01),
        ("a_2", -0.1),
        ("tilt_1", np.nan),
        ("luminosity_distance", 0),
        ("phase", np.inf),
    ],
)
def test_non_physical_value_is_named_or_gives_none(name, value):
    with pytest.raises(ValueError, match=name):
        strain(F, BINARY | {name: value})
    assert pnr_pe.binary_black_hole(F, **BINARY | {name: value}, catch_waveform_errors=True) is None


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"tuned_angels": False}, "Did you mean 'tuned_angles'"),
        ({"mode_array": [[2, 2], [3, 3]]}, "mode_array"),
        ({"inspiral_angles": "integrate"}, "'integrated'"),
        ({"reference_frequency": -1}, "reference_frequency"),
        ({"tuned_angles": "no"}, "tuned_angles"),
    ],
)
def test_bad_waveform_argument_raises_even_where_errors_are_caught(arguments, message):
    with pytest.raises(ValueError, match=message):
        pnr_pe.binary_black_hole(F, **BINARY, **BAND | arguments, catch_waveform_errors=True)


def test_the_quadrupole_may_be_asked_for_by_name():
    assert (strain(F, BINARY, mode_array=[[2, 2], [2, -2]]) == strain(F, BINARY)).all()


def test_roq_nodes_get_the_waveform_at_those_frequencies():
    nodes = {"frequency_nodes_linear": F[[50, 90, 70]], "frequency_nodes_quadratic": F[[60, 200]]}
    h = pnr_pe.binary_black_hole(F, **BINARY, **BAND, **nodes)
    np.testing.assert_allclose(h["linear"]["plus"], strain(F, BINARY)[0, [50, 90, 70]], rtol=1e-10)
    np.testing.assert_allclose(h["quadratic"]["cross"], strain(F, BINARY)[1, [60, 200]], rtol=1e-10)
