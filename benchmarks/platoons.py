"""String stability, against a dense sweep of frequencies and a simulated string."""

import argparse
import json
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import scipy.signal
from common import print_table, timed

import consensus_framework as cf

PUBLISHED = ((0.6, 2, 0.8916), (1.0, 2, 0.8072), (1.0, 4, 0.8696))
DENSE = np.r_[np.geomspace(1e-3, 0.1, 3000), np.linspace(0.1, np.pi, 6000)]


def car(lag=0.5, drag=0.0, dt=0.1, gain=1.0):
    A = [[0, 1, 0], [0, -drag, 1], [0, 0, -1 / lag]]
    return cf.LinearAgent.from_continuous(A, [0, 0, gain / lag], dt)


def swept(A, B, sent, own, delay, ahead=1.0, total=1.0):
    """The largest car-to-car gain on the grid, from the open loop's response."""
    z = np.exp(1j * DENSE)
    plant = (
        np.linalg.solve(z[:, None, None] * np.eye(len(A)) - A, B[None])[..., 0]
        / z[:, None] ** delay
    )
    return np.abs(ahead * (plant @ sent) / (1 + total * (plant @ own))).max()


def string(A, B, sent, own, delay, strengths, leader):
    """The root sum of squares of each car's applied input, one car after the other."""
    n, applied = len(A), leader
    sizes = [np.linalg.norm(leader)]
    for strength in strengths:
        # The state is the difference from the car ahead, the own state, and the waiting inputs.
        size = 2 * n + delay
        asked = np.r_[sent, sent - own, np.zeros(delay)]
        u = strength * (np.eye(size)[2 * n] if delay else asked)
        step = np.eye(size, k=1) * (np.arange(size) >= 2 * n)[:, None]
        step[: 2 * n, : 2 * n] = np.kron(np.eye(2), A)
        step[: 2 * n] += np.outer(np.r_[-B[:, 0], B[:, 0]], u)
        if delay:
            step[-1] = asked
        system = step, np.r_[B[:, 0], np.zeros(n + delay)][:, None], u[None], [[0]], 1
        applied = scipy.signal.dlsim(system, applied)[1][:, 0]
        sizes.append(np.linalg.norm(applied))
    return np.array(sizes)


def trial(seed):
    rng = np.random.default_rng(seed)
    model = car(
        rng.uniform(0.1, 0.8),
        rng.choice([0, 0.05]),
        rng.choice([0.05, 0.1, 0.2]),
        rng.uniform(0.5, 2),
    )
    kind, delay = (
        rng.choice(["headway", "mismatch", "leader"], p=[0.55, 0.25, 0.2]),
        int(rng.integers(5)),
    )
    shown = np.eye(3)[: rng.choice([2, 3])]
    agent, network = model.with_outputs(shown), cf.read_network("directed-path:4")
    mismatch = rng.uniform(0.02, 0.2) if kind == "mismatch" else 0.0
    headway, heeding = (
        (0.0, rng.uniform(0.1, 1)) if kind == "leader" else (rng.uniform(0.3, 2.5), 0.0)
    )
    if kind == "leader":
        network = network.with_leader(dict.fromkeys(network.labels, heeding))
    try:
        design = cf.design(
            agent,
            network,
            objective=rng.choice(["lqr", "speed"]).item(),
            law=cf.HeadwayLaw(headway) if headway else None,
            conditions=cf.Conditions(delay, mismatch=mismatch),
            require=cf.StringStability(),
            time_limit=0.25,
        )
    except cf.InfeasibleDesign:
        return {"kind": kind, "outcome": "refused"}
    sent = design.controller.send[0] @ shown
    own = sent + headway * sent[0] * np.eye(3)[1]
    strengths = np.linspace(1 - mismatch, 1 + mismatch, 21 if mismatch else 1)
    worst = max(swept(model.A, s * model.B, sent, own, delay, 1, 1 + heeding) for s in strengths)
    grown = 0.0
    if headway:
        slow = scipy.signal.lfilter([1], [1, -rng.choice([0, 0.9, 0.99])], rng.standard_normal(400))
        sizes = string(model.A, model.B, sent, own, delay, rng.choice(strengths, 3), slow)
        grown = (sizes[1:] / sizes[:-1]).max()
    claimed = design.certificate.claims[1].value
    false = max(worst, grown) > claimed + 1e-9
    return {"kind": kind, "outcome": "false" if false else "held", "seed": seed, "swept": worst}


def claims(given):
    with ProcessPoolExecutor(given.workers) as pool:
        trials = list(pool.map(trial, range(given.trials), chunksize=10))
    counts = Counter((str(each["kind"]), each["outcome"]) for each in trials)
    outcomes = ("held", "false", "refused")
    kinds = sorted({kind for kind, _ in counts})
    print_table(["kind", *outcomes], ((k, *(counts[k, o] for o in outcomes)) for k in kinds))
    for each in trials:
        if each["outcome"] == "false":
            print(json.dumps(each, default=str))


def gains(_):
    def row(headway, delay, published):
        options = {"conditions": cf.Conditions(delay), "require": cf.StringStability()}
        network = cf.read_network("directed-path:8")
        fastest = cf.design(car(), network, 1, "speed", law=cf.HeadwayLaw(headway), **options)
        seconds, shortest = timed(cf.shortest_headway, car(), delay)
        return headway, delay, f"{published:.4f}", f"{fastest.decay:.4f}", shortest, seconds

    header = ["headway", "delay", "known decay", "speed", "shortest headway", "its seconds"]
    print_table(header, (row(*case) for case in PUBLISHED))


def measured(given):
    """100 cars behind the measured speeds of a lead car, 200 ms late."""
    speeds = pd.read_csv(given.log, skiprows=5)["Speed1"].interpolate().to_numpy()
    speeds = np.r_[speeds, np.full(3000, speeds[-1])]  # until the last car has felt it all
    network, late = cf.read_network("directed-path:101"), cf.Conditions("200 ms")
    places = np.outer(-np.arange(101), [1, 0, 0])
    fixed = cf.design(car(), network, conditions=late, formation=(4 + speeds[0]) * places)
    law = cf.HeadwayLaw(1.0, standstill=4)
    spaced = cf.design(car(), network, conditions=late, law=law, require=cf.StringStability())

    def row(name, design):
        run = cf.simulate(design, leader_trajectory={"x2": speeds})
        rms = np.sqrt(np.mean(run.states[:, :, 2] ** 2, axis=0))
        gaps = -np.diff(run.states[:, :, 0], axis=1)
        ratios = rms[1:] / rms[:-1]
        return name, f"{ratios.max():.4f}", int((ratios > 1).sum()), rms[0], rms[-1], gaps.min()

    header = [
        "design",
        "largest RMS ratio",
        "cars that grow",
        "RMS, front",
        "RMS, last",
        "smallest gap",
    ]
    print_table(
        header, [row("headway 1 s, string stable", spaced), row("fixed gap, default", fixed)]
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    tables = {table.__name__: table for table in (claims, gains, measured)}
    parser.add_argument("table", choices=tables)
    parser.add_argument("log", nargs="?", type=Path, help="OpenACC's CSV, for measured")
    parser.add_argument("--trials", type=int, default=200)
    parser.add_argument("--workers", type=int, default=2)
    arguments = parser.parse_args()
    tables[arguments.table](arguments)
