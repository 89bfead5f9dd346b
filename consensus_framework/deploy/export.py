"""A design as a C header, a MATLAB file or a table."""

import importlib.resources
import io
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any, Literal

import numpy as np
import scipy.io

from consensus_framework import _checks
from consensus_framework._files import PathLike, write_files
from consensus_framework._linalg import Array
from consensus_framework._text import csv_text, printable
from consensus_framework.errors import InvalidInput
from consensus_framework.result.design import Design
from consensus_framework.result.summary import verdict
from consensus_framework.simulation.run import Simulation


def export(
    design: Design,
    path: PathLike,
    *,
    precision: Literal["float", "double"] = "double",
    prefix: str = "consensus",
) -> None:
    """Write the design in the form that the file's ending names.

    ``.h`` is a C99 header with the per-agent control step, in the C type `precision` and with
    names that start with `prefix`. ``.mat`` holds the gain and the problem, ``.csv`` the gain.
    """
    _checks.require_instance(design, Design, "design", "the result of design()")
    write_files({path: exported(design, path, precision, prefix)})


def exported(design: Design, path: PathLike, precision: str, prefix: str) -> bytes:
    ending = Path(path).suffix.lower()
    if ending == ".h":
        return _header(design, precision, prefix).encode("ascii")
    if ending == ".mat":
        return _matlab(design)
    if ending == ".csv":
        rows = (
            [name, *row]
            for name, row in zip(design.agent.input_names, design.gain.tolist(), strict=True)
        )
        return csv_text([["", *design.agent.state_names], *rows]).encode()
    raise _checks.unknown_name("file ending", ending, (".h", ".mat", ".csv"))


def _comment(text: object) -> str:
    """ASCII that can neither end a C comment, nor open one, nor form a trigraph."""
    plain = printable(text).encode("ascii", "backslashreplace").decode()
    return re.sub(r"(?<=\*)(?=/)|(?<=/)(?=\*)|(?<=\?)(?=\?)", " ", plain).rstrip("\\ ")


def _header(design: Design, precision: str, prefix: str) -> str:
    import jinja2

    if precision not in ("float", "double"):
        raise _checks.unknown_name("precision", precision, ("float", "double"))
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", prefix):
        raise InvalidInput(
            f"The prefix {prefix!r} is no C name: use letters, digits and _, starting with a "
            "letter."
        )

    def rows(matrix: Array) -> str:
        if precision == "float" and np.abs(matrix).max() > np.finfo(np.float32).max:
            raise InvalidInput("The design holds numbers too large for float. Export it as double.")
        literal = "{:.8e}f" if precision == "float" else "{!r}"
        values = matrix.astype(np.float32 if precision == "float" else np.float64).tolist()
        return ",\n".join("    {" + ", ".join(map(literal.format, row)) + "}" for row in values)

    environment = jinja2.Environment(keep_trailing_newline=True, undefined=jinja2.StrictUndefined)
    environment.filters |= {"comment": _comment, "rows": rows}
    agent, certificate = design.agent, design.certificate
    source = importlib.resources.files(__package__).joinpath("header.h.jinja").read_text("utf-8")
    return environment.from_string(source).render(
        p=prefix,
        P=prefix.upper(),
        real=precision,
        verdict=verdict(certificate),
        basis=f"{certificate.basis}: {certificate.assumption}",
        warnings=design.warnings,
        states=agent.state_names,
        inputs=agent.input_names,
        dt=agent.dt,
        gain=design.gain,
        formation=design.formation,
        labels=design.formation and design.topology.networks[0].labels,
        taps=agent.taps,
        outputs=len(agent.measured_names),
        lags=max((tap.delay + (tap.signal == "output") for tap in agent.taps), default=0),
    )


def _matlab(design: Design) -> bytes:
    def cells(texts: Iterable[object]) -> object:
        return np.array([printable(text) for text in texts], dtype=object)

    agent = design.agent
    variables: dict[str, object] = {
        "gain": design.gain,
        "K": design.K,
        "c": design.c,
        "decay": design.decay,
        "mu": design.mu,
        "A": agent.dynamics.A,
        "B": agent.dynamics.B,
        "Ts": agent.dt or -1.0,
        "basis": design.certificate.basis,
        "warnings": cells(design.warnings),
        "state_names": cells(agent.state_names),
        "input_names": cells(agent.input_names),
    }
    for network in design.topology.networks[:1]:
        variables |= {"L": network.laplacian.tocsc(), "labels": cells(network.labels)}
    if design.formation is not None:
        variables |= {
            "offsets": design.formation.offsets,
            "feedforward": design.formation.feedforward,
        }
    buffer: Any = io.BytesIO()
    scipy.io.savemat(buffer, variables, oned_as="column")
    return bytes(buffer.getvalue())


def simulation_csv(run: Simulation, with_states: bool) -> str:
    """One row per step; with states, one per step and agent. The last step has no input."""
    agent, steps = run.design.agent, range(len(run.disagreement))
    clock = [[k, *([float(f"{k * agent.dt:.12g}")] if agent.dt else [])] for k in steps]
    header: list[object] = ["step", *(["time"] if agent.dt else [])]
    spread = np.column_stack([run.disagreement, run.worst_disagreement]).tolist()
    if not with_states:
        header += [
            "disagreement",
            "worst_disagreement",
            *(f"consensus {name}" for name in agent.state_names),
        ]
        return csv_text(
            [header, *([*clock[k], *spread[k], *run.consensus[k].tolist()] for k in steps)]
        )
    header += [
        "agent",
        *agent.state_names,
        *agent.input_names,
        "disagreement",
        "worst_disagreement",
    ]
    labels = [label if isinstance(label, int) else str(label) for label in run.network.labels]
    rows = (
        [
            *clock[k],
            label,
            *run.states[k, i].tolist(),
            *(run.inputs[k, i].tolist() if k < steps[-1] else [None] * agent.m),
            *spread[k],
        ]
        for k in steps
        for i, label in enumerate(labels)
    )
    return csv_text([header]) + csv_text(rows)
