"""The examples of Babazadeh and Bajcinca, each designed from a short simulated log."""

import json
from typing import Any

import numpy as np

from consensus_framework._text import csv_text

TABLE_GAMMAS = (0.0, 0.01, 0.1, 1.0, 10.0, 100.0, 1000.0)
TABLE_STRATEGIES = {
    "Theorems 4 and 6": "convex",
    "Theorem 3": "gain-margin",
    "Algorithm 1, shared beta": "convex-concave-shared",
    "Algorithm 1, beta per mode": "convex-concave",
    "Exact search over c": "spectral",
}


def example_1() -> dict[str, str]:
    """Five marginally stable agents, from a log of six samples."""
    A, B = [[1, 4, -0.7], [0, 1, 0], [0, 0, 1]], [[0, 1], [2, 0], [0, 3]]
    laplacian = [
        [3, -1, -1, -1, 0],
        [-1, 3, -1, -1, 0],
        [-1, -1, 3, 0, -1],
        [0, 0, -1, 2, -1],
        [0, -1, 0, -1, 2],
    ]
    files = _files(A, B, laplacian, 5, "mu = 1.2\nQ = 1\ngamma = 100")
    files["problem.toml"] += "\n[simulation]\nsteps = 25\nprobing_steps = 5\n"
    return files


def example_2() -> dict[str, str]:
    """25 agents on a seeded random digraph, which stands in for the paper's unlisted graph."""
    A, B = [[0.4, 0.8, 0], [0, 0, 1], [-0.2, 0.2, 1.1]], [[0.5, 1], [0, 0], [1, 0]]
    links = (np.random.default_rng(0).random((25, 25)) < 0.7) & ~np.eye(25, dtype=bool)
    return _files(A, B, np.diag(links.sum(axis=1)) - links, 20, "mu = 1.1\nQ = 10\ngamma = 1")


def example_3() -> dict[str, str]:
    """Which coupling strategy finds a gain at which gamma."""
    A, B = [[0, 1, 0], [0, 0, 1], [-0.2, 0.2, 1.1]], [[0], [0], [1]]
    laplacian = [
        [2, 0, 0, 0, -2],
        [-5, 6, -1, 0, 0],
        [-1, 0, 1, 0, 0],
        [0, 0, -3, 3, 0],
        [0, 0, -1, 0, 1],
    ]
    files = _files(A, B, laplacian, 20, "mu = 1\nQ = 1\ngamma = 10")
    strategies = json.dumps(list(TABLE_STRATEGIES.values()))
    files["problem.toml"] += (
        f"\n[sweep]\ngammas = {list(TABLE_GAMMAS)}\nstrategies = {strategies}\n"
    )
    return files


def _files(A: Any, B: Any, laplacian: Any, transitions: int, weights: str) -> dict[str, str]:
    plant = np.hstack([A, B])
    rng = np.random.default_rng(0)
    n, m = np.shape(B)
    states, inputs = [f"x{i + 1}" for i in range(n)], [f"u{i + 1}" for i in range(m)]
    samples = []
    x = rng.uniform(0, 10, n)
    for _ in range(transitions + 1):
        samples.append(np.r_[x, 0.1 * rng.standard_normal(m)].tolist())
        x = plant @ samples[-1]
    problem = (
        f'{weights}\ndesigner = "sdp"\ncoupling = "convex-concave"\n\n'
        f'[agent]\ndata = "log.csv"\nstates = {json.dumps(states)}\ninputs = '
        f"{json.dumps(inputs)}\noffset = false\n\n"
        '[network]\nfile = "laplacian.csv"\n'
    )
    return {
        "problem.toml": problem,
        "log.csv": csv_text([states + inputs, *samples]),
        "laplacian.csv": csv_text(np.asarray(laplacian).tolist()),
        "model.json": json.dumps({"A": A, "B": B}) + "\n",
    }
