"""Finding out, from draws of the prior, which parameters the user's conversions and added term read."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from bilby.gw.waveform_generator import GWSignalWaveformGenerator

from ...errors import InputError, suggestion
from ...numerics.arrays import Array
from ...parameters.cosmology import with_redshift
from ...parameters.extension import (
    AddedTerm,
    Conversion,
    Extension,
    PriorConversion,
    RowConversion,
    Term,
    called,
    checked_term,
    converted_rows,
    influences,
)
from ...parameters.keys import extrinsic_keys, further_keys
from ...parameters.prior import constrainable, own_conversion
from ...parameters.split import Columns, ParameterSplit, separated, whole_draws
from ...waveforms.generators.stock import maker_name, only_calls_its_source
from ...waveforms.interface import INTRINSIC
from ...waveforms.models import make_model

TRIED_ROWS = 64  # at which a generator's conversion is called
DRAWS = 2048  # of the whole prior, at most
SAME = 1e-4  # relative: bilby interpolates the redshift


class Survey:
    """A prior with all the user's code applied to some of its draws.

    Parameters
    ----------
    priors
        As `analyse` takes them.
    exact
        bilby's likelihood.
    reference_frame, time_reference
        Its arguments.
    calls_generator
        Whether the waveforms will be the generator's own, and not those of a model of the registry.
    term
        What is added to ln L, if anything.

    Attributes
    ----------
    whole : ParameterSplit
        In which nothing is marginalised.
    draws : Columns
        Points that meet the constraints, with the sky and the time as bilby's likelihood adds them.
    of_generator : list of str
        The further parameters that reach the source function.
    extension : Extension
        For the split that will be sampled.
    """

    def __init__(
        self,
        priors: Mapping[str, Any],
        exact: Any,
        reference_frame: Any,
        time_reference: str,
        calls_generator: bool,
        term: Term | None,
    ) -> None:
        given, constraints = separated(priors)
        further = further_keys(given, extrinsic_keys(given, reference_frame, time_reference))
        unconstrained = _with_sky(whole_draws(given, TRIED_ROWS), exact)
        stand_ins = {key: float(values[0]) for key, values in unconstrained.items()}

        generator = exact.waveform_generator
        self.of_generator = _read_by_generator(generator, unconstrained, further) if calls_generator else []
        binary = _binary(generator.parameter_conversion, unconstrained, stand_ins) if calls_generator else None
        conversion = own_conversion(priors) if constraints else None
        constrained = PriorConversion(conversion, list(constraints), stand_ins) if conversion else None

        trial = Extension(frozenset(further), unsupported="it is on trial", binary=binary, constrained=constrained)
        self.whole = ParameterSplit(priors, make_model({}), reference_frame, time_reference, trial)
        self.draws = _with_sky({key: values[:DRAWS] for key, values in self.whole.draws.items()}, exact)

        added, read_by_term = self._try_term(term) if term else (None, set())
        conversions = filter(None, [binary, constrained])
        by_conversions = {key for each in conversions for key in influences(each, unconstrained, list(stand_ins))}
        sky_and_time = {*self.whole.sky, self.whole.time, "ra", "dec", "geocent_time"}.intersection(by_conversions)
        self.extension = Extension(
            further=frozenset(further) & {*self.of_generator, *by_conversions, *read_by_term},
            tied=frozenset(self.whole.free(by_conversions | read_by_term)),
            unsupported=f"a conversion depends on {min(sky_and_time)}" if self.whole.free(sky_and_time) else "",
            binary=binary,
            constrained=constrained,
            term=added,
        )

    def _try_term(self, term: Term) -> tuple[AddedTerm, set[str]]:
        """The term with its level, and the prior's keys behind the columns that it reads."""
        keys = list(self.whole.priors)
        own = {key: self.draws[key] for key in (*keys, "ra", "dec", "geocent_time")}
        columns = _Watched(self.whole.derived(own))
        values = called(term, columns, "added_log_likelihood", f"It is given an array of each of {', '.join(columns)}.")
        level = checked_term(values, len(own["psi"])).max()

        def read_columns(draws: Columns) -> Columns:
            derived = self.whole.derived(draws)
            return {key: derived[key] for key in columns.read}

        few = {key: values[:TRIED_ROWS] for key, values in own.items()}
        return AddedTerm(term, level if level > -np.inf else 0.0), set(influences(read_columns, few, keys))


class _Watched(Mapping[str, Array]):
    """Columns that remember which of them have been read."""

    def __init__(self, columns: Columns) -> None:
        self._columns = columns
        self.read: set[str] = set()

    def __getitem__(self, key: str) -> Array:
        values = self._columns[key]
        self.read.add(key)
        return values

    def __iter__(self) -> Any:
        return iter(self._columns)

    def __len__(self) -> int:
        return len(self._columns)


def _with_sky(draws: Columns, exact: Any) -> Columns:
    sky = pd.DataFrame([exact.get_sky_frame_parameters(row) for row in pd.DataFrame(draws).to_dict("records")])
    return draws | {str(key): column.to_numpy(dtype=float) for key, column in sky.items()}


def _read_by_generator(generator: Any, draws: Columns, further: list[str]) -> list[str]:
    """Those further keys that its conversion hands to its source function. Any other code may read them all."""
    if not (only_calls_its_source(generator) or type(generator) is GWSignalWaveformGenerator):
        return further
    needed = generator.source_parameter_keys

    def source_parameters(columns: Columns) -> Columns:
        converted = converted_rows(generator.parameter_conversion, columns)
        _refuse_missing(needed.difference(converted), columns, generator)
        return {key: converted[key] for key in needed}

    return list(influences(source_parameters, {key: values[:4] for key, values in draws.items()}, further))


def _refuse_missing(missing: Iterable[str], given: Iterable[str], generator: Any) -> None:
    if names := sorted(missing):
        hint = suggestion(names[0], given).replace("Did you mean", "Is it misspelt as")
        raise InputError(
            f"{maker_name(generator)} takes {', '.join(names)}, which neither the prior nor the conversion gives. Add "
            f"a prior or a fixed value for each.{hint}"
        )


def _binary(conversion: Any, draws: Columns, stand_ins: dict[str, float]) -> Conversion | None:
    """What gives the masses and spins by a generator's conversion, unless ours gives the same."""
    theirs = converted_rows(conversion, draws)
    ours = {}
    with suppress(KeyError), np.errstate(invalid="ignore"):
        ours = constrainable(with_redshift(draws))
    spins = INTRINSIC[2:]
    absent = [key for key in spins if key not in theirs and key not in ours]  # as for a model without spins
    stated = [key for key in INTRINSIC if key in theirs]
    agree = all(key in ours and np.allclose(theirs[key], ours[key], rtol=SAME, equal_nan=True) for key in stated)
    return None if agree and not absent else RowConversion(conversion, stated + absent, stand_ins)
