"""Every backend and coupling strategy on the same seeded problems, as n, m and N grow."""

import statistics
import time

import attrs
import numpy as np
from common import print_table, random_laplacian, timed

import consensus_framework as cf

SIZES = ((2, 1, 5), (4, 2, 25), (8, 3, 100), (16, 4, 300))
PROBLEMS_PER_SIZE = 5


@attrs.frozen
class Stopwatch(cf.SolverBackend):
    """A backend that notes how long its solves take, PICOS's translation included."""

    inner: cf.SolverBackend
    seconds: list[float] = attrs.Factory(list)

    def why_unavailable(self):
        return self.inner.why_unavailable()

    def options(self):
        return self.inner.options()

    def solve(self, problem):
        start = time.perf_counter()
        try:
            return self.inner.solve(problem)
        finally:
            self.seconds.append(time.perf_counter() - start)


def problems(n, m, agents):
    rng = np.random.default_rng(n)
    for _ in range(PROBLEMS_PER_SIZE):
        A = rng.standard_normal((n, n))
        network = cf.Network.from_laplacian(random_laplacian(agents, 0.7, rng))
        _ = network.spectrum
        yield (
            cf.LinearAgent(
                1.05 * A / np.abs(np.linalg.eigvals(A)).max(), rng.standard_normal((n, m))
            ),
            network,
        )


def measured(backend, attempt, cases):
    """Successes, their results, and the median milliseconds outside and inside the solver."""
    results, build, solve = [], [], []
    for agent, network in cases:
        watch, start = Stopwatch(backend), time.perf_counter()
        try:
            results.append(attempt(agent, network, watch))
        except (cf.InfeasibleDesign, cf.SolverError):
            results.append(None)
        solve.append(1000 * sum(watch.seconds))
        build.append(1000 * (time.perf_counter() - start) - solve[-1])
    found = [result for result in results if result is not None]
    return (
        f"{len(found)}/{len(results)}",
        found,
        round(statistics.median(build)),
        round(statistics.median(solve)),
    )


def error_in_h(agent, network, backend):
    H = cf.SdpDesigner(polish=False).design(agent, gamma=10, backend=backend).H
    exact = cf.RiccatiDesigner().design(agent, gamma=10).H
    return np.abs(H - exact).max() / np.abs(exact).max()


def designer_rows(backends, cases):
    for size in SIZES:
        for name, backend in backends.items():
            solved, errors, *times = measured(backend, error_in_h, cases[size])
            yield *size[:2], name, solved, float(max(errors, default=np.nan)), *times


def coupling_rows(backends, cases):
    for coupling in (p.name for p in cf.plugins() if p.kind == "coupling" and not p.problem):
        pipeline = cf.ConsensusDesignPipeline("riccati", coupling)

        def attempt(agent, network, backend, pipeline=pipeline):
            return pipeline.run(agent, network, gamma=10, backend=backend)

        for name, backend in backends.items():
            cells = [measured(backend, attempt, cases[size]) for size in SIZES]
            needs_solver = any(cell[3] for cell in cells)
            yield (
                coupling,
                name if needs_solver else "",
                *(f"{ok}, {build} + {solve}" for ok, _, build, solve in cells),
            )
            if not needs_solver:
                break


if __name__ == "__main__":
    listed = [plugin for plugin in cf.plugins() if plugin.kind == "backend"]
    print_table(
        ["backend", "state"],
        ((p.name, "unavailable" if p.problem else "available") for p in listed),
    )
    backends = {p.name: cf.create("backend", p.name) for p in listed if not p.problem}
    cases = {size: list(problems(*size)) for size in SIZES}
    for backend in backends.values():  # imports and compilation are not what is measured
        timed(error_in_h, *cases[SIZES[0]][0], backend)
    print_table(
        ["n", "m", "backend", "solved", "worst error in H", "build ms", "solve ms"],
        designer_rows(backends, cases),
    )
    header = [f"n = {n}, m = {m}, N = {agents}" for n, m, agents in SIZES]
    print("\nEach cell: designs found, build ms + solve ms")
    print_table(["coupling", "backend", *header], coupling_rows(backends, cases))
