"""What more lags do for the held-back prediction error of a log."""

import argparse

from common import print_table

import consensus_framework as cf

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("log", "outputs", "inputs"):
        parser.add_argument(name)
    given = parser.parse_args()
    agents = (
        cf.read_agent(given.log, outputs=given.outputs, inputs=given.inputs, lags=k)
        for k in range(1, 7)
    )
    rows = ((agent.lags, agent.prediction_error, agent.dynamics.basis) for agent in agents)
    print_table(["lags", "prediction error ÷ spread", "basis"], rows)
