"""Run a design on its network."""

from collections.abc import Hashable, Mapping
from typing import cast

import attrs
import numpy as np
from numpy.typing import ArrayLike

from consensus_framework import _checks
from consensus_framework._durations import as_text
from consensus_framework._labels import by_labels
from consensus_framework._linalg import Array, spectral_radius
from consensus_framework.agents.base import (
    AgentModel,
    input_delay_of,
    require_agent,
    sensed_names,
)
from consensus_framework.agents.fleet import Fleet
from consensus_framework.analysis.decay import steps_to_one_percent
from consensus_framework.errors import InvalidInput
from consensus_framework.loops.conditions import IDEAL, Conditions, checked_conditions, delay_steps
from consensus_framework.loops.formation import Formation, Offsets, plan_formation
from consensus_framework.result.design import Design, require_design
from consensus_framework.result.fleet_design import FleetDesign
from consensus_framework.result.node import offsets_on
from consensus_framework.result.solution import Solution
from consensus_framework.simulation.disturbances import (
    DelayLine,
    Links,
    Radio,
    actuator_errors,
    levels,
)
from consensus_framework.simulation.fleet import FleetSwarm
from consensus_framework.simulation.plant import Plant, plant_of, usual_start
from consensus_framework.simulation.swarm import Swarm
from consensus_framework.topology.network import Network, chosen_network

