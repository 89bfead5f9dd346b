"""Timing, tables and the plants that several benchmarks use."""

import statistics
import time

import numpy as np

EXAMPLE_2 = (
    np.array([[0.4, 0.8, 0], [0, 0, 1], [-0.2, 0.2, 1.1]]),
    np.array([[0.5, 1], [0, 0], [1, 0]]),
)
EXAMPLE_3 = np.array([[0, 1, 0], [0, 0, 1], [-0.2, 0.2, 1.1]]), np.array([[0.0], [0], [1]])
EXAMPLE_3_LAPLACIAN = np.array(
    [[2, 0, 0, 0, -2], [-5, 6, -1, 0, 0], [-1, 0, 1, 0, 0], [0, 0, -3, 3, 0], [0, 0, -1, 0, 1]]
)


def timed(function, *args, repeats=1, **options):
    """The median seconds of a call, and its last result."""
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = function(*args, **options)
        seconds.append(time.perf_counter() - start)
    return statistics.median(seconds), result


def random_laplacian(agents, probability, seed=0):
    weights = np.random.default_rng(seed).random((agents, agents)) < probability
    np.fill_diagonal(weights, False)
    return np.diag(weights.sum(axis=1)) - weights.astype(float)


def print_table(header, rows):
    """A Markdown table, row by row as the rows are measured."""
    print("\n| " + " | ".join(header) + " |\n|" + " --- |" * len(header))
    for row in rows:
        cells = (f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in row)
        print("| " + " | ".join(cells) + " |", flush=True)
