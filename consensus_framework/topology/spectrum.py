"""The modes of a network, and the few of them that each computation needs."""

from functools import cached_property

import attrs
import numpy as np
from numpy.typing import ArrayLike

from consensus_framework import _checks
from consensus_framework._linalg import Array, ComplexArray
from consensus_framework.errors import InvalidInput

# Modes closer than this fraction of the largest one are treated as one.
_RESOLUTION = 1e-13


def _modes(value: ArrayLike) -> ComplexArray:
    try:
        modes = np.asarray(value, dtype=np.complex128).ravel()
    except (TypeError, ValueError):
        raise InvalidInput("modes must be a flat list of real or complex numbers.") from None
    _checks.real_array(np.abs(modes), "modes")
    if modes.real.min() < 1 / _checks.LARGEST_VALUE:
        raise InvalidInput(
            "modes are the nonzero Laplacian eigenvalues, which have positive real parts, "
            f"but one is {modes[modes.real.argmin()]:.4g}."
        )
    return _checks.read_only(modes)


def _error(value: ArrayLike) -> Array:
    return _checks.real_array(value, "error")


@attrs.frozen(slots=False)
class Spectrum:
    """The nonzero Laplacian eigenvalues of a network.

    Attributes
    ----------
    modes
        The eigenvalues, repeated ones and conjugates included.
    error
        How far a mode may lie from the true one: one figure for all, or one for each.
        The certificate covers these discs.
    """

    modes: ComplexArray = attrs.field(converter=_modes, eq=_checks.ARRAY_EQ, hash=False)
    error: Array = attrs.field(default=0.0, converter=_error, eq=_checks.ARRAY_EQ, hash=False)

    def __attrs_post_init__(self) -> None:
        if self.error.shape not in {(), self.modes.shape} or self.error.min() < 0:
            raise InvalidInput("error must be one non-negative number, or one for each mode.")

    @cached_property
    def distinct(self) -> "Spectrum":
        """Without repeats and conjugates, which decay alike; merged modes widen the error."""
        upper = self.modes.real + 1j * np.abs(self.modes.imag)
        cells = np.round(upper / (_RESOLUTION * np.abs(upper).max()))
        _, first, group = np.unique(cells, return_index=True, return_inverse=True)
        error = np.zeros(len(first))
        np.maximum.at(error, group, self.error + np.abs(upper - upper[first][group]))
        return Spectrum(upper[first], error)

    @cached_property
    def vertices(self) -> ComplexArray:
        """Corners of the modes' convex hull, less conjugates: all that a convex test needs."""
        # The upper chain of a monotone-chain scan. Qhull refuses points on a line.
        chain: list[complex] = []
        for mode in np.sort(self.distinct.modes).tolist():
            while len(chain) > 1 and ((chain[-1] - chain[-2]).conjugate() * (mode - chain[-1])).imag >= 0:
                chain.pop()
            chain.append(mode)
        return _checks.read_only(np.array(chain, dtype=np.complex128))

    @cached_property
    def centring_c(self) -> float:
        """The c that brings all cλ closest to 1."""
        modes = self.vertices
        own_best = (1 / modes).real
        low, high = own_best.min(), own_best.max()
        # max |1 − cλ| is convex in c, and falls towards the best c of whichever mode is worst.
        for _ in range(64):
            c = np.sqrt(low * high)
            excess = c * np.abs(modes) ** 2 - 2 * modes.real  # (|1 − cλ|² − 1)/c
            low, high = (c, high) if own_best[excess.argmax()] > c else (low, c)
        return float(c)

    @property
    def delta(self) -> float:
        """δ = min over c of max |1 − cλ|: 0 for the easiest network, near 1 for a hard one."""
        return float(np.abs(1 - self.centring_c * self.vertices).max())
