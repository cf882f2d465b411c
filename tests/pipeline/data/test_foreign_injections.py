"""LIGO_LW and PyCBC tables inject the signals that LAL makes of their rows."""

from pathlib import Path

import h5py
import lal
import lalsimulation
import numpy as np
import pandas as pd
import pytest
from bilby.gw.conversion import bilby_to_lalsimulation_spins
from hypothesis import given
from hypothesis import strategies as st
from igwn_ligolw import ligolw, lsctables, utils

from pnr_pe.errors import InputError
from pnr_pe.pipeline.config import settings
from pnr_pe.pipeline.data import foreign_injections, injections, plan

SPINS = [f"spin{body}{axis}" for body in "12" for axis in "xyz"]
ROW = {"mass1": 40.0, "mass2": 25.0, "distance": 1500.0, "inclination": 1.0, "coa_phase": 5.25, "polarization": 4.0}
ROW |= dict(zip(SPINS, (0.5, -0.25, 0.25, 0.125, 0.5, -0.375), strict=True))
ROW |= {"ra": -1.0, "dec": 0.5, "tc": 1_200_000_050.4375, "f_lower": 20.0, "approximant": "IMRPhenomXPHM"}


def write_ligolw(path, rows):
    names = {"ra": "longitude", "dec": "latitude", "approximant": "waveform"}
    table = None
    for row in rows:
        cells = {names.get(name, name): value for name, value in row.items() if name != "tc"}
        cells |= {"geocent_end_time": int(row["tc"]), "geocent_end_time_ns": round(row["tc"] % 1 * 1e9)}
        cells["waveform"] += "pseudoFourPN"
        cells["simulation_id"] = 7
        table = lsctables.SimInspiralTable.new(list(cells)) if table is None else table
        table.append(table.RowType(**cells))
    document = ligolw.Document()
    document.appendChild(ligolw.LIGO_LW()).appendChild(table)
    utils.write_filename(document, path, trap_signals=None)


def write_pycbc(path, rows):
    """What all rows share is static."""
    table = pd.DataFrame(rows)
    static = [name for name in table if table[name].nunique() == 1]
    with h5py.File(path, "w") as file:
        file.attrs.update({name: rows[0][name] for name in static}, injtype="cbc", static_args=np.array(static, "S"))
        for name in table.drop(columns=static):
            file[name] = np.array(table[name].tolist(), "S" if name == "approximant" else float)


def ini_for(study, path, **changes):
    noise = {"gaussian_noise": None, "zero_noise": True, "n_simulation": None}
    return study.simulated(injection_dict=None, injection_file=path, **noise, **changes)


def assert_is_lals_signal(problem, row):
    """With no code of bilby's. As in LAL's own injections, a reference frequency of 0 is the starting one."""
    plus, cross = lalsimulation.SimInspiralChooseFDWaveform(
        row["mass1"] * lal.MSUN_SI, row["mass2"] * lal.MSUN_SI, *(row[name] for name in SPINS),
        row["distance"] * 1e6 * lal.PC_SI, row["inclination"], row["coa_phase"], 0, 0, 0,
        0.25, row["f_lower"], 512, row.get("f_ref", 0), None, getattr(lalsimulation, row["approximant"]),
    )  # fmt: skip
    for ifo in problem.interferometers:
        site = lal.cached_detector_by_prefix[ifo.name]
        time = lal.LIGOTimeGPS(row["tc"])
        angles = row["ra"], row["dec"], row["polarization"]
        responses = lal.ComputeDetAMResponse(site.response, *angles, lal.GreenwichMeanSiderealTime(time))
        arrival = row["tc"] - ifo.start_time + lal.TimeDelayFromEarthCenter(site.location, *angles[:2], time)
        signal = np.dot(responses, [plus.data.data, cross.data.data]) * np.exp(
            -2j * np.pi * ifo.frequency_array * arrival
        )
        band = ifo.frequency_mask & (ifo.frequency_array > 30) & (ifo.frequency_array < 440)
        assert np.linalg.norm((ifo.frequency_domain_strain - signal)[band]) < 1e-4 * np.linalg.norm(signal[band])


VARIANTS = {
    "precessing": {},
    "from 12 Hz": {"f_lower": 12.0},
    "from 28 Hz": {"f_lower": 28.0, "approximant": "IMRPhenomXP"},
    "lighter first": {"mass1": 25.0, "mass2": 40.0},
    "against the orbit": dict.fromkeys(SPINS, 0.0) | {"mass1": 120.0, "mass2": 12.0, "spin1z": -0.875},
}


@pytest.mark.parametrize(
    ("path", "write"), [("a.xml", write_ligolw), ("a.xml.gz", write_ligolw), ("a.hdf", write_pycbc)]
)
def test_each_row_is_injected_as_lal_makes_it(study, path, write):
    rows = [ROW | changes for changes in VARIANTS.values()]
    write(path, rows)
    for number, row in enumerate(rows[: 1 if path.endswith(".gz") else None]):
        assert_is_lals_signal(study.problem(ini_for(study, path), number), row)


