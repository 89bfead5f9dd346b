"""The agent, topology and design that a problem's settings describe."""

from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import Any

import attrs

from consensus_framework._files import PathLike
from consensus_framework.agents.base import AgentModel
from consensus_framework.auto.designing import design
from consensus_framework.errors import InvalidInput
from consensus_framework.identification.noise import BoundedNoise, GaussianNoise
from consensus_framework.io.agents import read_agent
from consensus_framework.io.tables.documents import known_keys, listed, read_document
from consensus_framework.io.tables.matrices import read_matrix
from consensus_framework.loops.formation import Offsets, plan_formation
from consensus_framework.pipeline import ConsensusDesignPipeline
from consensus_framework.problems.settings import (
    AGENT_SOURCES,
    FILE_KEYS,
    KEYS,
    STAGES,
    Settings,
    inheriting,
)
from consensus_framework.problems.topologies import keyed_by_agent, topology_of
from consensus_framework.registry import create
from consensus_framework.result.design import Design
from consensus_framework.topology.base import Topology
from consensus_framework.topology.family import NetworkFamily
from consensus_framework.topology.network import chosen_network

# Keys that `design` and a pipeline's `run` both take as they are.
_PASSED_ON = ("mu", "gamma", "backend", "max_gain", "time_limit")


@attrs.frozen(slots=False, eq=False)
class Problem:
    settings: Settings

    @cached_property
    def agent(self) -> AgentModel:
        options = dict(self.settings.get("agent", {}))
        return _named_agent(options) if "type" in options else _built_in_agent(options)

    @cached_property
    def topology(self) -> Topology:
        parts: list[Any] = [topology_of(entry) for entry in self.settings.get("network", [])]
        if not parts:
            raise InvalidInput(
                "No network is given. Use --network, or a [network] table in a problem file."
            )
        return parts[0] if len(parts) == 1 else NetworkFamily(parts)

    @cached_property
    def Q(self) -> Any:
        given = self.settings.get("Q")
        states = self.agent.state_names
        matrix = None if given is None else read_matrix(given, "Q", states, states)
        return matrix.squeeze() if matrix is not None and 1 in matrix.shape else matrix

    @property
    def simulation(self) -> Settings:
        options: Settings = self.settings.get("simulation", {})
        labels = next((network.labels for network in self.topology.networks), ())
        columns = dict.fromkeys(("x0", "process_noise", "sensor_noise"), self.agent.state_names)
        columns["saturation"] = self.agent.input_names
        return options | {
            key: read_matrix(options[key], key, labels, columns[key])
            for key in columns
            if key in options
        }

    @property
    def files(self) -> list[PathLike]:
        """Everything in the settings that may name an input file, read or not."""
        tables = [
            self.settings,
            self.settings.get("agent", {}),
            self.settings.get("simulation", {}),
            *self.settings.get("network", []),
            *self.settings.get("sweep", {}).get("networks", []),
        ]
        values = [table[key] for table in tables for key in FILE_KEYS if key in table]
        flat = (
            item for value in values for item in (value if isinstance(value, list) else [value])
        )
        return [item for item in flat if isinstance(item, str | Path)]

    @property
    def sweep(self) -> Settings:
        """Arguments for `run_sweep`. What the table does not vary comes from the problem itself."""
        settings = self.settings
        options = dict(settings.get("sweep", {}))
        if not options:
            raise InvalidInput(
                "The problem file has no [sweep] table, with lists such as "
                f"{', '.join(KEYS['sweep'][:5])}."
            )
        if unusable := [key for key in ("max_gain", "time_limit") if key in settings]:
            raise InvalidInput(
                f"A sweep does not take {unusable[0]}. Remove it from the problem file."
            )
        own_networks = settings.get("network", [])
        entries = options.pop("networks", own_networks if len(own_networks) == 1 else [])
        entries = [inheriting(entry, own_networks) for entry in entries]
        names = [Path(str(entry.get("file", k + 1))).name for k, entry in enumerate(entries)]
        networks = {
            name if names.count(name) == 1 else f"{name} ({k + 1})": topology_of(entries[k])
            for k, name in enumerate(names)
        }
        stages = _stages(settings)
        own = {
            "networks": networks or self.topology,
            "mus": settings.get("mu", 1.0),
            "gammas": settings.get("gamma"),
            "strategies": ConsensusDesignPipeline(**stages)
            if stages
            else settings.get("objective", "lqr"),
            "backends": settings.get("backend", "cvxopt"),
        }
        return own | options | {"Q": self.Q}

    def read(self) -> None:
        """Read and check all that `solve` needs, before a search is spent on it."""
        _ = self.agent, self.topology, self.Q, self._offsets

    def solve(self, progress: Callable[[str], object] | None = None) -> Design:
        """With a stage named, by that pipeline; otherwise by `design`."""
        settings = self.settings
        agent = self.agent
        topology = self.topology
        offsets = self._offsets
        stages = _stages(settings)
        if stages and "objective" in settings:
            raise InvalidInput(
                "Give an objective, which chooses the stages itself, or name the stages, but not "
                "both."
            )
        options = {key: settings[key] for key in _PASSED_ON if key in settings}
        options |= {"Q": self.Q, "progress": progress}
        if stages:
            result = ConsensusDesignPipeline(**stages).run(agent, topology, **options)
        else:
            objective: Any = str(settings.get("objective", "lqr")).lower()
            result = design(agent, topology, objective=objective, **options)
        return result if offsets is None else result.with_formation(offsets)

    @cached_property
    def _offsets(self) -> Offsets | None:
        given = self.settings.get("formation")
        if given is None:
            return None
        if not self.topology.networks:
            raise InvalidInput("A formation needs a network of agents; bounds name none.")
        network = chosen_network(self.topology, None)
        offsets = (
            keyed_by_agent(given, network, "formation")
            if isinstance(given, dict)
            else read_matrix(given, "formation", network.labels, self.agent.state_names)
        )
        plan_formation(self.agent, network, offsets)
        return offsets


