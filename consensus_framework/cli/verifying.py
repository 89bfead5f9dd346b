"""The command that checks a gain again."""

import contextlib
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

import typer

from consensus_framework._text import aligned
from consensus_framework.cli import console
from consensus_framework.cli.options import (
    Backend,
    Delay,
    DesignFile,
    InputDelay,
    Json,
    LinkLoss,
    MaxInput,
    Measure,
    Mismatch,
    OtherNetwork,
    Reverse,
    Spread,
    TwoWay,
    Weight,
    option,
)
from consensus_framework.errors import InvalidInput

if TYPE_CHECKING:
    from consensus_framework.certificates.resilience import Failure
    from consensus_framework.requirements.specification import Specification

_OVERRIDES = (
    "mu",
    "settle",
    "measure",
    "delay",
    "input_delay",
    "link_loss",
    "mismatch",
    "max_input",
    "spread",
)


def verify(
    context: typer.Context,
    file: DesignFile,
    mu: Annotated[
        float | None, option("Check", "Check this rate instead of the saved one.")
    ] = None,
    settle: Annotated[
        str | None, option("Check", 'Or this time for a factor of 100, as "8 s".', metavar="TIME")
    ] = None,
    delay: Delay = None,
    input_delay: InputDelay = None,
    link_loss: LinkLoss = None,
    mismatch: Mismatch = None,
    max_input: MaxInput = None,
    spread: Spread = None,
    measure: Measure = None,
    network: OtherNetwork = None,
    weight: Weight = None,
    reverse: Reverse = None,
    two_way: TwoWay = None,
    gain: Annotated[
        str | None,
        option(
            "Check",
            "Check this static gain instead. A problem file will then do.",
            metavar="MATRIX",
        ),
    ] = None,
    resilience: Annotated[
        bool,
        option(
            "Check", "List the single link or agent failures that break the rate.", "--resilience"
        ),
    ] = False,
    rate_only: Annotated[
        bool, option("Check", "Leave out the file's requirements.", "--rate-only")
    ] = False,
    backend: Backend = None,
    as_json: Json = False,
) -> None:
    """Certify again under the saved conditions and requirements. Exits with 1 if it fails."""
    import attrs

    from consensus_framework.agents.base import sensed_names
    from consensus_framework.certificates.judge import judge
    from consensus_framework.certificates.resilience import single_failures
    from consensus_framework.io.tables.matrices import read_matrix
    from consensus_framework.laws.static import StaticLaw
    from consensus_framework.problems import checks
    from consensus_framework.problems.settings import read_settings
    from consensus_framework.problems.topologies import replaced
    from consensus_framework.registry import usable_backend
    from consensus_framework.requirements.specification import checked_gain
    from consensus_framework.result import loading, summary
    from consensus_framework.result.halves import Halves
    from consensus_framework.result.record import certificate_record
    from consensus_framework.topology.network import chosen_network

    flags = {name: context.params[name] for name in _OVERRIDES if context.params[name] is not None}
    with console.progress("reading the files") as progress:
        saved = None
        if file.suffix.lower() != ".toml":
            saved = loading.load(file)
            wanted = checks.from_saved(saved, flags, not rate_only)
        elif gain is not None:
            wanted = checks.from_settings(read_settings(file), flags, not rate_only)
        else:
            raise InvalidInput(
                "A problem file holds no gain. Give one with --gain, or verify a saved design."
            )
        agent = wanted.agent
        topology = replaced(wanted.topology, network, weight, reverse, two_way)
        passed_over = []
        if saved is not None and gain is None:
            if saved.form is not None and sensed_names(agent) != sensed_names(saved.agent):
                raise InvalidInput(
                    f"The saved controller of {saved.law!r} measures "
                    f"{', '.join(sensed_names(saved.agent))}. To measure others, design again."
                )
            matrix, c = checked_gain(wanted, saved.gain, "The saved gain"), saved.proposal.c
        else:
            if wanted.law != StaticLaw():
                passed_over.append(
                    f"--gain is checked as a static gain, in place of the file's {wanted.law!r}. "
                    "Nothing is claimed for that law."
                )
            wanted = attrs.evolve(wanted, law=StaticLaw(), _form=None)
            given = read_matrix(gain, "gain", agent.input_names, sensed_names(agent))
            matrix, c = checked_gain(wanted, given), 1.0
        solver = usable_backend(backend)
        progress("certifying the gain")
        with _offering_rate_only(wanted):
            wanted = checks.on_topology(wanted, topology)
            certificate = judge(wanted, matrix, solver, c)
        if saved is not None and gain is None:
            unchanged = not (flags or network or (rate_only and saved.require))
            certificate = saved.audited(certificate, same_problem=unchanged)
        failures = None
        if resilience:
            progress("trying each failure")
            failures = single_failures(wanted, chosen_network(topology, None), matrix, solver)
        halves = Halves.of(wanted, matrix)
        progress("finding the range of c")
        record = certificate_record(certificate, wanted, matrix / c, c, halves)
        warnings = (*passed_over, *certificate.warnings, *halves.warnings)
        record["warnings"] = warnings

    if as_json:
        if failures is not None:
            record["failures"] = [attrs.asdict(f) | {"where": str(f.where)} for f in failures]
        console.show_json(record)
    else:
        facts = summary.certificate_facts(certificate, c, agent.dt) if certificate.holds else []
        rows = [
            ("Law", repr(wanted.law)),
            *facts,
            *summary.half_facts(halves),
            ("Network", summary.describe_topology(topology)),
        ]
        rows += [("Read from", each.source) for each in topology.networks if each.source]
        console.show(
            f"{summary.verdict(certificate, agent.dt)}\n\n{aligned([list(row) for row in rows])}"
        )
        if failures is not None:
            _show_failures(failures)
            if wanted.require:
                console.show("After a failure only the rate is checked, not the requirements.")
    console.warn(warnings)
    raise typer.Exit(0 if certificate.holds else 1)


@contextlib.contextmanager
def _offering_rate_only(wanted: "Specification") -> Iterator[None]:
    try:
        yield
    except InvalidInput as error:
        if not wanted.require:
            raise
        raise InvalidInput(f"{error} To leave the requirements out, use --rate-only.") from None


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
