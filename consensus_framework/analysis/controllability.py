"""Which modes of an agent no input can move."""

import numpy as np
import scipy.linalg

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


def uncontrollable_modes(A: Array, B: Array, rounding: Array | None = None) -> ComplexArray:
    """Eigenvalues of A that stay put under every gain, to working precision, largest first.

    `rounding` bounds the error in each entry of [A B].
    """
    n = len(A)
    theta = np.hstack([A, B])
    noise = np.zeros_like(theta) if rounding is None else rounding
    theta = np.where(np.abs(theta) > noise, theta, 0.0)
    size = reach(theta[:, :n], theta[:, n:])
    reached = size > 0
    fixed = list(np.linalg.eigvals(A[np.ix_(~reached, ~reached)]))
    if reached.any():
        columns = np.r_[reached, np.ones(B.shape[1], bool)]
        scale = np.r_[size[reached], np.ones(B.shape[1])] / size[reached, None]
        fixed += _rank_drops(theta[np.ix_(reached, columns)] * scale)
    return np.array(sorted(fixed, key=abs, reverse=True), dtype=np.complex128)


def _rank_drops(theta: Array) -> list[complex]:
    """The Hautus test: the eigenvalues z at which [A − zI, B] loses rank."""
    n = len(theta)
    A, B = theta[:, :n], theta[:, n:]
    norms = np.linalg.norm(B, axis=0)
    B = B[:, norms > 0] / norms[norms > 0]
    tolerance = 8 * n * EPS * max(1.0, float(np.linalg.norm(A)))
    values = np.linalg.eigvals(A)
    found = []
    for value in values:
        # Rounding splits a defective eigenvalue, but leaves the mean of the pieces accurate.
        near = (values[np.abs(values - value) <= gap * abs(value)] for gap in (1e-3, 1e-6, 0.0))
        for z in dict.fromkeys(complex(cluster.mean()) for cluster in near):
            if scipy.linalg.svdvals(np.hstack([A - z * np.eye(n), B]))[-1] <= tolerance:
                found.append(z)
                break
    return found
