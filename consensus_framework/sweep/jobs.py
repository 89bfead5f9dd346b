"""One run of a sweep, as a value that can travel to a worker."""

import hashlib
import json
import sys
import time
from typing import Any

import attrs
import numpy as np

from consensus_framework import _checks
from consensus_framework._linalg import Array, block_diagonal
from consensus_framework.agents.base import AgentModel, input_delay_of, outputs_of
from consensus_framework.agents.fleet import Fleet
from consensus_framework.analysis.decay import nominal_decay
from consensus_framework.auto.designing import OBJECTIVES, design
from consensus_framework.backends.base import SolverBackend
from consensus_framework.errors import InfeasibleDesign, InvalidInput, SolverError
from consensus_framework.identification.plants import Family
from consensus_framework.laws.base import ControlLaw
from consensus_framework.laws.controller import Controller, is_static
from consensus_framework.laws.static import StaticLaw
from consensus_framework.loops.conditions import Conditions
from consensus_framework.loops.setting import Setting
from consensus_framework.pipeline import ConsensusDesignPipeline
from consensus_framework.requirements.base import Requirement
from consensus_framework.requirements.specification import form_of
from consensus_framework.result.fleet_design import FleetDesign
from consensus_framework.result.saved_topology import topology_record
from consensus_framework.search.tuning import guaranteed_decay
from consensus_framework.simulation.experiment import noisy_copy
from consensus_framework.sweep.rows import SweepRow
from consensus_framework.topology.base import Topology

_ROLES = ("designer", "coupling", "refiner")


@attrs.frozen(eq=False)
class Job:
    """`demands` are further arguments, which `design` and a pipeline's `run` both take."""

    row: SweepRow
    agent: AgentModel | Fleet
    topology: Topology
    strategy: ConsensusDesignPipeline | str
    backend: SolverBackend
    Q: Array | None
    noise: float | None
    samples: int
    demands: dict[str, Any]
    law: ControlLaw


def as_strategy(value: ConsensusDesignPipeline | str) -> ConsensusDesignPipeline | str:
    """An objective stays a name; stage names joined by + become a pipeline."""
    if isinstance(value, ConsensusDesignPipeline) or value in OBJECTIVES:
        return value
    names = str(value).split("+")
    if len(names) > 3:
        raise InvalidInput(f"The strategy {value!r} has more parts than designer+coupling+refiner.")
    roles = ("coupling",) if len(names) == 1 else _ROLES
    stages: dict[str, Any] = dict(zip(roles, names, strict=False))
    return ConsensusDesignPipeline(**stages)


def stated(**parts: object) -> list[tuple[str, object]]:
    """The parts that are not None. Leaving out the others keeps the digests of earlier tables."""
    return [(name, part) for name, part in parts.items() if part is not None]


def digest(*parts: object) -> str:
    def plain(value: object) -> object:
        if isinstance(value, AgentModel):  # the last digits of a fit vary between machines
            found = value.dynamics
            entries = [f"{x:.9g}" for x in np.hstack([found.A, found.B]).flat]
            plant = entries, found.n, found.basis, found.assumption, found.transitions
            return (
                *plant,
                *stated(input_delay=input_delay_of(value) or None, outputs=outputs_of(value)),
                *stated(plants=found.plants and (found.plants.families, found.plants.taps)),
            )
        if isinstance(value, Fleet):
            return value.agree_on, [(kind.labels, kind.agent) for kind in value._kinds]
        if isinstance(value, Family):  # an iterative fit keeps fewer digits
            numbers = *value.system.flat, *np.linalg.norm(value.root, axis=1)
            return [f"{x:.6g}" for x in numbers], value.actuator, value.draws
        if isinstance(value, Requirement | ControlLaw):
            with np.printoptions(threshold=sys.maxsize, floatmode="unique"):
                return repr(value)
        if isinstance(value, Topology):
            return topology_record(value)
        return value.tolist() if isinstance(value, np.ndarray) else repr(value)

    # The letter keeps a spreadsheet from reading the digest as a number.
    return "r" + hashlib.sha256(json.dumps(parts, default=plain).encode()).hexdigest()[:15]


def run_job(job: Job) -> SweepRow:
    """The job's row. A failure of any kind is a row too."""
    start = time.perf_counter()
    outcome: dict[str, Any]
    try:
        outcome = _measured(job)
    except InfeasibleDesign as error:
        outcome = {"status": "infeasible" if error.proved else "not found", "message": str(error)}
    except InvalidInput as error:
        outcome = {"status": "invalid", "message": str(error)}
    except SolverError as error:
        outcome = {"status": "solver error", "message": str(error)}
    except Exception as error:
        outcome = {"status": "error", "message": repr(error)}
    return attrs.evolve(job.row, seconds=round(time.perf_counter() - start, 4), **outcome)


def _measured(job: Job) -> dict[str, Any]:
    row, agent, Q = job.row, job.agent, job.Q
    if row.seed is not None and job.noise is not None and isinstance(job.agent, AgentModel):
        agent = noisy_copy(job.agent, job.noise, job.samples, row.seed)
        if hidden := agent.n - job.agent.n:
            Q = block_diagonal(_checks.state_weight(Q, job.agent.n), np.zeros((hidden, hidden)))
    conditions = Conditions(row.delay, row.link_loss, row.mismatch)
    options: dict[str, Any] = {"Q": Q, "backend": job.backend, "conditions": conditions}
    options |= job.demands
    if row.gamma is not None:
        options["gamma"] = row.gamma
    if isinstance(job.strategy, str):
        objective: Any = job.strategy
        result = design(agent, job.topology, row.mu, objective, law=job.law, **options)
    elif job.law == StaticLaw() and isinstance(agent, AgentModel):
        result = job.strategy.run(agent, job.topology, row.mu, **options)
    else:  # a pipeline runs only the static law
        options |= {role: getattr(job.strategy, role) for role in _ROLES}
        result = design(agent, job.topology, row.mu, law=job.law, **options)
    outcome: dict[str, Any] = {
        "status": "ok",
        "decay": result.decay,
        "basis": result.certificate.basis,
        "message": " ".join(result.warnings),
    }
    if isinstance(result, FleetDesign):
        return outcome
    outcome["energy"], controller = result.energy, result.controller
    if agent is not job.agent and isinstance(job.agent, AgentModel):
        outcome["true_decay"] = _true_decay(job.agent, job.topology, conditions, controller)
    if is_static(controller):
        outcome |= {"c": result.c, "gain": json.dumps(result.gain.tolist())}
    return outcome


def _true_decay(
    agent: AgentModel, topology: Topology, conditions: Conditions, controller: Controller
) -> float:
    """On the plant that the samples were drawn from. Under loss or mismatch it is a bound."""
    truth = Setting.of(agent, topology, conditions).with_fit_alone()
    truth, gain = truth.under(form_of(controller)), controller.compare
    if truth.disturbed:
        return guaranteed_decay(truth, gain)
    return nominal_decay(truth.loop(gain), truth.modes)
