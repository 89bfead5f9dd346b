"""A design as a MATLAB file."""

import io
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import attrs
import numpy as np
import scipy.io

from consensus_framework._files import head_of
from consensus_framework._text import printable
from consensus_framework.agents.base import input_delay_of, outputs_of, sensed_names, trim_of
from consensus_framework.agents.signals import measuring
from consensus_framework.loops.conditions import delay_steps
from consensus_framework.result.design import Design
from consensus_framework.result.node import origin_of

# MATLAB itself puts a comma before "Platform", so a file that it saved again is the user's.
_SCIPY_SIGNATURE = b"MATLAB 5.0 MAT-file Platform"
# Every export since the first release has these. Names of new variables go in the second set.
_ALWAYS = {"decay", "mu", "A", "B", "Ts", "basis", "warnings"}
_OPTIONAL = {
    "gain",
    "K",
    "c",
    "controller",
    "state_names",
    "input_names",
    "L",
    "labels",
    "offsets",
    "feedforward",
    "delay",
    "input_delay",
    "link_loss",
    "mismatch",
    "gain_columns",
    "C",
    "trim",
    "operating_state",
    "hidden_states",
}


def matlab_file(design: Design) -> bytes:
    def cells(texts: Iterable[object]) -> object:
        return np.array([printable(text) for text in texts], dtype=object)

    agent, plant = design.agent, design.agent.dynamics.whole
    variables: dict[str, object] = {
        **_law(design),
        "decay": design.decay,
        "mu": design.mu,
        "A": plant.A,
        "B": plant.B,
        "Ts": agent.dt or -1.0,
        "basis": design.certificate.basis,
        "warnings": cells(design.warnings),
        "state_names": cells(agent.state_names),
        "input_names": cells(agent.input_names),
        "gain_columns": cells(sensed_names(agent)),
        # MATLAB computes in a variable's own type, so counts of steps go as doubles.
        "delay": float(delay_steps(design.conditions, agent.dt)),
        "input_delay": float(input_delay_of(agent)),
        "link_loss": design.conditions.link_loss,
        "mismatch": design.conditions.mismatch,
        "trim": trim_of(agent),
    }
    if (point := agent.dynamics.operating_point) is not None:
        variables["operating_state"] = point.state
    if outputs_of(agent) is not None or plant.hidden:
        variables["C"] = measuring(agent)
    if plant.hidden:
        variables["hidden_states"] = float(plant.hidden)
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


def _law(design: Design) -> dict[str, object]:
    if design._form is None:
        return {"gain": design.gain, "K": design.K, "c": design.c}
    matrices = {name: np.asarray(x, float) for name, x in attrs.asdict(design.controller).items()}
    return {"controller": matrices | {"origin": origin_of(design)}}


def is_matlab_export(file: Path) -> bool:
    if not head_of(file).startswith(_SCIPY_SIGNATURE):
        return False
    try:
        names = {name for name, _, _ in scipy.io.whosmat(str(file), appendmat=False)}
    except Exception:  # SciPy has no one error for a damaged file
        return False
    return _ALWAYS <= names <= _ALWAYS | _OPTIONAL
