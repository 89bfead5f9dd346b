"""An agent known only through logs of its state and input."""

import sys
from collections.abc import Iterable
from functools import cached_property
from typing import Self

import attrs
import numpy as np
from numpy.typing import ArrayLike

from consensus_framework import _checks
from consensus_framework._linalg import Array
from consensus_framework.agents.base import AgentModel
from consensus_framework.agents.dynamics import DataMatrices
from consensus_framework.agents.excitation import Excitation, diagnose
from consensus_framework.errors import InvalidInput


@attrs.frozen(slots=False, init=False)
class DataAgent(AgentModel):
    """An agent given by a log with one row per time step.

    Parameters
    ----------
    states, inputs
        T or T + 1 rows of states for T rows of inputs. Row k of `inputs` is applied at row k
        of `states`. A flat sequence is a single column.
    dt
        Seconds per step, if known.

    Attributes
    ----------
    states, inputs
        The logged rows; of pooled runs, one run after the other.
    run_lengths
        Number of transitions in each run. A run has one more row of states than that.

    Raises
    ------
    InvalidInput
        If the log excites too little. The message says what is missing.
    """

    states: Array = attrs.field(eq=_checks.ARRAY_EQ, hash=False, repr=False)
    inputs: Array = attrs.field(eq=_checks.ARRAY_EQ, hash=False, repr=False)
    run_lengths: tuple[int, ...]

    def __init__(self, states: ArrayLike, inputs: ArrayLike, *, dt: float | None = None) -> None:
        self._pool([_checked_run(states, inputs)], dt)

    @classmethod
    def from_runs(
        cls, runs: Iterable[tuple[ArrayLike, ArrayLike]], *, dt: float | None = None
    ) -> Self:
        """Pool several (states, inputs) runs. No transition joins one run to the next."""
        try:
            pairs = [(states, inputs) for states, inputs in runs]
        except (TypeError, ValueError):
            raise InvalidInput("runs must be a list of (states, inputs) pairs.") from None
        if not pairs:
            raise InvalidInput("runs is empty; give at least one (states, inputs) pair.")
        checked = []
        for number, pair in enumerate(pairs, start=1):
            try:
                checked.append(_checked_run(*pair))
            except InvalidInput as error:
                raise InvalidInput(f"Run {number}: {error}") from None
            (n, m), first = ([part.shape[1] for part in checked[k]] for k in (-1, 0))
            if [n, m] != first:
                raise InvalidInput(
                    f"Run {number} has {n} states and {m} inputs, "
                    f"but run 1 has {first[0]} and {first[1]}."
                )
        agent = cls.__new__(cls)
        agent._pool(checked, dt)
        return agent

    def _pool(self, runs: list[tuple[Array, Array]], dt: float | None) -> None:
        states, inputs = (_checks.read_only(np.vstack(part)) for part in zip(*runs, strict=True))
        self.__attrs_init__(states, inputs, tuple(len(run[1]) for run in runs), dt=dt)
        _ = self.dynamics  # refuse a poor log here, where the user can see which one it is

    def data_matrices(self) -> DataMatrices:
        lengths = np.array(self.run_lengths)
        starts = np.arange(lengths.sum()) + np.repeat(np.arange(len(lengths)), lengths)
        D = np.hstack([self.states[starts], self.inputs]).T
        return DataMatrices(D, self.states[starts + 1].T)

    @cached_property
    def excitation(self) -> Excitation:
        """Rank and conditioning of the log, and the direction it excites least."""
        return diagnose(self.data_matrices().D, self.n)


def _checked_run(states: ArrayLike, inputs: ArrayLike) -> tuple[Array, Array]:
    """T + 1 rows of states with T rows of inputs; an input with no logged effect is dropped."""
    x, u = _signal(states, "states"), _signal(inputs, "inputs")
    fits = len(x) - len(u) in (0, 1)
    fits_transposed = x.shape[1] - u.shape[1] in (0, 1) and x.shape[1] > len(x) + len(u)
    if not fits or fits_transposed:
        lengths_match = any(rows - other in (0, 1) for rows in x.shape for other in u.shape)
        wide = x.shape[1] > len(x) or u.shape[1] > len(u)
        hint = " The log looks transposed." if lengths_match and wide else ""
        if not fits or len(x) > 2:
            raise InvalidInput(
                f"states has shape {x.shape} and inputs has shape {u.shape}, but each needs one "
                f"row per time step: T or T + 1 rows of states for T rows of inputs.{hint}"
            )
    if len(x) < 2:
        raise InvalidInput(
            f"states has shape {x.shape}: one row per time step makes that a single sample, "
            "and a transition needs two. Is it transposed?"
        )
    return x, u[: len(x) - 1]


def _signal(value: ArrayLike, name: str) -> Array:
    array = _checks.real_array(value, name, sys.float_info.max)
    return array if array.ndim == 2 else array.reshape(-1, 1)
