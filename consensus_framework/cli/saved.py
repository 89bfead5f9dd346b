"""The commands that work on a saved design."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from consensus_framework._files import PathLike, require_distinct, write_files
from consensus_framework._text import aligned
from consensus_framework.cli import console
from consensus_framework.cli.options import Backend, DesignFile, Json, option
from consensus_framework.errors import InvalidInput

if TYPE_CHECKING:
    from consensus_framework.certificates.resilience import Failure
    from consensus_framework.topology.base import Topology

_PLOT_ENDINGS = (".png", ".svg", ".pdf")


def verify(
    file: DesignFile,
    mu: Annotated[
        float | None, option("Check", "Check this rate instead of the saved one.")
    ] = None,
    network: Annotated[
        str | None,
        option("Check", "Check on this network instead of the saved one.", metavar="FILE"),
    ] = None,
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
    from consensus_framework.certificates.resilience import single_failures
    from consensus_framework.certificates.verification import certify
    from consensus_framework.io.matrices import read_matrix
    from consensus_framework.io.problem import Problem
    from consensus_framework.io.settings import read_settings
    from consensus_framework.registry import usable_backend
    from consensus_framework.result import storage, summary
    from consensus_framework.topology.network import chosen_network

    if file.suffix.lower() == ".toml":
        if gain is None:
            raise InvalidInput(
                "A problem file holds no gain. Give one with --gain, or verify a saved design."
            )
        saved, problem = None, Problem(read_settings(file))
        agent, topology, own_mu = problem.agent, problem.topology, problem.settings.get("mu", 1.0)
    else:
        saved = storage.load(file)
        agent, topology, own_mu = saved.agent, saved.topology, saved.mu
    if saved is not None and gain is None:
        matrix, c = saved.gain, saved.proposal.c
    else:
        matrix, c = (
            _checks.gain_matrix(
                read_matrix(gain, "gain", agent.input_names, agent.state_names),
                "gain",
                agent.n,
                agent.m,
            ),
            1.0,
        )
    topology, solver = (
        _replaced(topology, network),
        usable_backend(backend),
    )
    certificate = certify(
        agent.dynamics,
        topology.spectrum,
        matrix / c,
        c,
        _checks.rate(own_mu if mu is None else mu),
        solver,
    )
    if saved is not None and gain is None and certificate.holds:
        fault = saved.discrepancy(certificate if network is None and mu is None else None)
        if fault:
            certificate = attrs.evolve(
                certificate,
                decay_bound=None,
                find_c_range=None,
                reason=f"The file was edited after it was saved. {fault}",
            )
    failures = (
        single_failures(
            agent.dynamics, chosen_network(topology, None), matrix, certificate.mu, solver
        )
        if resilience
        else None
    )
    if as_json:
        extra = (
            {}
            if failures is None
            else {"failures": [attrs.asdict(f) | {"where": str(f.where)} for f in failures]}
        )
        console.show_json(summary.certificate_record(certificate, topology, matrix / c, c) | extra)
    else:
        facts = summary.certificate_facts(certificate, c, agent.dt) if certificate.holds else []
        rows = [*facts, ("Network", summary.describe_topology(topology))]
        console.show(f"{summary.verdict(certificate)}\n\n{aligned([list(row) for row in rows])}")
        if failures is not None:
            _show_failures(failures)
    console.warn(certificate.warnings)
    raise typer.Exit(0 if certificate.holds else 1)


def _replaced(topology: "Topology", file: str | None) -> "Topology":
    """The network in `file`, with the same agents listening to the leader if there was one."""
    from consensus_framework.io.networks import read_network
    from consensus_framework.topology.network import pinned_agents

    if file is None:
        return topology
    network = read_network(file)
    for old in topology.networks[:1]:
        if old.leader is not None and old.labels[-1] not in network.labels:
            return network.with_leader(pinned_agents(old), old.labels[-1])
    return network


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


def simulate(
    file: DesignFile,
    out: Annotated[
        list[Path] | None,
        option(
            "Output",
            "A .csv, .png, .svg or .pdf file; may be repeated. Default: CSV on standard output.",
            "--out",
            "-o",
        ),
    ] = None,
    disagreement_only: Annotated[
        bool, option("Output", "Keep no states, for large networks.", "--disagreement-only")
    ] = False,
    steps: Annotated[int | None, option("Run", "Default: enough to show agreement.")] = None,
    seed: Annotated[int, option("Run", "For initial states and disturbances. Default 0.")] = 0,
    x0: Annotated[
        str | None, option("Run", "Initial states, a row per agent.", metavar="MATRIX")
    ] = None,
    network: Annotated[
        str | None, option("Run", "Run on this network instead of the saved one.", metavar="FILE")
    ] = None,
    probing_steps: Annotated[
        int, option("Run", "Start with this many steps of probing noise only.")
    ] = 0,
    process_noise: Annotated[
        float, option("Disturbances", "Standard deviation of noise on the state.")
    ] = 0.0,
    sensor_noise: Annotated[
        float, option("Disturbances", "Standard deviation of noise on shared states.")
    ] = 0.0,
    saturation: Annotated[
        float | None, option("Disturbances", "The largest size of an input.")
    ] = None,
    link_loss: Annotated[
        float, option("Disturbances", "The chance that a link is down in a step.")
    ] = 0.0,
) -> None:
    """Run a saved design, and write the history as CSV or as a plot."""
    from consensus_framework._checks import unknown_name
    from consensus_framework.io.export import simulation_csv
    from consensus_framework.io.matrices import read_matrix
    from consensus_framework.report.canvas import rendered
    from consensus_framework.report.histories import overview_figure
    from consensus_framework.result.design import Design
    from consensus_framework.simulation import run as simulation
    from consensus_framework.topology.network import chosen_network

    for path in out or []:
        if path.suffix.lower() not in (".csv", *_PLOT_ENDINGS):
            raise unknown_name("file ending", path.suffix, (".csv", *_PLOT_ENDINGS))
    require_distinct(out or [], [file, x0, network])
    design = Design.load(file)
    chosen = chosen_network(_replaced(design.topology, network), None)
    run = simulation.simulate(
        design,
        simulation.telling_steps(design) + probing_steps if steps is None else steps,
        None if x0 is None else read_matrix(x0, "x0", chosen.labels, design.agent.state_names),
        seed,
        process_noise=process_noise,
        sensor_noise=sensor_noise,
        saturation=saturation,
        link_loss=link_loss,
        probing_steps=probing_steps,
        keep_states=not disagreement_only,
        network=chosen,
    )
    files: dict[PathLike, bytes] = {
        path: rendered(overview_figure(run, not disagreement_only), path.suffix.lower()[1:])
        if path.suffix.lower() in _PLOT_ENDINGS
        else simulation_csv(run, not disagreement_only).encode()
        for path in out or []
    }
    write_files(files)
    if files:
        first, last = run.disagreement[[0, -1]]
        console.show(
            f"Disagreement went from {first:.3g} to {last:.3g} in {len(run.disagreement) - 1} "
            "steps."
        )
    else:
        print(simulation_csv(run, not disagreement_only), end="")
    console.warn(design.certificate.warnings)


def report(
    file: DesignFile,
    out: Annotated[
        Path | None,
        option("Output", "The page. Default: the design's name with .html.", "--out", "-o"),
    ] = None,
) -> None:
    """Write a self-contained HTML report."""
    from consensus_framework.report.page import write_report
    from consensus_framework.result.design import Design

    design = Design.load(file)
    path = out or file.with_suffix(".html")
    require_distinct([path], [file])
    write_report(design, path)
    console.show(f"Wrote {path}.")


def export(
    file: DesignFile,
    out: Annotated[
        list[Path], option("Output", "A .h, .mat or .csv file; may be repeated.", "--out", "-o")
    ],
    precision: Annotated[
        str, option("C header", "float or double. Default double.", metavar="TYPE")
    ] = "double",
    prefix: Annotated[
        str, option("C header", "The start of every C name. Default consensus.", metavar="NAME")
    ] = "consensus",
) -> None:
    """Write a C99 header with the control step, a MATLAB file, or the gain as CSV."""
    from consensus_framework.io.export import exported
    from consensus_framework.result.design import Design

    require_distinct(out, [file])
    design = Design.load(file)
    write_files({path: exported(design, path, precision, prefix) for path in out})
    console.show(f"Wrote {', '.join(map(str, out))}.")
    console.warn(design.warnings)
