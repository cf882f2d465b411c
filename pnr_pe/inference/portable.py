"""A bilby result whose files open where only bilby is installed.

Saved results name this module and its class, so neither may move.
"""

import copy
import io
import json
import pickle
import pickletools
from collections.abc import Mapping
from contextlib import suppress
from operator import methodcaller
from os import PathLike
from pathlib import Path
from pkgutil import resolve_name
from typing import Any, Self

import h5py
import pandas as pd
from bilby.core.prior import JointPrior
from bilby.core.result import Result, read_in_result
from bilby.core.utils import BilbyJsonEncoder, recursively_save_dict_contents_to_group
from bilby.gw.result import CBCResult

_PACKAGE = "pnr_pe."
_CODE = (
    "frequency_domain_source_model",
    "time_domain_source_model",
    "parameter_conversion",
    "waveform_generator_class",
)


class PortableResult(CBCResult):
    """bilby's `CBCResult`, with no new attributes.

    bilby's HDF5 reader imports each function that a file names, and fails if it cannot. It does without a result's
    class, though. So the file holds the names of our functions as text, and this class turns them back into functions.
    """

    def __init__(self, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        if likelihood := self.meta_data.get("likelihood"):
            likelihood.setdefault("waveform_generator_meta_data", {})  # HDF5 drops an empty one, which plots need
            for key in _CODE:
                if isinstance(name := likelihood.get(key), str) and name.startswith(_PACKAGE):
                    with suppress(ImportError, AttributeError):  # a function of a later pnr-pe
                        likelihood[key] = resolve_name(name)
        details = self.meta_data.get("pnr_pe", {})
        for key in details.keys() & {"unsound", "warnings", "notes"}:  # HDF5 makes an array of an empty list
            details[key] = list(details[key])
        _rejoin(self._priors or {})

    @classmethod
    def of(cls, result: Result) -> Self:
        """A result of any class as one of this, with the same samples and metadata."""
        made = cls.__new__(cls)
        made.__dict__ = dict(vars(result))
        return made

    def _get_save_data_dictionary(self) -> dict[str, Any]:
        content = super()._get_save_data_dictionary()
        if likelihood := self.meta_data.get("likelihood"):
            ours = [key for key in _CODE if getattr(likelihood.get(key), "__module__", "").startswith(_PACKAGE)]
            names = {key: f"{likelihood[key].__module__}.{likelihood[key].__name__}" for key in ours}
            content["meta_data"] = self.meta_data | {"likelihood": likelihood | names}
        return content

    def save_to_file(
        self,
        filename: str | PathLike[str] | None = None,
        overwrite: bool = False,
        outdir: str | None = None,
        extension: str | bool | None = None,
        gzip: bool = False,
    ) -> None:
        """As bilby's, with its arguments."""
        kind = extension or Path(filename or "").suffix[1:]
        writer = self
        if kind in ("pkl", "pickle"):
            writer = _Pickled.of(self)
        elif kind not in ("hdf5", "h5"):
            writer = copy.copy(self)
            writer.__class__ = CBCResult  # bilby's JSON reader does without a function that it cannot import
        CBCResult.save_to_file(writer, filename, overwrite, outdir, extension, gzip)

    def as_bytes(self, kind: str) -> bytes:
        """The content of the file that `save_to_file` writes for "hdf5", "json" or "pickle"."""
        if kind == "json":
            content = super()._get_save_data_dictionary() | {"priors": self.priors._get_json_dict()}
            return json.dumps(content, indent=2, cls=BilbyJsonEncoder).encode()
        if kind == "pickle":
            return pickle.dumps(_Pickled.of(self))
        content = self._get_save_data_dictionary() | {"__module__": __name__, "__name__": PortableResult.__name__}
        if isinstance(table := content.get("posterior"), pd.DataFrame):  # bilby would go by way of lists
            content["posterior"] = {k: v.to_numpy() if v.dtype.kind in "ifc" else v.tolist() for k, v in table.items()}
        with h5py.File(buffer := io.BytesIO(), "w") as file:
            recursively_save_dict_contents_to_group(file, "/", content)
        return buffer.getvalue()


class _Pickled(PortableResult):
    """A pickle cannot do without a class that it names. So this one is a call of bilby's HDF5 reader."""

    def __reduce_ex__(self, protocol: Any) -> Any:
        try:
            content = self.as_bytes("hdf5")
        except (TypeError, ValueError):  # the user has added what only a pickle can hold
            return PortableResult.of, (CBCResult(),), vars(self)
        return methodcaller("from_hdf5", io.BytesIO(content)), (CBCResult,)


def hdf5_of(path: Path) -> Path | io.BytesIO:
    """A result's HDF5: the file itself, or what a pickle of `PortableResult` holds. Nothing is unpickled."""
    if path.suffix not in (".pickle", ".pkl"):
        return path
    with path.open("rb") as stream, suppress(ValueError):
        for _, value, _ in pickletools.genops(stream):
            if isinstance(value, bytes) and value.startswith(b"\x89HDF"):
                return io.BytesIO(value)
    raise ValueError("it is not a pickle that pnr-pe wrote")


def _rejoin(priors: Mapping[str, Any]) -> None:
    """bilby reads a copy of a joint distribution for each of its parameters, which then no longer go together."""
    shared: dict[tuple[str, ...], Any] = {}
    for prior in priors.values():
        if isinstance(prior, JointPrior):
            prior.dist = shared.setdefault(tuple(prior.dist.names), prior.dist)


def read_result(path: Path) -> PortableResult:
    """The result in a file of any of bilby's formats."""
    return PortableResult.of(read_in_result(path, result_class=PortableResult))
