"""What a gain is to be checked against: a problem file or a saved design, as flags change it."""

import attrs

from consensus_framework._durations import rate_for
from consensus_framework.agents.fleet import Fleet
from consensus_framework.errors import InvalidInput
from consensus_framework.loops.formation import Offsets
from consensus_framework.problems.agents import with_traits
from consensus_framework.problems.demands import conditions_of, requirements_of
from consensus_framework.problems.flags import with_flags
from consensus_framework.problems.problem import Problem
from consensus_framework.problems.settings import Settings
from consensus_framework.requirements.specification import Specification
from consensus_framework.requirements.string_stability import StringStability
from consensus_framework.result.loading import Saved
from consensus_framework.topology.base import Topology

_REQUIREMENT_KEYS = ("max_input", "spread", "require", "string_stable")


def from_settings(settings: Settings, flags: Settings, own_requirements: bool) -> Specification:
    if not own_requirements:
        settings = {key: value for key, value in settings.items() if key not in _REQUIREMENT_KEYS}
    problem = Problem(with_flags(settings, flags))
    if isinstance(problem.agent, Fleet):
        raise InvalidInput("A fleet has no one gain to check. Verify its saved design.")
    return Specification(
        problem.agent,
        problem.topology,
        rate_for(problem.settings.get("mu", 1.0), problem.settings.get("settle"), problem.agent.dt),
        conditions=problem.conditions,
        require=problem.require,
        formation=problem.offsets if problem.require else None,  # the rate does not depend on it
        law=problem.law,
    )


def from_saved(saved: Saved, flags: Settings, own_requirements: bool) -> Specification:
    agent = with_traits(saved.agent, flags.get("input_delay"), flags.get("measure"))
    rate = rate_for(
        flags.get("mu", 1.0 if "settle" in flags else saved.mu), flags.get("settle"), agent.dt
    )
    require = requirements_of(flags, agent, saved.require if own_requirements else ())
    return Specification(
        agent,
        saved.topology,
        rate,
        conditions=conditions_of(flags, saved.conditions),
        require=require,
        formation=saved.offsets if require else None,
        law=saved.law,
        _form=saved.form,
    )


def on_topology(wanted: Specification, topology: Topology) -> Specification:
    """On another network, each agent keeps its place in the formation."""
    if topology is wanted.topology:
        return wanted
    offsets: Offsets | None = wanted.law._offsets(wanted.agent, topology)
    placed = any(type(each) is not StringStability for each in wanted.require)
    if offsets is None and placed and wanted.formation is not None:
        offsets = dict(
            zip(wanted.topology.networks[0].labels, wanted.formation.offsets, strict=True)
        )
        if set(offsets) != set(topology.networks[0].labels):
            raise InvalidInput(
                "The requirements depend on the formation, which is for other agents than this "
                "network's."
            )
    return attrs.evolve(wanted, topology=topology, formation=offsets)
