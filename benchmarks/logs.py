"""Guarantees from logs with sensor noise, a hidden lag or a delay, against the true rig."""

import argparse
import json
import time
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from common import print_table
from rigs import ACTUATORS, PLANTS, PROBINGS, Rig, probing, random_plant

import consensus_framework as cf

NETWORKS = ("ring:6", "path:4", "complete:5", "directed-ring:4")
SAMPLES = (30, 100, 300, 1000, 5000)
NOISES = (0.001, 0.01, 0.03, 0.1)


def standard(seed):
    """1,000 samples with 1 % sensor noise: every plant with every actuator in turn."""
    plant, actuator = divmod(seed % (len(PLANTS) * len(ACTUATORS)), len(ACTUATORS))
    return {
        "plant": list(PLANTS)[plant],
        "actuator": ACTUATORS[actuator],
        "probing": "white",
        "samples": 1000,
        "noise": 0.01,
        "process noise": seed // (len(PLANTS) * len(ACTUATORS)) % 2 * 0.1,
        "logged": "states",
        "network": "ring:6",
        "objective": "lqr",
        "seconds to search": None,
    }


def mixed(seed):
    rng = np.random.default_rng([seed, 1])

    def one_of(choices, weights=None):
        return choices[rng.choice(len(choices), p=weights)]

    return {
        "plant": one_of(list(PLANTS)) if rng.random() < 0.7 else "random",
        "actuator": one_of(ACTUATORS),
        "probing": one_of(PROBINGS),
        "samples": one_of(SAMPLES, [0.2, 0.25, 0.27, 0.22, 0.06]),
        "noise": one_of(NOISES),
        "process noise": one_of([0.0, 0.03, 0.3]),
        "logged": one_of(["states", "outputs"], [0.85, 0.15]),
        "network": one_of(NETWORKS),
        "objective": (objective := one_of(["lqr", "speed"], [0.8, 0.2])),
        "seconds to search": {"lqr": 0.5, "speed": 1.5}[objective],
    }


def experiment(case, seed):
    """The rig and its log under feedback; None if no gentle gain holds the rig.

    As outputs, there is one column for each input: the first ones, which are positions.
    """
    rng = np.random.default_rng([seed, 2])
    rig = Rig.of(PLANTS.get(case["plant"]) or random_plant(rng), case["actuator"], rng)
    if (pilot := rig.pilot()) is None:
        return None
    probe = probing(case["probing"], case["samples"], rig.B.shape[1], rng)
    y, u = rig.log(probe, case["noise"], rng, pilot, case["process noise"])
    if case["logged"] == "states":
        return rig, y, u
    sensors = rig.B.shape[1]
    return Rig(rig.A, rig.B, rig.C[:sensors]), y[:, :sensors], u


def trial(case, seed):
    if (made := experiment(case, seed)) is None:
        return case | {"seed": seed, "outcome": "no experiment"}
    (rig, y, u), network, began = made, cf.read_network(case["network"]), time.perf_counter()
    try:
        if case["logged"] == "states":
            agent = cf.DataAgent(y, u, offset=True)
        else:
            agent = cf.OutputDataAgent(y, u, "auto", offset=True)
            rig = rig.stacked(agent.taps)
        design = cf.design(
            agent, network, objective=case["objective"], time_limit=case["seconds to search"]
        )
    except (cf.InfeasibleDesign, cf.InvalidInput) as error:
        found = {"outcome": "refused", "why": str(error)}
    except Exception as error:  # a fault to count, which must not end the run
        found = {"outcome": "broke down", "why": repr(error)}
    else:
        modes = np.linalg.eigvals(network.laplacian.toarray())
        found = {
            "outcome": "fit only" if design.certificate.basis == "fit only" else "guaranteed",
            "why": " ".join(design.certificate.warnings),
            "claimed": design.decay,
            "true": rig.decay(design.gain, modes[np.abs(modes) > 1e-9]),
        }
    return case | found | {"seed": seed, "seconds": time.perf_counter() - began}


def steps(decay):
    return np.log(0.01) / np.log(np.clip(decay, 0.01, 1 - 1e-15))


def row(name, trials):
    sure = [each for each in trials if each["outcome"] == "guaranteed"]
    ratios = [steps(each["claimed"]) / steps(each["true"]) for each in sure] or [np.nan]
    return (
        name,
        len(trials),
        sum(each["outcome"] == "broke down" for each in trials),
        len(sure),
        sum(each["true"] > each["claimed"] for each in sure),
        sum(each["true"] >= 1 for each in sure),
        float(np.median(ratios)),
        float(np.median([each["seconds"] for each in trials])),
    )


def tabulate(trials, keys):
    trials = [each for each in trials if each["outcome"] != "no experiment"]
    groups = defaultdict(list)
    for key in keys:
        for each in sorted(trials, key=lambda each: each[key]):
            groups[f"{key}: {each[key]}"].append(each)
    header = [
        "group",
        "logs",
        "broke down",
        "guaranteed",
        "missed",
        "diverged",
        "steps claimed ÷ true",
        "seconds",
    ]
    print_table(header, (row(*group) for group in [("all", trials), *groups.items()]))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kind", choices=["standard", "mixed"])
    parser.add_argument("--trials", type=int, default=108)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--record", type=Path, help="keep each trial here, and resume from it")
    given = parser.parse_args()
    record = given.record
    done = list(map(json.loads, record.open())) if record and record.exists() else []
    seeds = range(given.first, given.first + given.trials)
    seeds = sorted(set(seeds) - {each["seed"] for each in done})
    cases = [{"standard": standard, "mixed": mixed}[given.kind](seed) for seed in seeds]
    with ProcessPoolExecutor(given.workers) as pool:
        for result in pool.map(trial, cases, seeds):
            done.append(result)
            if record:
                with record.open("a") as file:
                    print(json.dumps(result), file=file)
    every = ["samples", "noise", "probing", "actuator", "process noise", "logged", "objective"]
    tabulate(done, every if given.kind == "mixed" else ["actuator"])
