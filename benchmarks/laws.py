"""Steps to agreement under the three laws, confirmed by running the nodes in Python and in C."""

import argparse
import json
import sys
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from common import print_table, timed

import consensus_framework as cf

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from deploy.compiled import Compiled
from running import Truth, apart, nodes_of, observed_decay, run

LAWS = ("static", "memory", "tracking")
NETWORKS = ("path6", "abilene", "karate")
CART = cf.LinearAgent([[1, 0.1], [0, 1]], [0.005, 0.1], dt=0.1)
# From a start whose mean is zero, disagreement can be followed this far down from its peak.
DOUBLE_FLOOR, SINGLE_FLOOR = 1e-22, 1e-5


def steps(decay):
    return np.log(0.01) / np.log(np.clip(decay, 0.01, 1 - 1e-15))


def limit(agent, network):
    """ρ(A)·q."""
    low, high = np.sqrt(network.spectrum.vertices.real[[0, -1]])
    return np.abs(np.linalg.eigvals(agent.A)).max() * (high - low) / (high + low)


def run_over_claim(design, folder):
    """The steps of the nodes over those claimed, and of single-precision C over the nodes'."""
    agent, network, compiled = design.agent, design.topology, Compiled(design, folder)
    starts = np.random.default_rng(0).standard_normal((network.size, agent.n))
    fleets = nodes_of(design, network), list(map(compiled.node, range(network.size)))
    count = min(4000, int(1.5 * np.log(DOUBLE_FLOOR) / np.log(max(design.decay, 0.1))))
    truths, starts = [Truth.of(agent)] * network.size, starts - starts.mean(axis=0)
    traces = [apart(run(nodes, network, truths, starts, count)[0]) for nodes in fleets]
    # Unstable agents' common motion grows from rounding, and in the end drowns the rest.
    double, single = (trace[: trace.argmin() + 1] for trace in traces)
    reached = [np.flatnonzero(x > SINGLE_FLOOR * double.max())[-1] + 1 for x in (double, single)]
    return steps(observed_decay(double, DOUBLE_FLOOR)) / steps(design.decay), reached[1] / reached[
        0
    ]


def case_row(case, folder):
    agent = cf.LinearAgent(case["A"], case["B"])
    network, witness = cf.Network.from_laplacian(case["laplacian"]), steps(case["witness_decay"])
    seconds, designs = zip(
        *(timed(cf.design, agent, network, objective="speed", law=law) for law in LAWS), strict=True
    )
    confirmed = np.max([run_over_claim(design, folder) for design in designs[1:]], axis=0)
    fewer = (witness / steps(design.decay) for design in designs)
    over_limit = steps(designs[2].decay) / steps(limit(agent, network))
    return case["name"], agent.n, *fewer, over_limit, *confirmed, *seconds


def cases(given):
    chosen = [
        case
        for case in json.loads(given.cases.read_text())
        if case["name"].endswith(NETWORKS)
        and 0 < case["witness_decay"] < 1
        and given.least <= len(case["A"]) <= given.most
    ]
    header = [
        *("case", "n"),
        *(f"witness ÷ {law}" for law in LAWS),
        "tracking ÷ limit",
        "nodes ÷ claim",
        "C ÷ nodes",
        *(f"{law} s" for law in LAWS),
    ]
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        print_table(header, (rows.append(case_row(case, folder)) or rows[-1] for case in chosen))
    figures = np.array([row[1:] for row in rows])
    summaries = {"median": np.median, "least": np.min, "most": np.max}
    print_table(header, ((name, *each(figures, axis=0)) for name, each in summaries.items()))


def sizes(given):
    """Double integrators on square grids."""
    sides, found = (3, 5, 10, 20, 50, 100), []
    for side in sides:
        network = cf.read_network(f"grid:{side}x{side}")
        timings = [timed(cf.design, CART, network, objective="speed", law=law) for law in LAWS]
        decays = [design.decay for _, design in timings] + [limit(CART, network)]
        found.append([*steps(decays), *(seconds for seconds, _ in timings)])
    agents, header = np.square(sides), ["agents", *LAWS, "limit", *(f"{law} s" for law in LAWS)]
    print_table(header, ((count, *row) for count, row in zip(agents, found, strict=True)))
    if given.plot:
        figure, ax = plt.subplots(figsize=(6.4, 3.8), layout="constrained")
        for law, column in zip(LAWS, np.transpose(found), strict=False):
            ax.loglog(agents, column, "o-", label=f"{law.capitalize()}Law")
        ax.loglog(agents, np.transpose(found)[3], "k--", linewidth=1, label="limit of linear laws")
        ax.set(xlabel="carts on a square grid", ylabel="steps for a factor of 100")
        ax.legend()
        figure.savefig(given.plot, dpi=110)


def delays(_):
    """Integrators on path:10, and on every network with its range of modes."""
    agent, path = cf.LinearAgent(1, 1), cf.read_network("path:10")
    bounds = cf.SpectrumBounds(*path.spectrum.vertices.real)

    def row(delay):
        options = {"objective": "speed", "conditions": cf.Conditions(delay)}
        decays = [cf.design(agent, path, law=law, **options).decay for law in LAWS]
        decays.append(cf.design(agent, bounds, law="memory", **options).decay)
        return delay, *(f"{x:.4f}" for x in (*decays, limit(agent, path) ** (1 / (delay + 1))))

    print_table(["delay", *LAWS, "memory, whole range", "limit"], map(row, range(3)))


def flight(_):
    """Six Crazyflies of unequal mass hold a formation, through the C header. Needs [test]."""
    from deploy.flight import EachAxis, formation_design, formation_errors

    def rows(folder):
        for law in (cf.StaticLaw(), cf.MemoryLaw(integrate=["x1"]), "fleet"):
            design = formation_design(law)
            own = [
                Compiled(design, folder, agent=row if law == "fleet" else None) for row in range(6)
            ]
            for seed in range(3):
                flown, errors = formation_errors(
                    [EachAxis(own[k].node, k) for k in range(6)], 20, seed
                )
                yield law, seed, 100 * errors[-60:].max(), np.abs(flown.commands).max()

    with tempfile.TemporaryDirectory() as folder:
        print_table(["law", "seed", "error after 17 s (cm)", "peak input (m/s²)"], rows(folder))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    tables = {table.__name__: table for table in (cases, sizes, delays, flight)}
    parser.add_argument("table", choices=tables)
    parser.add_argument("cases", nargs="?", type=Path)
    parser.add_argument("--least", type=int, default=1, help="states")
    parser.add_argument("--most", type=int, default=6, help="states")
    parser.add_argument("--plot", type=Path)
    arguments = parser.parse_args()
    tables[arguments.table](arguments)
