"""Run a design on its network."""

import attrs
import numpy as np
from numpy.typing import ArrayLike

from consensus_framework import _checks
from consensus_framework._labels import by_labels
from consensus_framework._linalg import Array, spectral_radius
from consensus_framework.agents.base import AgentModel, require_agent
from consensus_framework.analysis.decay import steps_to_one_percent
from consensus_framework.errors import InvalidInput
from consensus_framework.laws.controller import static
from consensus_framework.loops.closing import close
from consensus_framework.loops.formation import Offsets, plan_formation
from consensus_framework.result.design import Design
from consensus_framework.simulation.disturbances import Links, levels, noise
from consensus_framework.topology.network import Network, chosen_network

MOST_BYTES = 4 * 2**30
_PROBING_SIZE = 0.1


@attrs.frozen(eq=False, repr=False)
class Simulation:
    """The history of one run.

    Attributes
    ----------
    disagreement, worst_disagreement
        For each step, the root-mean-square and the largest distance of an agent from the
        agents' mean, with formation offsets taken off. Shape (steps + 1,).
    consensus
        The trajectory that the agents agree on: the leader's, if there is one. Shape
        (steps + 1, n).
    probing_steps
        The step at which the control law took over.
    """

    design: Design
    network: Network
    disagreement: Array
    worst_disagreement: Array
    consensus: Array
    probing_steps: int
    _history: tuple[Array, Array] | None

    @property
    def states(self) -> Array:
        """Shape (steps + 1, N, n)."""
        return self._kept()[0]

    @property
    def inputs(self) -> Array:
        """Shape (steps, N, m)."""
        return self._kept()[1]

    def _kept(self) -> tuple[Array, Array]:
        if self._history is None:
            raise InvalidInput(
                "This run kept only the disagreement. Simulate with keep_states=True."
            )
        return self._history

    def __repr__(self) -> str:
        first, last = self.disagreement[[0, -1]]
        steps = len(self.disagreement) - 1
        return f"<Simulation: disagreement from {first:.3g} to {last:.3g} in {steps} steps>"


def simulate(
    design: Design,
    steps: int = 100,
    x0: ArrayLike | None = None,
    seed: int | None = 0,
    *,
    formation: Offsets | None = None,
    process_noise: ArrayLike = 0.0,
    sensor_noise: ArrayLike = 0.0,
    saturation: ArrayLike | None = None,
    link_loss: float = 0.0,
    probing_steps: int = 0,
    keep_states: bool = True,
    network: Network | None = None,
    agent: AgentModel | None = None,
) -> Simulation:
    """Run the closed loop. The certificate covers none of the disturbances offered here.

    Parameters
    ----------
    x0
        Initial states, one row per agent; by default uniform on [0, 10].
    formation
        Offsets as for `Design.with_formation`; by default the design's own.
    process_noise, sensor_noise
        Standard deviations of white noise on the state, and on the state that an agent shares.
    saturation
        The largest size of an input.
    link_loss
        The chance that a link is down in any one step.
    probing_steps
        Start with this many steps of small random inputs and no consensus law.
    keep_states
        False keeps only disagreement and consensus, so memory does not grow with agents × steps.
    network, agent
        Run on these instead of the design's own, with its gain and feedforward unchanged. Of
        several candidate networks, the first is the default.
    """
    _checks.require_instance(design, Design, "design", "the result of design()")
    agent = design.agent if agent is None else agent
    require_agent(agent)
    network = chosen_network(design.topology, network)
    size, n, m = network.size, agent.n, agent.m
    gain = _checks.gain_matrix(design.gain, "For this agent, the gain", n, m)
    loop = close(agent.dynamics, static(gain))
    steps = _checks.whole_number(steps, "steps", 0)
    probing_steps = _checks.whole_number(probing_steps, "probing_steps", 0)
    _require_room(steps, size, n, m, keep_states)
    process = levels(process_noise, "process_noise", n)
    sensor = levels(sensor_noise, "sensor_noise", n)
    limit = np.inf if saturation is None else levels(saturation, "saturation", m)
    rng = _checks.random_generator(seed)
    links = Links.of(network, link_loss)
    shares = network.influence
    offsets, feedforward, drift = _formation_terms(design, agent, network, formation)

    # Unstable agents' common motion would soon swamp their disagreement in rounding, so the
    # state is carried as the two parts.
    x0 = by_labels(x0, "x0", network.labels, design.agent.state_names)
    apart, common = _initial_states(x0, rng, size, n) - offsets, np.zeros(n)
    consensus, spread = np.empty((steps + 1, n)), np.empty((2, steps + 1))
    history = (np.empty((steps + 1, size, n)), np.empty((steps, size, m))) if keep_states else None
    with np.errstate(all="ignore"):
        for k in range(steps + 1):
            shift = shares @ apart
            apart, common = apart - shift, common + shift
            consensus[k], spread[:, k] = common, _spread(apart)
            _require_finite(k, common, spread[1, k])
            if history is not None:
                history[0][k] = apart + common + offsets
            if k == steps:
                break
            if k < probing_steps:
                wanted = _PROBING_SIZE * rng.standard_normal((size, m))
            else:
                messages = (apart + noise(rng, sensor, size)) @ loop.C.T
                wanted = -links.differences(messages, rng) @ loop.input.heard.T
            feedback = np.clip(wanted, -limit - feedforward, limit - feedforward)
            if history is not None:
                history[1][k] = feedback + feedforward
            apart = apart @ loop.A.T + feedback @ loop.drive.T + drift + noise(rng, process, size)
            common = loop.A @ common
    for array in (consensus, spread, *(history or ())):
        array.flags.writeable = False
    return Simulation(design, network, spread[0], spread[1], consensus, probing_steps, history)


