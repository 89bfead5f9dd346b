"""Compare two stages, agents or topologies field by field, however their classes are written."""

import dataclasses
from functools import cached_property
from typing import Any

import attrs
import numpy as np


def same_value(first: Any, second: Any) -> bool:
    """Like ==, but it copes with arrays, and misses no field that one of the two has lost."""
    if type(first) is not type(second):
        return False
    if isinstance(first, np.ndarray):
        return np.array_equal(first, second)
    if hasattr(first, "nnz"):  # a sparse matrix
        return bool(first.shape == second.shape and (first != second).nnz == 0)
    if isinstance(first, dict):
        return first.keys() == second.keys() and all(same_value(first[k], second[k]) for k in first)
    if isinstance(first, list | tuple):
        return len(first) == len(second) and all(map(same_value, first, second))
    if attrs.has(type(first)) or dataclasses.is_dataclass(first):
        ours, theirs = _fields(first), _fields(second)
        return ours.keys() == theirs.keys() and (_equal(first, second) or same_value(ours, theirs))
    return _equal(first, second)


def _equal(first: object, second: object) -> bool:
    try:
        return bool(first == second)
    except ValueError:  # an array field has no one truth value
        return False


def _fields(value: Any) -> dict[str, object]:
    cls = type(value)
    compared = {name: not _is_cache(cls, name) for name in getattr(value, "__dict__", {})}
    if attrs.has(cls):
        compared |= {field.name: bool(field.eq) for field in attrs.fields(cls)}
    if dataclasses.is_dataclass(cls):
        compared |= {field.name: field.compare for field in dataclasses.fields(cls)}
    return {
        name: getattr(value, name) for name in compared if compared[name] and hasattr(value, name)
    }


def _is_cache(cls: type, name: str) -> bool:
    return isinstance(getattr(cls, name, None), cached_property)
