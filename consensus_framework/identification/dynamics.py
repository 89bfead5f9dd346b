"""What an agent's data establishes: the form in which every stage sees an agent."""

from typing import Literal, TypeAlias

import attrs
import numpy as np

from consensus_framework import _checks
from consensus_framework._linalg import Array

Basis: TypeAlias = Literal["model", "exact data", "bounded noise", "statistical", "fit only"]


@attrs.frozen
class Uncertainty:
    """The plants that fit a noisy log: [A B] + E·Ω·F for every Ω with ‖Ω‖₂ ≤ 1.

    Attributes
    ----------
    E, F
        Roots of the noise's spread, EEᵀ = S, and of the log's inverse Gram matrix, FᵀF = G⁻¹.
    weakest
        The combination of states and inputs that the log excites least.
    """

    E: Array = attrs.field(converter=_checks.any_matrix, eq=_checks.ARRAY_EQ, hash=False)
    F: Array = attrs.field(converter=_checks.any_matrix, eq=_checks.ARRAY_EQ, hash=False)
    weakest: str = ""


@attrs.frozen
class Dynamics:
    """An agent's data, compressed to the n + m columns for which D = I and X = [A B].

    Attributes
    ----------
    A, B
        The model; for a noisy log, its least-squares fit.
    rounding
        How far each entry of [A B] may be off through rounding in the log. Zero for a model.
    uncertainty
        The other plants that could have produced a noisy log; None without noise.
    basis, assumption
        What a claim about this agent rests on: as a label, and in words.
    transitions
        Number of logged transitions. Zero for a model.
    """

    A: Array = attrs.field(converter=_checks.any_matrix, eq=_checks.ARRAY_EQ, hash=False)
    B: Array = attrs.field(converter=_checks.any_matrix, eq=_checks.ARRAY_EQ, hash=False)
    rounding: Array = attrs.field(converter=_checks.any_matrix, eq=_checks.ARRAY_EQ, hash=False)
    uncertainty: Uncertainty | None = None
    basis: Basis = "model"
    assumption: str = "the model (A, B) is exact"
    transitions: int = 0
    warnings: tuple[str, ...] = ()

    @property
    def n(self) -> int:
        return int(self.B.shape[0])

    @property
    def m(self) -> int:
        return int(self.B.shape[1])

    @property
    def known(self) -> bool:
        """Whether (A, B) is the real agent, so that what fails for it is truly impossible."""
        sharp = self.rounding.max() <= 1e-6 * np.abs(np.hstack([self.A, self.B])).max()
        confirmed = self.basis == "exact data" and self.transitions > self.n + self.m + 1
        return self.basis == "model" or bool(confirmed and sharp)


def in_coordinates(dynamics: Dynamics, forward: Array, backward: Array) -> Dynamics:
    """The same agent with the state forward·x, for search: `rounding` is not carried along."""
    noise, n = dynamics.uncertainty, dynamics.n
    if noise is not None:
        noise = Uncertainty(
            forward @ noise.E, np.hstack([noise.F[:, :n] @ backward, noise.F[:, n:]])
        )
    A, B = forward @ dynamics.A @ backward, forward @ dynamics.B
    return Dynamics(A, B, np.zeros_like(dynamics.rounding), noise)
