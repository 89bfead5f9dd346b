"""Variables for a gain and for multipliers, in which a quasi-Newton method starts well."""

import attrs
import numpy as np

from consensus_framework._linalg import Array, whitener
from consensus_framework.loops.doubt import Multipliers
from consensus_framework.loops.loop import Loop
from consensus_framework.search.barriers import Cost

# A direction of the measurement that moves this much less than the largest is only rounding.
_UNSEEN = 1e-14
_DAMPING = 1e-8
_MULTIPLIER_UNIT = 0.3
# No round needs to change a multiplier's logarithm by more, and much more would overflow.
_LARGEST_MOVE = 30.0


@attrs.frozen(eq=False)
class Chart:
    """Gains near `centre`, in variables in which a cost's Hessian is about the identity."""

    centre: Array
    left: Array
    right: Array

    @classmethod
    def around(cls, loop: Loop, cost: Cost) -> "Chart":
        # By square roots, since the measurement's own Gramian can be singular in double precision.
        variances, directions = np.linalg.eigh(cost.X)
        each = np.vsplit(loop.sensed @ directions * np.sqrt(variances.clip(min=0)), loop.agents)
        root = np.hstack(each)
        units = np.linalg.norm(root, axis=1).clip(min=1e-300)
        U, sizes, _ = np.linalg.svd(root / units[:, None], full_matrices=False)
        seen = sizes > _UNSEEN * sizes[0]
        right = (U[:, seen] / sizes[seen]).T / units
        return cls(loop.gain, whitener(cost.message_curvature), right)

    @classmethod
    def of_parameters(cls, column: Array, hessian: Array) -> "Chart":
        """Some changes to a law's parameters only change its coordinates, and must stay short."""
        return cls(column, whitener(hessian + _DAMPING * np.diag(np.diag(hessian))), np.eye(1))

    @classmethod
    def fixed(cls, gain: Array) -> "Chart":
        return cls(gain, np.zeros((len(gain), 0)), np.zeros((0, gain.shape[1])))

    @property
    def size(self) -> int:
        return int(self.left.shape[1] * len(self.right))

    @property
    def units(self) -> Array:
        """How far a unit step moves each entry of the gain."""
        return np.outer(np.linalg.norm(self.left, axis=1), np.linalg.norm(self.right, axis=0))

    def gain(self, x: Array) -> Array:
        return self.centre + self.left @ x.reshape(self.left.shape[1], len(self.right)) @ self.right

    def gradient(self, by_gain: Array) -> Array:
        return np.ravel(self.left.T @ by_gain @ self.right.T)


@attrs.frozen(eq=False)
class MultiplierChart:
    """Multipliers near a loop's own: a factor on the scale, and a triangular one on the root."""

    centre: Multipliers | None

    @classmethod
    def around(cls, loop: Loop) -> "MultiplierChart":
        doubt = loop.doubt
        return cls(doubt.multipliers if doubt is not None and doubt.tunable else None)

    @property
    def size(self) -> int:
        if self.centre is None:
            return 0
        width = len(self.centre.root)
        return 1 + width * (width + 1) // 2

    def applied(self, loop: Loop, x: Array) -> Loop:
        if self.centre is None:
            return loop
        scale, factor = self._factors(x)
        return loop.with_multipliers(
            Multipliers(self.centre.scale * scale, self.centre.root @ factor)
        )

    def gradient(self, x: Array, cost: Cost) -> Array:
        if self.centre is None:
            return np.zeros(0)
        factor, root = self._factors(x)[1], self.centre.root
        by_factor = 2 * root.T @ cost.by_weight @ root @ factor
        by_factor[np.diag_indices(len(root))] *= np.diag(factor)
        by_entries = by_factor[np.tril_indices(len(root))]
        return np.asarray(_MULTIPLIER_UNIT * np.r_[cost.by_log_scale, by_entries])

    def _factors(self, x: Array) -> tuple[float, Array]:
        assert self.centre is not None
        moves = (_MULTIPLIER_UNIT * x).clip(-_LARGEST_MOVE, _LARGEST_MOVE)
        factor = np.zeros_like(self.centre.root)
        factor[np.tril_indices(len(factor))] = moves[1:]
        np.fill_diagonal(factor, np.exp(np.diag(factor)))
        return float(np.exp(moves[0])), factor
