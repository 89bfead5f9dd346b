"""A fleet's design in an engineer's terms, and as JSON keys."""

from consensus_framework._text import aligned, printable
from consensus_framework.result import summary
from consensus_framework.result.evidence import evidence_facts
from consensus_framework.result.figures import Figures
from consensus_framework.result.fleet_solution import FleetSolution
from consensus_framework.result.halves import Halves
from consensus_framework.result.law_notes import law_facts
from consensus_framework.result.record import as_record, certificate_record


def heading(design: FleetSolution) -> str:
    kinds = len(design._kinds)
    return (
        f"{design.law!r}: {len(design.agent.agents):,} agents of {kinds} "
        f"kind{'s' if kinds > 1 else ''} agree on {', '.join(design.agent.agree_on)}. Each kind "
        "has its own controller: run design.node, or export the C header."
    )


def facts(design: FleetSolution) -> list[tuple[str, str]]:
    margins = design.certificate._margins
    assert margins is not None
    rows = [
        *summary.certificate_facts(design.certificate, 1.0, design.agent.dt),
        ("Gain margin", f"they still agree from {summary.interval(*margins.gain)} times the gain"),
        *law_facts(design._members[0]),
        ("Network", summary.describe_topology(design.topology)),
    ]
    if design.formation is not None:
        rows.append(("Formation", f"held in {', '.join(design.agent.agree_on)}"))
    for kind, figures in zip(design._kinds, design._figures, strict=True):
        rows.append((kind.name[0].upper() + kind.name[1:], _own_loop(figures)))
        own = [
            *summary.trim_facts(kind.agent),
            *evidence_facts(figures),
            *summary.half_facts(figures.halves),
            *([("Read from", kind.agent.source)] if kind.agent.source else []),
        ]
        rows += [(f"- {name}", text) for name, text in own]
    return rows + [("Read from", each.source) for each in design.topology.networks if each.source]


def _own_loop(figures: Figures) -> str:
    member = figures.design
    return (
        f"n = {member.agent.n}, m = {member.agent.m}, memory {member.controller.memory}; "
        f"decay {summary.decay_text(member.decay)}, {member.certificate.basis}"
    )


def as_text(design: FleetSolution) -> str:
    verdict = summary.verdict(design.certificate, design.agent.dt)
    table = aligned([list(row) for row in facts(design)])
    return "\n\n".join([verdict, printable(heading(design)), table])


def fleet_record(design: FleetSolution) -> dict[str, object]:
    first = design._members[0]
    return certificate_record(design.certificate, first, first._gain, 1.0, Halves()) | {
        "controller": None,
        "warnings": design.warnings,
        "dt": design.agent.dt,
        "agree_on": design.agent.agree_on,
        "kinds": [
            {"labels": list(map(str, kind.labels))} | as_record(figures)
            for kind, figures in zip(design._kinds, design._figures, strict=True)
        ],
    }
