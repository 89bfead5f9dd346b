"""An agent in the saved format."""

from typing import Any, get_args

import attrs
import numpy as np

from consensus_framework import _checks
from consensus_framework._value import changed
from consensus_framework.agents.base import (
    AgentModel,
    input_delay_of,
    outputs_of,
    sensed_names,
    trim_of,
    with_source,
)
from consensus_framework.agents.linear import LinearAgent
from consensus_framework.errors import InvalidInput
from consensus_framework.identification.dynamics import Basis, Dynamics, OperatingPoint, Uncertainty
from consensus_framework.identification.excitation import renamed, symbols
from consensus_framework.identification.matrices import DataMatrices, model_matrices
from consensus_framework.identification.plants import Tap
from consensus_framework.result.saved_evidence import evidence_from, evidence_record
from consensus_framework.result.saved_plants import plants_from, plants_record


@attrs.frozen(slots=False)
class SavedAgent(AgentModel):
    """What a log established, without the log."""

    _saved: Dynamics
    _taps: tuple[Tap, ...]

    def data_matrices(self) -> DataMatrices:
        saved = self._saved
        return DataMatrices.from_model(saved.A, saved.B, operating_point=saved.operating_point)

    @property
    def _identified(self) -> Dynamics:
        return self._saved

    @property
    def taps(self) -> tuple[Tap, ...]:
        return self._taps


def agent_record(agent: AgentModel) -> dict[str, object]:
    dynamics = agent.dynamics
    record: dict[str, object] = {
        "A": dynamics.A,
        "B": dynamics.B,
        "dt": agent.dt,
        "source": agent.source,
        "measured_names": agent.measured_names if outputs_of(agent) is None else agent.state_names,
        "input_names": agent.input_names,
        "taps": [[tap.signal, tap.column, tap.delay] for tap in agent.taps],
        "basis": dynamics.basis,
        "assumption": dynamics.assumption,
        "transitions": dynamics.transitions,
        "warnings": dynamics.warnings,
        "rounding": dynamics.rounding,
        "uncertainty": _uncertainty_record(dynamics.uncertainty),
    }
    if dynamics.operating_point is not None:  # no claim or controller depends on the state
        record["operating_state"] = dynamics.operating_point.state
    if dynamics.evidence is not None:
        record["evidence"] = evidence_record(dynamics.evidence)
    return record


def agent_extensions(agent: AgentModel) -> dict[str, object]:
    """What version 2 adds to an agent. None stands for what it does not use."""
    C, trim, plants = outputs_of(agent), trim_of(agent), agent.dynamics.plants
    return {
        "input_delay": input_delay_of(agent) or None,
        "outputs": None if C is None else {"C": C, "names": sensed_names(agent)},
        "trim": trim if trim.any() else None,
        "plants": None if plants is None else plants_record(plants),
    }


def _extended(agent: AgentModel, extensions: dict[str, Any]) -> AgentModel:
    """Undoes `agent_extensions`. The saved fit already allows for the delay."""
    if "input_delay" in extensions:
        steps = _checks.whole_number(extensions["input_delay"], "input_delay", 1)
        agent = changed(agent, _notes=attrs.evolve(agent._notes, input_delay=steps))
    if "outputs" in extensions:
        if agent.taps:
            raise InvalidInput("it has both outputs and taps.")
        C, names = extensions["outputs"]["C"], tuple(map(str, extensions["outputs"]["names"]))
        layout = "a row per named output and a column per state"
        rows = _checks.shaped_matrix(C, "C", (len(names), agent.n), layout).tolist()
        notes = attrs.evolve(agent._notes, outputs=tuple(map(tuple, rows)), output_names=names)
        agent = changed(agent, _notes=notes)
    return agent


def _uncertainty_record(noise: Uncertainty | None) -> dict[str, object] | None:
    return None if noise is None else {"E": noise.E, "F": noise.F, "weakest": noise.weakest}


def _operating_point(
    record: dict[str, Any], extensions: dict[str, Any], n: int, m: int
) -> OperatingPoint | None:
    if "operating_state" not in record and "trim" not in extensions:
        return None
    point = OperatingPoint(record["operating_state"], extensions.get("trim", np.zeros(m)))
    point.require_sizes(n, m)
    return point


def _with_study(
    dynamics: Dynamics, taps: tuple[Tap, ...], record: dict[str, Any], extensions: dict[str, Any]
) -> Dynamics:
    """With the plants and the evidence, where the file has them."""
    n, m = dynamics.n, dynamics.m
    plants = plants_from(extensions["plants"], taps, n, m) if "plants" in extensions else None
    if plants is not None and dynamics.basis not in ("statistical", "fit only"):
        raise InvalidInput(f"it has plants, which the basis {dynamics.basis!r} has no use for.")
    evidence = None
    if "evidence" in record:
        # A state formed from history may leave out the log's last outputs.
        logged = len(record["evidence"]["step_noise"]) if taps else n
        p = len(plants.noise) if plants else max(logged, len(record["measured_names"]))
        evidence = evidence_from(record["evidence"], p, m)
    return attrs.evolve(dynamics, plants=plants, evidence=evidence)


def agent_from(record: dict[str, Any], extensions: dict[str, Any]) -> AgentModel:
    A, B = model_matrices(record["A"], record["B"])
    n, m = B.shape
    noise = record["uncertainty"]
    if record["basis"] not in get_args(Basis):
        raise _checks.unknown_name("basis", record["basis"], get_args(Basis))
    if noise is not None:
        E = _checks.shaped_matrix(noise["E"], "E", (n, n), "n each way")
        F = _checks.shaped_matrix(noise["F"], "F", (n + m, n + m), "n + m each way")
        noise = Uncertainty(E, F, str(noise["weakest"]))
    dynamics = Dynamics(
        A,
        B,
        np.abs(_checks.shaped_matrix(record["rounding"], "rounding", (n, n + m), "like [A B]")),
        noise,
        record["basis"],
        str(record["assumption"]),
        _checks.whole_number(record["transitions"], "transitions", 0),
        tuple(map(str, record["warnings"])),
        operating_point=_operating_point(record, extensions, n, m),
    )
    taps = tuple(
        Tap(
            signal,
            _checks.whole_number(column, "A tap's column", 0),
            _checks.whole_number(delay, "A tap's delay", 0),
        )
        for signal, column, delay in record["taps"]
    )
    dynamics = _with_study(dynamics, taps, record, extensions)
    agent: AgentModel = LinearAgent(A, B, record["dt"])
    if taps or agent.dynamics != dynamics:
        agent = SavedAgent(dynamics, taps, dt=record["dt"])
    named = agent.with_names(record["measured_names"], record["input_names"])
    if len(named.state_names) != n:
        raise InvalidInput(f"it has {len(taps)} taps for {n} states.")
    named = _extended(named, extensions)
    if isinstance(named, SavedAgent) and noise is not None:
        # The file has the direction in the signals' names, but an agent fills those in itself.
        weakest = renamed(noise.weakest, named.state_names + named.input_names, symbols(n, m))
        unnamed = attrs.evolve(dynamics, uncertainty=attrs.evolve(noise, weakest=weakest))
        named = attrs.evolve(named, saved=unnamed)
    return with_source(named, str(record["source"]))
