"""Variables for a gain in which a quasi-Newton method starts well."""

import attrs
import numpy as np

from consensus_framework._linalg import Array, whitener
from consensus_framework.analysis.barriers import Cost
from consensus_framework.loops.loop import Loop

# A direction of the measurement that moves this much less than the largest is only rounding.
_UNSEEN = 1e-14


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
        root = loop.sensed @ directions * np.sqrt(variances.clip(min=0))
        units = np.linalg.norm(root, axis=1).clip(min=1e-300)
        U, sizes, _ = np.linalg.svd(root / units[:, None], full_matrices=False)
        seen = sizes > _UNSEEN * sizes[0]
        right = (U[:, seen] / sizes[seen]).T / units
        return cls(loop.gain, whitener(cost.message_curvature), right)

    @property
    def size(self) -> int:
        return int(self.left.shape[1] * len(self.right))

    def gain(self, x: Array) -> Array:
        return self.centre + self.left @ x.reshape(self.left.shape[1], len(self.right)) @ self.right

    def gradient(self, by_gain: Array) -> Array:
        return np.ravel(self.left.T @ by_gain @ self.right.T)
