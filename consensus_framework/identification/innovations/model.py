"""A model in the innovations form, and a chart in which to vary it."""

import attrs
import numpy as np
from numpy.typing import NDArray

from consensus_framework._linalg import Array

# An output whose own part is below this many times its noise repeats the others.
_REPEATS = 1.0


@attrs.frozen(eq=False)
class Model:
    """ξ⁺ = Aξ + B·[u; 1] + Ke and y = Cξ + e, where e is white with covariance noise·noiseᵀ.

    If the runs have offsets of their own, their levels come between u and 1.
    """

    A: Array
    B: Array
    K: Array
    C: Array
    noise: Array

    @property
    def order(self) -> int:
        return len(self.A)

    @property
    def F(self) -> Array:
        """The dynamics of the predictor."""
        return self.A - self.K @ self.C

    def in_coordinates(self, forward: Array) -> "Model":
        back = np.linalg.inv(forward)
        A, B, K = forward @ self.A @ back, forward @ self.B, forward @ self.K
        return Model(A, B, K, self.C @ back, self.noise)


@attrs.frozen(eq=False)
class Chart:
    """The models near `centre`, with no two of them the same in other coordinates.

    The states are outputs and their predictions, made orthonormal, so most rows of A and C only
    say what the next state is. A pole that nearly cancels a zero then moves along a straight line,
    and a Gaussian describes what a log leaves open far better than it does in other charts.

    Attributes
    ----------
    free, free_outputs
        The entries that vary, of [A B K·noise] and of C.
    depth
        How many samples of the outputs it takes to tell the state.
    """

    centre: Model
    free: NDArray[np.bool_]
    free_outputs: NDArray[np.bool_]
    depth: int = 1

    @classmethod
    def around(cls, model: Model, covariance: Array, outputs_are_states: bool) -> "Chart":
        """`covariance` is that of the states, which becomes the identity."""
        sizes, directions = np.linalg.eigh(covariance)
        model = model.in_coordinates((directions / np.sqrt(sizes.clip(min=1e-15 * sizes[-1]))).T)
        n, p = model.K.shape
        basis, outputs = np.zeros((0, n)), list(range(p))
        in_noise_units = model.C / np.linalg.norm(model.noise, axis=1)[:, None]
        while outputs and len(basis) < n:
            best, size, row = _newest(in_noise_units[outputs], basis)
            if size < _REPEATS and len(basis) and not outputs_are_states:
                break
            basis = np.vstack([basis, row])
            del outputs[best]
        last, depths = list(range(len(basis))), [1] * len(basis)
        while len(basis) < n:
            best, _, row = _newest(basis[last] @ model.A, basis)
            last[best], basis = len(basis), np.vstack([basis, row])
            depths[best] += 1
        free = np.ones((n, n + model.B.shape[1] + p), bool)
        free[:, :n] = np.isin(np.arange(n), last)[:, None]
        repeating = np.isin(np.arange(p), outputs)[:, None]
        return cls(
            model.in_coordinates(basis), free, np.broadcast_to(repeating, (p, n)), max(depths)
        )

    @property
    def size(self) -> int:
        return int(self.free.sum() + self.free_outputs.sum())

    @property
    def entries(self) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        """The row and column of each variable in [A B K; C]."""
        rest = self.free.shape[1] - self.centre.order
        rows, columns = np.nonzero(
            np.vstack([self.free, np.pad(self.free_outputs, [(0, 0), (0, rest)])])
        )
        return rows, columns

    def moved(self, model: Model, step: Array) -> Model:
        change, C = np.zeros(self.free.shape), model.C.copy()
        change[self.free], of_outputs = np.split(step, [self.free.sum()])
        C[self.free_outputs] += of_outputs
        dA, dB, dK = np.hsplit(change, [model.order, model.order + model.B.shape[1]])
        K = model.K + dK @ np.linalg.inv(model.noise)
        return Model(model.A + dA, model.B + dB, K, C, model.noise)


def _newest(rows: Array, basis: Array) -> tuple[int, float, Array]:
    """The row with most outside the orthonormal `basis`, that part's size, and its direction."""
    for _ in range(2):
        rows = rows - rows @ basis.T @ basis
    sizes = np.linalg.norm(rows, axis=1)
    best = int(sizes.argmax())
    return best, float(sizes[best]), rows[best] / sizes[best]
