"""LAL's models behind the interface, against stock bilby's source function."""

import lal
import lalsimulation
import numpy as np
import pandas as pd
import pytest
from bilby.gw.conversion import convert_to_lal_binary_black_hole_parameters
from bilby.gw.source import lal_binary_black_hole
from hypothesis import given, settings
from hypothesis import strategies as st

import pnr_pe
from pnr_pe.likelihood.reweighting import complete
from pnr_pe.waveforms.interface import SOURCE_PARAMETERS, WITH_VIEW, WaveformFailure
from pnr_pe.waveforms.models import decisive_arguments, make_model
from pnr_pe.waveforms.registry import LAL_MODELS

GRID = np.arange(2049) / 4
NODES = np.unique(np.geomspace(80, 2000, 200).astype(int))
BAND = {"reference_frequency": 20.0, "minimum_frequency": 20.0}
SOURCE = {
    "mass_1": 41.0,
    "mass_2": 12.0,
    "a_1": 0.7,
    "tilt_1": 1.4,
    "a_2": 0.4,
    "tilt_2": 0.6,
    "phi_12": 2.0,
    "luminosity_distance": 700.0,
    "theta_jn": 1.1,
    "phi_jl": 4.0,
    "phase": 0.9,
}
ALIGNED = SOURCE | {"tilt_1": np.pi, "tilt_2": 0.0}
TOO_HEAVY = SOURCE | {"mass_1": 4000.0, "mass_2": 3000.0}  # it ends below 20 Hz


def model_of(name, **arguments):
    model = make_model(BAND | {"waveform_approximant": name} | arguments)
    model.use_grid(GRID)
    return model


def rows(model, *sources):
    return np.array([[source[key] for key in model.parameters] for source in sources])


def error_of_the_sum(name, source, **arguments):
    """The relative error of the interface's formula."""
    model = model_of(name, **arguments)
    angles = [np.array([source[key]]) for key in ("theta_jn", "phi_jl")]
    terms, frame = model.basis(rows(model, source), GRID[NODES])
    psi, phase = model.offsets(frame, *angles)
    turned = terms[0] * np.exp(1j * np.array(model.orders) * (source["phase"] + phase))[:, None]
    right, left = model.coefficients(angles[0])[0] @ turned * np.exp(2j * psi * [[1], [-1]])
    ours = np.array([right + left, -1j * (right - left)]) / source["luminosity_distance"]
    h = lal_binary_black_hole(GRID, **source, **BAND, waveform_approximant=name, **arguments)
    stock = np.array([h["plus"], h["cross"]])[:, NODES]
    weights = 1e22 * GRID[NODES]
    return np.linalg.norm((ours - stock) * weights) / np.linalg.norm(stock * weights)


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        *((name, {}) for name in LAL_MODELS),
        ("IMRPhenomXPHM", {"PhenomXPrecVersion": 320, "PhenomXPFinalSpinMod": 2}),
        ("IMRPhenomXPHM", {"mode_array": [(2, 2), (2, -2), (3, 3), (3, -3)]}),
        ("IMRPhenomXPHM", {"mode_array": [(3, 3), (3, -3)]}),
        ("IMRPhenomXHM", {"mode_array": [(2, -2), (4, 4)]}),
        ("IMRPhenomXO4a", {"mode_array": [(2, 2), (2, -2)]}),
        ("IMRPhenomXO4a", {"PhenomXAntisymmetricWaveform": 0}),
    ],
)
def test_the_terms_add_up_to_stock_bilbys_waveform(name, arguments):
    assert error_of_the_sum(name, SOURCE if LAL_MODELS[name].precesses else ALIGNED, **arguments) < 0.01


@settings(max_examples=15)
@given(st.floats(0.01, 3.13), st.floats(0, 6.28), st.floats(0, 6.28), st.floats(12, 70))
def test_they_do_so_at_any_orientation_and_for_either_order_of_the_masses(theta_jn, phi_jl, phase, mass_2):
    source = SOURCE | {"theta_jn": theta_jn, "phi_jl": phi_jl, "phase": phase, "mass_2": mass_2}
    assert error_of_the_sum("IMRPhenomXPHM", source) < 0.01