def _stages(settings: Settings) -> dict[str, Any]:
    """Each stage that is given: by its name, or by a table of its name and options."""
    stages = {}
    kinds: Any = STAGES
    for kind in (kind for kind in kinds if kind in settings):
        given = settings[kind]
        options = dict(given) if isinstance(given, dict) else {"name": given}
        stages[kind] = create(kind, options.pop("name", ""), **options)
    return stages


def _built_in_agent(options: Settings) -> AgentModel:
    if not any(key in options for key in AGENT_SOURCES):
        raise InvalidInput(
            "No agent is given. Use --model or --data, or an [agent] table in a problem file."
        )
    if "model" in options and "data" in options:
        raise InvalidInput("Give a model or data, not both.")
    noise = _noise_model(options.pop("noise_bound", None), options.pop("confidence", None))
    if "data" in options:
        if not ({"states", "outputs"} & set(options) and "inputs" in options):
            raise InvalidInput(
                "Say which columns of the log to use: --states (or --outputs) and --inputs."
            )
        return read_agent(options.pop("data"), noise=noise, **options)
    # For a model these name its signals; they choose no columns.
    states, inputs = options.pop("states", None), options.pop("inputs", None)
    agent = read_agent(options.pop("model", None), noise=noise, **options)
    if states is None and inputs is None:
        return agent
    names = listed(states or agent.state_names), listed(inputs or agent.input_names)
    for given, own in zip(names, (agent.state_names, agent.input_names), strict=True):
        if set(given) == set(own) and tuple(given) != own:
            raise InvalidInput(
                f"The model has {', '.join(own)} in that order. "
                "Naming its signals cannot reorder them."
            )
    return agent.with_names(*names)


def _noise_model(
    bound: float | None, confidence: float | None
) -> BoundedNoise | GaussianNoise | None:
    if bound is None:
        return None if confidence is None else GaussianNoise(confidence)
    if confidence is not None:
        raise InvalidInput("Give a noise bound or a confidence, not both.")
    return BoundedNoise(bound)


def _named_agent(options: Settings) -> AgentModel:
    """A registered class, with the table's other keys, or those of a model file, as arguments."""
    name = options.pop("type")
    file = options.pop("model", None)
    if file is not None:
        options = known_keys(read_document(file), (), str(file), others=True) | options
    agent: AgentModel = create("agent", name, **options)
    return agent
