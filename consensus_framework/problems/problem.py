"""The agent, topology and design that a problem's settings describe."""

from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import Any

import attrs

from consensus_framework._budget import report
from consensus_framework._files import PathLike
from consensus_framework.agents.base import AgentModel
from consensus_framework.agents.fleet import Fleet
from consensus_framework.auto.designing import design
from consensus_framework.errors import InvalidInput
from consensus_framework.io.tables.matrices import read_matrix
from consensus_framework.laws.base import ControlLaw
from consensus_framework.laws.static import StaticLaw
from consensus_framework.loops.conditions import Conditions
from consensus_framework.loops.formation import Offsets, plan_formation
from consensus_framework.pipeline import ConsensusDesignPipeline
from consensus_framework.problems.agents import agent_of
from consensus_framework.problems.demands import conditions_of, created, requirements_of, weight
from consensus_framework.problems.fleets import fleet_of
from consensus_framework.problems.laws import law_of
from consensus_framework.problems.settings import (
    FILE_KEYS,
    KEYS,
    STAGES,
    Settings,
    inheriting,
    is_matrix_file,
    one_or_more,
)
from consensus_framework.problems.topologies import keyed_by_agent, topology_of
from consensus_framework.requirements.base import Requirement
from consensus_framework.result.design import Design
from consensus_framework.result.fleet_design import FleetDesign
from consensus_framework.topology.base import Topology
from consensus_framework.topology.family import NetworkFamily
from consensus_framework.topology.network import chosen_network

# Keys that `design` and a pipeline's `run` both take as they are.
_PASSED_ON = ("mu", "settle", "gamma", "backend", "max_gain", "time_limit")


@attrs.frozen(slots=False, eq=False)
class Problem:
    settings: Settings

    @cached_property
    def agent(self) -> AgentModel | Fleet:
        if {"fleet", "agree_on"} & set(self.settings):
            return fleet_of(self.settings, self.topology)
        return agent_of(self.settings.get("agent", {}))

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
        return None if given is None else weight(given, "Q", self.agent.state_names)

    @cached_property
    def R(self) -> Any:
        given = self.settings.get("R")
        return None if given is None else weight(given, "R", self.agent.input_names)

    @cached_property
    def conditions(self) -> Conditions:
        return conditions_of(self.settings)

    @cached_property
    def require(self) -> tuple[Requirement, ...]:
        return requirements_of(self.settings, self.agent)

    @cached_property
    def law(self) -> ControlLaw:
        return law_of(self.settings)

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
            *self.settings.get("fleet", []),
            *self.settings.get("network", []),
            *self.settings.get("sweep", {}).get("networks", []),
        ]
        values = [table[key] for table in tables for key in FILE_KEYS if key in table]
        values += filter(is_matrix_file, (table.get("measure") for table in tables))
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
        laws = [self.law]
        if "laws" in options:
            laws = [law_of({"law": entry}) for entry in one_or_more(options["laws"])]
        undecided = stages and "objective" in settings and "strategies" not in options
        if undecided and any(law != StaticLaw() for law in laws):
            raise InvalidInput(
                "A sweep's strategy is an objective or stages, but the problem names both. "
                "Remove one, or list strategies under [sweep]."
            )
        own = {
            "networks": networks or self.topology,
            "strategies": ConsensusDesignPipeline(**stages)
            if stages
            else settings.get("objective", "lqr"),
            "backends": settings.get("backend", "cvxopt"),
        }
        if not {"mus", "settle"} & set(options):
            own |= {"mus": settings.get("mu", 1.0), "settle": settings.get("settle")}
        if "gammas" not in options:
            own |= {"gammas": settings.get("gamma"), "R": self.R}
        if self.require:  # nothing else in a row depends on the formation
            own |= {"require": self.require, "formation": self.offsets}
        varied = [
            conditions_of(entry, self.conditions) for entry in options.get("conditions", [{}])
        ]
        return own | options | {"Q": self.Q, "conditions": varied, "laws": laws}

    def read(self) -> None:
        """Read and check all that `solve` needs, before a search is spent on it."""
        _ = self.agent
        report("reading files")  # a log's identification has reported its own steps
        _ = self.topology, self.Q, self.R, self.conditions, self.require, self.offsets, self.law

    def solve(self, progress: Callable[[str], object] | None = None) -> Design | FleetDesign:
        """With a stage named and the static law, by that pipeline; otherwise by `design`."""
        settings = self.settings
        agent = self.agent
        topology = self.topology
        stages = _stages(settings)
        by_pipeline = bool(stages) and self.law == StaticLaw()
        if by_pipeline and "objective" in settings:
            raise InvalidInput(
                "Give an objective, which chooses the stages itself, or name the stages, but not "
                "both."
            )
        options = {key: settings[key] for key in _PASSED_ON if key in settings}
        options |= {
            "Q": self.Q,
            "R": self.R,
            "conditions": self.conditions,
            "require": self.require,
            "formation": self.offsets,
            "progress": progress,
        }
        if by_pipeline and isinstance(agent, AgentModel):
            return ConsensusDesignPipeline(**stages).run(agent, topology, **options)
        objective: Any = str(settings.get("objective", "lqr")).lower()
        return design(agent, topology, objective=objective, law=self.law, **stages, **options)

    @cached_property
    def offsets(self) -> Offsets | None:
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
        if isinstance(self.agent, AgentModel):
            plan_formation(self.agent, network, offsets)
        return offsets


def _stages(settings: Settings) -> dict[str, Any]:
    kinds: Any = STAGES
    return {kind: created(kind, settings[kind]) for kind in kinds if kind in settings}
