"""Logs with sensor noise: under real links, after following a refusal's advice, and when long."""

import argparse
import shlex
import subprocess
import sys
from collections import Counter
from io import StringIO

import numpy as np
from common import print_table, timed
from logs import experiment, standard, steps
from oracle import Loop, harmful_mismatch
from rigs import ACTUATORS, PLANTS, Rig, probing

import consensus_framework as cf

CONDITIONS = cf.Conditions(delay=1, link_loss=0.1, mismatch=0.1)


def links(trials):
    """The true decay is that of the root mean square, at the worst mismatch that a search finds."""
    network, ratios, missed = cf.read_network("path:3"), [], 0
    for seed in range(trials):
        rng = np.random.default_rng(seed)
        if (made := experiment(standard(int(rng.integers(108))) | {"samples": 300}, seed)) is None:
            continue
        rig, y, u = made
        try:
            design = cf.design(cf.DataAgent(y, u), network, conditions=CONDITIONS, time_limit=5)
        except cf.InfeasibleDesign:
            continue
        if design.certificate.basis == "statistical":
            weights = network.adjacency.toarray()
            loop = Loop(rig.A, rig.B, design.gain @ rig.C, weights, 1, loss=CONDITIONS.link_loss)
            true = loop.decay(harmful_mismatch(rng, loop, CONDITIONS.mismatch)[0])
            ratios.append(steps(design.decay) / steps(true))
            missed += true > design.decay
    yield trials, len(ratios), missed, float(np.median(ratios))


def advice(trials):
    """Weak logs, asked for half the speed of the default design on the true rig."""
    network, count = cf.read_network("ring:6"), Counter()
    for seed in range(trials):
        rng = np.random.default_rng(seed)
        plant = list(PLANTS.values())[rng.integers(12)]
        rig = Rig.of(plant, ACTUATORS[seed % 3], rng)
        mu = cf.design(cf.LinearAgent(rig.A, rig.B).with_outputs(rig.C), network).decay ** -0.5
        probe = probing(["white", "narrow-band"][seed % 2], 100, rig.B.shape[1], rng)
        noise, pilot = 0.1, rig.pilot()
        for attempt in ("first", "second"):
            agent = cf.DataAgent(*rig.log(probe, noise, rng, pilot, 0.3))
            try:
                design = cf.design(agent, network, mu, time_limit=5)
                count[attempt] += design.certificate.basis == "statistical"
                break
            except cf.InfeasibleDesign as refusal:
                if attempt == "second" or "`" not in str(refusal):
                    count[f"{attempt} refused"] += 1
                    break
                probe = _probe(str(refusal).split("`")[1])
                count["too long" if probe is None else "followed"] += 1
                if probe is None:
                    break
    yield (
        trials,
        *(count[key] for key in ("first", "first refused", "too long", "followed", "second")),
    )


def _probe(command):
    """None if it is too long for a benchmark."""
    words = shlex.split(command)[1:-2]
    if int(words[words.index("--duration") + 1]) > 20_000:
        return None
    run = [sys.executable, "-m", "consensus_framework", *words]
    table = subprocess.run(run, check=True, capture_output=True, text=True).stdout
    return np.loadtxt(StringIO(table), delimiter=",", skiprows=1)[:, 1:]


def long(_):
    first = None
    for samples in (10_000, 100_000):
        seconds = 0.0
        for seed in (9, 10, 11):  # the cart: plain, lagged and delayed
            _, y, u = experiment(standard(seed) | {"samples": samples}, seed)
            seconds += timed(cf.DataAgent, y, u)[0] / 3
        first = first or seconds
        yield samples, seconds, seconds / first


HEADERS = {
    links: ["logs", "guaranteed", "missed", "steps claimed ÷ true"],
    advice: ["logs", "guaranteed", "no advice", "over 20,000 steps", "followed", "then guaranteed"],
    long: ["samples", "seconds", "ratio"],
}

if __name__ == "__main__":
    kinds = {kind.__name__: kind for kind in HEADERS}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kind", choices=kinds)
    parser.add_argument("--trials", type=int, default=40)
    given = parser.parse_args()
    print_table(HEADERS[kinds[given.kind]], kinds[given.kind](given.trials))
