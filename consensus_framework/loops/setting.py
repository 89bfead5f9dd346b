"""All that a gain is put into: the agent, the network and the conditions."""

from collections.abc import Iterable
from functools import cached_property
from typing import Self

import attrs
import numpy as np

from consensus_framework._linalg import Array, ComplexArray
from consensus_framework.agents.base import AgentModel, input_delay_of, outputs_of
from consensus_framework.errors import InvalidInput
from consensus_framework.identification.dynamics import Dynamics
from consensus_framework.identification.plants import Pair
from consensus_framework.laws.controller import static
from consensus_framework.loops.closing import close, joined
from consensus_framework.loops.conditions import Conditions, delay_steps
from consensus_framework.loops.loop import Loop
from consensus_framework.topology.base import Topology
from consensus_framework.topology.family import NetworkFamily
from consensus_framework.topology.spectrum import Spectrum
from consensus_framework.topology.splitting import Whole, link_variance, whole

MOST_DELAY = 200
LARGEST_ORDER = 500
LARGEST_WHOLE_ORDER = 200
# A whole network's scaled Laplacian is right to this relative error: that of its influence.
_WHOLE_ERROR = 1e-11


def _with_hidden_states(dynamics: Dynamics) -> Dynamics:
    return dynamics.whole


@attrs.frozen(eq=False, slots=False)
class Setting:
    """Makes the loops of a static gain.

    Attributes
    ----------
    outputs
        The gain acts on outputs·x; None for the whole state.
    delay
        Steps from a measurement to its effect. For a static gain, those in the links and those
        in the agent act alike.
    link_variance, whole
        How loss and mismatch are judged: by mode, or on the whole network.
    followed
        Which of a log's other plants its loops have as rivals.
    """

    dynamics: Dynamics = attrs.field(converter=_with_hidden_states)
    spectrum: Spectrum
    outputs: Array | None = None
    delay: int = 0
    link_loss: float = 0.0
    mismatch: float = 0.0
    link_variance: float = 1.0
    whole: Whole | None = None
    followed: tuple[int, ...] = ()

    @classmethod
    def of(cls, agent: AgentModel, topology: Topology, conditions: Conditions) -> Self:
        """Refuses at once what cannot be certified."""
        delay = delay_steps(conditions, agent.dt) + input_delay_of(agent)
        states = agent.dynamics.whole.n
        order = states + agent.m * delay
        if delay > MOST_DELAY or order > LARGEST_ORDER:
            most = min(MOST_DELAY, (LARGEST_ORDER - states) // agent.m)
            raise InvalidInput(
                f"The delay is {delay:,} steps in all, past the limit of {most} for an agent with "
                f"{states} states and {agent.m} inputs. Run the consensus law at a slower rate."
            )
        if conditions.mismatch and any(tap.signal == "input" for tap in agent.taps):
            raise InvalidInput(
                "Mismatch cannot be certified for an agent whose state holds its past inputs, "
                "since it would not know what it applied. Delay and link_loss can."
            )
        ideal = cls(agent.dynamics, topology.spectrum, outputs_of(agent), delay)
        if not (conditions.link_loss or conditions.mismatch):
            return ideal
        real = attrs.evolve(ideal, link_loss=conditions.link_loss, mismatch=conditions.mismatch)
        if (variance := _link_variance(topology)) is not None:
            return attrs.evolve(real, link_variance=variance)
        if (total := order * sum(n.size - 1 for n in topology.networks)) > LARGEST_WHOLE_ORDER:
            raise InvalidInput(
                "On this directed network, link_loss and mismatch must be certified on all agents "
                f"at once: {total:,} states, past the limit of {LARGEST_WHOLE_ORDER}. Delay can be "
                "certified at any size. So can all three if links are two-way with equal weights, "
                "or form no cycle, with or without a leader."
            )
        return attrs.evolve(real, whole=whole(topology.networks))

    @cached_property
    def judged(self) -> Spectrum:
        """The modes of `loop`."""
        return self.spectrum if self.whole is None else Spectrum([1.0], _WHOLE_ERROR)

    @property
    def modes(self) -> ComplexArray:
        """The modes of `loop` to search on."""
        return self.judged.distinct.modes

    def loop(self, gain: Array) -> Loop:
        """The loop that a claim is about. Its multipliers are not tuned."""
        return self._loop.with_gain(gain)

    def mean_loop(self, gain: Array) -> Loop:
        """One agent's loop at the modes of `spectrum`, with the average loss and no doubt."""
        rivals = tuple(self.rival(index).mean_loop(gain) for index in self.followed)
        return attrs.evolve(self._single, gain=gain, doubt=None, rivals=rivals)

    @property
    def rival_count(self) -> int:
        """How many other plants a claim must cover."""
        return 0 if self.dynamics.plants is None else len(self.dynamics.plants.others)

    @property
    def has_other_plants(self) -> bool:
        """Whether a log leaves other plants open than its fit, as a set or as a sample."""
        return self.dynamics.uncertainty is not None or self.rival_count > 0

    def rival(self, index: int) -> Self:
        """With one of those plants."""
        if index not in self._rivals:
            assert self.dynamics.plants is not None
            self._rivals[index] = self.with_plant(self.dynamics.plants.others[index])
        return self._rivals[index]

    def with_plant(self, plant: Pair) -> Self:
        return attrs.evolve(self, dynamics=self.dynamics.with_plant(plant), followed=())

    def with_fit_alone(self) -> Self:
        """As if the log had no noise."""
        exact = attrs.evolve(self.dynamics, uncertainty=None, plants=None)
        return attrs.evolve(self, dynamics=exact, followed=())

    def following(self, rivals: Iterable[int]) -> Self:
        other = attrs.evolve(self, followed=tuple(dict.fromkeys(map(int, rivals))))
        vars(other)["_rivals"] = self._rivals
        return other

    @cached_property
    def _rivals(self) -> dict[int, Self]:
        return {}

    def later(self, steps: int) -> Self:
        return attrs.evolve(self, delay=self.delay + steps)

    @cached_property
    def one_step_later(self) -> Self:
        return self.later(1)

    @property
    def disturbed(self) -> bool:
        return bool(self.link_loss or self.mismatch)

    @property
    def ideal(self) -> bool:
        """Whether this is the problem of the paper."""
        partly_seen = self.outputs is not None or self.dynamics.hidden
        return not (self.disturbed or self.delay or partly_seen)

    @property
    def order(self) -> int:
        """Of one agent's loop."""
        return self._single.order

    @property
    def gain_shape(self) -> tuple[int, int]:
        shown = self.dynamics.n - self.dynamics.hidden
        return self.dynamics.m, shown if self.outputs is None else len(self.outputs)

    @cached_property
    def _single(self) -> Loop:
        idle = static(np.zeros(self.gain_shape))
        links = self.link_loss, self.mismatch, self.link_variance
        return close(self.dynamics, idle, self.outputs, self.delay, *links)

    @cached_property
    def _loop(self) -> Loop:
        loop = self._single
        if self.whole is not None:
            loop = joined(loop, self.whole.laplacian, self.whole.deviation)
        if not self.followed:
            return loop
        return attrs.evolve(loop, rivals=tuple(self.rival(k)._loop for k in self.followed))


def _link_variance(topology: Topology) -> float | None:
    spectrum, networks = topology.spectrum, topology.networks
    if isinstance(topology, NetworkFamily) or (spectrum.scope == "one network" and networks):
        variances = [link_variance(network) for network in networks]
        splitting = [variance for variance in variances if variance is not None]
        return max(splitting) if len(splitting) == len(networks) else None
    if spectrum.scope == "several undirected networks":
        # A link of weight w alone gives a mode of 2w.
        return float(spectrum.vertices.real.max())
    raise InvalidInput(
        f"link_loss and mismatch cannot be certified from the modes of {type(topology).__name__} "
        "alone, as they do not split by mode on a digraph. Delay can. Give the network, or the "
        'scope "several undirected networks".'
    )
