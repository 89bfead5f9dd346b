"""The measured signals that a law is told to act on, by name."""

from collections.abc import Iterable

import numpy as np

from consensus_framework import _checks
from consensus_framework._linalg import Array
from consensus_framework.agents.base import AgentModel, sensed_names
from consensus_framework.errors import InvalidInput


def signal_names(given: str | Iterable[str], option: str) -> tuple[str, ...]:
    listed = [given] if isinstance(given, str) else given
    names = tuple(listed) if isinstance(listed, Iterable) else (listed,)
    for k, name in enumerate(names):
        if not isinstance(name, str):
            raise InvalidInput(f'{option} takes names, such as ["x1"], not {name!r:.60}.')
        if name in names[:k]:
            raise InvalidInput(f"{option} names {name!r} twice.")
    return names


def picking(agent: AgentModel, names: Iterable[str]) -> Array:
    """The matrix that picks these from y. A history's output goes by the name of its column."""
    known, rows = sensed_names(agent), []
    for name in names:
        if (found := next((x for x in (name, f"{name}[k]") if x in known), None)) is None:
            raise _checks.unknown_name("measured signal", name, known)
        rows.append(known.index(found))
    return np.eye(len(known))[rows]


def can_hold(A: Array, B: Array, C: Array) -> bool:
    """Whether steady inputs can set C·x freely: the plant has no zero at 1, whatever the units."""
    system = np.block([[A - np.eye(len(A)), B], [C, np.zeros((len(C), B.shape[1]))]])
    system[: len(A), : len(A)] *= np.abs(A - np.eye(len(A))) > 1e-14
    for axis in (0, 1) * 8:
        system = system / np.sqrt(np.abs(system).max(axis=axis, keepdims=True).clip(min=1e-300))
    sizes = np.linalg.svd(system, compute_uv=False)
    return len(sizes) == len(system) and bool(sizes[-1] > 1e-10 * sizes[0])
