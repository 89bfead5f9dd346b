"""Prove a bound on the decay with Lyapunov matrices, trusting no eigenvalue of the closed loop.

P proves ρ(M) < r when r²P − MᴴPM ≻ 0.
"""

import contextlib

import numpy as np
from numpy.typing import NDArray

from consensus_framework._linalg import EPS, Array, ComplexArray, adjoint, batches
from consensus_framework.analysis.decay import radii
from consensus_framework.certificates.coordinates import (
    contracts,
    factors,
    norms,
    positive_definite,
    transformed,
)
from consensus_framework.loops.loop import Loop
from consensus_framework.topology.geometry import outline
from consensus_framework.topology.spectrum import Spectrum

# How far, relative to its size, repeated halving can move a point off its segment.
SEGMENT_ROUNDING = 64 * EPS
_MOST_PIECES = 100_000
_MOST_ENTRIES = 3e6


def proves_decay(loop: Loop, spectrum: Spectrum, decay: float, bound: float) -> bool:
    """Whether the nominal loop, whose decay computes as `decay`, provably beats `bound`."""
    loop = loop.balanced(spectrum.vertices)
    try:
        if spectrum.enclosed:
            return _covers_boundary(loop, outline(spectrum.vertices), bound)
        modes, errors = spectrum.distinct.modes, spectrum.distinct.error
        parts = batches(len(modes), loop.A.size)
        return all(_covers_modes(loop, modes[k], errors[k], decay, bound) for k in parts)
    except np.linalg.LinAlgError:
        return False


def _covers_modes(
    loop: Loop, modes: ComplexArray, errors: Array, decay: float, bound: float
) -> bool:
    # Eigenvectors are a quick guess at R, which fails near repeated eigenvalues.
    with contextlib.suppress(np.linalg.LinAlgError):
        vectors = np.linalg.eig(loop.at(modes))[1]
        open_ = ~contracts(loop, np.linalg.inv(vectors), modes, errors, bound)
        modes, errors = modes[open_], errors[open_]
    aim = 0.3 * decay + 0.7 * bound
    return not len(modes) or bool(
        contracts(loop, factors(loop, modes, aim), modes, errors, bound).all()
    )


def _covers_boundary(loop: Loop, path: ComplexArray, bound: float) -> bool:
    """Halve the boundary's segments until each has one P that works at both of its ends.

    By convexity P then works between them. The spectral radius is subharmonic in λ (Vesentini),
    so its maximum over the region lies on the boundary.
    """
    starts, ends = (path[:-1], path[1:]) if len(path) > 1 else (path, path)
    pieces = 0
    while len(starts):
        pieces += len(starts)
        middles = (starts + ends) / 2
        decays = radii(loop, middles)
        if decays.max() >= bound or pieces > min(_MOST_PIECES, _MOST_ENTRIES / loop.A.size):
            return False
        rounding = SEGMENT_ROUNDING * np.abs(middles)
        open_ = ~_eigenvectors_cover(loop, starts, ends, rounding, bound)
        if not open_.any():
            return True
        starts = starts[open_]
        ends = ends[open_]
        middles = middles[open_]
        rounding = rounding[open_]
        R = factors(loop, middles, (decays[open_] + bound) / 2)
        if not contracts(loop, R, middles, rounding, bound).all():
            return False
        open_ = ~(
            contracts(loop, R, starts, rounding, bound) & contracts(loop, R, ends, rounding, bound)
        )
        starts, ends = np.r_[starts[open_], middles[open_]], np.r_[middles[open_], ends[open_]]
    return True


def _eigenvectors_cover(
    loop: Loop, starts: ComplexArray, ends: ComplexArray, rounding: Array, bound: float
) -> NDArray[np.bool_]:
    """A P that turns with the eigenvectors covers far longer segments than a fixed one.

    On a segment the loop is N + tE for |t| ≤ 1. In the coordinates (I + tX)⁻¹, whatever X is, it
    becomes N + tF + t²(I + tX)⁻¹(EX − XF), with F = E + NX − XN. X is chosen to make F diagonal.
    """
    values, vectors = np.linalg.eig(loop.at((starts + ends) / 2))
    identity = np.eye(len(loop.A))
    R = np.linalg.inv(np.where(np.linalg.det(vectors)[:, None, None] == 0, identity, vectors))
    (first, first_error), (last, last_error) = (
        transformed(loop, R, end, rounding) for end in (starts, ends)
    )
    N, E = (last + first) / 2, (last - first) / 2
    apart = values[:, None, :] - values[:, :, None]
    X = np.where(np.abs(apart) > 4 * np.abs(E), E / apart, 0)
    F, turn = E + N @ X - X @ N, norms(X)
    error = np.maximum(first_error, last_error) + 8 * len(identity) * EPS * (norms(N) + norms(E))
    room = bound - (norms(E @ X - X @ F) + error * (1 + turn)) / (1 - turn)
    at_ends = (
        positive_definite(room[:, None, None] ** 2 * identity - adjoint(M) @ M)
        for M in (N - F, N + F)
    )
    return np.asarray((turn < 0.5) & (room > 0) & np.logical_and(*at_ends))
