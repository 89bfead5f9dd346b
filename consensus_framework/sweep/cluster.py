"""Notice a Dask cluster without workers, on which a sweep would wait for ever."""

import sys
import time
from collections.abc import Callable
from concurrent.futures import Executor

import attrs

from consensus_framework.errors import SolverError


@attrs.define
class WorkerWatch:
    """Tells `progress` while the cluster has no workers, and gives up after `timeout` seconds."""

    executor: Executor
    timeout: float
    progress: Callable[[str], object] | None
    _empty_since: float | None = attrs.field(default=None, init=False)

    def check(self) -> None:
        if _may_have_workers(self.executor):
            self._empty_since = None
            return
        if self._empty_since is None:
            self._empty_since = time.monotonic()
        left = self.timeout - (time.monotonic() - self._empty_since)
        if left <= 0:
            raise SolverError(
                f"The Dask cluster has had no workers for {self.timeout:g} s. Start some and run "
                "the sweep again, or wait longer with worker_timeout (--worker-timeout)."
            )
        if self.progress is not None:
            self.progress(f"The Dask cluster has no workers; waiting {left:.0f} s more for one")


def _may_have_workers(executor: Executor) -> bool:
    """Only Dask can be asked. Its executor has no public way to its client."""
    dask = sys.modules.get("distributed.cfexecutor")
    if dask is None or not isinstance(executor, dask.ClientExecutor):
        return True
    client = executor._client
    try:
        return client.status == "running" and bool(client.nthreads())
    except OSError:  # the scheduler has gone
        return False
