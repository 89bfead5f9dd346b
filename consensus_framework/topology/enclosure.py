"""A convex region that holds the modes of a directed block too large or fragile to diagonalise."""

from typing import Any

import numpy as np
import scipy.sparse

from consensus_framework._linalg import Array, ComplexArray
from consensus_framework.topology import geometry
from consensus_framework.topology.lanczos import cheap_to_factor, lanczos, symmetric_ends
from consensus_framework.topology.similarity import balancing_level, influence, rescaled
from consensus_framework.topology.weights import Sparse, row_sums

_ANGLES = np.pi * np.arange(5) / 8
# How far outside the numerical range a cut may lie, as a share of the largest degree.
_TOLERANCE = 1e-2


def enclose(weights: Sparse, degrees: Array, is_root: bool) -> ComplexArray:
    """The block's numerical range, cut to Gershgorin's disc.

    Every diagonal scaling gives a true enclosure. That by the left Perron vector keeps it in the
    right half-plane; on a one-sided chain, balancing gives a much smaller one.
    """
    level = np.log(influence(weights).clip(min=1e-300)) / 2
    degree = float(degrees.max())
    even, odd, null = _parts(weights, degrees, level, is_root)
    # An inexact Perron vector can leave `even` indefinite, and shift-invert would miss that.
    # Less this diagonal it is semidefinite for any vector; Weyl's inequality does the rest.
    scale = np.exp(level - level.max())
    imbalance = even @ scale / scale - (degrees - row_sums(weights))
    ends = symmetric_ends(scipy.sparse.csr_array(even - scipy.sparse.diags_array(imbalance)), null)
    left = ends.low - ends.low_error + imbalance.min()
    right = ends.high + ends.high_error + imbalance.max()
    region = np.array([max(left, 0), right]) + 1j * degree
    # Tangents crowd towards the origin, where the disc alone keeps the modes off the axis.
    nearest = np.sqrt(max(left / degree, 1e-16))
    tangents = np.pi - np.geomspace(nearest, np.pi / 2, 2 + int(2 * np.log2(2 / nearest)))
    region = geometry.clipped(region, tangents, degree * (1 + np.cos(tangents)) * (1 + 1e-6))
    region = _cut(region, _ANGLES[1:], even, odd, null)
    if np.ptp(level) > 10 and cheap_to_factor(even):
        region = _cut(region, _ANGLES, *_parts(weights, degrees, balancing_level(weights), is_root))
    return region


def _parts(
    weights: Sparse, degrees: Array, level: Array, is_root: bool
) -> tuple[Sparse, Sparse, Array | None]:
    """The scaled block's symmetric and skew parts, and its null vector if it has one."""
    block: Any = scipy.sparse.diags_array(degrees) - rescaled(weights, level)
    null = np.exp(level - level.max())
    even, odd = (scipy.sparse.csr_array((block + sign * block.T) / 2) for sign in (1, -1))
    return even, odd, null / np.linalg.norm(null) if is_root else None


def _cut(
    region: ComplexArray, angles: Array, even: Sparse, odd: Sparse, null: Array | None
) -> ComplexArray:
    """Cut along the numerical range's supporting lines; each angle gives two."""
    tolerance = _TOLERANCE * even.diagonal().max()
    for angle in angles:
        hermitian = np.cos(angle) * even - 1j * np.sin(angle) * odd
        ends = next(
            found
            for found in lanczos(hermitian.__matmul__, even.shape[0], null, 4 * even.nnz)
            if max(found.low_error, found.high_error) <= tolerance
        )
        supports = np.array([ends.high + ends.high_error, ends.low_error - ends.low])
        region = geometry.clipped(region, np.array([angle, np.pi - angle]), supports)
    return region
