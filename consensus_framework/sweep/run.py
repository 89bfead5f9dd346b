"""Run every combination of settings, on local processes or on any executor."""

import contextlib
import itertools
import math
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor
from typing import Any

import attrs
from numpy.typing import ArrayLike

from consensus_framework import _checks
from consensus_framework._files import PathLike
from consensus_framework.agents.base import AgentModel, require_agent
from consensus_framework.backends.base import SolverBackend
from consensus_framework.errors import InvalidInput
from consensus_framework.pipeline import ConsensusDesignPipeline
from consensus_framework.registry import resolve
from consensus_framework.sweep.cluster import WorkerWatch
from consensus_framework.sweep.jobs import Job, as_strategy, digest
from consensus_framework.sweep.rows import SweepRow, append_row, resume
from consensus_framework.sweep.workers import on_executor, on_local_processes
from consensus_framework.topology.base import Topology, require_topology

MOST_RUNS = 1_000_000


def run_sweep(
    agent: AgentModel,
    networks: Topology | Iterable[Topology] | Mapping[str, Topology],
    *,
    mus: Iterable[float] = (1.0,),
    gammas: Iterable[float | None] = (None,),
    strategies: Iterable[str | ConsensusDesignPipeline] = ("lqr",),
    backends: Iterable[str | SolverBackend] = ("cvxopt",),
    seeds: Iterable[int] | None = None,
    noise: float | None = None,
    samples: int = 200,
    Q: ArrayLike | None = None,
    path: PathLike | None = None,
    executor: Executor | None = None,
    progress: Callable[[str], object] | None = None,
    worker_timeout: float = 60.0,
) -> tuple[SweepRow, ...]:
    """Design for every combination, and return one row each, in order. Failures are rows too.

    Parameters
    ----------
    strategies
        Objectives of `design`, pipelines, or stage names: "coupling", "designer+coupling" or
        "designer+coupling+refiner".
    seeds, noise, samples
        For each seed, design from `samples` simulated one-step samples of the agent, with
        Gaussian noise of standard deviation `noise`.
    path
        A CSV file that gets each row as it finishes. Runs that it already has are not repeated.
    executor
        Where to run; by default one local process per core. For Dask, ``client.get_executor()``.
    worker_timeout
        Seconds for which a Dask cluster may have no workers. `progress` is told of the wait, and
        after it comes a `SolverError`.
    """
    require_agent(agent)
    patience = _checks.positive_number(worker_timeout, "worker_timeout")
    if (seeds is None) != (noise is None):
        raise InvalidInput("Noise seeds need both seeds and noise, the noise's standard deviation.")
    named = (
        dict(networks)
        if isinstance(networks, Mapping)
        else dict(enumerate(_axis(networks, "networks"), start=1))
    )
    for topology in named.values():
        require_topology(topology)
    weight = None if Q is None else _checks.state_weight(Q, agent.n)
    experiment = (
        None if noise is None else _checks.positive_number(noise, "noise"),
        _checks.whole_number(samples, "samples", 1),
    )
    axes: list[list[Any]] = [
        [
            (str(name), topology, digest(agent, topology, weight, experiment))
            for name, topology in _axis(named.items(), "networks")
        ],
        [(_label(given), as_strategy(given)) for given in _axis(strategies, "strategies")],
        [(_label(given), resolve("backend", given)) for given in _axis(backends, "backends")],
        [_checks.rate(mu) for mu in _axis(mus, "mus")],
        [
            None if gamma is None else _checks.input_weight(gamma)
            for gamma in _axis(gammas, "gammas")
        ],
        [None]
        if seeds is None
        else [_checks.whole_number(seed, "A seed", 0) for seed in _axis(seeds, "seeds")],
    ]
    if (total := math.prod(map(len, axes))) > MOST_RUNS:
        raise InvalidInput(
            f"The sweep has {total:,} runs, past the limit of {MOST_RUNS:,}. Split it."
        )
    jobs = []
    for (name, topology, problem), strategy, backend, mu, gamma, seed in itertools.product(*axes):
        run = digest(problem, name, strategy, backend, mu, gamma, seed)
        row = SweepRow(
            run=run,
            network=name,
            strategy=strategy[0],
            backend=backend[0],
            mu=mu,
            gamma=gamma,
            seed=seed,
        )
        jobs.append(Job(row, agent, topology, strategy[1], backend[1], weight, *experiment))
    done = {} if path is None else resume(path)
    waiting = list({job.row.run: job for job in jobs if job.row.run not in done}.values())
    if executor is None:
        rows = on_local_processes(waiting)
    else:
        watch = WorkerWatch(executor, patience, progress)
        rows = on_executor(executor, waiting, when_idle=watch.check)
    with contextlib.closing(rows):
        for count, row in enumerate(rows, start=len(jobs) - len(waiting) + 1):
            done[row.run] = row
            if path is not None:
                append_row(path, row)
            if progress is not None:
                progress(f"{count} of {len(jobs)} runs done")
    return tuple(attrs.evolve(done[job.row.run], network=job.row.network) for job in jobs)


def _axis(values: Any, name: str) -> list[Any]:
    single = isinstance(values, str) or not isinstance(values, Iterable)
    listed = [values] if single else list(itertools.islice(values, MOST_RUNS + 1))
    if not listed:
        raise InvalidInput(f"{name} is empty, so there is nothing to run.")
    return listed


def _label(given: object) -> str:
    if isinstance(given, ConsensusDesignPipeline):
        return "+".join(
            repr(stage) for stage in (given.designer, given.coupling, given.refiner) if stage
        )
    return given if isinstance(given, str) else repr(given)
