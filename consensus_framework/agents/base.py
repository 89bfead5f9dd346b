"""The abstract agent."""

import copy
import re
from abc import ABC, abstractmethod
from collections.abc import Iterable
from functools import cached_property
from typing import Literal, Self

import attrs

from consensus_framework import _checks
from consensus_framework.errors import InvalidInput
from consensus_framework.identification.compression import identify
from consensus_framework.identification.dynamics import Dynamics
from consensus_framework.identification.matrices import DataMatrices


@attrs.frozen
class Tap:
    """One entry of a state formed from history: a column of a signal, `delay` steps ago."""

    signal: Literal["output", "input"]
    column: int
    delay: int


@attrs.frozen(slots=False)
class AgentModel(ABC):
    """One of the identical agents x⁺ = Ax + Bu. Subclasses implement `data_matrices`.

    Attributes
    ----------
    dt
        Seconds per step, if known. It changes no design.
    source
        How the agent was read, if it came from a file.
    """

    dt: float | None = attrs.field(default=None, kw_only=True, converter=_checks.sample_time)
    _names: tuple[tuple[str, ...], tuple[str, ...]] = attrs.field(
        default=((), ()), kw_only=True, repr=False, alias="_names"
    )

    source: str = attrs.field(default="", init=False, eq=False, repr=False)

    @abstractmethod
    def data_matrices(self) -> DataMatrices:
        """A pair (D, X) with X = [A B]·D. A model has D = I."""

    @cached_property
    def dynamics(self) -> Dynamics:
        """What the data matrices say about the agent, and how firmly."""
        data = self.data_matrices()
        name = f"The result of {type(self).__name__}.data_matrices"
        _checks.require_instance(data, DataMatrices, name, "DataMatrices(D, X)")
        found = identify(data)
        return attrs.evolve(found, warnings=(*found.warnings, *data.warnings))

    @property
    def n(self) -> int:
        """Number of states."""
        return self.dynamics.n

    @property
    def m(self) -> int:
        """Number of inputs."""
        return self.dynamics.m

    @property
    def taps(self) -> tuple[Tap, ...]:
        """How an agent forms each state from its own history; empty if it measures its state."""
        return ()

    @property
    def measured_names(self) -> tuple[str, ...]:
        """Names of what the agent measures: its states, or its outputs if it has `taps`."""
        outputs = [tap.column + 1 for tap in self.taps if tap.signal == "output"]
        letter, count = ("y", max(outputs)) if outputs else ("x", self.n)
        return self._names[0] or tuple(f"{letter}{i + 1}" for i in range(count))

    @property
    def input_names(self) -> tuple[str, ...]:
        return self._names[1] or tuple(f"u{i + 1}" for i in range(self.m))

    @property
    def state_names(self) -> tuple[str, ...]:
        """Names of the gain's columns, such as ``y1[k-1]`` for a state formed from history."""
        names = {"output": self.measured_names, "input": self.input_names}
        history = (f"{names[t.signal][t.column]}[k{-t.delay or ''}]" for t in self.taps)
        return tuple(history) or self.measured_names

    def with_names(self, measured: Iterable[str], inputs: Iterable[str]) -> Self:
        """A copy whose signals carry these names in summaries, plots and exports."""
        names = tuple(map(str, measured)), tuple(map(str, inputs))
        count = len(self.measured_names)
        if (
            len(names[0]) < count
            or (len(names[0]) > count and not self.taps)
            or len(names[1]) != self.m
        ):
            raise InvalidInput(
                f"There are {len(names[0])} and {len(names[1])} names, "
                f"for {count} measured signals and {self.m} inputs."
            )
        named = copy.copy(self)
        object.__setattr__(named, "_names", names)
        return named


def require_agent(agent: object) -> None:
    _checks.require_instance(agent, AgentModel, "agent", "LinearAgent(A, B)")


def with_source(agent: AgentModel, source: str, warnings: Iterable[str] = ()) -> AgentModel:
    """A copy that knows where it came from and what was amiss there, by the signals' names."""
    marked = copy.copy(agent)
    dynamics = attrs.evolve(agent.dynamics, warnings=(*agent.dynamics.warnings, *warnings))
    if (noise := dynamics.uncertainty) is not None:
        names = {"x": agent.state_names, "u": agent.input_names}
        weakest = re.sub(r"([xu])(\d+)", lambda m: names[m[1]][int(m[2]) - 1], noise.weakest)
        dynamics = attrs.evolve(dynamics, uncertainty=attrs.evolve(noise, weakest=weakest))
    object.__setattr__(marked, "source", source)
    vars(marked)["dynamics"] = dynamics
    return marked
