"""The commands that turn a saved design into other files."""

from pathlib import Path
from typing import Annotated

from consensus_framework._files import PathLike, require_distinct, write_files
from consensus_framework.cli import console
from consensus_framework.cli.options import (
    DesignFile,
    OtherNetwork,
    Reverse,
    TwoWay,
    Weight,
    option,
)

_PLOT_ENDINGS = (".png", ".svg", ".pdf")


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
    network: OtherNetwork = None,
    weight: Weight = None,
    reverse: Reverse = None,
    two_way: TwoWay = None,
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
    from consensus_framework.deploy.export import simulation_csv
    from consensus_framework.io.tables.matrices import read_matrix
    from consensus_framework.problems.topologies import replaced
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
    chosen = chosen_network(replaced(design.topology, network, weight, reverse, two_way), None)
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
    from consensus_framework.deploy.export import exported
    from consensus_framework.result.design import Design

    require_distinct(out, [file])
    design = Design.load(file)
    write_files({path: exported(design, path, precision, prefix) for path in out})
    console.show(f"Wrote {', '.join(map(str, out))}.")
    console.warn(design.warnings)
