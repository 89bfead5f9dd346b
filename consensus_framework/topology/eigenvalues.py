"""Laplacian eigenvalues with error estimates, one strongly connected block at a time.

Taken whole, a directed Laplacian can be so far from normal that LAPACK's eigenvalues have no
correct digit. Its blocks, rescaled, are far tamer.
"""

from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse

from consensus_framework._linalg import EPS, Array, ComplexArray
from consensus_framework.errors import SolverError
from consensus_framework.topology import geometry
from consensus_framework.topology.enclosure import enclose
from consensus_framework.topology.lanczos import symmetric_ends
from consensus_framework.topology.roots import Groups
from consensus_framework.topology.similarity import balancing_level, rescaled, symmetrising
from consensus_framework.topology.spectrum import Spectrum, united
from consensus_framework.topology.weights import Sparse, row_sums

LARGEST_DENSE_BLOCK = 1200
# A mode with a larger relative error is reported as a region, not as a number.
_TRUSTED = 1e-6
# Limits on a mode's error as a share of its real part, which must stay clearly positive: for it
# to count as a number, and for discs around the modes to beat the numerical range.
_TRUSTED_REAL_PART = 0.01
_USEFUL_REAL_PART = 0.05
# Above this share, balancing is worth a second diagonalisation.
_WORTH_BALANCING = 1e-10
# A block this near to symmetric is taken as symmetric, and the difference added to the error.
_NEARLY_SYMMETRIC = 1e-8
# First-order perturbation theory holds while a mode moves by less than this share of its gap.
_WELL_SEPARATED = 1e-4


def laplacian_spectrum(weights: Sparse, groups: Groups) -> Spectrum:
    """The modes of a network with one root group."""
    degrees = row_sums(weights)
    (root,) = groups.roots
    alone = degrees[(groups.sizes[groups.of_agent] == 1) & (groups.of_agent != root)]
    parts = [Spectrum(alone, 4 * EPS * alone)] if len(alone) else []
    for group in np.flatnonzero(groups.sizes > 1).tolist():
        nodes = groups.members(group)
        block = weights if len(nodes) == len(degrees) else weights[nodes][:, nodes]
        parts.append(_block_spectrum(block, degrees[nodes], group == root))
    return united(parts)


def _block_spectrum(weights: Sparse, degrees: Array, is_root: bool) -> Spectrum:
    level, asymmetry = symmetrising(weights)
    if asymmetry < _NEARLY_SYMMETRIC:
        if asymmetry or level.any():
            weights = scipy.sparse.csr_array(weights.sqrt().multiply(weights.sqrt().T))
        null = np.exp(level - level.max()) if is_root else None
        return _symmetric_spectrum(weights, degrees, null, 2 * asymmetry * degrees.max())
    if len(degrees) <= LARGEST_DENSE_BLOCK:
        modes, error = _dense_eigenvalues(weights, degrees, is_root)
        inexact = np.any(error > _WORTH_BALANCING * modes.real)
        if inexact and (level := balancing_level(weights)).any():
            retry = _dense_eigenvalues(rescaled(weights, level), degrees, is_root)
            modes, error = min((modes, error), retry, key=lambda found: found[1].max())
        accurate = np.all(error <= _TRUSTED * np.abs(modes))
        if accurate and np.all(error < _TRUSTED_REAL_PART * modes.real):
            return Spectrum(modes, error)
        if np.all(error < _USEFUL_REAL_PART * modes.real):
            return Spectrum((), enclosure=geometry.widened(modes, error))
    region = enclose(weights, degrees, is_root)
    _require_clear_of_zero(region.real.min())
    return Spectrum((), enclosure=region)


def _symmetric_spectrum(
    weights: Sparse, degrees: Array, null: Array | None, error: float
) -> Spectrum:
    block = scipy.sparse.csr_array(scipy.sparse.diags_array(degrees.astype(np.float64)) - weights)
    if len(degrees) <= LARGEST_DENSE_BLOCK:
        modes = np.linalg.eigvalsh(block.toarray())[0 if null is None else 1 :]
        error += 8 * np.sqrt(len(degrees)) * EPS * degrees.max()
        _require_clear_of_zero(modes[0] - error)
        return Spectrum(modes, error)
    ends = symmetric_ends(block, None if null is None else null / np.linalg.norm(null))
    modes = np.array([ends.low, ends.high])
    errors = error + np.array([ends.low_error, ends.high_error])
    _require_clear_of_zero(modes[0] - errors[0])
    return Spectrum(modes, errors, enclosure=modes + errors * [-1, 1])


def _dense_eigenvalues(
    weights: Sparse, degrees: Array, is_root: bool
) -> tuple[ComplexArray, Array]:
    block = np.diag(degrees) - weights.toarray()
    rounding = 4 * np.sqrt(len(block)) * EPS * np.abs(block).max()
    found: Any = scipy.linalg.eig(block, left=True, check_finite=False)  # its stub is wrong
    modes, left, right = found
    moved = rounding / np.abs(np.einsum("ij,ij->j", left.conj(), right))
    gaps = np.abs(modes[:, None] - modes) + np.diag(np.full(len(modes), np.inf))
    if not np.all(moved < _WELL_SEPARATED * gaps.min(axis=1)):
        # That first-order bound fails at repeated and defective eigenvalues, so watch them move
        # under a perturbation that is larger than LAPACK's own.
        nudge = np.random.default_rng(0).standard_normal(block.shape)
        distance = np.abs(modes[:, None] - np.linalg.eigvals(block + rounding * nudge))
        moved = distance.min(axis=1)
        np.maximum.at(moved, distance.argmin(axis=0), distance.min(axis=0))
    agreement = [np.abs(modes).argmin()] if is_root else []
    return np.delete(modes, agreement), np.delete(4 * (moved + rounding), agreement)


def _require_clear_of_zero(lowest: float) -> None:
    if not lowest > 0:
        raise SolverError(
            "The network's slowest mode cannot be told from zero in double precision. Strengthen "
            "the weakest links, or make the weights less one-sided."
        )
