import csv
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import attrs
import numpy as np
import pytest
from known import AGENT_1, CART, NETWORK_1, ring

import consensus_framework as cf
from consensus_framework._files import protecting_inputs

RELEASED = Path(__file__).parents[1] / "release" / "0.1.0" / "sweep.csv"
INTEGRATOR = cf.LinearAgent(1, 1, 0.1)


def serial(agent, network, **settings):
    with ThreadPoolExecutor(1) as pool:
        return cf.run_sweep(agent, network, executor=pool, **settings)


def test_conditions_and_settling_times_are_axes():
    links = [cf.Conditions(), cf.Conditions("200 ms", link_loss=0.1)]
    rows = serial(INTEGRATOR, ring(4), settle=["9 s", 50], conditions=links)
    assert [(row.settle, row.delay) for row in rows] == [
        ("9 s", 0),
        ("9 s", 2),
        ("50", 0),
        ("50", 2),
    ]
    assert rows[3].decay == cf.design(INTEGRATOR, ring(4), settle=50, conditions=links[1]).decay


def test_a_weight_and_a_requirement_reach_both_kinds_of_strategy():
    demands = {"R": [1, 5], "require": cf.InputLimit(0.5, 0.1)}
    rows = serial(AGENT_1, NETWORK_1, strategies=["lqr", "riccati+spectral"], **demands)
    pipeline = cf.ConsensusDesignPipeline("riccati", "spectral")
    direct = [run(AGENT_1, NETWORK_1, **demands).decay for run in (cf.design, pipeline.run)]
    assert [row.decay for row in rows] == direct
    with pytest.raises(cf.InvalidInput, match="not both"):
        serial(AGENT_1, NETWORK_1, R=[1, 5], gammas=[1])


def test_digests_tell_every_demand_apart(monkeypatch):
    monkeypatch.setattr("consensus_framework.sweep.workers.run_job", lambda job: job.row)

    def run(agent=CART, **settings):
        return serial(agent, ring(3), **settings)[0].run

    runs = [
        run(),
        run(attrs.evolve(CART, input_delay=1)),
        run(CART.with_outputs([[1, 2]])),
        run(CART.with_outputs([[1, 3]])),
        run(conditions=cf.Conditions(1)),
        run(conditions=cf.Conditions(link_loss=0.1)),
        run(conditions=cf.Conditions(mismatch=0.1)),
        run(settle=100),
        run(R=2),
        run(require=cf.InputLimit(1, 2)),
        run(require=cf.InputLimit(2, 1)),
        run(require=cf.InputLimit(2, 1), formation={0: [1, 0]}),
    ]
    assert len(set(runs)) == len(runs)
    assert run(conditions=cf.Conditions()) == runs[0]
    assert run(conditions=cf.Conditions("100 ms")) == runs[4]


def test_a_released_table_gains_columns_and_loses_nothing(tmp_path):
    table, lines = Path(shutil.copy(RELEASED, tmp_path)), []
    links = [cf.Conditions(), cf.Conditions(1)]
    plain = serial(INTEGRATOR, ring(4), path=table)
    with protecting_inputs():
        rows = serial(INTEGRATOR, ring(4), conditions=links, path=table, progress=lines.append)
    assert (rows[0], len(lines)) == (plain[0], 1)
    old, new = (list(csv.reader(file.read_text().splitlines())) for file in (RELEASED, table))
    assert [row[: len(old[0])] for row in new[: len(old)]] == old
    assert serial(INTEGRATOR, ring(4), conditions=links, path=table, progress=lines.append) == rows
    assert len(lines) == 1


def test_noise_seeds_keep_the_delay_and_the_outputs():
    agent = cf.LinearAgent([[1, 0], [0, 0.1]], [1, 0], input_delay=1).with_outputs(["x1"])
    (row,) = serial(agent, ring(4), seeds=[0], noise=0.001, conditions=cf.Conditions(1))
    gain = float(row.gain.strip("[]"))
    truth = max(np.abs(np.roots([1, -1, 0, mode * gain])).max() for mode in (2, 4))
    assert row.true_decay == pytest.approx(truth)
    assert row.true_decay < row.decay
    assert "could not be tested" not in row.message
