"""A new place in the formation for a node that is running."""

from collections.abc import Hashable

import attrs
import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike

from consensus_framework import _checks
from consensus_framework._linalg import Array
from consensus_framework.agents.base import AgentModel
from consensus_framework.identification.plants import Plants
from consensus_framework.loops.formation import Formation, held_offsets, places
from consensus_framework.loops.standstill import standstill
from consensus_framework.result.steering import leader_of
from consensus_framework.topology.network import Network

# As shares of the terms that make up a drift: the model's own rounding, and single precision's.
_MODEL_ROUNDING, _FLOAT_ROUNDING = 1e-9, 1e-5


@attrs.frozen(eq=False)
class LinearPlan:
    """An offset d adds states·d and inputs·d. It can be held if |missing·d| ≤ slack·|d|."""

    states: Array
    inputs: Array
    missing: Array
    slack: Array


@attrs.frozen(eq=False)
class Places:
    """Offsets count from the agent that listens to nobody, or else as the formation's do.

    Attributes
    ----------
    agreed
        For a fleet, the signals that offsets are given in.
    offsets
        The formation on this network, if there is one.
    """

    agent: AgentModel
    network: Network | None
    offsets: Array | None
    agreed: tuple[str, ...] = ()

    @property
    def names(self) -> tuple[str, ...]:
        return self.agreed or self.agent.state_names

    @property
    def base(self) -> Formation:
        """The place with no offset."""
        row = None if self.network is None else leader_of(self.network)
        if row is None or self.offsets is None:
            origin = np.zeros((1, len(self.names)))
            return places(self.agent, self.agreed, origin) if self.agreed else self._zero
        if self.agreed:
            return places(self.agent, self.agreed, self.offsets[[row]])
        return held_offsets(self.agent, range(len(self.offsets)), self.offsets.copy())._of(row)

    @property
    def _zero(self) -> Formation:
        return Formation(np.zeros((1, self.agent.n)), np.zeros((1, self.agent.m)))

    def planned(self, offset: ArrayLike, label: Hashable) -> Formation:
        layout = f"an entry for each of {', '.join(self.names)}"
        moved = _checks.shaped_matrix(offset, "The offset", (1, len(self.names)), layout)
        if self.agreed:
            plan = self.linear()
            added = Formation(moved @ plan.states.T, moved @ plan.inputs.T)
        else:
            added = held_offsets(self.agent, [label], moved.copy())
        base = self.base
        return Formation(base.offsets + added.offsets, base.feedforward + added.feedforward)

    def linear(self) -> LinearPlan:
        """The plan as matrices, for C."""
        agent, count = self.agent, len(self.names)
        if self.agreed:
            each = places(agent, self.agreed, np.eye(count + 1, count))
            states, inputs = (rows[:-1] - rows[-1] for rows in (each.offsets, each.feedforward))
            return LinearPlan(states.T, inputs.T, np.zeros((1, count)), np.zeros((1, count)))
        if agent.dynamics.plants is not None:
            return _on_plants(agent, agent.dynamics.plants)
        return _on_matrices(agent)


def _on_matrices(agent: AgentModel) -> LinearPlan:
    plant, same = agent.dynamics, np.eye(agent.n)
    inputs = np.linalg.pinv(plant.B) @ (same - plant.A)
    missing, both = same - plant.A - plant.B @ inputs, np.vstack([same, inputs])
    terms = np.abs(np.hstack([plant.A, plant.B]))
    slack = (_MODEL_ROUNDING * terms + plant.rounding) @ np.abs(both) + _MODEL_ROUNDING * same
    if plant.uncertainty is not None:
        spread = np.linalg.norm(plant.uncertainty.F @ both, axis=0)
        slack += np.outer(np.linalg.norm(plant.uncertainty.E, axis=1), spread)
    return LinearPlan(same, inputs, missing, slack + _FLOAT_ROUNDING * np.abs(missing))


def _on_plants(agent: AgentModel, plants: Plants) -> LinearPlan:
    """The log's doubt is judged along each line of equilibria, which one state stands for."""
    rest, same = standstill(plants), np.eye(agent.n)
    count, scale = len(rest.measured), np.r_[rest.units, plants.input_sizes]
    still = scipy.linalg.null_space(rest.missing[0] * scale / rest.units[:, None], 1e-9)[:count]
    chosen = scipy.linalg.qr(still.T, pivoting=True)[2][: still.shape[1]]
    lines = rest.units[:, None] * (still @ np.linalg.pinv(still[chosen])) / rest.units[chosen]
    offsets, along = lines.T @ same[rest.measured], same[rest.measured][chosen]
    holding = rest.inputs(offsets)
    slack = np.array(
        [rest.misses(d[None], u[None])[1] for d, u in zip(offsets, holding, strict=True)]
    )
    inputs, states = holding.T @ along, same.copy()
    for entry, tap in enumerate(agent.taps):
        if tap.signal == "input":
            states[entry] = inputs[tap.column]
    missing = rest.missing[0] @ np.vstack([same[rest.measured], inputs])
    return LinearPlan(states, inputs, missing, slack.T @ along + _FLOAT_ROUNDING * np.abs(missing))
