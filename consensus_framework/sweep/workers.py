"""Run jobs on an executor or on local processes, and outlive the workers that die."""

import collections
import contextlib
import signal
import uuid
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait

import attrs

from consensus_framework.sweep.jobs import Job, run_job
from consensus_framework.sweep.rows import SweepRow

_IN_FLIGHT = 512
_IDLE_SECONDS = 2.5


def on_executor(
    executor: Executor,
    jobs: list[Job],
    *,
    cancel: bool = True,
    when_idle: Callable[[], None] = lambda: None,
) -> Generator[SweepRow, None, None]:
    """Rows as they finish. `when_idle` is called every few seconds in which none does."""
    queue = collections.deque(jobs)
    pending: dict[Future[SweepRow], Job] = {}
    try:
        while queue or pending:
            while queue and len(pending) < _IN_FLIGHT:
                job = queue.popleft()
                try:
                    pending[executor.submit(_run_afresh, job, uuid.uuid4().hex)] = job
                except BrokenExecutor as error:
                    yield _lost(job, error)
            finished = wait(pending, _IDLE_SECONDS, FIRST_COMPLETED).done
            if pending and not finished:
                when_idle()
            for future in finished:
                job = pending.pop(future)
                try:
                    row = future.result()
                except Exception as error:
                    row = _lost(job, error)
                yield row
    finally:
        if cancel:
            for future in pending:
                future.cancel()


def _run_afresh(job: Job, ticket: str) -> SweepRow:
    """Dask answers a call that it has seen with the old outcome, so each gets its own ticket."""
    return run_job(job)


def _lost(job: Job, error: BaseException) -> SweepRow:
    return attrs.evolve(job.row, status="lost", message=f"{type(error).__name__}: {error}"[:300])


def on_local_processes(jobs: list[Job]) -> Generator[SweepRow, None, None]:
    """A dying worker breaks its whole pool, so lost runs are halved until the culprit is alone."""
    # Unlike the standard pool, loky needs no __main__ guard and can send a notebook's classes.
    import loky

    def attempt(batch: list[Job]) -> Iterator[SweepRow]:
        pool = loky.ProcessPoolExecutor(
            min(len(batch), loky.cpu_count()), initializer=_ignore_interrupts
        )
        try:
            with _interrupts_held():
                pool.submit(int)  # the first call starts the workers
            yield from on_executor(pool, batch, cancel=False)  # killing the pool ends them
        finally:
            pool.shutdown(kill_workers=True)

    batches = [jobs] if jobs else []
    while batches:
        batch = batches.pop()
        lost = set()
        for row in attempt(batch):
            if row.status == "lost" and len(batch) > 1:
                lost.add(row.run)
            else:
                yield row
        again = [job for job in batch if job.row.run in lost]
        batches += filter(None, (again[len(again) // 2 :], again[: len(again) // 2]))


@contextlib.contextmanager
def _interrupts_held() -> Iterator[None]:
    """Processes started meanwhile inherit this, so Ctrl-C cannot break into their start-up."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _ignore_interrupts() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
