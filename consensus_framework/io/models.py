"""Read the matrices of a model."""

from pathlib import Path
from typing import Any

import numpy as np

from consensus_framework import _checks
from consensus_framework._files import PathLike
from consensus_framework._linalg import Array
from consensus_framework.agents.base import AgentModel, with_source
from consensus_framework.agents.linear import LinearAgent
from consensus_framework.errors import InvalidInput
from consensus_framework.io.arrays import ARRAY_FILES, leaf, read_arrays
from consensus_framework.io.documents import DOCUMENTS, known_keys, read_document
from consensus_framework.io.numbers import is_typed_matrix, typed_matrix, unquoted
from consensus_framework.io.table import Dialect, is_counter, labelled_matrix, read_table
from consensus_framework.io.text import folded, suffix_of

_USED = ("A", "B", "dt", "Ts", "continuous", "states", "inputs")
_IGNORED = ("C", "D", "name", "description", "comment")


def read_matrix(value: object, name: str, dialect: Dialect) -> Array:
    """A matrix given as numbers, typed as text, or named by its file."""
    if isinstance(value, str) and is_typed_matrix(value):
        return typed_matrix(value, name)
    if not isinstance(value, str | Path):
        return _checks.real_array(unquoted(value, name), name)
    if suffix_of(value) == ".json":
        return _checks.real_array(unquoted(read_document(value, dialect.encoding), name), name)
    if suffix_of(value) in ARRAY_FILES:
        arrays = read_arrays(value)
        named = [array for key, array in arrays.items() if leaf(key) == name] or list(
            arrays.values()
        )
        if len(named) > 1:
            raise InvalidInput(f"{value} holds several arrays, and not exactly one called {name}.")
        return _checks.real_array(named[0], name)
    return labelled_matrix(read_table(value, dialect))[0]


def model_agent(
    record: dict[str, Any], source: str, dt: float | None, continuous: bool | None, dialect: Dialect
) -> AgentModel:
    """The agent in a record of A, B and optionally its timing and names."""
    for key in ("A", "B"):
        if record.get(key) is None:
            raise InvalidInput(f"{source} gives no {key}. A model needs both A and B.")
    A, B = (read_matrix(record[key], key, dialect) for key in ("A", "B"))
    periods = {
        _checks.real_number(unquoted(record[key], key), key)
        for key in ("dt", "Ts")
        if record.get(key) is not None
    }
    if len(periods) > 1:
        raise InvalidInput(f"{source} gives two different sample times, dt and Ts.")
    own = periods.pop() if periods else None
    # As in MATLAB and python-control, 0 means continuous time and -1 an unstated period.
    stated = record.get("continuous", own == 0 or None)
    continuous = _checks.flag(
        next((v for v in (continuous, stated) if v is not None), False), "continuous"
    )
    own = None if own in (0, -1) else own
    if not continuous and own and dt and not np.isclose(own, dt):
        raise InvalidInput(
            f"{source} is discrete with dt = {own:g}, not {dt:g}. If it is a continuous-time "
            "model, set continuous."
        )
    period = own if dt is None else dt
    agent = LinearAgent.from_continuous(A, B, period) if continuous else LinearAgent(A, B, period)
    names = [
        record.get(key) or default
        for key, default in (("states", agent.state_names), ("inputs", agent.input_names))
    ]
    timing = "continuous-time, sampled with a zero-order hold" if continuous else "discrete-time"
    return with_source(
        agent.with_names(*map(listed, names)), f"{source}: a model, taken as {timing}"
    )


def listed(names: object) -> list[Any]:
    """A list, from one or from text with commas."""
    if isinstance(names, str):
        return [name.strip() for name in names.split(",") if name.strip()]
    return list(names) if isinstance(names, list | tuple | range | np.ndarray) else [names]


def model_record(path: PathLike, variable: str | None, dialect: Dialect) -> dict[str, Any]:
    if suffix_of(path) in DOCUMENTS:
        record = known_keys(read_document(path, dialect.encoding), _USED + _IGNORED, str(path))
        return record | {key: _beside(record[key], path) for key in ("A", "B") if key in record}
    if suffix_of(path) in ARRAY_FILES:
        return _array_record(path, read_arrays(path, variable))
    table = read_table(path, dialect)
    block, _, names = labelled_matrix(table)
    n, width = block.shape
    numbered = (
        names is None
        and width > 3
        and (is_counter(table.rows[0]) or (n > 2 and is_counter(table.text(0))))
    )
    if width <= n or numbered:
        found = "starts with what may be row or column numbers" if numbered else f"is {n}×{width}"
        raise InvalidInput(
            f"{path} {found}, but a model table is [A B]: n rows of n + m numbers. Give A and B "
            "separately, or, if this is a log, name its states and inputs."
        )
    return {"A": block[:, :n], "B": block[:, n:]}


def _beside(value: object, document: PathLike) -> object:
    return (
        Path(document).parent / value
        if isinstance(value, str) and not is_typed_matrix(value)
        else value
    )


def _array_record(path: PathLike, arrays: dict[str, Any]) -> dict[str, Any]:
    owners: dict[str, dict[str, Any]] = {}
    for name in sorted(arrays, key=lambda name: leaf(name) in _USED):  # exact spellings win
        for key in (key for key in _USED[:5] if folded(key) == folded(leaf(name))):
            owners.setdefault(name.rpartition(".")[0], {})[key] = arrays[name]
    models = [owner for owner, record in owners.items() if {"A", "B"} <= set(record)]
    if not models:
        raise InvalidInput(
            f"{path} has no variables A and B; it holds {', '.join(list(arrays)[:20])}. "
            "If it is a log, name its states and inputs."
        )
    if len(models) > 1 and "" not in models:
        raise InvalidInput(
            f"{path} holds several models: {', '.join(models)}. Choose one with the option "
            "variable."
        )
    record = owners["" if "" in models else models[0]]
    return record | (
        {"continuous": bool(np.any(record["continuous"]))} if "continuous" in record else {}
    )
