"""From a prior and the user's physics to the model, and to what is sampled and what is marginalised."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from ...diagnostics import Diagnostic
from ...errors import InputError
from ...likelihood.generator import any_generator
from ...parameters.extension import Extension, Term
from ...parameters.prior import own_conversion
from ...parameters.split import ParameterSplit
from ...waveforms.interface import Model
from ...waveforms.models import model_of
from .extending import Survey
from .generator_model import Prober
from .inputs import exact_likelihood
from .own_code import check_priors, own_response

_REFERENCE_FREQUENCY = 20.0  # Hz, as in bilby_pipe


class Physics(NamedTuple):
    """The likelihood's arguments, as `analyse` takes them."""

    interferometers: Sequence[Any]
    waveform_arguments: Mapping[str, Any] | None = None
    waveform_generator: Any = None
    added_log_likelihood: Term | None = None
    reference_frame: Any = "sky"
    time_reference: str = "geocent"

    def generator(self) -> Any:
        """The user's, or else bilby's plain one for the model that the waveform arguments name."""
        if len(self.interferometers) == 0:
            raise InputError("There are no interferometers. Give at least one.")
        first = self.interferometers[0]
        generator = self.waveform_generator
        if generator is None:
            lowest = min(ifo.minimum_frequency for ifo in self.interferometers)
            defaults = {"reference_frequency": _REFERENCE_FREQUENCY, "minimum_frequency": lowest}
            arguments = defaults | dict(self.waveform_arguments or {})
            return any_generator(first.duration, first.sampling_frequency, first.start_time, arguments)
        if self.waveform_arguments is not None:
            raise InputError("Both waveform_arguments and waveform_generator are given. Put the first in the second.")
        return generator


class Splitting(NamedTuple):
    """A prior as it is split for the model."""

    split: ParameterSplit
    likelihood: Any  # bilby's exact one
    diagnostics: list[Diagnostic]
    seconds: float = 0.0  # of one core, that a generator's calls are expected to take
    has_own_signals: bool = False  # whether only the generator and the detectors' own methods give them


def split_prior(physics: Physics, priors: Mapping[str, Any], by_multipoles: bool = True) -> Splitting:
    """Probe any code of the user's own, and marginalise all that can be.

    Parameters
    ----------
    physics, priors
        As `analyse` takes them.
    by_multipoles
        Whether a time-domain model may go by its multipoles.
    """
    generator = physics.generator()
    frame = physics.reference_frame, physics.time_reference
    model = model_of(generator)
    check_priors(priors)
    response = own_response(physics.interferometers)
    term = physics.added_log_likelihood

    def split_for(chosen: Model, extension: Extension, reason: str) -> ParameterSplit:
        return ParameterSplit(priors, chosen, *frame, extension._replace(unsupported=reason or extension.unsupported))

    if model and not term and not own_conversion(priors):
        split = split_for(model, Extension(), response)
        return Splitting(split, exact_likelihood(physics.interferometers, generator, *frame), [], 0.0, bool(response))

    exact = exact_likelihood(physics.interferometers, generator, *frame)
    survey = Survey(priors, exact, *frame, calls_generator=model is None, term=term)
    if model:
        return Splitting(split_for(model, survey.extension, response), exact, [], 0.0, bool(response))

    prober = Prober(generator, survey, physics.interferometers)
    if by_multipoles and not response and (choice := prober.by_multipoles()):
        split = split_for(choice.model, survey.extension, "")
        if split.integrates_psi and not split.unsupported:  # the multipoles serve only if all angles are marginalised
            return Splitting(split, exact, prober.diagnostics, choice.seconds)
    choice = prober.by_polarisations()
    reason = response or choice.unsupported
    return Splitting(
        split_for(choice.model, survey.extension, reason), exact, prober.diagnostics, choice.seconds, bool(reason)
    )
