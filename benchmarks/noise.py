"""How often a guarantee under a stated process noise fails, and what a long log costs."""

import argparse
import tracemalloc
from collections import Counter

import numpy as np
import scipy.signal
from baselines import true_decay
from common import EXAMPLE_3, EXAMPLE_3_LAPLACIAN, print_table, random_laplacian, timed

import consensus_framework as cf

KINDS = ("bounded, random", "bounded, aligned", "Gaussian", "Gaussian, short log")


def experiment(rng, kind):
    """A random plant, and one run of it. Aligned noise makes it look calmer than it is."""
    n, m = rng.integers(1, 5), rng.integers(1, 3)
    A, B = rng.standard_normal((n, n)), rng.standard_normal((n, m))
    A *= rng.uniform(0.5, 1.1) / np.abs(np.linalg.eigvals(A)).max()
    steps = 2 * n + m + rng.integers(0, 6) if "short" in kind else rng.integers(30, 150)
    level = 10 ** rng.uniform(-3, -0.7)
    inputs = rng.standard_normal((steps, m))
    states = [rng.standard_normal(n)]
    for u in inputs:
        w = -A @ states[-1] if "aligned" in kind else rng.standard_normal(n)
        states.append(
            A @ states[-1] + B @ u + level * (w / np.linalg.norm(w) if "bounded" in kind else w)
        )
    return (
        A,
        B,
        np.array(states),
        inputs,
        cf.BoundedNoise(level) if "bounded" in kind else cf.GaussianNoise(),
    )


def honesty(kind, trials):
    rng, count = np.random.default_rng(KINDS.index(kind)), Counter()
    for _ in range(trials):
        A, B, states, inputs, noise = experiment(rng, kind)
        laplacian = random_laplacian(rng.integers(3, 6), 0.6, rng)
        identity = np.eye(len(laplacian))
        laplacian += identity - np.roll(identity, 1, axis=0)  # a ring connects it
        try:
            result = cf.design(
                cf.DataAgent(states, inputs, noise), cf.Network.from_laplacian(laplacian)
            )
        except cf.InfeasibleDesign:
            continue
        label = "fit only" if result.certificate.basis == "fit only" else "guaranteed"
        count[label] += 1
        count[f"{label} missed"] += true_decay(A, B, result.gain, laplacian) > result.decay
    return (
        kind,
        trials,
        *(f"{count[f'{key} missed']} of {count[key]}" for key in ("guaranteed", "fit only")),
    )


def usefulness():
    (A, B), network = EXAMPLE_3, cf.Network.from_laplacian(EXAMPLE_3_LAPLACIAN)
    rng = np.random.default_rng(0)
    for samples, noise in ((200, cf.BoundedNoise(0.05)), (200, None), (2000, None), (50000, None)):
        x, u, w = (rng.standard_normal((samples, k)) for k in (3, 1, 3))
        w *= 0.05 * rng.random((samples, 1)) ** (1 / 3) / np.linalg.norm(w, axis=1, keepdims=True)
        runs = zip(np.stack([x, x @ A.T + u @ B.T + w], axis=1), u[:, None], strict=True)
        result = cf.design(cf.DataAgent.from_runs(runs, noise), network, objective="speed")
        yield (
            samples,
            result.certificate.basis,
            result.decay,
            true_decay(A, B, result.gain, EXAMPLE_3_LAPLACIAN),
        )
    yield "", "model", *[cf.design(cf.LinearAgent(A, B), network, objective="speed").decay] * 2


def cost():
    rng, first = np.random.default_rng(0), None
    for samples in (10**5, 10**6):
        inputs = rng.standard_normal(samples)
        drives = [inputs + 0.01 * rng.standard_normal(samples) for _ in range(3)]
        states = np.column_stack(
            [
                scipy.signal.lfilter([0, 1], [1, -a], d)
                for a, d in zip((0.9, 0.5, -0.3), drives, strict=True)
            ]
        )
        seconds = timed(cf.DataAgent, states, inputs, repeats=3)[0]
        tracemalloc.start()
        cf.DataAgent(states, inputs)
        peak = tracemalloc.get_traced_memory()[1] / 2**20
        tracemalloc.stop()
        first = first or (seconds, peak)
        yield samples, seconds, seconds / first[0], round(peak), peak / first[1]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=500, help="for each kind of noise")
    trials = parser.parse_args().trials
    print_table(
        [
            "noise",
            "trials",
            "guarantees missed",
            "fit-only bounds missed",
        ],
        (honesty(kind, trials) for kind in KINDS),
    )
    print_table(["samples of Example 3", "basis", "decay claimed", "real decay"], usefulness())
    print_table(["samples", "seconds", "time ratio", "peak MiB", "memory ratio"], cost())
