"""The columns of a posterior that the user's own code gives, and the waveforms that only it can make."""

import inspect
import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from bilby.gw.conversion import generate_tidal_parameters

from ..checks.fit import polarizations
from ..likelihood.network import Network
from ..parameters.extension import called, converted_rows
from ..parameters.split import Columns
from ..results.details import StoredWaveforms
from .preparation.plan import Plan

Generation = Callable[..., Any]  # as bilby's `generate_all_bbh_parameters`

MOST_WAVEFORMS = 40
FEWEST_WAVEFORMS = 8
MOST_VALUES = 2**18  # of all the stored polarisations: 2 MB
_PLOTTED = re.compile(r"ra|dec|psi|geocent_time|recalib_.*|.*_matched_filter_snr")


def converted_columns(plan: Plan, samples: Columns) -> Columns:
    """What a generator's own conversion derives from the prior's parameters, and the tides that bilby derives."""
    split = plan.split
    if not split.model.is_made_by_generator:
        return {}
    given = {key: samples[key] for key in (*split.priors, "ra", "dec", "geocent_time") if key not in split.calibration}
    converted = converted_rows(plan.likelihood.waveform_generator.parameter_conversion, given)
    columns = {key: values for key, values in converted.items() if key not in samples}
    if {"lambda_1", "lambda_2"} <= {*columns, *samples}:
        tides = generate_tidal_parameters(samples | columns)
        columns |= {key: tides[key] for key in ("lambda_tilde", "delta_lambda_tilde") if key not in samples}
    return columns


def with_generated(posterior: pd.DataFrame, generation: Generation, plan: Plan) -> pd.DataFrame:
    """With the further columns of the user's function, which is called as `bilby.run_sampler` calls it."""

    def generate(samples: pd.DataFrame) -> pd.DataFrame:
        takes_all = len(inspect.signature(generation).parameters) > 1
        return generation(samples, plan.likelihood, plan.split.given) if takes_all else generation(samples)

    generated = pd.DataFrame(called(generate, posterior.copy(), "The generation function"))
    return posterior.join(generated[[key for key in generated if key not in posterior]])


def stored_waveforms(network: Network, posterior: pd.DataFrame, cores: int) -> StoredWaveforms | None:
    """Those of the first samples, for the report, which runs none of the user's code. A long signal gets none."""
    if not network.model.is_made_by_generator:
        return None
    count = min(MOST_VALUES // (2 * len(network.frequencies)), MOST_WAVEFORMS)
    rows = posterior.head(count if count >= FEWEST_WAVEFORMS else 0).select_dtypes("number")
    columns = {str(key): column.to_numpy().real for key, column in rows.items()}
    strain = polarizations(network, columns, cores) if len(rows) else np.zeros((0, 2, 0), complex)
    shown = {key: values for key, values in columns.items() if _PLOTTED.fullmatch(key)}
    return StoredWaveforms(shown, strain)
