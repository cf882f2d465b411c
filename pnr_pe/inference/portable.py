"""A bilby result whose files open where only bilby is installed.

Saved results name this module and its class, so neither may move.
"""

import gzip as gzip_module
import io
import os
import pickle
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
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

from .. import __all__ as public_names
from ..files import atomic
from ..results import checksum
from ..results.details import restore_lists
from ..results.escapes import escaped, has_escapes, unescape, unescaped
from ..results.stored import parsing, read_run_details
from ..waveforms.generators.stock import code_name

_PACKAGE = "pnr_pe"
_FORMATS = {"hdf5": "hdf5", "h5": "hdf5", "json": "json", "pkl": "pickle", "pickle": "pickle"}  # by bilby's extension
# The entries of meta_data["likelihood"] that hold a function or a class.
_CODE_KEYS = (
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
            _resolve_our_code(likelihood)
        restore_lists(self.meta_data)
        _restore_data_dump(self.meta_data)
        _rejoin(self._priors or {})

    @classmethod
    def of(cls, result: Result) -> Self:
        """A shallow copy of a result of any class, as one of this."""
        copy = cls.__new__(cls)
        copy.__dict__ = dict(vars(result))
        return copy

    def save_to_file(
        self,
        filename: str | PathLike[str] | None = None,
        overwrite: bool = False,
        outdir: str | None = None,
        extension: str | bool | None = None,
        gzip: bool = False,
    ) -> None:
        """As bilby's, with its arguments. The file also gets a checksum.

        bilby writes it first, and so makes the folder, keeps any earlier file, and saves what only dill can hold.
        """
        suffix = extension if isinstance(extension, str) else None
        if extension is None:
            suffix = Path(filename or "").suffix[1:]
        kind = _FORMATS.get(suffix or "", "json")
        writer = _Pickled.of(self) if kind == "pickle" else PortableResult.of(self)
        CBCResult.save_to_file(writer, filename, overwrite, outdir, extension, gzip)

        folder, name = os.path.split(filename or result_file_name("", self.label, kind, gzip))
        if outdir is None:
            outdir = folder if filename and folder else self.outdir
        path = Path(outdir, name)
        if not path.is_file():  # bilby has failed, and has said so
            return
        try:
            content = self.as_bytes(kind)
        except (TypeError, ValueError, AttributeError, pickle.PicklingError):
            return
        with atomic(path) as unfinished:
            unfinished.write_bytes(gzip_module.compress(content) if gzip and kind == "json" else content)

    def as_bytes(self, kind: str) -> bytes:
        """The content of the result's file, with its checksum. `kind` is "hdf5", "json" or "pickle"."""
        if kind == "json":
            content = self._as_json()
        elif kind == "pickle":
            content = pickle.dumps(_Pickled.of(self))
        else:
            content = self._as_hdf5()
        return checksum.sealed(content)

    def _get_save_data_dictionary(self) -> dict[str, Any]:
        """bilby's own writers take their content from this."""
        return super()._get_save_data_dictionary() | {"meta_data": _storable(self.meta_data, _as_text)}

    def _as_json(self) -> bytes:
        encoder = BilbyJsonEncoder(indent=2)
        content = super()._get_save_data_dictionary()
        content["meta_data"] = _storable(self.meta_data, _as_json_reference)
        content["priors"] = encoder.default(self.priors)["content"]
        if isinstance(content.get("posterior"), pd.DataFrame):
            content["posterior"] = {"checksum": checksum.BLANK.decode()} | encoder.default(content["posterior"])
        return encoder.encode(content).encode()

    def _as_hdf5(self) -> bytes:
        content = self._get_save_data_dictionary() | {"__module__": __name__, "__name__": PortableResult.__name__}
        if isinstance(content.get("posterior"), pd.DataFrame):
            content["posterior"] = _as_columns(content["posterior"])
        buffer = io.BytesIO()
        with h5py.File(buffer, "w") as file:
            file.attrs["checksum"] = np.bytes_(checksum.BLANK)
            recursively_save_dict_contents_to_group(file, "/", content)
        return buffer.getvalue()


class _Pickled(PortableResult):
    """A pickle cannot do without a class that it names. So this one is a call of bilby's HDF5 reader."""

    def __reduce_ex__(self, protocol: Any) -> Any:
        try:
            content = self._as_hdf5()
        except (TypeError, ValueError):  # the user has added what only a pickle can hold
            return partial(PortableResult, **self._get_save_data_dictionary()), ()
        return methodcaller("from_hdf5", io.BytesIO(content)), (CBCResult,)


def read_result(path: Path) -> PortableResult:
    """The result in a file of any of bilby's formats, with its text as it was given.

    Raises
    ------
    DamagedResult
        If the file is not whole.
    """
    read_run_details(path)  # it checks the file, on which bilby's reader could crash or hang
    with parsing(path):
        result = PortableResult.of(read_in_result(path, result_class=PortableResult))
        result.meta_data = unescaped(result.meta_data)
    return result


def _storable(meta_data: Mapping[str, Any], reference: Callable[[str, str], Any]) -> dict[str, Any]:
    """A copy in ASCII, with a `reference` to each function but bilby's, made of its module and its name."""
    stored = dict(meta_data)
    if isinstance(stored.get("data_dump"), bytes):
        stored["data_dump"] = os.fsdecode(stored["data_dump"])
    if stored.get("likelihood"):
        stored["likelihood"] = likelihood = dict(stored["likelihood"])
        for key in _CODE_KEYS:
            code: Any = likelihood.get(key)
            if getattr(code, "__module__", "").startswith(f"{_PACKAGE}."):
                module = _PACKAGE if code.__name__ in public_names else code.__module__  # a public name never moves
                likelihood[key] = reference(module, code.__name__)
            elif callable(code) and not (hasattr(code, "__qualname__") and code.__module__.startswith("bilby.")):
                likelihood[key] = code_name(code)  # the reader may lack the user's code, and must not run it
    return escaped(stored)


def _as_text(module: str, name: str) -> str:
    return f"{module}.{name}"


def _as_json_reference(module: str, name: str) -> dict[str, Any]:
    """bilby's own form. Its JSON reader does without a function that it cannot import."""
    return {"__function__": True, "__module__": module, "__name__": name}


def _as_columns(posterior: pd.DataFrame) -> dict[Any, Any]:
    """bilby would turn numbers into lists too, which is slow."""
    return {
        name: column.to_numpy() if column.dtype.kind in "ifc" else column.tolist() for name, column in posterior.items()
    }


def _resolve_our_code(likelihood: dict[str, Any]) -> None:
    for key in _CODE_KEYS:
        name = likelihood.get(key)
        if isinstance(name, str) and name.startswith(f"{_PACKAGE}."):
            with suppress(ImportError, AttributeError):  # a function of a later pnr-pe
                likelihood[key] = resolve_name(name)


def _restore_data_dump(meta_data: dict[str, Any]) -> None:
    """bilby_pipe's plots open this file, so its name can hold no escapes. pesummary takes any name as bytes."""
    name = meta_data.get("data_dump")
    if has_escapes(meta_data) and isinstance(name, str) and "\\" in name:
        meta_data["data_dump"] = os.fsencode(unescape(name))


def _rejoin(priors: Mapping[str, Any]) -> None:
    """bilby reads a copy of a joint distribution for each of its parameters, which then no longer go together."""
    shared: dict[tuple[str, ...], Any] = {}
    for prior in priors.values():
        if isinstance(prior, JointPrior):
            prior.dist = shared.setdefault(tuple(prior.dist.names), prior.dist)
