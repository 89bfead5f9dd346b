"""Where the agents of a chain should stand, and the gaps between them."""

import attrs
import numpy as np
from numpy.typing import NDArray

from consensus_framework._linalg import Array
from consensus_framework.agents.base import sensed_names
from consensus_framework.agents.signals import measuring
from consensus_framework.laws.headway import HeadwayLaw
from consensus_framework.result.design import Design
from consensus_framework.result.fleet_design import FleetDesign
from consensus_framework.topology.chain import chain_of
from consensus_framework.topology.network import Network


@attrs.frozen(eq=False)
class Spacing:
    """`rows` are the agents from the front. `position` and `speed` read those from a state.

    Attributes
    ----------
    name
        Of the position.
    standing
        Each gap that the formation asks for.
    per_speed
        How far back in each state a car stays, per unit of its speed: the headway.
    """

    rows: NDArray[np.intp]
    name: str
    position: Array
    standing: Array
    speed: Array | None = None
    per_speed: Array | None = None

    @property
    def keeps_apart(self) -> bool:
        """If not, the agents are meant to meet or pass, and a gap of zero is no accident."""
        return self.per_speed is not None or bool((self.standing > 0).all())

    def gaps(self, states: Array) -> Array:
        return -np.diff((states @ self.position)[..., self.rows])

    def behind(self, states: Array) -> Array | float:
        """How far the headways of the cars up to each one put it behind its offset."""
        if self.speed is None or self.per_speed is None:
            return 0.0
        summed = np.zeros(len(states))
        summed[self.rows[1:]] = np.cumsum((states @ self.speed)[self.rows[1:]])
        return np.outer(summed, self.per_speed)


def spacing_of(design: Design | FleetDesign, network: Network, offsets: Array) -> Spacing | None:
    if network.size < 2 or (chain := chain_of(network)) is None:
        return None
    law, n = design.law, design.agent.n
    steps = -np.diff(offsets[chain.rows], axis=0)
    if isinstance(law, HeadwayLaw) and isinstance(design, Design):
        agent = design.agent
        position, speed = law._rows(agent) @ measuring(agent)[:, :n]
        name, per_speed = law.position or sensed_names(agent)[0], law.headway * law._shift(agent)
        return Spacing(chain.rows, name, position, steps @ position, speed, per_speed[:n])
    in_order = np.asarray((steps > 0).all(axis=0) | (steps < 0).all(axis=0))
    state = int((in_order * np.abs(steps).sum(axis=0)).argmax())
    # A string may also drive towards lower positions.
    position = np.eye(n)[state] * (np.sign(steps[0, state]) if in_order[state] else 1.0)
    speed = None if isinstance(design, FleetDesign) else _speed_of(state, design)
    return Spacing(chain.rows, design.agent.state_names[state], position, steps @ position, speed)


def _speed_of(state: int, design: Design) -> Array | None:
    """What reads the state that moves this one most, if that is like a speed."""
    n, dt = design.agent.n, design.agent.dt
    change = (design.agent.dynamics.whole.A[:n, :n] - np.eye(n))[state]
    fastest = int(change.argmax())
    if fastest == state or change[fastest] <= 0 or (dt and abs(change[fastest] / dt - 1) > 0.5):
        return None
    return np.asarray(np.eye(n)[fastest])
