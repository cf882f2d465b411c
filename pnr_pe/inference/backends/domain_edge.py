"""How much of a posterior presses against the edge of the region in which its model has waveforms."""

import numpy as np

from ...diagnostics import Diagnostic, note, warning
from ...likelihood.marginal import Marginal
from ...numerics.weights import resample
from ...sampling.weighted_sample import WeightedSample

TRIED_SAMPLES = 400
STEP = 0.2  # of the difference between two samples: 0.28 standard deviations
PRESSING_SHARE = 0.005  # an edge leaves this much if it cuts off about 2% of a Gaussian, and 0.09 if it cuts off half


def domain_edge(marginal: Marginal, weighted: WeightedSample) -> list[Diagnostic]:
    """For a model that has failed somewhere: the share of the samples that one small step takes to where it fails."""
    model = marginal.model
    if not (marginal.split.model.is_made_by_generator and marginal.split.model.failures):
        return []
    rng = np.random.default_rng(0)
    cube = marginal.sampled
    rows = rng.permutation(resample(weighted.weights, TRIED_SAMPLES, rng))
    scores = cube.scores(weighted.points[rows])
    steps = STEP * cube.gaps(np.roll(scores, 1, axis=0), np.roll(scores, 2, axis=0))
    parameters = marginal.space.parameters(cube.points(scores + steps))
    binaries = model.binaries(parameters)[marginal.split.allowed(parameters)]
    frame = model.basis(binaries, marginal.binning.frequencies[:4]).frame
    share = np.isnan(frame).any(axis=1).sum() / TRIED_SAMPLES

    text = f"{share:.1%} of the posterior lies a small step from where {model.name} has no waveform."
    if share < PRESSING_SHARE:
        return [note("domain-edge", text)]
    advice = "If a surrogate is too short, raise its minimum-frequency. Otherwise compare with another model."
    return [warning("domain-edge", f"{text} That edge cuts the posterior off, as it would in bilby.", advice)]
