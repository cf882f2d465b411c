"""bilby's own likelihood of every parameter, as the slow path samples it."""

import copy
from collections.abc import Mapping
from typing import Any

import numpy as np
from bilby.core.likelihood import Likelihood

from ...parameters.extension import called
from ...parameters.split import ParameterSplit
from ...waveforms.models import guarded_generator


class _PlainLikelihood(Likelihood):
    """With any added term. An error names the point."""

    def __init__(self, exact: Any, split: ParameterSplit) -> None:
        super().__init__()
        self._exact = exact
        self._split = split

    def log_likelihood_ratio(self, parameters: Mapping[str, Any] | None = None) -> float:
        point = dict(self.parameters if parameters is None else parameters)
        log_likelihood = called(self._exact.log_likelihood_ratio, point, "bilby's likelihood")
        if term := self._split.extension.term:
            whole = point | self._exact.get_sky_frame_parameters(point)
            log_likelihood += term(self._split.derived({key: np.array([value]) for key, value in whole.items()}))[0]
        return float(log_likelihood)

    def noise_log_likelihood(self) -> float:
        return self._exact.noise_log_likelihood()

    def log_likelihood(self, parameters: Mapping[str, Any] | None = None) -> float:
        return self.log_likelihood_ratio(parameters) + self.noise_log_likelihood()


def plain_likelihood(exact: Any, split: ParameterSplit) -> Likelihood:
    """A copy of bilby's likelihood `exact` that no crash of LAL ends, with the split's added term."""
    guarded = copy.copy(exact)
    guarded.waveform_generator = guarded_generator(exact.waveform_generator)
    return _PlainLikelihood(guarded, split)
