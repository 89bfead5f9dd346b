"""Six simulated Crazyflies on a ring, flown through the compiled C header. Needs [test]."""

import argparse
import subprocess
import sys
import tempfile
from collections import defaultdict
from pathlib import Path

import numpy as np
from common import print_table

import consensus_framework as cf

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from deploy.compiled import Compiled
from deploy.flight import FROM_THE_LOG, SETTLE, EachAxis, fly, lagged_design

SECONDS = 12


class Held:
    """The buffer of a node, with a gain that was not designed for its two steps of delay."""

    def __init__(self, gain):
        self.gain = gain
        self.own = []
        self.inbox = defaultdict(list)

    def send(self, measurement):
        self.own.append(np.reshape(measurement, (2, 3)))
        return len(self.own) - 1, self.own[-1]

    def receive(self, sender, message):
        step, state = message
        self.inbox[step].append(state)

    def act(self):
        due = len(self.own) - 3
        differences = (self.own[due] - state for state in self.inbox.pop(due, []))
        return -(self.gain @ sum(differences, np.zeros((2, 3))))[0]


def from_log(log, folder):
    """As a user would: one command to design, and no model."""
    saved = Path(folder, "design.json")
    command = ["design", "--data", log, *FROM_THE_LOG, "--out", saved]
    subprocess.run(
        [sys.executable, "-m", "consensus_framework", *command], check=True, capture_output=True
    )
    design = cf.Design.load(saved)
    (own := Path(folder, "log")).mkdir()
    return "its own log", design, Compiled(design, own).node


def rows(seeds, folder, log):
    delayed = lagged_design()
    network, dt = delayed.topology, delayed.agent.dt
    point_mass = cf.LinearAgent.from_continuous([[0, 1], [0, 0]], [0, 1], dt)
    gentle = cf.design(point_mass, network)
    brisk = cf.design(point_mass, network, mu=1.05)
    compiled = Compiled(delayed, folder)
    fleets = [
        ("lag and conditions", delayed, lambda row: EachAxis(compiled.node, row)),
        ("neither, no rate", gentle, lambda row: Held(gentle.gain)),
        ("neither, mu = 1.05", brisk, lambda row: Held(brisk.gain)),
    ]
    for name, design, pilot in [from_log(log, folder)] if log else fleets:
        for seed in range(seeds):
            flight = fly([pilot(row) for row in range(6)], network, dt, SECONDS, seed)
            yield (
                name,
                np.array2string(design.gain[0, :: design.agent.m], precision=2),
                seed,
                flight.apart[0],
                100 * flight.apart[round(SETTLE / dt) :].max(),
                flight.time_within(0.03) or "never",
                np.abs(flight.commands).max(),
            )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--log", help="fly a design from this log of one drone instead")
    given = parser.parse_args()
    header = ["design", "gain", "seed", "start (m)", f"most from {SETTLE:g} s on (cm)"]
    with tempfile.TemporaryDirectory() as folder:
        measured = rows(given.seeds, folder, given.log)
        print_table([*header, "within 3 cm (s)", "peak input (m/s²)"], measured)