def _formation_terms(
    design: Design, agent: AgentModel, network: Network, offsets: Offsets | None
) -> tuple[Array | float, Array | float, Array | float]:
    """The offsets, the design's feedforward, and the drift that it leaves in another agent."""
    if offsets is None and design.formation is not None:
        offsets, own = design.formation.offsets, chosen_network(design.topology, None).labels
        if own != network.labels and set(own) == set(network.labels):
            offsets = dict(zip(own, offsets, strict=True))
    if offsets is None:
        return 0.0, 0.0, 0.0
    plan = plan_formation(design.agent, network, offsets)
    real, assumed = agent.dynamics, design.agent.dynamics
    drift = plan.offsets @ (real.A - assumed.A).T + plan.feedforward @ (real.B - assumed.B).T
    return plan.offsets, plan.feedforward, drift


def _initial_states(x0: ArrayLike | None, rng: np.random.Generator, size: int, n: int) -> Array:
    if x0 is None:
        return rng.uniform(0, 10, (size, n))
    given = _checks.real_array(x0, "x0")
    stacked = given.reshape(size, n) if given.shape == (size * n,) else given
    return _checks.shaped_matrix(stacked, "x0", (size, n), "a row per agent and a column per state")


def _spread(apart: Array) -> tuple[float, float]:
    centred = apart - apart.mean(axis=0)
    unit = float(np.abs(centred).max()) or 1.0  # squares of tiny distances would underflow
    squares = np.einsum("ij,ij->i", centred / unit, centred / unit)
    return unit * np.sqrt(squares.mean()), unit * np.sqrt(squares.max())


def _require_room(steps: int, size: int, n: int, m: int, keep_states: bool) -> None:
    per_step = n + 2 + (size * (n + m) if keep_states else 0)
    needed = 8 * ((steps + 1) * per_step + 6 * size * (n + m))
    if needed > MOST_BYTES:
        remedy = (
            "fewer steps, or keep only the disagreement (keep_states=False)"
            if keep_states
            else "fewer steps"
        )
        raise InvalidInput(
            f"{steps:,} steps of {size:,} agents need {needed / 2**30:,.1f} GiB of memory, past "
            f"the limit of {MOST_BYTES // 2**30} GiB. Ask for {remedy}."
        )


def _require_finite(step: int, common: Array, worst: float) -> None:
    if not (np.abs(common).max() < 1e305 and worst < 1e305):
        what = "The agents' common motion" if worst < 1e305 else "The disagreement"
        raise InvalidInput(f"{what} outgrows floating point at step {step}. Ask for fewer steps.")


def telling_steps(design: Design) -> int:
    """Enough steps to show agreement, and few enough to stay quick and within floating point."""
    size = sum(network.adjacency.nnz + network.size for network in design.topology.networks[:1])
    growth = np.log(max(spectral_radius(design.agent.dynamics.A), 1.001))
    wanted = max(20, 1.5 * (steps_to_one_percent(design.decay) or 0) + 2 * design.agent.n)
    return int(max(5, min(wanted, 5000, 200 / growth, 4e8 / (1 + size * design.agent.n))))