MOST_BYTES = 4 * 2**30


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
    conditions
        Those of the run. A `link_loss` that was given by itself is not among them.
    """

    design: Design | FleetDesign
    network: Network
    disagreement: Array
    worst_disagreement: Array
    consensus: Array
    probing_steps: int
    _history: tuple[Array, Array] | None
    conditions: Conditions = attrs.field(default=IDEAL, kw_only=True)
    _faults: tuple[str, ...] = attrs.field(default=(), kw_only=True)

    @property
    def states(self) -> Array:
        """Shape (steps + 1, N, n). For a fleet, these are the agreed signals."""
        return self._kept()[0]

    @property
    def inputs(self) -> Array:
        """Shape (steps, N, m): whole inputs as asked for, before any input delay or mismatch.

        In a fleet, an agent with fewer inputs than others has zeros in the last columns.
        """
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
    design: Design | FleetDesign,
    steps: int = 100,
    x0: ArrayLike | Mapping[Hashable, ArrayLike] | None = None,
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
    agent: AgentModel | Fleet | None = None,
    conditions: Conditions | None = None,
) -> Simulation:
    """Run the closed loop as the design's nodes would, under the design's own conditions.

    The certificate covers neither noise nor saturation, nor other conditions than its own.

    Parameters
    ----------
    x0
        Initial states, one row per agent; by default the operating point's, if there is one,
        plus numbers uniform on [0, 10], or for a log with sensor noise, up to as far as its inputs
        move each state. States that a log did not show start at rest. For a fleet, the rows are
        the agreed signals of agents at rest, or give ``{label: whole state}``.
    formation
        Offsets as for `Design.with_formation`; by default the design's own.
    process_noise, sensor_noise
        Standard deviations of white noise on the state, and on what the gain acts on: the
        state, or the outputs if the agent has any.
    saturation
        The largest size of a whole input, with its trim and feedforward.
    link_loss
        The chance that a link is down, both ways, in any one step. Above 0, it takes the place
        of the design's own loss. To run without that, give `conditions`.
    probing_steps
        Start with this many steps of small random inputs around the trim, and no consensus law.
    keep_states
        False keeps only disagreement and consensus, so memory does not grow with agents × steps.
    network, agent
        Run on these instead of the design's own, with its gain, trim and feedforward unchanged.
        Of several candidate networks, the first is the default. The agent brings its own input
        delay and operating point. If it has none, it stands for deviations from the design's.
        It may have another order, if its outputs are what the design's agent measures. The run
        is still in the states of the design's agent, and the other states start at zero.
    conditions
        Run under these instead of the design's own; ``Conditions()`` is the ideal network. Nodes
        hold messages for the delay, each message is lost by itself, and each agent's actuators
        get a fixed random error within the mismatch. At the start, no message is on its way,
        and an agent with input delay applies only its trim and feedforward.
    """
    require_design(design)
    network = chosen_network(design.topology, network)
    link_loss = _checked_loss(link_loss, conditions)
    conditions = design.conditions if conditions is None else checked_conditions(conditions)
    truth = design.agent if agent is None else agent
    if isinstance(design, FleetDesign):
        _checks.require_instance(truth, Fleet, "For a fleet, agent", "Fleet({label: agent}, ...)")
    else:
        require_agent(truth)
    size, n, m = network.size, design.agent.n, design.agent.m
    steps = _checks.whole_number(steps, "steps", 0)
    probing_steps = _checks.whole_number(probing_steps, "probing_steps", 0)
    delay = delay_steps(conditions, design.agent.dt or truth.dt)
    unseen = max(_unseen(member, truth, min(delay, steps), steps) for member in design._members)
    _require_room(steps, size, n, m, unseen, keep_states)
    rng = _checks.random_generator(seed)

    def swarm_of(
        member: Solution,
        plant: Plant,
        start: Array,
        plan: Formation | None,
        shares: Array | None = None,
    ) -> Swarm:
        own = member.agent
        return Swarm(
            member,
            plant,
            start,
            plan,
            rng,
            shares=np.zeros(len(start)) if shares is None else shares,
            errors=actuator_errors(rng, conditions.mismatch, len(start), own.m),
            process=levels(process_noise, "process_noise", own.n),
            sensor=levels(sensor_noise, "sensor_noise", len(sensed_names(own))),
            limit=np.inf if saturation is None else levels(saturation, "saturation", own.m),
        )

    swarm: Swarm | FleetSwarm
    if isinstance(design, FleetDesign):
        placed = design if formation is None else attrs.evolve(design, formation=formation)
        swarm = FleetSwarm(placed, cast("Fleet", truth), network, x0, rng, swarm_of)
    else:
        plant = plant_of(cast("AgentModel", truth), design.agent)
        offsets = offsets_on(design, network) if formation is None else formation
        plan = None if offsets is None else plan_formation(design.agent, network, offsets)
        start = _initial_states(x0, rng, network, design.agent, plant.point.state)
        swarm = swarm_of(design, plant, start, plan, network.influence)
    radio = Radio(Links.of(network, conditions, link_loss), DelayLine(delay), rng)
    consensus, spread = np.empty((steps + 1, n)), np.empty((2, steps + 1))
    history = (np.empty((steps + 1, size, n)), np.empty((steps, size, m))) if keep_states else None
    with np.errstate(all="ignore"):
        for k in range(steps + 1):
            x = swarm.x
            consensus[k], spread[:, k] = x.common, _spread(x.apart)
            _require_finite(k, consensus[k], spread[1, k])
            if history is not None:
                history[0][k] = swarm.states
            if k == steps:
                break
            asked = swarm.step(None if k < probing_steps else radio)
            if history is not None:
                history[1][k] = asked
    for array in (consensus, spread, *(history or ())):
        array.flags.writeable = False
    return Simulation(
        design,
        network,
        spread[0],
        spread[1],
        consensus,
        probing_steps,
        history,
        conditions=conditions,
        faults=_in_words(truth, delay, link_loss or conditions.link_loss, conditions.mismatch),
    )


def _checked_loss(link_loss: float, conditions: Conditions | None) -> float:
    loss = _checks.real_number(link_loss, "link_loss")
    if not 0 <= loss <= 1:
        raise InvalidInput(f"link_loss is a probability from 0 to 1, but is {loss:g}.")
    if loss and checked_conditions(conditions).link_loss:
        raise InvalidInput("Give link_loss by itself or in the conditions, not both.")
    return loss


def _in_words(
    agent: AgentModel | Fleet, delay: int, loss: float, mismatch: float
) -> tuple[str, ...]:
    parts = []
    if delay:
        parts.append(f"messages held for {as_text(delay, agent.dt, 6)}")
    if isinstance(agent, AgentModel) and (steps := input_delay_of(agent)):
        parts.append(f"inputs that act {as_text(steps, agent.dt, 6)} late")
    if loss:
        parts.append(f"{100 * loss:g} % of messages lost at random")
    if mismatch:
        parts.append(f"actuators off by a random amount up to {100 * mismatch:g} %")
    return tuple(parts)


def _initial_states(
    x0: object, rng: np.random.Generator, network: Network, agent: AgentModel, rest: Array
) -> Array:
    size, n = network.size, agent.n
    if x0 is None:
        return usual_start(agent, rng, size, rest)
    given = _checks.real_array(by_labels(x0, "x0", network.labels, agent.state_names), "x0")
    stacked = given.reshape(size, n) if given.shape == (size * n,) else given
    return _checks.shaped_matrix(stacked, "x0", (size, n), "a row per agent and a column per state")


def _unseen(member: Solution, truth: AgentModel | Fleet, delay: int, steps: int) -> int:
    """The numbers that an agent has in its delay lines, hidden states and memory."""
    agent, controller = truth if isinstance(truth, AgentModel) else member.agent, member.controller
    waiting = 2 * delay * len(controller.send) + min(input_delay_of(agent), steps) * agent.m
    return waiting + 6 * (agent.dynamics.whole.n - member.agent.n + controller.memory)


def _spread(apart: Array) -> tuple[float, float]:
    centred = apart - apart.mean(axis=0)
    unit = float(np.abs(centred).max()) or 1.0  # squares of tiny distances would underflow
    squares = np.einsum("ij,ij->i", centred / unit, centred / unit)
    return unit * np.sqrt(squares.mean()), unit * np.sqrt(squares.max())


def _require_room(steps: int, size: int, n: int, m: int, waiting: int, keep_states: bool) -> None:
    """`waiting` counts the numbers that each agent has in its delay lines and hidden states."""
    per_step = n + 2 + (size * (n + m) if keep_states else 0)
    needed = 8 * ((steps + 1) * per_step + size * (6 * (n + m) + waiting))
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


def telling_steps(design: Design | FleetDesign) -> int:
    """Enough steps to show agreement, and few enough to stay quick and within floating point."""
    return max(map(_telling_steps, design._members))


def _telling_steps(design: Solution) -> int:
    size = sum(network.adjacency.nnz + network.size for network in design.topology.networks[:1])
    plant = design.agent.dynamics.whole
    growth = np.log(max(design.law._kept_growth(plant.A) or spectral_radius(plant.A), 1.001))
    decay = design.decay
    if plant.plants is not None:  # the fit is run, and the slowest of its rivals may be far slower
        decay = min(decay, design.certificate.nominal_decay ** (1 / 3))
    wanted = max(20, 1.5 * (steps_to_one_percent(decay) or 0) + 2 * plant.n)
    delay = design._setting.delay
    most = max(5000, 200 * delay)  # nothing settles within a few delays
    return int(max(5, min(wanted + 2 * delay, most, 200 / growth, 4e8 / (1 + size * plant.n))))
