"""The largest input that a box of initial states can cause."""

import numpy as np
import scipy.linalg

from consensus_framework._linalg import Array, block_diagonal
from consensus_framework.analysis.common_motion import CommonMotion
from consensus_framework.analysis.gramians import gramians
from consensus_framework.loops.network import NetworkLoop

LARGEST_ORDER = 800
_MOST_ENTRIES = 2**20
_MOST_BLOCKS = 400
# Past this many steps a loop is too slow to follow, and the bound on the rest stands in.
_MOST_STEPS = 2**17
# The bound for unequal actuators divides by 1 − ε‖T‖₁, so ε is cut to keep this much of that.
_LEAST_ROOM = 0.4
# What the steps not followed may add to ‖T‖₁, as a share of it.
_SMALL_REST = 0.02


def input_peaks(
    network: NetworkLoop,
    steady: Array,
    mismatch: float,
    bias: float = 0.0,
    common: CommonMotion | None = None,
) -> tuple[Array, float]:
    """Each input's peak over all agents and steps, and the mismatch that this covers.

    The box is every start of the loop with entries of at most 1. Without mismatch it is exact,
    or for a very slow loop a bound: the largest weighted absolute
    row sum of the maps from x[0] to u[k], plus the `steady` input. Actuator errors δ add T∗δ,
    with ‖δ‖ ≤ ε·sup‖u‖ + bias.
    """
    agents, m = network.agents, steady.shape[1]
    disturbed = bool(mismatch or bias)
    M, inputs, start, drive = _system(network, common)
    if not inputs.any():
        return steady.max(axis=0), mismatch
    # With this weight on later steps, Cauchy-Schwarz turns a sum of squares into a plain sum.
    decay = float(np.abs(np.linalg.eigvals(M)).max())
    weight = (1 + decay) / 2 if disturbed else 1.0
    sums = gramians(M.T / weight, start @ start.T, None) if decay < 1 else None
    pushed = gramians(M.T / weight, drive @ drive.T, None) if disturbed and decay < 1 else sums
    if sums is None or pushed is None:
        return np.full(m, np.inf), mismatch

    def rest(rows: Array, gramian: Array, terms: float) -> Array:
        """A bound on a sum of `terms` absolute values, from the sum of all squares to come."""
        squares = np.einsum("ij,ij->i", rows @ gramian, rows).clip(min=0)
        return np.asarray(np.sqrt(terms * squares).reshape(1, agents, m))

    block, leap = inputs[None], M
    while 2 * block.size <= _MOST_ENTRIES and len(block) * (1 - decay) < 2:
        block, leap = np.concatenate([block, block @ leap]), leap @ leap
    free, errors = [], [np.zeros((1, agents, m))]
    one_step = 1.0 if disturbed else _largest_share(start, sums[0])
    for _ in range(min(_MOST_BLOCKS, max(1, _MOST_STEPS // len(block)))):
        free.append(np.abs(block @ start).sum(axis=2).reshape(-1, agents, m))
        if disturbed:
            parts = (block.reshape(-1, len(M)) @ drive).reshape(-1, agents, m, agents, m)
            each = np.sqrt(np.einsum("...j,...j", parts, parts))
            errors.append(errors[-1][-1] + np.cumsum(each.sum(axis=3), axis=0))
        block = block @ leap
        later = rest(block[0], sums[0], one_step * start.shape[1])
        more = rest(block[0], pushed[0], agents / (1 - weight**2)) if disturbed else 0 * later
        peak = np.max([part.max(axis=(0, 1)) for part in free], axis=0)
        share = _SMALL_REST if disturbed else 1.0
        negligible = later <= np.maximum(share * peak, 1e-12 * peak.max())
        if negligible.all() and more.max() <= _SMALL_REST * errors[-1].max():
            break
    free_input = np.concatenate([*free, later]) + steady
    if not disturbed:
        return free_input.max(axis=(0, 1)), 0.0
    reach = np.concatenate(errors)
    reach[-1] += more[0]
    gains = np.linalg.norm(reach, axis=2)
    free_input += bias * reach
    covered = mismatch
    if mismatch * gains.max() > 1 - _LEAST_ROOM:
        covered = (1 - _LEAST_ROOM) / float(gains.max())
    largest = np.max(np.linalg.norm(free_input, axis=2) / (1 - covered * gains))
    return (free_input + covered * largest * reach).max(axis=(0, 1)), covered


def _system(network: NetworkLoop, common: CommonMotion | None) -> tuple[Array, Array, Array, Array]:
    """The states that settle, and the maps from those to u, and to those from x[0] and from δ."""
    loop, (apart, onto) = network.loop, network.less_mean()
    M, inputs = apart.T @ network.dense(loop.step) @ apart, network.dense(loop.input) @ apart
    start, drive = (onto @ network.at_each(each) for each in (loop.start, loop.drive))
    if common is None:
        return M, inputs, start, drive
    return (
        block_diagonal(M, common.M),
        np.hstack([inputs, np.tile(common.input, (network.agents, 1))]),
        np.vstack([start, np.kron(network.mean[None], common.start)]),
        np.vstack([drive, np.kron(network.mean[None], common.drive)]),
    )


def _largest_share(start: Array, gramian: Array) -> float:
    """A share of a sum of squares to come that no one step exceeds. It is small in a slow loop.

    If start·startᵀ ≤ κ·P, then so is every later term of the Gramian P, since M·P·Mᵀ ≤ P.
    """
    try:
        shares = scipy.linalg.eigvalsh(start @ start.T, gramian.real)
    except np.linalg.LinAlgError:  # no start reaches some direction
        return 1.0
    return min(1.0, 2 * float(shares.max()))  # twice, for rounding