@pytest.mark.slow
def test_two_processes_give_the_same_terms_and_waveforms_as_one():
    model = model_of("IMRPhenomXPHM")
    source = [SOURCE[key] for key in SOURCE_PARAMETERS]
    binaries = rows(model, *(SOURCE | {"mass_2": m} for m in range(5, 40)))
    h = np.empty((2, len(NODES)), complex)
    alone = model.basis(binaries, GRID[NODES]).terms
    with model.running(2):
        np.testing.assert_array_equal(model.basis(binaries, GRID[NODES]).terms, alone)
        model.fill_polarizations(GRID[NODES], source, *h)
        with pytest.raises(pnr_pe.InputError, match="mass_1 = 4000"):
            model.basis(rows(model, TOO_HEAVY), GRID[NODES])
    stock = lal_binary_black_hole(GRID, **SOURCE, **BAND, waveform_approximant="IMRPhenomXPHM")
    np.testing.assert_array_equal(h, [stock["plus"][NODES], stock["cross"][NODES]])


def test_a_failure_is_an_error_or_is_caught_and_counted(capfd):
    strict = model_of("IMRPhenomXP")
    lenient = model_of("IMRPhenomXP", catch_waveform_errors=True)
    with pytest.raises(pnr_pe.InputError, match=r"IMRPhenomXP fails at mass_1 = 4000.*catch-waveform-errors"):
        strict.basis(rows(strict, TOO_HEAVY), GRID[NODES])
    terms, frame = lenient.basis(rows(lenient, SOURCE, TOO_HEAVY), GRID[NODES])
    assert terms.any(axis=(1, 2)).tolist() == np.isfinite(frame[:, 0]).tolist() == [True, False]
    with pytest.raises(WaveformFailure):
        lenient.fill_polarizations(GRID[80:], [TOO_HEAVY[key] for key in SOURCE_PARAMETERS], *np.empty((2, 1969)))
    assert lenient.failures == 2
    assert "XLAL" not in capfd.readouterr().err


# Heavy binaries at which LALSimulation 6.2 crashes in its call on a few frequencies, or gives another waveform there.
HEAVY = [
    (236.7481604771075, 50.70889538420047, 0.11070681057264785, 3.0058496221809214, 0.20342521934490168,
     2.253818425180123, 3.8094719549771345, 1.7654093248579603, 0.2267875600858966),
    (211.237, 147.173, 0.0228568, 0.8679, 0.807537, 1.26474, 3.63129, 0.418075, 2.48258),
    (174.691, 169.44, 0.042859, 1.99671, 0.157058, 1.4259, 3.08222, 1.59071, 0.676807),
    (60.182934, 59.146005, 0.885867, 0.50897, 0.848212, 1.371757, 2.974916, 1.056795, 4.143155),
    (110.0, 50.0, 0.7, 1.4, 0.4, 0.6, 2.0, 1.1, 4.0),
    (190.0, 60.0, 0.7, 1.4, 0.4, 0.6, 2.0, 1.1, 4.0),
]  # fmt: skip
GWTC_4 = {"PhenomXHMReleaseVersion": 122022, "PhenomXPFinalSpinMod": 2, "PhenomXPrecVersion": 320}


@pytest.mark.parametrize("binary", HEAVY)
@pytest.mark.parametrize(("name", "arguments"), [("IMRPhenomXPNR", {}), ("IMRPhenomXPHM", GWTC_4)])
def test_heavy_binaries_with_integrated_angles_get_stock_bilbys_waveform(name, arguments, binary):
    assert error_of_the_sum(name, SOURCE | dict(zip(WITH_VIEW, binary, strict=True)), **arguments) < 0.01


def test_a_very_heavy_binary_gets_stock_bilbys_asymmetry():
    binary = (260.673214, 166.991051, 0.81449, 1.791463, 0.960449, 2.858535, 2.049234, 2.321948, 2.339456)
    assert error_of_the_sum("IMRPhenomXO4a", SOURCE | dict(zip(WITH_VIEW, binary, strict=True))) < 1e-3


def test_where_stock_bilbys_own_call_can_crash_the_point_fails_or_is_finite_and_the_others_are_as_before():
    crashing = (294.149, 266.361, 0.981232, 0.665286, 0.0802543, 2.58183, 5.28111, 0.944178, 0.357821)
    model = model_of("IMRPhenomXPNR", catch_waveform_errors=True)
    terms, frame = model.basis(np.array([HEAVY[0], crashing, HEAVY[1]]), GRID[NODES])
    assert np.isfinite(terms).all() and model.failures == np.isnan(frame).sum() <= 1
    np.testing.assert_array_equal(terms[::2], model.basis(np.array(HEAVY[:2]), GRID[NODES]).terms)


