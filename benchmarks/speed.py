"""Design time for Example 2's plant on random digraphs, against both baselines."""

from functools import partial

import numpy as np
from baselines import printed_method, textbook_lqr
from common import EXAMPLE_2, print_table, random_laplacian, timed
from threadpoolctl import threadpool_limits

import consensus_framework as cf

SETTINGS = {"Q": 10 * np.eye(3), "mu": 1.1}


def default_design(laplacian):
    return cf.design(cf.LinearAgent(*EXAMPLE_2), cf.Network.from_laplacian(laplacian), **SETTINGS)


def without_weights(laplacian):
    return cf.design(
        cf.LinearAgent(*EXAMPLE_2), cf.Network.from_laplacian(laplacian), SETTINGS["mu"]
    )


def with_range_of_c(laplacian):
    return default_design(laplacian).certificate.c_range


def in_turns(calls, rounds):
    """Each call's median seconds. Taking turns shares out any drift in the machine's speed."""
    return np.median([[timed(call, repeats=k)[0] for call, k in calls] for _ in range(rounds)], 0)


def against_baselines():
    for agents in (25, 100):
        laplacian = random_laplacian(agents, 0.7)
        calls = [
            (partial(default_design, laplacian), 5),
            (partial(without_weights, laplacian), 5),
            (partial(with_range_of_c, laplacian), 5),
            (partial(printed_method, *EXAMPLE_2, laplacian, **SETTINGS), 1),
            (partial(textbook_lqr, *EXAMPLE_2, laplacian, **SETTINGS), 5),
        ]
        ours, sturdy, ranged, printed, textbook = in_turns(calls, 11)
        yield (
            agents,
            1000 * ours,
            printed / ours,
            printed / sturdy,
            printed / ranged,
            textbook / ours,
        )


def pipeline_growth():
    sizes, agent = (25, 100, 1000), cf.LinearAgent(*EXAMPLE_2)
    networks = [cf.Network.from_laplacian(random_laplacian(agents, 0.7)) for agents in sizes]
    _ = [network.spectrum for network in networks]
    run = cf.ConsensusDesignPipeline().run
    seconds = in_turns([(partial(run, agent, network, **SETTINGS), 1) for network in networks], 11)
    return zip(sizes, 1000 * seconds, seconds / seconds[0], strict=True)


if __name__ == "__main__":
    threadpool_limits(1)  # the baselines, too, are faster on one thread
    print_table(
        [
            "agents",
            "cf.design, ms",
            "as printed ÷ ours",
            "the same, with no weights",
            "the same, with c_range read",
            "textbook ÷ ours",
        ],
        against_baselines(),
    )
    print_table(["agents", "SDP and Algorithm 1, ms", "÷ at 25 agents"], pipeline_growth())
