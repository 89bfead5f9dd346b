"""The fleet from a problem's [[fleet]] tables."""

from collections.abc import Hashable

from consensus_framework import _checks
from consensus_framework.agents.base import AgentModel
from consensus_framework.agents.fleet import Fleet
from consensus_framework.errors import InvalidInput
from consensus_framework.io.tables.documents import listed
from consensus_framework.problems.agents import agent_of
from consensus_framework.problems.settings import Settings
from consensus_framework.topology.base import Topology


def fleet_of(settings: Settings, topology: Topology) -> Fleet:
    """Each table is an agent with its `labels`. One table may have none, and takes the rest."""
    if settings.get("agent"):
        raise InvalidInput(
            f"A fleet has no one agent to give {next(iter(settings['agent']))} to. Put it in a "
            "[[fleet]] table."
        )
    if not ("fleet" in settings and "agree_on" in settings and topology.networks):
        raise InvalidInput(
            'A fleet needs [[fleet]] tables, agree_on = ["x1"] at the top of the file, and a '
            "network that names its agents."
        )
    labels = {str(label): label for label in topology.networks[0].labels}
    agents: dict[Hashable, AgentModel] = {}
    tables = list(enumerate(settings["fleet"], start=1))
    for number, table in sorted(tables, key=lambda each: "labels" not in each[1]):
        try:
            own = _labels(table, labels, agents)
            agents |= dict.fromkeys(
                own, agent_of({k: v for k, v in table.items() if k != "labels"})
            )
        except InvalidInput as error:
            raise InvalidInput(f"[[fleet]] table {number}: {error}") from None
    in_order = {label: agents[label] for label in labels.values() if label in agents}
    return Fleet(in_order, listed(settings["agree_on"]))


def _labels(
    table: Settings, known: dict[str, Hashable], taken: dict[Hashable, AgentModel]
) -> list[Hashable]:
    """Labels in a file may be text, while the network's are numbers."""
    rest = [name for name, label in known.items() if label not in taken]
    names = list(map(str, listed(table["labels"]))) if "labels" in table else rest
    if not names:
        raise InvalidInput("it is for no agent. Give its labels, or remove it.")
    for name in names:
        if name not in known:
            raise _checks.unknown_name("agent", name, list(known)[:1000])
        if known[name] in taken:
            raise InvalidInput(f"agent {name} is in an earlier table too.")
    return [known[name] for name in names]
