"""A bilby result whose files open where only bilby is installed.

Saved results name this module and its class, so neither may move.
"""

import copy
import io
import json
import os
import pickle
from collections.abc import Mapping
from contextlib import suppress
from operator import methodcaller
from os import PathLike
from pathlib import Path
from pkgutil import resolve_name
from typing import Any, Self

import h5py
import numpy as np
import pandas as pd
from bilby.core.prior import JointPrior
from bilby.core.result import Result, read_in_result, result_file_name
from bilby.core.utils import BilbyJsonEncoder, recursively_save_dict_contents_to_group
from bilby.gw.result import CBCResult

from ..files import atomic
from ..results import checksum
from ..results.escapes import escaped, has_escapes, unescape, unescaped
from ..results.stored import parsing, read_details

_PACKAGE = "pnr_pe."
_KINDS = {"hdf5": "hdf5", "h5": "hdf5", "json": "json", "pkl": "pickle", "pickle": "pickle"}  # by bilby's extension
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
        for key in details.keys() & {"unsound", "warnings", "notes", "changes"}:  # HDF5 makes an array of []
            details[key] = list(details[key])
        if has_escapes(self.meta_data) and "\\" in str(dump := self.meta_data.get("data_dump")):
            # bilby_pipe's plots open this file, and pesummary takes any name that is given as bytes.
            self.meta_data["data_dump"] = os.fsencode(unescape(dump))
        _rejoin(self._priors or {})

    @classmethod
    def of(cls, result: Result) -> Self:
        """A result of any class as one of this, with the same samples and metadata."""
        made = cls.__new__(cls)
        made.__dict__ = dict(vars(result))
        return made

    def _stored_meta_data(self) -> dict[str, Any]:
        meta_data = dict(self.meta_data)
        if isinstance(meta_data.get("data_dump"), bytes):
            meta_data["data_dump"] = os.fsdecode(meta_data["data_dump"])
        return escaped(meta_data)

    def _get_save_data_dictionary(self) -> dict[str, Any]:
        meta_data = self._stored_meta_data()
        if likelihood := meta_data.get("likelihood"):
            ours = [key for key in _CODE if getattr(likelihood.get(key), "__module__", "").startswith(_PACKAGE)]
            names = {key: f"{likelihood[key].__module__}.{likelihood[key].__name__}" for key in ours}
            meta_data["likelihood"] = likelihood | names
        return super()._get_save_data_dictionary() | {"meta_data": meta_data}

    def save_to_file(
        self,
        filename: str | PathLike[str] | None = None,
        overwrite: bool = False,
        outdir: str | None = None,
        extension: str | bool | None = None,
        gzip: bool = False,
    ) -> None:
        """As bilby's, with its arguments. The file gets a checksum, unless it is compressed."""
        kind = _KINDS.get(str(extension or Path(filename or "").suffix[1:]), "json")
        writer = _Pickled.of(self) if kind == "pickle" else copy.copy(self)
        if kind == "json":
            writer.meta_data = self._stored_meta_data()
            writer.__class__ = CBCResult  # bilby's JSON reader does without a function that it cannot import
        CBCResult.save_to_file(writer, filename, overwrite, outdir, extension, gzip)
        folder, name = os.path.split(filename or result_file_name("", self.label, kind))
        if outdir is None:
            outdir = folder if filename and folder else self.outdir
        path = Path(outdir, name)
        if path.is_file() and not (gzip and kind == "json"):
            with suppress(TypeError, ValueError, AttributeError, pickle.PicklingError):  # only dill can hold it
                content = self.as_bytes(kind)
                with atomic(path) as partial:
                    partial.write_bytes(content)

    def as_bytes(self, kind: str) -> bytes:
        """The content of the file that `save_to_file` writes for "hdf5", "json" or "pickle"."""
        if kind == "json":
            return checksum.sealed(self._as_json())
        return checksum.sealed(pickle.dumps(_Pickled.of(self)) if kind == "pickle" else self._as_hdf5())

    def _as_json(self) -> bytes:
        content = super()._get_save_data_dictionary()
        content |= {"priors": self.priors._get_json_dict(), "meta_data": self._stored_meta_data()}
        if isinstance(table := content.get("posterior"), pd.DataFrame):
            content["posterior"] = {"checksum": checksum.BLANK.decode()} | BilbyJsonEncoder().default(table)
        return json.dumps(content, indent=2, cls=BilbyJsonEncoder).encode()

    def _as_hdf5(self) -> bytes:
        content = self._get_save_data_dictionary() | {"__module__": __name__, "__name__": PortableResult.__name__}
        if isinstance(table := content.get("posterior"), pd.DataFrame):  # bilby would go by way of lists
            content["posterior"] = {k: v.to_numpy() if v.dtype.kind in "ifc" else v.tolist() for k, v in table.items()}
        with h5py.File(buffer := io.BytesIO(), "w") as file:
            file.attrs["checksum"] = np.bytes_(checksum.BLANK)
            recursively_save_dict_contents_to_group(file, "/", content)
        return buffer.getvalue()


class _Pickled(PortableResult):
    """A pickle cannot do without a class that it names. So this one is a call of bilby's HDF5 reader."""

    def __reduce_ex__(self, protocol: Any) -> Any:
        try:
            content = self._as_hdf5()
        except (TypeError, ValueError):  # the user has added what only a pickle can hold
            return PortableResult.of, (CBCResult(),), vars(self)
        return methodcaller("from_hdf5", io.BytesIO(content)), (CBCResult,)


def _rejoin(priors: Mapping[str, Any]) -> None:
    """bilby reads a copy of a joint distribution for each of its parameters, which then no longer go together."""
    shared: dict[tuple[str, ...], Any] = {}
    for prior in priors.values():
        if isinstance(prior, JointPrior):
            prior.dist = shared.setdefault(tuple(prior.dist.names), prior.dist)


def read_result(path: Path) -> PortableResult:
    """The result in a file of any of bilby's formats, with its text as it was given. A damaged one is refused."""
    read_details(path)
    with parsing(path):
        result = PortableResult.of(read_in_result(path, result_class=PortableResult))
        result.meta_data = unescaped(result.meta_data)
    return result
