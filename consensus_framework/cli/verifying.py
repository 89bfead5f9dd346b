"""The command that checks a gain again."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from consensus_framework._text import aligned
from consensus_framework.cli import console
from consensus_framework.cli.options import (
    Backend,
    DesignFile,
    Json,
    OtherNetwork,
    Reverse,
    TwoWay,
    Weight,
    option,
)
from consensus_framework.errors import InvalidInput

if TYPE_CHECKING:
    from consensus_framework._linalg import Array
    from consensus_framework.agents.base import AgentModel
    from consensus_framework.certificates.resilience import Failure
    from consensus_framework.topology.base import Topology


def verify(
    file: DesignFile,
    mu: Annotated[
        float | None, option("Check", "Check this rate instead of the saved one.")
    ] = None,
    network: OtherNetwork = None,
    weight: Weight = None,
    reverse: Reverse = None,
    two_way: TwoWay = None,
    gain: Annotated[
        str | None,
        option("Check", "Check this gain instead. A problem file will then do.", metavar="MATRIX"),
    ] = None,
    resilience: Annotated[
        bool,
        option(
            "Check", "List the single link or agent failures that break the rate.", "--resilience"
        ),
    ] = False,
    backend: Backend = None,
    as_json: Json = False,
) -> None:
    """Recompute the certificate from the saved problem. Exits with 1 if it fails."""
    import attrs

    from consensus_framework import _checks
    from consensus_framework.certificates.judge import judge
    from consensus_framework.certificates.resilience import single_failures
    from consensus_framework.io.tables.matrices import read_matrix
    from consensus_framework.problems.topologies import replaced
    from consensus_framework.registry import usable_backend
    from consensus_framework.requirements.specification import Specification
    from consensus_framework.result import storage, summary
    from consensus_framework.topology.network import chosen_network

    with console.progress("reading the files") as progress:
        saved = None
        matrix: Array
        if gain is not None:
            agent, topology, own_mu = _problem_in(file)
            given = read_matrix(gain, "gain", agent.input_names, agent.state_names)
            matrix, c = _checks.gain_matrix(given, "gain", agent.n, agent.m), 1.0
        elif file.suffix.lower() == ".toml":
            raise InvalidInput(
                "A problem file holds no gain. Give one with --gain, or verify a saved design."
            )
        else:
            saved = storage.load(file)
            agent, topology, own_mu = saved.agent, saved.topology, saved.mu
            matrix, c = saved.gain, saved.proposal.c

        topology = replaced(topology, network, weight, reverse, two_way)
        solver = usable_backend(backend)
        rate = _checks.rate(own_mu if mu is None else mu)
        wanted = Specification(agent, topology, rate)
        progress("certifying the gain")
        certificate = judge(wanted, matrix, solver, c)
        if saved is not None:
            certificate = saved.audited(certificate, same_problem=network is None and mu is None)
        failures = None
        if resilience:
            progress("trying each failure")
            failures = single_failures(wanted, chosen_network(topology, None), matrix, solver)
        progress("finding the range of c")
        record = summary.certificate_record(certificate, topology, matrix / c, c)

    if as_json:
        if failures is not None:
            record["failures"] = [attrs.asdict(f) | {"where": str(f.where)} for f in failures]
        console.show_json(record)
    else:
        facts = summary.certificate_facts(certificate, c, agent.dt) if certificate.holds else []
        rows = [*facts, ("Network", summary.describe_topology(topology))]
        rows += [("Read from", each.source) for each in topology.networks if each.source]
        console.show(
            f"{summary.verdict(certificate, agent.dt)}\n\n{aligned([list(row) for row in rows])}"
        )
        if failures is not None:
            _show_failures(failures)
    console.warn(certificate.warnings)
    raise typer.Exit(0 if certificate.holds else 1)


def _problem_in(file: Path) -> "tuple[AgentModel, Topology, float]":
    """The agent, topology and mu of a problem file or a saved design."""
    from consensus_framework.problems.problem import Problem
    from consensus_framework.problems.settings import read_settings
    from consensus_framework.result import storage

    if file.suffix.lower() == ".toml":
        problem = Problem(read_settings(file))
        return problem.agent, problem.topology, problem.settings.get("mu", 1.0)
    saved = storage.load(file)
    return saved.agent, saved.topology, saved.mu


def _show_failures(failures: "tuple[Failure, ...]") -> None:
    rows = [
        [
            f"{f.kind} {f.where!r}",
            "the rest cannot agree" if f.decay is None else f"decay {f.decay:.6g}",
        ]
        for f in failures
        if not f.holds
    ]
    console.show(f"\n{len(rows)} of {len(failures)} single failures break the rate.")
    if rows:
        console.show(aligned(rows))