def test_a_lighter_first_body_keeps_its_signal_in_a_model_that_measures_angles_from_it():
    def signal(masses, spins, inclination, phase):
        plus, _ = lalsimulation.SimInspiralChooseTDWaveform(
            *np.multiply(masses, lal.MSUN_SI), *spins, 1e25, inclination, phase, 0, 0, 0,
            1 / 2048, 20, 20, None, lalsimulation.SpinTaylorT4,
        )  # fmt: skip
        return plus.data.data[:500]

    row = ROW | {"mass1": 10.0, "mass2": 25.0, "approximant": "SpinTaylorT4threePointFivePN"}
    binary = foreign_injections.converted(pd.DataFrame([row]), "", None, 20).iloc[0]
    angles = binary[["theta_jn", "phi_jl", "tilt_1", "tilt_2", "phi_12", "a_1", "a_2"]]
    masses = binary["mass_1"], binary["mass_2"]
    inclination, *spins = bilby_to_lalsimulation_spins(
        *angles, *np.multiply(masses, lal.MSUN_SI), 20.0, binary["phase"]
    )
    expected = signal((10, 25), [row[name] for name in SPINS], row["inclination"], row["coa_phase"])
    assert masses == (25, 10)
    assert np.abs(signal(masses, spins, inclination, binary["phase"]) - expected).max() < 1e-4 * np.abs(expected).max()


def test_pycbcs_reference_frequency_holds_also_in_the_table_that_a_cluster_gets(study):
    row = ROW | {"f_ref": 50.0}
    write_pycbc("a.hdf", [row])
    problem = study.problem(ini := ini_for(study, "a.hdf"))
    assert_is_lals_signal(problem, row)
    assert "injection-frequency" in {each.code for each in problem.warnings}
    plan.make_plan(settings.load(ini).args).injections.to_csv("a.dat", index=False, sep=" ")
    assert study.fingerprint(ini_for(study, "a.dat", waveform_approximant="PhenomPNR")) == problem.fingerprint


def test_the_ini_may_name_the_model_and_the_frequency_of_a_ligolw_table(study):
    write_ligolw("a.xml", [ROW])
    named = {
        "injection_waveform_approximant": "IMRPhenomXP",
        "injection_waveform_arguments": {"reference_frequency": 100},
    }
    problem = study.problem(ini_for(study, "a.xml", **named))
    assert_is_lals_signal(problem, ROW | {"approximant": "IMRPhenomXP", "f_ref": 100})
    assert "injection-model" in {each.code for each in problem.warnings}


def test_with_no_trigger_time_each_row_gets_simulated_noise_round_its_own(study):
    rows = [ROW, ROW | {"tc": ROW["tc"] + 86400.25}]
    write_ligolw("a.xml", rows)
    problem = study.problem(ini_for(study, "a.xml", trigger_time=None), 1)
    assert problem.interferometers.start_time == rows[1]["tc"] - 2
    assert_is_lals_signal(problem, rows[1])


def test_a_ligolw_file_with_the_ids_of_earlier_years_is_read(study):
    write_ligolw("new.xml", [ROW])
    text = Path("new.xml").read_text().replace('Type="int_8s"', 'Type="ilwd:char"')
    assert ",7" in text
    text = text.replace(",7", ',"sim_inspiral:simulation_id:7"').replace('Column Name="', 'Column Name="sim_inspiral:')
    Path("old.xml").write_text(text)
    pd.testing.assert_frame_equal(injections.read_file("old.xml"), injections.read_file("new.xml"))


COMPONENT = st.sampled_from([0.0, 0.5]) | st.floats(-0.55, 0.55).map(lambda value: round(value, 3))


@given(
    st.lists(COMPONENT, min_size=6, max_size=6), st.sampled_from([0, 1e-3, 1.0, np.pi / 2, 3, np.pi]), st.floats(0, 6)
)
def test_bilby_turns_the_angles_back_into_the_rows_spins(spins, inclination, phase):
    row = ROW | dict(zip(SPINS, spins, strict=True)) | {"inclination": inclination, "coa_phase": phase}
    binary = foreign_injections.converted(pd.DataFrame([row]), "", None, 20).iloc[0]
    angles = binary[["theta_jn", "phi_jl", "tilt_1", "tilt_2", "phi_12", "a_1", "a_2"]]
    back = bilby_to_lalsimulation_spins(*angles, 40 * lal.MSUN_SI, 25 * lal.MSUN_SI, 20.0, binary["phase"])
    assert back == pytest.approx([inclination, *spins], abs=1e-5)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"lambda2": 400.0}, "lambda_2.*tides"),
        ({"eccentricity": 0.1}, "eccentricity"),
        ({"mode_array": "22 33"}, "sets mode_array"),
        ({"tc_ref_frame": "H1"}, "sets tc_ref_frame"),
        ({"distance": None}, "lacks distance"),
        ({"mass2": "heavy"}, "mass2 is heavy in injection 0"),
        (dict.fromkeys(SPINS) | {"spin1_a": 0.5}, "spins as spin1_a"),
        ({"approximant": "IMRPhenomXPHMM"}, "Did you mean 'IMRPhenomXPHM'"),
    ],
)
def test_what_a_table_asks_for_in_vain_is_refused(study, changes, cause):
    write_pycbc("a.hdf", [{name: value for name, value in (ROW | changes).items() if value is not None}])
    with pytest.raises(InputError, match=cause):
        study.problem(ini_for(study, "a.hdf"))


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        (lambda text: text[:-200], "cannot be read as LIGO_LW"),
        (lambda text: text.replace("sim_inspiral", "sim_burst"), "0 sim_inspiral tables"),
    ],
)
def test_other_xml_is_refused_as_such(study, edit, cause):
    write_ligolw("a.xml", [ROW])
    Path("a.xml").write_text(edit(Path("a.xml").read_text()))
    with pytest.raises(InputError, match=cause):
        injections.read_file("a.xml")
