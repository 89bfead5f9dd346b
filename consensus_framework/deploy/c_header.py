"""A design as a C99 header."""

import importlib.resources
import re

import numpy as np

from consensus_framework import _checks
from consensus_framework._linalg import Array
from consensus_framework._text import printable
from consensus_framework.agents.base import Tap
from consensus_framework.errors import InvalidInput
from consensus_framework.result.design import Design
from consensus_framework.result.summary import verdict


def c_header(design: Design, precision: str, prefix: str) -> str:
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
    agent = design.agent
    certificate = design.certificate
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
        labels=() if design.formation is None else design.topology.networks[0].labels,
        taps=agent.taps,
        outputs=len(agent.measured_names),
        lags=max(map(_rows_of_history, agent.taps), default=0),
    )


def _rows_of_history(tap: Tap) -> int:
    """Row 0 holds the present output, but the input of one step ago."""
    return tap.delay + 1 if tap.signal == "output" else tap.delay


def _comment(text: object) -> str:
    """ASCII that can neither end a C comment, nor open one, nor form a trigraph."""
    plain = printable(text).encode("ascii", "backslashreplace").decode()
    return re.sub(r"(?<=\*)(?=/)|(?<=/)(?=\*)|(?<=\?)(?=\?)", " ", plain).rstrip("\\ ")
