"""Several models in one run."""

import bilby
import numpy as np
import pytest

from pnr_pe.cli import main
from pnr_pe.pipeline.data.generation import GenerationInput
from pnr_pe.pipeline.running.analysis import Analysis

MODELS = ("PhenomPNR", "IMRPhenomXP")
FLAGS = [word for model in MODELS for word in ("--model", model)]


def read(study, name):
    return bilby.read_in_result(str(study.folder / "out" / f"test_{name}.hdf5"))


@pytest.mark.slow
def test_each_model_gets_its_result_from_one_set_of_data_and_a_stopped_run_goes_on(study, monkeypatch, capsys):
    command = ["run", str(study.simulated(generation_seed=None)), *FLAGS, "--cores", "1", "--outdir", "out"]
    made = []
    sampled = []
    create = GenerationInput.create_data
    run = Analysis.run

    def stop_the_second_once(self, *arguments):
        sampled.append(self.args.waveform_approximant)
        if len(sampled) == 2:
            raise KeyboardInterrupt
        return run(self, *arguments)

    monkeypatch.setattr(GenerationInput, "create_data", lambda *arguments: made.append(create(*arguments)))
    monkeypatch.setattr(Analysis, "run", stop_the_second_once)
    assert (main(command), len(made)) == (130, 1)
    assert main(command) == 0
    assert sampled == [*MODELS, MODELS[1]]

    results = [read(study, f"{model}_result") for model in MODELS]
    assert [result.meta_data["pnr_pe"]["model"] for result in results] == list(MODELS)
    np.testing.assert_array_equal(*(result.meta_data["pnr_pe"]["data"]["H1"]["strain"] for result in results))
    assert "injection-waveform-approximant = PhenomPNR" in results[1].meta_data["pnr_pe"]["ini"]
    factor = f"{results[1].log_bayes_factor - results[0].log_bayes_factor:.2f}"
    assert f"ln B (IMRPhenomXP against PhenomPNR) = {factor}" in capsys.readouterr().out
    page = (study.folder / "out" / "test_models_report.html").read_text(encoding="utf-8")
    assert "Jensen–Shannon" in page and factor.replace("-", "−") in page and "could not be made" not in page

    mixed = read(study, "mixed_samples")
    fewest = min(len(result.posterior) for result in results)
    assert not mixed.posterior.isna().any().any() and np.isnan(mixed.log_bayes_factor)
    for model, result in zip(MODELS, results, strict=True):
        own = mixed.posterior[mixed.posterior["waveform_approximant"] == model]
        assert len(own) == fewest and own["chirp_mass"].isin(result.posterior["chirp_mass"]).all()
    assert main(["report", "out/test_mixed_samples.hdf5"]) == 0


@pytest.mark.parametrize(
    ("flags", "there", "message"),
    [
        (["--model", "IMRPhenomXP", "--model", "ini"], None, "IMRPhenomXP twice"),
        ([*FLAGS, "--model", "IMRPhenomD"], None, "spins along the orbit only"),
        (FLAGS, "test_IMRPhenomXP_result.hdf5", "test_IMRPhenomXP_result.hdf5 cannot be read"),
        (FLAGS, "test_mixed_samples.hdf5", "test_mixed_samples.hdf5 cannot be read"),
    ],
)
def test_every_model_is_checked_before_any_is_run(study, capsys, flags, there, message):
    (out := study.folder / "out").mkdir()
    (out / (there or "other")).write_text("mine")
    assert main(["run", str(study.simulated(waveform_approximant="IMRPhenomXP")), *flags, "--outdir", "out"]) == 2
    assert message in capsys.readouterr().err
    assert [path.read_text() for path in out.glob("[!.]*")] == ["mine"]
