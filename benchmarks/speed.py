"""Design time for Example 2's plant on random digraphs, against both baselines."""

import numpy as np
from baselines import printed_method, textbook_lqr
from common import EXAMPLE_2, print_table, random_laplacian, timed

import consensus_framework as cf

SETTINGS = {"Q": 10 * np.eye(3), "mu": 1.1}


def default_design(laplacian):
    return cf.design(cf.LinearAgent(*EXAMPLE_2), cf.Network.from_laplacian(laplacian), **SETTINGS)


def with_range_of_c(laplacian):
    return default_design(laplacian).certificate.c_range


def against_baselines():
    for agents in (25, 100):
        laplacian = random_laplacian(agents, 0.7)
        ours = timed(default_design, laplacian, repeats=21)[0]
        printed = timed(printed_method, *EXAMPLE_2, laplacian, repeats=3, **SETTINGS)[0]
        textbook = timed(textbook_lqr, *EXAMPLE_2, laplacian, repeats=21, **SETTINGS)[0]
        ranged = timed(with_range_of_c, laplacian, repeats=21)[0]
        yield agents, 1000 * ours, printed / ours, printed / ranged, textbook / ours


def pipeline_growth():
    first = None
    for agents in (25, 100, 1000):
        network = cf.Network.from_laplacian(random_laplacian(agents, 0.7))
        _ = network.spectrum
        run = cf.ConsensusDesignPipeline().run
        seconds = timed(run, cf.LinearAgent(*EXAMPLE_2), network, repeats=5, **SETTINGS)[0]
        first = first or seconds
        yield agents, 1000 * seconds, seconds / first


if __name__ == "__main__":
    print_table(
        [
            "agents",
            "cf.design, ms",
            "as printed ÷ ours",
            "the same, with c_range read",
            "textbook ÷ ours",
        ],
        against_baselines(),
    )
    print_table(["agents", "SDP and Algorithm 1, ms", "÷ at 25 agents"], pipeline_growth())
