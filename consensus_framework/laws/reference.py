"""The motion that tracking agents agree on, and how one agent moves with it."""

import itertools

import attrs
import numpy as np

from consensus_framework._linalg import Array
from consensus_framework.errors import InvalidInput
from consensus_framework.laws.base import LawProblem
from consensus_framework.laws.memory import why_not_held
from consensus_framework.laws.signals import can_hold, picking

# How many numbers describe each signal's motion.
ORDERS = {"constant": 1, "ramp": 2}
_MOST_CHOICES = 2000


@attrs.frozen(eq=False)
class Reference:
    """r⁺ = S·r. An agent that moves with it measures `shown`·r, and applies `inputs`·r.

    Attributes
    ----------
    start
        From a measurement to the r that it suggests.
    """

    S: Array
    shown: Array
    inputs: Array
    start: Array


def own_motion(problem: LawProblem) -> Reference:
    return Reference(problem.A, problem.C, 0 * problem.B.T, np.linalg.pinv(problem.C))


def polynomial(problem: LawProblem, signals: tuple[str, ...], order: int) -> Reference:
    """The signals, then for a ramp their change per step.

    It solves the regulator equations Π·S = A·Π + B·Γ and picked·C·Π = [I 0], a power at a time.
    """
    A, B, count = problem.A, problem.B, len(signals)
    picked = picking(problem.agent, signals)
    if not can_hold(A, B, picked @ problem.C):
        raise InvalidInput(f"It cannot follow a reference: {why_not_held(problem, signals)}")
    n, m = B.shape
    system = np.block([[A - np.eye(n), B], [picked @ problem.C, np.zeros((count, m))]])
    sizes = np.abs(system).max(axis=1, keepdims=True)
    inverse = np.linalg.pinv(system / sizes, rcond=1e-15) / sizes.T
    parts = [inverse[:, n:]]
    while len(parts) < order:
        parts.append(inverse[:, :n] @ parts[-1][:n])
    states, inputs = np.vsplit(np.hstack(parts), [n])
    S = np.eye(count * order) + np.eye(count * order, k=count)
    # The change that a step brings, under the input that would hold the signals where they are.
    lifted = np.linalg.pinv(problem.C)
    lifted += (states[:, :count] - lifted @ problem.C @ states[:, :count]) @ picked
    change = picked @ problem.C @ ((A - np.eye(n)) @ lifted + B @ inputs[:, :count] @ picked)
    early = inputs @ np.linalg.matrix_power(S, problem.input_delay)
    return Reference(S, problem.C @ states, early, np.vstack([picked, change][:order]))


def steerable_signals(problem: LawProblem) -> tuple[str, ...]:
    """The first measured signals, one for each input if possible, that inputs can hold anywhere."""
    rows = range(len(problem.C))
    for count in range(min(problem.B.shape[1], len(rows)), 0, -1):
        for chosen in itertools.islice(itertools.combinations(rows, count), _MOST_CHOICES):
            if can_hold(problem.A, problem.B, problem.C[list(chosen)]):
                return tuple(problem.names[row] for row in chosen)
    raise InvalidInput(
        "This agent cannot follow a constant or a ramp: no steady input holds any of "
        f"{', '.join(problem.names)} at a chosen value. Leave the reference out."
    )
