"""Prove a decay for a loop in doubt, with a Lyapunov matrix from a Riccati equation at each mode.

With the doubt adding E·Ω·Z to M, and P = RᴴR, the decay is below r for every ‖Ω‖ ≤ 1 if

    ‖ RMR⁻¹/r   RE ‖
    ‖  ZR⁻¹/r   0  ‖ < 1.

Lost messages add rows to Z, and need ‖R·[E, B·W^(−½)]‖ < 1 as well: see `loops.doubt`.
The norm is convex in λ, so an R that works at both ends of a segment works between them.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from consensus_framework._linalg import EPS, Array, ComplexArray, Stack, adjoint, batches
from consensus_framework.analysis.decay import radii
from consensus_framework.analysis.gramians import worst_case_values
from consensus_framework.certificates.coordinates import (
    extended,
    factors,
    in_double,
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
# The slack asked of the inequality falls by this factor, up to this often, until it can be had.
_FALL = 3.0
_MOST_FALLS = 30
# On a huge network, rounding can use up more than this share of 1 − decay in double precision.
_ROUNDING_SHARE = 1e-4
_LARGEST_EXTENDED_ORDER = 60


def proves_robust_decay(loop: Loop, spectrum: Spectrum, decay: float, bound: float) -> bool:
    """Whether the loop, whose worst decay computes as `decay`, provably beats `bound`."""
    # Solving for a slightly faster rate leaves the same relative slack in every direction.
    loop, aim = loop.balanced(spectrum.vertices), (decay + bound) / 2
    try:
        if spectrum.enclosed:
            return _covers_boundary(loop, outline(spectrum.vertices), aim, bound)
        modes, errors = spectrum.distinct.modes, spectrum.distinct.error
        for part in batches(len(modes), 4 * loop.A.size):
            R = _roots(loop, modes[part], aim)
            if R is None or not _holds(loop, R, modes[part], errors[part], bound).all():
                return False
    except np.linalg.LinAlgError:
        return False
    return True


def _covers_boundary(loop: Loop, path: ComplexArray, aim: float, bound: float) -> bool:
    """Cut the boundary's segments until each has one R. The worst mode is on the boundary."""
    starts, ends = (path[:-1], path[1:]) if len(path) > 1 else (path, path)
    pieces = 0
    while len(starts):
        pieces += len(starts)
        if pieces > min(_MOST_PIECES, _MOST_ENTRIES / loop.A.size):
            return False
        # Modes span many decades, so a segment is cut at about its geometric mean.
        middles = starts + (ends - starts) / (1 + np.sqrt(np.abs(ends / starts)))
        if (R := _roots(loop, middles, aim)) is None:
            return False
        first, middle, last = (
            _holds(loop, R, points, SEGMENT_ROUNDING * np.abs(points), bound)
            for points in (starts, middles, ends)
        )
        if not middle.all():
            return False
        starts, ends = np.r_[starts[~first], middles[~last]], np.r_[middles[~first], ends[~last]]
    return True


def _roots(loop: Loop, modes: ComplexArray, aim: float) -> Stack | None:
    """For each mode an R that leaves much of the slack that there is; None if one has none."""
    assert loop.doubt is not None
    decays = radii(loop, modes)
    if decays.max() >= aim:
        return None
    R = factors(loop, modes, (decays + aim) / 2)
    Z = loop.doubt.signals(modes, loop.C) @ np.linalg.inv(R)
    E, pushes = R @ loop.doubt.push, R @ _pushes(loop.doubt)
    M, error = transformed(loop, R, modes, 0 * decays)
    if error.max() > _ROUNDING_SHARE * abs(1 - aim) and loop.order <= _LARGEST_EXTENDED_ORDER:
        R = extended(R)
        M = transformed(loop, R, modes, 0 * decays)[0]
    C, S = adjoint(Z) @ Z, E @ adjoint(E)
    # What the nominal loop dissipates: as a weight on the state, it suits slow and fast modes.
    largest = np.eye(loop.order) - adjoint(M) @ M / aim**2
    largest /= (norms(pushes) ** 2 + EPS / (norms(C) + EPS))[:, None, None]
    room = aim - decays

    def solved(
        chosen: NDArray[np.intp], spare: Array, slack: Array
    ) -> tuple[Stack, NDArray[np.bool_]]:
        """With the doubt and the rate harder by the share `spare`, and a weight on the state."""
        harder = 1 + spare[chosen, None, None]
        rates = (aim - room * spare / 4)[chosen, None, None]
        weight = harder * C[chosen] / rates**2 + slack[chosen, None, None] * largest[chosen]
        P, found = worst_case_values(M[chosen] / rates, weight, harder * S[chosen])
        used = adjoint(pushes[chosen]) @ P @ pushes[chosen]
        return P, found & (np.linalg.eigvalsh(used)[:, -1] < 1)

    spare = _most(lambda chosen, trial: solved(chosen, trial, 0 * room)[1], 2 + 0 * room) / 1.5
    slack = _most(lambda chosen, trial: solved(chosen, spare, trial)[1], 1 + 0 * room) / 2
    P, found = solved(np.arange(len(modes)), spare, slack)
    if not (found.all() and slack.all()):
        return None
    return np.asarray(adjoint(np.linalg.cholesky((P + adjoint(P)) / 2)) @ R)


def _most(works: Callable[[NDArray[np.intp], Array], NDArray[np.bool_]], first: Array) -> Array:
    """For each entry the first value that works, of a falling sequence; zero if none does."""
    values, open_ = first.copy(), np.arange(len(first))
    for _ in range(_MOST_FALLS):
        if not len(open_ := open_[~works(open_, values)]):
            break
        values[open_] /= _FALL
    values[open_] = 0
    return values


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
    R, pushes = in_double(R), _pushes(doubt)
    E = R @ doubt.push
    push_error = (loop.order + 1) * EPS * norms(np.abs(R) @ np.abs(pushes))
    zero = np.zeros((len(modes), Z.shape[1], E.shape[2]))
    system = np.block([[M / bound, E], [Z / bound, zero]])
    decays = norm_below_one(system, (M_error + Z_error) / bound + push_error)
    return decays & norm_below_one(R @ pushes, push_error)
