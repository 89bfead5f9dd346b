"""A fleet's design in the saved format: a design for each kind, less what they share."""

from collections.abc import Hashable
from typing import Any

import attrs

from consensus_framework import _checks
from consensus_framework._linalg import Array
from consensus_framework.agents.fleet import Fleet
from consensus_framework.errors import InvalidInput
from consensus_framework.laws.tracking import reference_of
from consensus_framework.loops.formation import centred_offsets
from consensus_framework.requirements.fleets import for_each_kind
from consensus_framework.result import storage
from consensus_framework.result.fleet_solution import FleetSolution

_SHARED = ("format", "mu", "topology")


def encode_fleet(design: FleetSolution) -> bytes:
    rows = {label: row for row, label in enumerate(design.topology.networks[0].labels)}
    records = [storage.record_of(figures) for figures in design._figures]
    kinds = [
        {
            "rows": [rows[label] for label in kind.labels],
            "design": {key: value for key, value in record.items() if key not in _SHARED},
        }
        for kind, record in zip(design._kinds, records, strict=True)
    ]
    record: dict[str, object] = {
        "format": storage.FORMAT,
        "version": storage.VERSION,
        "uses": ["fleet"],
        **dict.fromkeys(("gain", "agent")),
        "mu": design.mu,
        "decay": design.decay,
        "basis": design.certificate.basis,
        "warnings": design.warnings,
        "formation": design.formation,
        "topology": records[0]["topology"],
        "fleet": {"agree_on": design.agent.agree_on, "kinds": kinds},
    }
    return storage.written(record)


def member_records(record: dict[str, Any]) -> list[dict[str, Any]]:
    shared = {key: record[key] for key in _SHARED}
    return [kind["design"] | shared for kind in record["fleet"]["kinds"]]


@attrs.frozen(eq=False)
class FleetParts:
    """`members` are in the order of the fleet's kinds."""

    fleet: Fleet
    members: tuple[Any, ...]
    offsets: Array | None


def fleet_from(record: dict[str, Any], members: list[Any]) -> FleetParts:
    """`members` are the decoded `member_records`."""
    labels = members[0].topology.networks[0].labels
    owner: dict[Hashable, Any] = {}
    for kind, member in zip(record["fleet"]["kinds"], members, strict=True):
        owner |= {labels[_checks.whole_number(row, "A row", 0)]: member for row in kind["rows"]}
    fleet = Fleet({label: each.agent for label, each in owner.items()}, record["fleet"]["agree_on"])
    fleet._require_agents_for(labels)
    if any(member.form is None for member in members):
        raise InvalidInput("a kind of its fleet has no controller.")
    given = record["formation"]
    offsets = None if given is None else _checks.real_array(given, "formation")
    ordered, network = (
        [owner[kind.labels[0]] for kind in fleet._kinds],
        members[0].topology.networks[0],
    )
    table = None if offsets is None else centred_offsets(offsets, network, fleet.agree_on)
    required = for_each_kind(
        fleet, members[0].require, reference_of(members[0].law), network, table
    )
    widened = (attrs.evolve(each, require=own) for each, own in zip(ordered, required, strict=True))
    return FleetParts(fleet, tuple(widened), table)
