"""The two forms in which every agent is seen: its raw data, and what the data establishes."""

import sys
from typing import Literal, TypeAlias

import attrs
import numpy as np
from numpy.typing import ArrayLike

from consensus_framework import _checks
from consensus_framework._linalg import Array
from consensus_framework.errors import InvalidInput

Basis: TypeAlias = Literal["model", "exact data", "fit only"]


def _matrix(value: ArrayLike) -> Array:
    return np.atleast_2d(_checks.real_array(value, "A data matrix", sys.float_info.max))


@attrs.frozen
class DataMatrices:
    """Transitions of an agent, one per column: D stacks [x; u], and X holds the next state."""

    D: Array = attrs.field(converter=_matrix, eq=_checks.ARRAY_EQ, hash=False)
    X: Array = attrs.field(converter=_matrix, eq=_checks.ARRAY_EQ, hash=False)

    def __attrs_post_init__(self) -> None:
        if self.D.shape[1] != self.X.shape[1] or len(self.D) <= len(self.X):
            raise InvalidInput(
                f"D has shape {self.D.shape} and X has shape {self.X.shape}, but they need "
                "(n + m, l) and (n, l), with one column for each of l transitions."
            )

    @classmethod
    def from_model(cls, A: ArrayLike, B: ArrayLike) -> "DataMatrices":
        """The data that a model stands for: D = I and X = [A B]."""
        X = np.hstack(model_matrices(A, B))
        return cls(np.eye(X.shape[1]), X)


@attrs.frozen
class Dynamics:
    """An agent's data, compressed to the n + m columns for which D = I and X = [A B].

    Attributes
    ----------
    A, B
        The model; for a noisy log, its least-squares fit.
    rounding
        How far each entry of [A B] may be off through rounding in the log. Zero for a model.
    basis
        What a claim about this agent rests on.
    transitions
        Number of logged transitions. Zero for a model.
    misfit
        Size of the fit's residual relative to the logged state, for the worst state.
    """

    A: Array = attrs.field(converter=_matrix, eq=_checks.ARRAY_EQ, hash=False)
    B: Array = attrs.field(converter=_matrix, eq=_checks.ARRAY_EQ, hash=False)
    rounding: Array = attrs.field(converter=_matrix, eq=_checks.ARRAY_EQ, hash=False)
    basis: Basis = "model"
    transitions: int = 0
    misfit: float = 0.0

    @property
    def n(self) -> int:
        return int(self.B.shape[0])

    @property
    def m(self) -> int:
        return int(self.B.shape[1])

    @property
    def warnings(self) -> tuple[str, ...]:
        if self.basis == "fit only":
            return (
                "NOT GUARANTEED: no linear agent reproduces the log exactly (relative residual "
                f"{self.misfit:.2g}), so the decay is that of a least-squares fit and the real "
                "agents may miss it. Noise, rounded values, unlogged states or an offset can "
                "cause this. Check the gain against a trusted model before use.",
            )
        if self.transitions == self.n + self.m:
            return (
                f"The log has the bare minimum of {self.transitions} transitions, which some "
                "linear agent always fits, so noise would go unseen. The claim holds only if "
                "the log is free of noise; a longer one would show that.",
            )
        return ()


def model_matrices(A: object, B: object) -> tuple[Array, Array]:
    """A and B checked against each other. A flat B is a single input."""
    state_matrix = _checks.square_matrix(A, "A")
    n = len(state_matrix)
    input_matrix = _checks.real_array(B, "B")
    given = input_matrix.shape
    if input_matrix.ndim < 2:
        input_matrix = input_matrix.reshape((1, -1) if n == 1 else (-1, 1))
    if len(input_matrix) != n:
        hint = " It looks transposed." if input_matrix.shape[1] == n else ""
        raise InvalidInput(
            f"B has shape {given}, but A is {n}×{n}, so B needs {n} rows: "
            f"a row per state and a column per input.{hint}"
        )
    return state_matrix, input_matrix
