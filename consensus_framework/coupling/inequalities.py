"""The matrix inequalities that Theorem 4 and Algorithm 1 share."""

from typing import Any

import attrs
import numpy as np

from consensus_framework._linalg import Array, symmetric, whitener
from consensus_framework.qfunction import QFunction

SUFFICIENT_ONLY = "This test is sufficient, not necessary: try SpectralCoupling or another gamma."
# A direction enters the inequalities by its size squared, so a smaller one is lost in rounding.
_NEGLIGIBLE = 1e-8


@attrs.frozen(eq=False)
class Blocks:
    """Q, H₁₂ and γKᵀK after a congruence that makes H₂₂ = I and Q + H₁₂H₁₂ᵀ = I.

    A congruence keeps each inequality's truth. In these coordinates the states that K ignores
    split off, and hold for every c, so they are dropped: at most m remain.
    """

    Q: Array
    H12: Array
    input_cost: Array

    @classmethod
    def of(cls, q: QFunction) -> "Blocks":
        H12 = q.H12 @ whitener(q.H22)
        T = whitener(q.Q + H12 @ H12.T)
        if not (T.T @ H12).any():
            return cls(np.eye(1), np.zeros((1, 1)), np.zeros((1, 1)))  # K = 0: any c is as good
        directions, sizes, _ = np.linalg.svd(T.T @ H12, full_matrices=False)
        T = T @ directions[:, sizes > _NEGLIGIBLE * sizes[0]]
        K = q.K @ T
        return cls(symmetric(T.T @ q.Q @ T), T.T @ H12, q.gamma * K.T @ K)


def lyapunov_lmi(blocks: Blocks, corner: Any, beta: Any) -> Any:
    """corner ⪰ β²·H₁₂H₂₂⁻¹H₁₂ᵀ, by its Schur complement."""
    import picos

    H12, H22 = picos.Constant(blocks.H12), picos.I(blocks.H12.shape[1])
    return picos.block([[corner, beta * H12], [beta * H12.T, H22]]).hermitianized >> 0


def disc_lmi(beta: Any, c: Any, mode: complex) -> Any:
    """The inequality 𝒩(β, c, λ) ⪰ 0, which says that |1 − cλ| ≤ β."""
    import picos

    size = abs(mode)
    sine = abs(mode.imag) / size
    offset = c * size - mode.real / size
    return picos.block([[beta - sine, offset], [offset, beta + sine]]) >> 0
