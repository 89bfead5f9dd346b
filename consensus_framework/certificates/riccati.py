"""Prove a decay for a loop in doubt, with a Lyapunov matrix from a Riccati equation at each mode.

With the doubt adding E·Ω·Z to M, and P = RᴴR, the decay is below r for every ‖Ω‖ ≤ 1 if

    ‖ RMR⁻¹/r   RE ‖
    ‖  ZR⁻¹/r   0  ‖ < 1.

Lost messages add rows to Z, and need ‖R·[E, B·W^(−½)]‖ < 1 as well: see `loops.doubt`.
The norm is convex in λ, so an R that works at both ends of a segment works between them.
"""

import numpy as np
from numpy.typing import NDArray

from consensus_framework._linalg import EPS, Array, ComplexArray, Stack, adjoint, batches
from consensus_framework.analysis.decay import radii
from consensus_framework.analysis.gramians import worst_case_values
from consensus_framework.certificates.coordinates import (
    after,
    factors,
    mapped,
    norm_below_one,
    norms,
    transformed,
)
from consensus_framework.certificates.lyapunov import SEGMENT_ROUNDING
from consensus_framework.loops.doubt import Doubt
from consensus_framework.loops.loop import Loop
from consensus_framework.loops.signal import Signal
from consensus_framework.topology.geometry import outline
from consensus_framework.topology.spectrum import Spectrum

_MOST_PIECES = 4000
_MOST_ENTRIES = 4e6
# The slack asked of the inequality falls by this factor, this many times, until it can be had.
_SLACK_RATIO = 8.0
_SLACK_TRIES = 24


def proves_robust_decay(loop: Loop, spectrum: Spectrum, bound: float) -> bool:
    loop = loop.balanced(spectrum.vertices)
    try:
        if spectrum.enclosed:
            return _covers_boundary(loop, outline(spectrum.vertices), bound)
        modes, errors = spectrum.distinct.modes, spectrum.distinct.error
        for part in batches(len(modes), 4 * loop.A.size):
            R = _roots(loop, modes[part], bound)
            if R is None or not _holds(loop, R, modes[part], errors[part], bound).all():
                return False
    except np.linalg.LinAlgError:
        return False
    return True


def _covers_boundary(loop: Loop, path: ComplexArray, bound: float) -> bool:
    """Cut the boundary's segments until each has one R. The worst mode is on the boundary."""
    starts, ends = (path[:-1], path[1:]) if len(path) > 1 else (path, path)
    pieces = 0
    while len(starts):
        pieces += len(starts)
        if pieces > min(_MOST_PIECES, _MOST_ENTRIES / loop.A.size):
            return False
        # Modes span many decades, so a segment is cut at about its geometric mean.
        middles = starts + (ends - starts) / (1 + np.sqrt(np.abs(ends / starts)))
        if (R := _roots(loop, middles, bound)) is None:
            return False
        first, middle, last = (
            _holds(loop, R, points, SEGMENT_ROUNDING * np.abs(points), bound)
            for points in (starts, middles, ends)
        )
        if not middle.all():
            return False
        starts, ends = np.r_[starts[~first], middles[~last]], np.r_[middles[~first], ends[~last]]
    return True


def _roots(loop: Loop, modes: ComplexArray, bound: float) -> Stack | None:
    """For each mode an R that leaves about as much slack as there can be; None if one has none."""
    assert loop.doubt is not None
    decays = radii(loop, modes)
    if decays.max() >= bound:
        return None
    R = factors(loop, modes, (decays + bound) / 2)
    inverse = np.linalg.inv(R)
    M, E = after(loop, R, modes, inverse) / bound, R @ loop.doubt.push
    Z = loop.doubt.signals(modes, loop.C) @ inverse / bound
    C, S = adjoint(Z) @ Z, E @ adjoint(E)
    pushes = R @ _pushes(loop.doubt)

    def solved(slack: Stack, chosen: NDArray[np.intp]) -> tuple[Stack, NDArray[np.bool_]]:
        P, found = worst_case_values(M[chosen], (C + slack)[chosen], S[chosen])
        used = adjoint(pushes[chosen]) @ P @ pushes[chosen]
        return P, found & (np.linalg.eigvalsh(used)[:, -1] < 1)

    slack = np.eye(loop.order) / (norms(pushes) ** 2 + EPS / (norms(C) + EPS))[:, None, None]
    open_ = every = np.arange(len(modes))
    for _ in range(_SLACK_TRIES):
        open_ = open_[~solved(slack, open_)[1]]
        if not len(open_):
            P, found = solved(slack / 2, every)
            return adjoint(np.linalg.cholesky((P + adjoint(P)) / 2)) @ R if found.all() else None
        slack[open_] /= _SLACK_RATIO
    return None


def _pushes(doubt: Doubt) -> Array:
    return doubt.push if doubt.loss is None else np.hstack([doubt.push, doubt.loss_push])


def _holds(
    loop: Loop, R: Stack, modes: ComplexArray, mode_error: Array, bound: float
) -> NDArray[np.bool_]:
    doubt = loop.doubt
    assert doubt is not None
    M, M_error = transformed(loop, R, modes, mode_error)
    Z, Z_error = mapped(loop, doubt.signal, R, modes, mode_error)
    if doubt.loss is not None:
        # This signal is the loss's rows at a mode of 1; they grow as the root of Re λ.
        rows = Signal(np.zeros((len(doubt.loss_root), loop.order)), doubt.loss_root)
        lost, lost_error = mapped(loop, rows, R, np.ones_like(modes), 0 * mode_error)
        spread = np.sqrt(modes.real + mode_error)
        Z = np.concatenate([Z, spread[:, None, None] * lost], axis=1)
        Z_error = Z_error + spread * lost_error
    E, pushes = R @ doubt.push, _pushes(doubt)
    push_error = loop.order * EPS * norms(np.abs(R) @ np.abs(pushes))
    zero = np.zeros((len(modes), Z.shape[1], E.shape[2]))
    system = np.block([[M / bound, E], [Z / bound, zero]])
    decays = norm_below_one(system, (M_error + Z_error) / bound + push_error)
    return decays & norm_below_one(R @ pushes, push_error)