@pytest.mark.parametrize(
    ("name", "arguments", "message"),
    [
        ("SEOBNRv9PHM", {}, "The models are PhenomPNR, PhenomPNRHM, IMRPhenomXPHM, .*IMRPhenomD"),
        ("IMRPhenomXPHMM", {}, "Did you mean 'IMRPhenomXPHM'"),
        ("IMRPhenomXPHM-SpinTaylor", {}, "PhenomXPrecVersion = 320"),
        ("IMRPhenomXPHM", {"PhenomXPrecVerison": 320}, "Did you mean 'PhenomXPrecVersion'"),
        ("IMRPhenomXPHM", {"PhenomXPrecVersion": "high"}, "PhenomXPrecVersion is 'high'"),
        ("IMRPhenomXPHM", {"mode_array": [(5, 5)]}, "mode_array"),
        ("IMRPhenomXP", {"mode_array": [(2, 2), (3, 3)]}, "mode_array"),
        ("IMRPhenomD", {"reference_frequency": 0}, "reference_frequency is 0"),
    ],
)
def test_a_wrong_name_or_argument_is_refused(name, arguments, message):
    with pytest.raises(pnr_pe.InputError, match=message):
        model_of(name, **arguments)


def test_only_what_changes_the_waveform_is_decisive():
    base = BAND | {"waveform_approximant": "IMRPhenomXPHM"}
    plain = decisive_arguments(base)
    assert decisive_arguments(base | {"catch_waveform_errors": True, "pn_spin_order": -1, "mode_array": None}) == plain
    for change in {"waveform_approximant": "IMRPhenomXO4a"}, {"PhenomXPrecVersion": 320}, {"mode_array": [(2, 2)]}:
        assert decisive_arguments(base | change) != plain


def mismatch_of_order_two(first, second, binaries):
    """Over time and phase, in noise that is least at 100 Hz."""
    f = GRID[80:1600]
    a, b = (model.basis(binaries, f).terms[:, model.orders.index(2) :][:, :2] for model in (first, second))
    a, b = (1e20 * h / np.hypot((100 / f) ** 2, f / 100) for h in (a, b))
    overlaps = abs(np.fft.fft(a * b.conj(), 2**15)).sum(axis=1).max(axis=1)
    return 1 - overlaps / np.linalg.norm(a, axis=(1, 2)) / np.linalg.norm(b, axis=(1, 2))


SPIN_TAYLOR = {"PhenomXPrecVersion": 320, "PhenomXPFinalSpinMod": 2}


@pytest.mark.parametrize(
    ("name", "arguments", "plain"),
    [
        ("IMRPhenomXPNR", {}, "IMRPhenomXPHM"),
        ("IMRPhenomXPHM", SPIN_TAYLOR, "IMRPhenomXPHM"),
        ("IMRPhenomXP", SPIN_TAYLOR, "IMRPhenomXP"),
    ],
)
def test_the_warm_start_is_nearer_to_integrated_angles_than_lals_closed_form_is(name, arguments, plain):
    model = model_of(name, **arguments)
    rng = np.random.default_rng(3)
    binaries = rng.uniform([14, 7, 0.2, 0.3, 0.5, 0.3, 0, 0.3, 0], [24, 12, 0.8, 2.8, 0.9, 2.8, 6, 2.8, 6], (16, 9))
    ours, theirs = (mismatch_of_order_two(model, other, binaries) for other in (model.warm_start, model_of(plain)))
    assert ours.mean() < 0.7 * theirs.mean()


def like_one_posterior(count):
    return np.random.default_rng(5).uniform(
        [30, 9, 0.3, 0.4, 0, 0, 0, 0.6, 0], [34, 10, 0.5, 0.9, 0.9, 3, 6, 1, 6], (count, 9)
    )


