"""The signals to inject: from a file, from the ini itself, or drawn from the prior."""

from argparse import Namespace
from pathlib import Path

import numpy as np
import pandas as pd
from bilby_pipe.utils import get_and_set_cosmology, get_time_prior

from ...errors import InputError
from ...waveforms.registry import ModelEntry
from ..config import own_code, parameters, paths, priors
from ..config.keys import dictionary
from ..config.stock_code import is_stock
from . import injection_formats
from .foreign_injections import FREQUENCY, MODEL
from .injection_columns import checked, is_frequency, reference_frequencies

_NEEDED_BY_ANY_SOURCE = ("psi", "ra", "dec", "geocent_time")  # the source function names any other that it lacks
_USUAL_FREQUENCY = 20.0  # Hz, as in bilby_pipe


def given(args: Namespace) -> pd.DataFrame | None:
    """The injections that the ini lists, one a row, or None.

    Beside the parameters it has the column MODEL if the rows name their models, and FREQUENCY if any row has another
    reference frequency than the ini would give it.
    """
    stated = dictionary("injection-waveform-arguments", args.injection_waveform_arguments).get(FREQUENCY)
    inherited = dictionary("waveform-arguments-dict", args.waveform_arguments_dict).get(FREQUENCY)
    usual = stated or inherited or args.reference_frequency
    if args.injection_file is not None:
        path = paths.delivered("injection-file", args.injection_file)
        where = str(path)
        table = injection_formats.read(path, stated, usual)
    elif args.injection_dict is not None:
        where = "injection-dict"
        table = injection_formats.parse_dict(args.injection_dict)
    else:
        return None

    frequencies = reference_frequencies(table, usual, where)
    if stated and (frequencies != stated).any():
        raise InputError(
            f"{where} gives its spins at {frequencies[frequencies != stated][0]:g} Hz, but "
            f"injection-waveform-arguments has reference_frequency = {stated:g}. Remove one of the two."
        )
    further_columns = {}
    if (frequencies != usual).any():
        further_columns[FREQUENCY] = frequencies
    if MODEL in table:
        further_columns[MODEL] = table[MODEL].to_numpy()
    return _checked_for(args, table, where).assign(**further_columns)


def read_file(path: Path | str, needed: tuple[str, ...] = parameters.STANDARD) -> pd.DataFrame:
    """Read binaries from any kind of file that `injection-file` may name.

    Parameters
    ----------
    path
        A table, JSON, a bilby result, or a table of PyCBC or LIGO_LW.
    needed
        The parameters that must be given, or follow from those that are.

    Returns
    -------
    DataFrame
        A row for each binary, in bilby's parameters. It has `reference_frequency`, in Hz, if the file gives one.
    """
    table = injection_formats.read(Path(path), None, _USUAL_FREQUENCY)
    further_columns = {}
    if any(is_frequency(str(name)) for name in table):
        further_columns[FREQUENCY] = reference_frequencies(table, _USUAL_FREQUENCY, str(path))
    return checked(table, str(path), needed).assign(**further_columns)


def draw(args: Namespace, count: int, trigger_times: list[float] | None) -> pd.DataFrame:
    """The draws that bilby_pipe makes from the prior for the same generation-seed."""
    get_and_set_cosmology(args.cosmology)
    prior = priors.read(args)
    where = priors.source(args)
    priors.check_draws(
        priors.draw(prior, where, own_code.of_settings(args)), where
    )  # an impossible constraint would hang below
    has_detector_time = any(key.endswith("_time") and not key.startswith("geocent") for key in prior)
    if "ra" not in prior or "dec" not in prior or has_detector_time:
        raise InputError(f"{where}: injections are drawn in ra, dec and geocent_time, not in a detector's frame.")
    if "geocent_time" not in prior:
        prior["geocent_time"] = get_time_prior(float(args.trigger_time or 0), args.deltaT / 2)
    with priors.seeded(args.generation_seed):
        table = pd.DataFrame({key: np.atleast_1d(values) for key, values in prior.sample(count).items()})
        if trigger_times is not None:
            table["geocent_time"] = [get_time_prior(time, args.deltaT / 2).sample() for time in trigger_times]
    return _checked_for(args, table, where)


def source_code(args: Namespace) -> own_code.OwnCode:
    """The user's own code that makes the injections. As in bilby_pipe, they inherit what they do not name."""
    code = dict(own_code.of_settings(args))
    if name := args.injection_frequency_domain_source_model:
        code[own_code.SOURCE] = name
        if name == ModelEntry.source or is_stock(own_code.SOURCE, name):
            del code[own_code.SOURCE]
    return code


def _checked_for(args: Namespace, table: pd.DataFrame, where: str) -> pd.DataFrame:
    code = source_code(args)
    if not own_code.makes_waveform(code):
        return checked(table, where)
    return checked(table, where, needed=_NEEDED_BY_ANY_SOURCE, further=True)
