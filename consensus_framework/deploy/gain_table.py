"""A design's gain as CSV."""

import re
from pathlib import Path

from consensus_framework._files import head_of
from consensus_framework._text import csv_rows, csv_text
from consensus_framework.agents.base import sensed_names
from consensus_framework.result.design import Design


def gain_csv(design: Design) -> str:
    """A row per input and a column per state or output, with their names."""
    agent = design.agent
    rows = ([name, *row] for name, row in zip(agent.input_names, design.gain.tolist(), strict=True))
    return csv_text([["", *sensed_names(agent)], *rows])


def is_gain_csv(file: Path, design: Design) -> bool:
    """Whether the file is the gain of this design, or of another for such inputs.

    Models, networks and logs can be labelled tables too, so the labels have to decide.
    """
    rows = csv_rows(head_of(file))
    if len(rows) < 2 or any(len(row) != len(rows[0]) for row in rows) or len(rows[0]) < 2:
        return False
    corner, *states = rows[0]
    inputs = [row[0] for row in rows[1:]]
    own_header, *own_rows = csv_rows(gain_csv(design).encode())
    own_inputs = [row[0] for row in own_rows]
    if rows[0] == own_header and inputs == own_inputs:
        return True
    default_inputs = [f"u{k + 1}" for k in range(len(inputs))]
    return (
        corner == ""
        and inputs in (own_inputs, default_inputs)
        and not set(inputs) & set(states)
        and not any(re.fullmatch(r"[\d.]+", name) for name in states)
    )
