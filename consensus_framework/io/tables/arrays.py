"""Named arrays from MATLAB and NumPy files. Nothing is unpickled."""

import io
import math
import struct
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse

from consensus_framework import _checks
from consensus_framework._files import LARGEST_FILE, PathLike
from consensus_framework._text import folded
from consensus_framework.errors import InvalidInput
from consensus_framework.io.tables.rows import require_small_archive
from consensus_framework.io.tables.text import (
    FileFault,
    read_content,
    require_unpacked_size,
    suffix_of,
)

ARRAY_FILES = (".mat", ".npz", ".npy")
_COMPRESSED = 15
_DEEPEST = 8


def read_arrays(path: PathLike, within: str | None = None) -> dict[str, Any]:
    """The numeric variables, with a struct's fields named "struct.field".

    With `within`, only that variable, or the fields of that struct, and what belongs beside it.
    """
    content = read_content(path)
    try:
        with warnings.catch_warnings(action="ignore"):
            arrays = dict(
                _matlab(path, content) if suffix_of(path) == ".mat" else _numpy(path, content)
            )
    except InvalidInput:
        raise
    except Exception as error:  # these readers raise a dozen kinds on damaged files
        raise FileFault(f"{path} is not a readable {suffix_of(path)} file: {error}") from None
    if not arrays:
        raise FileFault(
            f"{path} holds no numeric arrays. MATLAB objects such as ss and table cannot be "
            "read: save their matrices instead."
        )
    if within is None:
        return arrays
    chosen = {
        name: array
        for name, array in arrays.items()
        if f"{folded(name)}.".startswith(f"{folded(within)}.")
    }
    if not chosen:
        raise FileFault(f"{path}: {_checks.unknown_name('variable', within, arrays)}")
    beside = ("dt", "Ts", "B") if within == "A" else ("dt", "Ts")
    chosen = {within: arrays[within]} if within in arrays else chosen
    return chosen | {name: arrays[name] for name in beside if name in arrays}


def leaf(name: str) -> str:
    return name.rpartition(".")[2]


def _numpy(path: PathLike, content: bytes) -> Iterator[tuple[str, Any]]:
    if not content.startswith(b"PK"):
        yield Path(path).stem.replace(".", "_"), _npy(path, content)
        return
    require_small_archive(path, content)
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        arrays = {
            name.removesuffix(".npy"): _npy(path, archive.read(name)) for name in archive.namelist()
        }
    if {"format", "shape", "data"} <= set(arrays):
        require_unpacked_size(path, 8 * int(arrays["shape"].max()))
        yield "matrix", _checked_sparse(scipy.sparse.load_npz(io.BytesIO(content)))
    else:
        yield from ((name, array) for name, array in arrays.items() if array.dtype.kind in "biufc")


def _npy(path: PathLike, content: bytes) -> Any:
    stream = io.BytesIO(content)
    if np.lib.format.read_magic(stream) == (1, 0):
        shape, _, dtype = np.lib.format.read_array_header_1_0(stream)
    else:
        shape, _, dtype = np.lib.format.read_array_header_2_0(stream)
    if dtype.hasobject:
        raise FileFault(
            f"{path} holds pickled objects, which are never loaded. Save plain numeric arrays."
        )
    require_unpacked_size(path, math.prod(shape) * dtype.itemsize)
    return np.load(io.BytesIO(content), allow_pickle=False)


def _checked_sparse(matrix: Any) -> Any:
    if hasattr(matrix, "check_format"):
        matrix.check_format(full_check=True)
    return matrix


def _matlab(path: PathLike, content: bytes) -> Iterator[tuple[str, Any]]:
    if b"\x89HDF" in (content[:4], content[512:516]):
        import h5py

        with h5py.File(io.BytesIO(content), "r") as file:
            yield from _hdf5(path, file, "", [0])
        return
    _require_small_matlab(path, content)
    stream: Any = io.BytesIO(content)
    for name, value in scipy.io.loadmat(stream).items():
        yield from _fields(name, value)


def _require_small_matlab(path: PathLike, content: bytes) -> None:
    order = "<" if content[126:128] == b"IM" else ">"
    position = 128
    size = 0
    while content[126:128] in (b"IM", b"MI") and position + 8 <= len(content):
        kind, length = struct.unpack_from(f"{order}II", content, position)
        packed = content[position + 8 : position + 8 + length]
        stream = zlib.decompressobj()
        while kind == _COMPRESSED and packed and size <= LARGEST_FILE:
            size += len(stream.decompress(packed, 2**24))
            packed = stream.unconsumed_tail
        require_unpacked_size(path, size)
        position += 8 + length


def _fields(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    if scipy.sparse.issparse(value):
        yield name, _checked_sparse(value)
    elif (
        not isinstance(value, np.ndarray)
        or name.startswith("__")
        or isinstance(value, scipy.io.matlab.MatlabOpaque)
    ):
        return
    elif value.dtype.names:
        for k, element in enumerate(value.flat):
            owner = name if value.size == 1 else f"{name}({k + 1})"
            for field in value.dtype.names:
                yield from _fields(f"{owner}.{field}", element[field])
    elif value.dtype.kind in "biufc" and value.size:
        yield name, value


def _hdf5(path: PathLike, group: Any, prefix: str, total: list[int]) -> Iterator[tuple[str, Any]]:
    import h5py

    def data(dataset: Any) -> Any:
        total[0] += dataset.size * dataset.dtype.itemsize
        require_unpacked_size(path, total[0])
        if dataset.external or dataset.is_virtual:
            raise FileFault(f"{path} refers to data in other files, which is not followed.")
        return dataset[()]

    def members(owner: Any) -> dict[str, Any]:
        own = (name for name in owner if isinstance(owner.get(name, getlink=True), h5py.HardLink))
        return {name: owner[name] for name in own if not name.startswith("#")}

    for name, item in members(group).items():
        if "MATLAB_sparse" in item.attrs:
            parts = {key: data(part) for key, part in members(item).items()}
            shape = int(item.attrs["MATLAB_sparse"]), len(parts["jc"]) - 1
            entries = (
                parts.get("data", []),
                np.array(parts.get("ir", []), int),
                parts["jc"].astype(int),
            )
            yield prefix + name, _checked_sparse(scipy.sparse.csc_array(entries, shape))
        elif isinstance(item, h5py.Group):
            if prefix.count(".") < _DEEPEST:
                yield from _hdf5(path, item, f"{prefix}{name}.", total)
        elif item.dtype.names == ("real", "imag"):
            yield prefix + name, (data(item)["real"] + 1j * data(item)["imag"]).T
        elif item.dtype.kind in "biuf" and _is_numeric(item.attrs):
            yield prefix + name, np.transpose(data(item))  # MATLAB stores columns first


def _is_numeric(attributes: Any) -> bool:
    """Text, empty arrays and objects are stored as integers too."""
    special = {"MATLAB_empty", "MATLAB_object_decode"} & set(attributes)
    return not special and attributes.get("MATLAB_class") not in (b"char", "char")
