"""Design quality over a case file, or over seeded random cases if none is given.

A case has A, B and a laplacian, and may have a witness_decay, the best decay known for it.
Where it has none, the "speed" design stands in.
"""

import argparse
import json
import statistics
from pathlib import Path

import networkx as nx
import numpy as np
from baselines import printed_method, textbook_lqr, true_decay
from common import print_table, timed

import consensus_framework as cf


def seeded_cases(count=40):
    rng = np.random.default_rng(0)
    graphs = [nx.path_graph(6), nx.cycle_graph(5, nx.DiGraph), nx.karate_club_graph()]
    for k in range(count):
        n, m = rng.integers(2, 9), rng.integers(1, 4)
        agent = cf.LinearAgent.from_continuous(
            rng.standard_normal((n, n)), rng.standard_normal((n, m)), 0.02
        )
        laplacian = cf.Network.from_networkx(graphs[k % 3], None).laplacian.toarray()
        yield {"A": agent.A, "B": agent.B, "laplacian": laplacian}


def ours(objective, demanding=False):
    def method(A, B, laplacian, witness):
        mu = min(10, max(witness, 1e-9) ** -0.8) if demanding and witness < 1 else 1.0
        result = cf.design(
            cf.LinearAgent(A, B), cf.Network.from_laplacian(laplacian), mu, objective
        )
        return result.gain, mu

    return method


def baseline(function, largest):
    def method(A, B, laplacian, witness):
        return function(A, B, laplacian, np.eye(len(A))) if len(A) <= largest else None, 1.0

    return method


METHODS = {
    "printed": baseline(printed_method, 15),  # larger programs take minutes each
    "textbook": baseline(textbook_lqr, np.inf),
    "lqr": ours("lqr"),
    "lqr-demanding": ours("lqr", demanding=True),
    "speed": ours("speed"),
}


def measure(name, problems):
    """Success is judged on the gain rounded to float32, by plain eigenvalues."""
    ratios, seconds, false_claims = [], {}, 0
    for k, (A, B, laplacian, witness) in enumerate(problems):
        try:
            seconds[k], (gain, mu) = timed(METHODS[name], A, B, laplacian, witness)
        except Exception as error:  # the baselines fail in many ways
            if name not in ("printed", "textbook") and not isinstance(error, cf.InfeasibleDesign):
                raise
            continue
        if gain is None:
            del seconds[k]
        elif (decay := true_decay(A, B, gain.astype(np.float32), laplacian)) * mu >= 1:
            false_claims += 1
        elif witness < 1:
            ratios.append(np.log(max(witness, 0.05)) / np.log(max(decay, 0.05)))
    small = [time for k, time in seconds.items() if len(problems[k][0]) <= 15]
    close = sum(ratio <= 1.05 for ratio in ratios)
    return (
        name,
        len(ratios),
        false_claims,
        statistics.median(ratios),
        close,
        statistics.median(small),
        max(seconds.values()),
    )


def prepared(case, rng, rescale):
    A, B, laplacian = (np.array(case[key], float) for key in ("A", "B", "laplacian"))
    witness = case.get("witness_decay")
    if witness is None:
        try:
            witness = true_decay(A, B, METHODS["speed"](A, B, laplacian, 1)[0], laplacian)
        except cf.InfeasibleDesign:
            witness = np.inf
    units = 10 ** rng.uniform(-3, 3, len(A)) if rescale else np.ones(len(A))
    return A * units[:, None] / units, B * units[:, None], laplacian, witness


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="?", type=Path)
    parser.add_argument("--rescale", action="store_true", help="change units by 1e-3 to 1e3")
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=list(METHODS))
    arguments, rng = parser.parse_args(), np.random.default_rng(1)
    cases = json.loads(arguments.cases.read_text()) if arguments.cases else seeded_cases()
    problems = [prepared(case, rng, arguments.rescale) for case in cases]
    print(
        f"{len(problems)} cases, {sum(problem[3] < 1 for problem in problems)} known to be feasible"
    )
    header = [
        "method",
        "working",
        "gains that miss",
        "median steps ÷ witness",
        "within 1.05",
        "median s, n ≤ 15",
        "longest s",
    ]
    print_table(header, (measure(name, problems) for name in arguments.methods))
