"""The outputs on which a gain acts."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from consensus_framework import _checks
from consensus_framework._labels import by_labels, frame_labels
from consensus_framework._linalg import Array
from consensus_framework.errors import InvalidInput


def output_matrix(
    outputs: Iterable[str] | ArrayLike, states: tuple[str, ...]
) -> tuple[Array, tuple[str, ...]]:
    """C and the names of its rows, from names of states or from a matrix."""
    if isinstance(outputs, str):
        outputs = [outputs] if outputs in states else [name.strip() for name in outputs.split(",")]
    if isinstance(outputs, list | tuple) and outputs and all(isinstance(x, str) for x in outputs):
        return _selection(tuple(map(str, outputs)), states)
    rows = frame_labels(outputs)[0]
    C = np.atleast_2d(_checks.real_array(by_labels(outputs, "C", rows, states), "C"))
    if C.shape[1] != len(states):
        hint = " It looks transposed." if len(C) == len(states) else ""
        raise InvalidInput(
            f"C has shape {C.shape}, but needs a row per output and a column for each of the "
            f"{len(states)} states.{hint} To measure some states, give their names."
        )
    if not C.any(axis=1).all():
        raise InvalidInput(f"Row {C.any(axis=1).argmin()} of C is zero, so it measures nothing.")
    picked = tuple(states[k] for k in C.argmax(axis=1))
    if len(set(picked)) == len(C) and np.array_equal(C, _selection(picked, states)[0]):
        return C, picked
    return C, tuple(map(str, rows or (f"y{k + 1}" for k in range(len(C)))))


def _selection(names: tuple[str, ...], states: tuple[str, ...]) -> tuple[Array, tuple[str, ...]]:
    for k, name in enumerate(names):
        if name not in states:
            raise _checks.unknown_name("state", name, states)
        if name in names[:k]:
            raise InvalidInput(f"The output {name!r} is named twice.")
    return _checks.read_only(np.eye(len(states))[[states.index(name) for name in names]]), names