def nearby(model, binaries, error):
    f = GRID[80:1600]
    weights = 1 / ((100 / f) ** 4 + (f / 100) ** 2)

    def errors(basis, unseen):
        wanted = model.basis(unseen, f[::8]).terms
        squares = (abs(h) ** 2 @ weights[::8] for h in (basis(unseen, f[::8]).terms - wanted, wanted))
        return np.divide(*(square.sum(axis=1) for square in squares))

    return model.near(binaries, f, weights, error), errors


@pytest.mark.parametrize("name", ["IMRPhenomXPHM", "IMRPhenomXO4a"])
def test_the_surrogate_that_is_fitted_to_some_binaries_has_the_models_phases_at_others(name):
    model = model_of(name)
    seen, unseen = np.split(like_one_posterior(80), [64])
    near, errors = nearby(model, seen, 0.0)
    assert near.quicker_basis is None
    assert np.median(errors(near.surrogate.basis, unseen)) < 0.01


@pytest.mark.parametrize(
    ("name", "arguments"), [("IMRPhenomPv2", {}), ("IMRPhenomXP", {}), ("IMRPhenomXPHM", {"PhenomXPConvention": 5})]
)
def test_the_fit_does_no_harm_whatever_a_models_origin_of_phase(name, arguments):
    model = model_of(name, **arguments)
    seen, unseen = np.split(like_one_posterior(80), [64])
    fitted, plain = (
        mismatch_of_order_two(model, other, unseen)
        for other in (nearby(model, seen, 0.0)[0].surrogate, model.warm_start)
    )
    assert fitted.mean() <= plain.mean()


def test_a_surrogate_lends_an_order_only_within_the_error_that_is_allowed():
    model = model_of("IMRPhenomXPHM", **SPIN_TAYLOR)
    seen, unseen = np.split(like_one_posterior(80), [64])
    near, errors = nearby(model, seen, 3e-4)
    assert 0 < errors(near.quicker_basis, unseen).mean() < 2 * 3e-4
    assert nearby(model, seen, 1e-7)[0].quicker_basis is None
    unlike = rows(model, SOURCE, SOURCE | {"a_1": 0.95})  # the surrogate's higher multipoles are far off there
    np.testing.assert_array_equal(errors(near.quicker_basis, unlike), 0)


def test_whole_waveforms_have_the_very_masses_that_bilby_reads_from_a_row():
    rng = np.random.default_rng(1)
    drawn = {"mass_1": rng.uniform(30, 90, 200), "luminosity_distance": rng.uniform(500, 5000, 200)}
    samples = complete(SOURCE | drawn | {"psi": np.zeros(200)})
    read = [convert_to_lal_binary_black_hole_parameters(row)[0] for row in pd.DataFrame(samples).to_dict("records")]
    expected = np.array([[row[key] for key in SOURCE_PARAMETERS] for row in read])
    assert np.any(expected[:, 0] != samples["mass_1"])
    np.testing.assert_array_equal(model_of("IMRPhenomXPHM").sources(samples), expected)


@pytest.mark.parametrize("arguments", [{}, {"PhenomXAntisymmetricWaveform": 0}])
@pytest.mark.parametrize("name", ["IMRPhenomXO4a", "IMRPhenomXPNR", "IMRPhenomXPHM"])
def test_there_is_a_note_just_where_the_installed_lal_breaks_mirror_symmetry(name, arguments):
    """Mirrored in the orbital plane, a binary seen from the other side has the same h₊."""

    def plus(sign):
        spins = (0.6 * sign, 0.3 * sign, 0.2, -0.1 * sign, 0.3 * sign, 0.1)
        options = lal.CreateDict()
        for key, value in arguments.items():
            getattr(lalsimulation, f"SimInspiralWaveformParamsInsert{key}")(options, value)
        masses = (60 * lal.MSUN_SI, 25 * lal.MSUN_SI)
        view = (1e25, np.pi / 2 - 0.6 * sign, 0.4, 0, 0, 0)
        band = (0.25, 20, 256, 20)
        approximant = getattr(lalsimulation, name)
        return (
            1e20
            * lalsimulation.SimInspiralChooseFDWaveform(*masses, *spins, *view, *band, options, approximant)[
                0
            ].data.data
        )

    broken = np.linalg.norm(plus(1) - plus(-1)) > 0.01 * np.linalg.norm(plus(1))
    assert ["mirror symmetry" in note for note in model_of(name, **arguments).notes()] == [True] * int(broken)
