"""A simulation as CSV."""

from collections.abc import Iterator
from pathlib import Path

from consensus_framework._files import head_of
from consensus_framework._text import csv_rows, csv_text
from consensus_framework.simulation.history import Simulation

_SPREAD = ["disagreement", "worst_disagreement"]


def simulation_csv(run: Simulation, with_states: bool) -> str:
    """One row per step; with states, one per step and agent. The last step has no input."""
    return csv_text(_rows_by_agent(run) if with_states else _rows_by_step(run))


def is_simulation_csv(file: Path) -> bool:
    header, *rows = csv_rows(head_of(file)) or [[]]
    if header[:1] != ["step"]:
        return False
    columns = header[2:] if header[1:2] == ["time"] else header[1:]
    if columns[:2] == _SPREAD:
        return all(name.startswith("consensus ") for name in columns[2:])
    # One agent's rows, picked out of a simulation, are a log.
    has_several_agents = [row[:1] for row in rows[:2]] == [["0"], ["0"]]
    return columns[:1] == ["agent"] and columns[-2:] == _SPREAD and has_several_agents


def _rows_by_step(run: Simulation) -> Iterator[list[object]]:
    names = run.design.agent.state_names
    yield [*_clock_names(run), *_SPREAD, *(f"consensus {name}" for name in names)]
    for step in range(len(run.disagreement)):
        yield [*_clock(run, step), *_spread(run, step), *run.consensus[step].tolist()]


def _rows_by_agent(run: Simulation) -> Iterator[list[object]]:
    agent = run.design.agent
    yield [*_clock_names(run), "agent", *agent.state_names, *agent.input_names, *_SPREAD]
    labels = [label if isinstance(label, int) else str(label) for label in run.network.labels]
    last = len(run.disagreement) - 1
    for step in range(last + 1):
        clock = _clock(run, step)
        spread = _spread(run, step)
        for row, label in enumerate(labels):
            inputs = run.inputs[step, row].tolist() if step < last else [None] * agent.m
            yield [*clock, label, *run.states[step, row].tolist(), *inputs, *spread]


def _clock_names(run: Simulation) -> list[str]:
    return ["step"] if run.design.agent.dt is None else ["step", "time"]


def _clock(run: Simulation, step: int) -> list[float]:
    dt = run.design.agent.dt
    return [step] if dt is None else [step, float(f"{step * dt:.12g}")]


def _spread(run: Simulation, step: int) -> list[float]:
    return [float(run.disagreement[step]), float(run.worst_disagreement[step])]
