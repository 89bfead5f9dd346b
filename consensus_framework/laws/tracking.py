"""A law under which the controllers agree on a reference, and each agent follows its own."""

from collections.abc import Iterator
from functools import partial

import attrs
import numpy as np

from consensus_framework import _checks
from consensus_framework._linalg import Array, spectral_radius
from consensus_framework.laws.base import ControlLaw, LawProblem
from consensus_framework.laws.controller import Controller
from consensus_framework.laws.draft import Draft
from consensus_framework.laws.memory import MemoryLaw
from consensus_framework.laws.reference import (
    ORDERS,
    Reference,
    own_motion,
    polynomial,
    steerable_signals,
)

# At the best momentum the roots are double. Rounding moves them less once they are apart.
_DETUNINGS = (0.0, 1e-3, 1e-2)


def _reference(name: str | None) -> str | None:
    if name is not None and not (isinstance(name, str) and name in ORDERS):
        raise _checks.unknown_name("reference", name, ORDERS)
    return name


@attrs.frozen
class TrackingLaw(ControlLaw):
    """Agents exchange only a reference r, agree on it with momentum, and each follows its own.

    It reaches the limit of every linear law, and serves a `Fleet` of agents that differ. But an
    agent must measure its own state, and does not react when a neighbour is pushed.

    Parameters
    ----------
    reference
        The motion to agree on. By default it is the agents' own, r⁺ = Ar, or for a fleet
        "constant". With "constant" or "ramp", each agent also sums its error, so it follows
        exactly even if its model is off, or it feels a constant push.

    Examples
    --------
    >>> TrackingLaw(reference="ramp")
    TrackingLaw(reference='ramp')
    """

    reference: str | None = attrs.field(default=None, converter=_reference)
    # A fleet's members share the signals, and the filter by which their references agree.
    _signals: tuple[str, ...] = attrs.field(default=(), kw_only=True, repr=False, alias="_signals")
    _shared: Controller | None = attrs.field(
        default=None, kw_only=True, repr=False, alias="_shared"
    )

    def drafts(self, problem: LawProblem) -> Iterator[Draft]:
        reference, follow = self._motion(problem)
        designer, growth = problem._designer, max(spectral_radius(reference.S), 1e-3)
        if self._shared is not None:
            follower = designer.follower(follow, 0.0).draft
            build = partial(_tracking, reference, problem.delay, self._shared, follower)
            yield Draft(build, follower.start, strength=follower.strength, _tuned=True)
            return
        # Neither part need be faster than the other. For speed the network leads, else the agent.
        if designer.for_speed:
            agreeing = designer.reference(MemoryLaw(), growth, 0.0)
            following = designer.follower(follow, growth * agreeing.decay)
        else:
            following = designer.follower(follow, 0.0)
            agreeing = designer.reference(MemoryLaw(), growth, following.decay)
        agree, follower = agreeing.draft.build(**agreeing.draft.start), following.draft
        build = partial(_tracking, reference, problem.delay, agree, follower)
        for detuning in _DETUNINGS if designer.for_speed else (0.0,):
            start = follower.start | {"pace": np.array(1 - detuning * (1 - agreeing.decay))}
            yield Draft(build, start, strength=follower.strength, _tuned=True)

    def _kept_growth(self, A: Array) -> float:
        return spectral_radius(A) if self.reference is None else 1.0

    def _motion(self, problem: LawProblem) -> tuple[Reference, ControlLaw]:
        """The reference, and the law by which an agent follows it."""
        if self.reference is None:
            return own_motion(problem), MemoryLaw()
        signals, order = self._signals or steerable_signals(problem), ORDERS[self.reference]
        return polynomial(problem, signals, order), MemoryLaw(signals, _times=order)


def _tracking(
    reference: Reference,
    delay: int,
    agree: Controller,
    follower: Draft,
    pace: Array | float = 1.0,
    **parameters: Array,
) -> Controller:
    """`agree` is a law for integrators, which runs in the frame that moves with the reference.

    The memory is that law's f, then the follower's g, then r. The follower hears y − shown·r.
    """
    follow, S = follower.build(**parameters), reference.S
    (m, n), p = reference.inputs.shape, len(reference.shown)
    memory = n * agree.memory + follow.memory + n
    ends = np.cumsum([p, n * agree.memory, follow.memory, n])
    y, f, g, r, z = np.split(np.eye(p + memory + n), ends)
    moves = np.kron(agree.local[:, 1:], S) @ f - np.kron(agree.react, S) @ z
    error = follow.send[:, :p] @ (y - reference.shown @ r)
    followed = follow.local[:, p:] @ g - follow.react @ error
    u, next_g = followed[:m] + reference.inputs @ r, followed[m:]
    response = np.vstack([u, moves[n:], next_g, S @ r + moves[:n]])
    message = pace * agree.send[0, 0] * np.linalg.matrix_power(S, delay) @ r
    start = r[:, p:-n].T @ reference.start
    return Controller(
        message[:, :-n], response[:, :-n], 0.0 - response[:, -n:], memory, start=start, carried=n
    )
