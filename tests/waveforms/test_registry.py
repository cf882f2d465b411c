"""Each entry of the registry tells the truth of its model, and an entry is all that a new model needs."""

import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest
import toy_model

import pnr_pe
from pnr_pe.waveforms.models import decisive_arguments, make_model, model_of
from pnr_pe.waveforms.names import entry_named
from pnr_pe.waveforms.registry import MODELS

BINARY = {"mass_1": 40, "mass_2": 10, "luminosity_distance": 500, "theta_jn": 1.0, "phi_jl": 0, "phase": 0.3}
BINARY |= dict.fromkeys(("a_1", "a_2", "tilt_1", "tilt_2", "phi_12"), 0)
TOY = {"waveform_approximant": "Toy", "minimum_frequency": 20, "maximum_frequency": 100}


@pytest.fixture
def toy(monkeypatch):
    toy_model.register(monkeypatch)


@pytest.mark.parametrize("name", [name for name, entry in MODELS.items() if not entry.needs_generator])
def test_an_entry_makes_the_model_of_its_name_with_its_orders(name):
    model = make_model({"waveform_approximant": name.upper()})
    assert model.name == name
    assert set(model.orders) == {m for _, m in MODELS[name].multipoles}


def test_the_registry_imports_neither_bilby_nor_numba():
    program = "import sys, pnr_pe.waveforms.names; sys.exit(bool({'bilby', 'numba', 'lal'} & set(sys.modules)))"
    subprocess.run([sys.executable, "-c", program], check=True)


def test_pycbc_is_offered_each_model_that_has_parts():
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    groups = [names for group, names in project["entry-points"].items() if group.startswith("pycbc.")]
    assert groups
    for names in groups:
        assert list(names) == [entry.name for entry in MODELS.values() if entry.has_parts]


def test_a_new_model_is_known_by_name_and_suggested_for_a_misspelling(toy):
    assert entry_named("toy").name == "Toy"
    with pytest.raises(pnr_pe.InputError, match="Did you mean 'Toy'"):
        entry_named("Toyy")


def test_the_source_function_makes_a_new_model_within_its_band(toy):
    frequencies = np.array([50.0, 0.0, 30.0, 200.0])
    generator = pnr_pe.waveform_generator(1, 512, **TOY)
    assert generator.frequency_domain_source_model is pnr_pe.binary_black_hole
    assert model_of(generator).name == "Toy"
    plus = pnr_pe.binary_black_hole(frequencies, **BINARY, **TOY)["plus"]
    assert (plus != 0).tolist() == [True, False, True, False]
    np.testing.assert_allclose(plus, generator.frequency_domain_strain(BINARY)["plus"][[50, 0, 30, 200]], rtol=1e-12)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"exagerated": False}, "Did you mean 'exaggerated'"),
        ({"exaggerated": "very"}, "Give True or False"),
        ({"tuned_angles": False}, "Toy has no waveform argument 'tuned_angles'"),
        ({"mode_array": [(2, 2)]}, "Toy has only"),
    ],
)
def test_a_new_model_refuses_what_it_would_ignore(toy, arguments, message):
    with pytest.raises(pnr_pe.InputError, match=message):
        decisive_arguments(TOY | arguments)


def test_a_model_without_parts_does_not_get_phenompnrs(toy):
    with pytest.raises(pnr_pe.InputError, match="makes only PhenomPNR and PhenomPNRHM"):
        pnr_pe.harmonics(np.array([30.0]), BINARY, **TOY)


def test_a_new_models_name_and_options_are_decisive(toy):
    plain = decisive_arguments(TOY)
    assert decisive_arguments(TOY | {"catch_waveform_errors": True, "pn_spin_order": -1}) == plain
    for change in {"exaggerated": False}, {"waveform_approximant": "ViewedToy"}, {"minimum_frequency": 21}:
        assert decisive_arguments(TOY | change) != plain
