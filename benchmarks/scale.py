"""A certified design for a double integrator on large networks, against SciPy's eigenvalues alone.

Each row runs in a fresh process, so that its peak memory is its own. Unix only.
"""

import argparse
import resource
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import scipy.sparse
import scipy.sparse.linalg
from common import print_table, timed

import consensus_framework as cf


def weights(kind, size):
    rng, nodes = np.random.default_rng(0), np.arange(size)
    if kind == "grid":
        side = round(size**0.5)
        return cf.read_network(f"grid:{side}x{side}").adjacency
    if kind == "8-regular":  # four random permutations, both ways
        ends = np.tile(nodes, 4), np.concatenate([rng.permutation(size) for _ in range(4)])
        half = scipy.sparse.csr_array((np.ones(4 * size), ends))
        return half + half.T
    if kind == "digraph":
        return scipy.sparse.csr_array(
            (np.ones(8 * size), (np.repeat(nodes, 8), rng.integers(0, size, 8 * size))),
            (size, size),
        )
    return cf.read_network(kind).adjacency


def scipy_ends(kind, laplacian):
    """Lanczos suits an expander. Other graphs need shift-invert for λ₂. Tolerances match ours."""
    eigsh = scipy.sparse.linalg.eigsh
    if kind == "8-regular":
        # Moving the zero eigenvalue into the middle leaves λ₂ and λ_N at the two ends.
        deflated = scipy.sparse.linalg.LinearOperator(
            laplacian.shape, lambda x: laplacian @ x + 8 * x.mean(), dtype=float
        )
        return eigsh(deflated, 2, which="BE", tol=1e-3, return_eigenvectors=False)
    shifted = (laplacian + 1e-9 * scipy.sparse.eye_array(laplacian.shape[0])).tocsc()
    solve = scipy.sparse.linalg.splu(
        shifted, "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True}
    ).solve
    inverse = scipy.sparse.linalg.LinearOperator(shifted.shape, solve, dtype=float)
    return eigsh(laplacian, 2, sigma=-1e-9, OPinv=inverse, tol=1e-4)[0], eigsh(
        laplacian, 1, which="LA", tol=1e-3
    )[0]


def row(kind, size):
    adjacency, agent = weights(kind, size), cf.LinearAgent([[1, 0.1], [0, 1]], [0.005, 0.1])
    cf.design(agent, cf.read_network("ring:3"))  # imports are not what is measured
    seconds, result = timed(lambda: cf.design(agent, cf.Network.from_adjacency(adjacency)))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    ratio = (
        ""
        if result.topology.directed
        else seconds / timed(scipy_ends, kind, result.topology.laplacian)[0]
    )
    return (
        kind.rpartition("/")[2],
        f"{adjacency.shape[0]:,}",
        seconds,
        ratio,
        peak,
        f"{result.decay:.7f}",
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", help="network files to measure as well")
    parser.add_argument("--largest", type=int, default=10**6)
    given = parser.parse_args()
    sizes = [size for size in (10**4, 10**5, 10**6) if size <= given.largest]
    runs = [(file, 0) for file in given.files] + [
        (kind, size) for kind in ("grid", "8-regular", "digraph") for size in sizes
    ]
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        print_table(
            ["network", "agents", "seconds", "÷ SciPy's eigenvalues", "peak GiB", "decay"],
            pool.map(row, *zip(*runs, strict=True)),
        )
