"""Designs for real links: quality under delay, sturdiness of the default, and time.

The folder holds cases.json, and delays.json, which names cases and gives each a delay and the best
decay known under it.
"""

import argparse
import json
import statistics
from pathlib import Path

import networkx as nx
import numpy as np
from baselines import modes_of
from common import print_table, timed

import consensus_framework as cf

DRONE = cf.LinearAgent.from_continuous(np.eye(6, k=3), np.eye(6, 3, -3), 0.05)
REAL_LINKS = cf.Conditions(delay=3, link_loss=0.1, mismatch=0.1)


def delayed_decay(case, gain, delay):
    """With the whole state waiting in line, which is not how the product builds its loop."""
    A, B = np.array(case["A"], float), np.array(case["B"], float)
    n, worst = len(A), 0.0
    for mode in modes_of(np.array(case["laplacian"], float)):
        M = np.eye(n * (delay + 1), k=-n, dtype=complex)
        M[:n, :n] = A
        M[:n, -n:] -= mode * B @ gain.astype(np.float32)
        worst = max(worst, np.abs(np.linalg.eigvals(M)).max())
    return worst


def designed(case, **options):
    agent, network = (
        cf.LinearAgent(case["A"], case["B"]),
        cf.Network.from_laplacian(case["laplacian"]),
    )
    try:
        return timed(cf.design, agent, network, **options)
    except cf.InfeasibleDesign:
        return None, None


def under_delay(cases, delays):
    for objective in ("lqr", "speed"):
        ratios, seconds = [], []
        for entry in delays:
            case, conditions = cases[entry["case"]], cf.Conditions(entry["delay"])
            taken, result = designed(case, objective=objective, conditions=conditions)
            if result and (decay := delayed_decay(case, result.gain, entry["delay"])) < 1:
                ratios.append(np.log(entry["witness_decay"]) / np.log(decay))
                seconds.append(taken)
        close = sum(ratio <= 1.05 for ratio in ratios)
        yield (
            objective,
            len(ratios),
            statistics.median(ratios),
            close,
            statistics.median(seconds),
            max(seconds),
        )


def sturdiness(cases):
    outcomes = []
    for case in cases.values():
        if result := designed(case)[1]:
            late = delayed_decay(case, result.gain, 1) < 1
            scaled = all(delayed_decay(case, factor * result.gain, 0) < 1 for factor in (0.8, 1.25))
            outcomes.append((len(case["A"]), late, scaled, late and scaled))
    for name, largest in (("all", np.inf), ("n ≤ 15", 15)):
        chosen = [outcome[1:] for outcome in outcomes if outcome[0] <= largest]
        yield name, len(chosen), *np.sum(chosen, axis=0)


def against_size():
    networks = {
        "ring of 10": cf.read_network("ring:10"),
        "random 8-regular, 10": cf.Network.from_networkx(nx.random_regular_graph(8, 10, 0)),
        "random 8-regular, 10,000": cf.Network.from_networkx(nx.random_regular_graph(8, 10**4, 0)),
        "100 × 100 grid": cf.read_network("grid:100x100"),
    }
    first = None
    for name, network in networks.items():
        _ = network.spectrum
        seconds, result = timed(cf.design, DRONE, network, conditions=REAL_LINKS, repeats=3)
        first = first or seconds
        yield name, seconds, seconds / first, 1 - result.decay


def against_delay():
    cart = cf.LinearAgent.from_continuous([[0, 1], [0, 0]], [0, 1], 0.001)
    for delay in (10, 50, 200):
        for lossy in (0.0, 0.1):
            conditions = cf.Conditions(delay, lossy, lossy)
            seconds, _ = timed(cf.design, cart, cf.read_network("ring:6"), conditions=conditions)
            yield delay, "yes" if lossy else "no", seconds


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, help="leave out for the timings alone")
    folder = parser.parse_args().folder
    if folder:
        cases = {case["name"]: case for case in json.loads((folder / "cases.json").read_text())}
        delays = json.loads((folder / "delays.json").read_text())
        header = [
            "objective",
            f"working, of {len(delays)}",
            "median steps ÷ witness",
            "within 1.05",
        ]
        print_table([*header, "median s", "longest s"], under_delay(cases, delays))
        header = ["cases", "designs", "survive one step", "survive 0.8 and 1.25", "survive all"]
        print_table(header, sturdiness(cases))
    print_table(["network", "seconds", "÷ first", "1 − decay"], against_size())
    print_table(["delay, steps", "loss and mismatch", "seconds"], against_delay())
