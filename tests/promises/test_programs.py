"""A program or command line written against a release keeps working. Additions are allowed."""

import pkgutil
import subprocess
import sys
from importlib.metadata import EntryPoint, entry_points

import numpy as np
import pytest
from promises import surface

import pnr_pe
from pnr_pe.cli import main

POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
VARIADIC = ("VAR_POSITIONAL", "VAR_KEYWORD")
first_release = pytest.mark.parametrize("release", ["0.1.0"], indirect=True)


def breaks(before, now):
    """The ways in which a call that fitted one list of parameters may not fit another, or may mean something else."""
    places = {name: (place, kind, default) for place, (name, kind, default) in enumerate(now)}
    for place, (name, kind, default) in enumerate(before):
        if kind in VARIADIC:
            if kind not in [other for _, other, _ in now]:
                yield f"*{name} is gone"
        elif name not in places:
            yield f"{name} is gone"
        elif kind in POSITIONAL and places[name][:2] != (place, kind):
            yield f"{name} has moved"
        elif default not in (None, places[name][2]):
            yield f"{name} has another default"
    for name, kind, default in now:
        if default is None and kind not in VARIADIC and name not in [other for other, _, _ in before]:
            yield f"{name} is new and required"


@pytest.mark.parametrize(
    ("changed", "expected"),
    [
        (lambda a, b=1, c=2, **rest: 0, []),
        (lambda a, **rest: 0, ["b is gone"]),
        (lambda a, b=1: 0, ["*rest is gone"]),
        (lambda a, *, b=1, **rest: 0, ["b has moved"]),
        (lambda a, b=2, **rest: 0, ["b has another default"]),
        (lambda a, b=1, *, c, **rest: 0, ["c is new and required"]),
    ],
)
def test_each_kind_of_break_is_seen(changed, expected):
    assert list(breaks(surface.parameters(lambda a, b=1, **rest: 0), surface.parameters(changed))) == expected


def test_every_public_name_takes_the_calls_that_it_took(released):
    exported = surface.signatures([*surface.PUBLIC_MODULES, "pnr_pe.plugins.gwsignal"])
    for path, before in released["signatures"].items():
        is_method = before[:1] == [["self", "POSITIONAL_OR_KEYWORD", None]]  # which may now be inherited
        now = surface.parameters(pkgutil.resolve_name(path)) if is_method else exported[path]
        assert not list(breaks(before, now)), path
    assert issubclass(pnr_pe.InputError, ValueError)


def test_what_is_returned_keeps_its_fields():
    binary = {"mass_1": 40, "mass_2": 20, "a_1": 0.5, "tilt_1": 1, "a_2": 0, "tilt_2": 0}
    binary |= {"luminosity_distance": 500, "theta_jn": 1, "phase": 0}
    f = np.array([30.0, 40.0])
    assert pnr_pe.coprecessing(f, binary)._fields == ("amplitude", "phase")
    assert pnr_pe.precession_angles(f, binary)._fields == ("alpha", "beta", "gamma")
    assert set(pnr_pe.multipoles(f, binary)) == {(2, m) for m in range(-2, 3)}
    assert pnr_pe.harmonics(f, binary).shape == (5, 2)
    assert set(pnr_pe.polarizations(f, binary)) == set(pnr_pe.harmonic_coefficients(binary)) == {"plus", "cross"}
    assert set(pnr_pe.remnant(binary)._fields) >= {
        *("mass", "aligned_spin", "spin", "ringdown_frequency", "damping_frequency"),
        *("effective_ringdown_frequency", "opening_angle"),
    }


def test_every_command_takes_the_flags_that_it_took(released):
    now = surface.flags()
    for command, before in released["flags"].items():
        for flag, (values, _) in before.items():
            assert values == now[command][flag][0] or (values, now[command][flag][0]) == (None, "+"), (command, flag)
        for flag, (_, required) in now[command].items():
            assert not required or before.get(flag, [None, False])[1], (command, flag)
        positional = [flag for flag in before if not flag.startswith("-")]
        assert [flag for flag in now[command] if not flag.startswith("-")][: len(positional)] == positional


@first_release
def test_every_ini_key_is_still_known(study, released, capsys):
    """Keys are looked up in the order of their lines, so the first that is refused as unknown must be the last."""
    for keys in released["ini_keys"], sorted(set(released["retired_ini_keys"]) - set(released["ini_keys"])):
        (study / "keys.ini").write_text("".join(f"{key} = None\n" for key in [*keys, "zzzz"]))
        assert main(["check", "keys.ini"]) == 2
        message = capsys.readouterr().err
        assert "'zzzz'" in message
        assert not [key for key in keys if f"'{key}'" in message]


@first_release
def test_every_waveform_argument_is_still_known(released):
    valid = {"inspiral_angles": "integrated", "mode_array": [[2, 2], [2, -2]], "waveform_approximant": "PhenomPNR"}
    valid |= {"tuned_angles": False, "tuned_coprecessing": False, "catch_waveform_errors": True}
    for key in released["waveform_arguments"]:
        assert key in pnr_pe.waveform_generator(4, 512, **{key: valid.get(key)}).waveform_arguments
    with pytest.raises(pnr_pe.InputError, match="no_such_argument"):
        pnr_pe.waveform_generator(4, 512, no_such_argument=None)


def test_the_entry_points_of_an_earlier_installation_load():
    earlier = EntryPoint("pnr_importance", "pnr_pe.plugins.bilby_sampler:ImportanceSampler", "bilby.samplers")
    assert earlier.load() is entry_points(group="bilby.samplers")["pnr_importance"].load()
    assert EntryPoint("pnr-pe", "pnr_pe.cli:main", "console_scripts").load() is main


def test_the_command_runs_as_a_module():
    done = subprocess.run([sys.executable, "-m", "pnr_pe.cli", "--version"], capture_output=True, text=True, check=True)
    assert done.stdout.split() == ["pnr-pe", pnr_pe.__version__]
