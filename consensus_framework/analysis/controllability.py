"""Which modes of an agent no input can move."""

import attrs
import numpy as np

from consensus_framework._linalg import EPS, Array, ComplexArray


def reach(A: Array, B: Array) -> Array:
    """How far unit inputs move each state within n steps, were there no cancellation.

    It changes with a state's unit as the state does, and is zero where no path leads.
    """
    growth = np.abs(A) / max(1.0, np.abs(np.linalg.eigvals(np.abs(A))).max())
    size = np.abs(B).max(axis=1)
    for _ in range(len(A) - 1):
        size = np.maximum(size, (growth * size).max(axis=1))
    return np.asarray(size)


def natural_units(A: Array, B: Array) -> Array:
    """A size for each state that follows its unit: its reach, or else its effect on the others."""
    size = reach(A, B)
    for _ in range(len(A)):
        known = size > 0
        if known.all():
            break
        effect = (np.abs(A[known]) / size[known, None]).max(axis=0, initial=0.0)
        size = np.where(known | (effect == 0), size, 1 / np.where(effect > 0, effect, 1.0))
    return np.where(size > 0, size, 1.0)


@attrs.frozen(eq=False)
class Split:
    """The part (A, B) of an agent that inputs can steer, and the eigenvalues that they cannot."""

    A: ComplexArray
    B: ComplexArray
    fixed: list[complex]

    @property
    def slowest_fixed(self) -> float:
        return max(map(abs, self.fixed), default=0.0)


def split_controllable(A: Array, B: Array, rounding: Array | None = None) -> Split:
    """Split to working precision. `rounding` bounds the error in each entry of [A B]."""
    n = len(A)
    if rounding is not None:
        A, B = A * (np.abs(A) > rounding[:, :n]), B * (np.abs(B) > rounding[:, n:])
    size = reach(A, B)
    reached = size > 0
    fixed = np.linalg.eigvals(A[np.ix_(~reached, ~reached)]).tolist()
    size = size[reached]
    core = (A[np.ix_(reached, reached)] * size / size[:, None]).astype(np.complex128)
    inputs = B[reached] / size[:, None]
    norms = np.linalg.norm(inputs, axis=0)
    drive = (inputs[:, norms > 0] / norms[norms > 0]).astype(np.complex128)
    tolerance = 8 * n * EPS * max(1.0, float(np.linalg.norm(core)))
    for guess in _candidates(core):
        while len(core) and (stuck := _stuck_mode(core, drive, guess, tolerance)):
            z, rest = stuck
            core, drive = rest.conj().T @ core @ rest, rest.conj().T @ drive
            fixed.append(z)
    return Split(core, drive, fixed)


def _stuck_mode(
    A: ComplexArray, B: ComplexArray, z: complex, tolerance: float
) -> tuple[complex, ComplexArray] | None:
    """The Hautus test near z: a mode that no input reaches, and a basis of the other states."""
    for _ in range(4):
        pencil = np.hstack([A - z * np.eye(len(A)), B])
        if np.linalg.svd(pencil, compute_uv=False)[-1] > 1e6 * tolerance:
            break
        vectors, values, _ = np.linalg.svd(pencil)
        if values[-1] <= tolerance:
            return z, vectors[:, :-1]
        z = complex(vectors[:, -1].conj() @ A @ vectors[:, -1])  # rounding had moved it
    return None


def _candidates(A: ComplexArray) -> list[complex]:
    """Rounding splits a defective eigenvalue, but leaves the mean of the pieces accurate."""
    values = np.linalg.eigvals(A)
    apart = np.abs(values[:, None] - values)
    clusters = (apart <= gap * np.abs(values)[:, None] for gap in (1e-3, 1e-6, 0.0))
    return list(
        dict.fromkeys(z for near in clusters for z in (near @ values / near.sum(axis=1)).tolist())
    )
