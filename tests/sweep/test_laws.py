import csv
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import attrs
import numpy as np
import pytest

import consensus_framework as cf

RELEASED = Path(__file__).parents[1] / "release" / "0.1.0" / "sweep.csv"
INTEGRATOR, PATH = cf.LinearAgent(1, 1), cf.read_network("path:4")


def serial(**settings):
    with ThreadPoolExecutor(1) as pool:
        return cf.run_sweep(INTEGRATOR, PATH, executor=pool, **settings)


@attrs.frozen
class HeavyBall(cf.ControlLaw):
    """With nothing to tune, so that its decay is known in closed form."""

    beta: float = 0.25

    def drafts(self, problem):
        local = [[0, self.beta], [0, self.beta]]
        yield cf.Draft(
            lambda unused: cf.Controller([[0.3, 0]], local, [[1], [1]], 1), {"unused": 1}
        )

    @property
    def decay(self):
        modes = 2 - 2 * np.cos(np.pi * np.arange(1, 4) / 4)
        return max(np.abs(np.roots([1, 0.3 * x - 1 - self.beta, self.beta])).max() for x in modes)


def test_a_table_gains_the_law_column_only_when_a_run_needs_it(tmp_path):
    table, lines = Path(shutil.copy(RELEASED, tmp_path)), []

    def cells():
        return list(csv.reader(table.read_text().splitlines()))

    (late,) = serial(conditions=cf.Conditions(1), path=table)
    (static,) = serial(path=table)
    before = cells()
    assert before[0][-1] == "mismatch"
    laws = ["static", HeavyBall(), HeavyBall(0.1)]
    rows = serial(laws=laws, path=table, progress=lines.append)
    assert (rows[0], len(lines)) == (static, 2)
    assert [row.decay for row in rows[1:]] == pytest.approx([law.decay for law in laws[1:]])
    assert (rows[1].law, rows[1].gain, rows[1].c) == ("HeavyBall(beta=0.25)", "", None)
    assert [row[:-1] for row in cells()[: len(before)]] == before
    assert serial(laws=laws, path=table, progress=lines.append) == rows
    assert serial(conditions=cf.Conditions(1), path=table, progress=lines.append) == (late,)
    assert len(lines) == 2


def test_true_decay_runs_the_whole_controller():
    (row,) = serial(laws=HeavyBall(), seeds=[0], noise=0.01)
    assert row.true_decay == pytest.approx(HeavyBall().decay)
    assert row.true_decay < row.decay


def test_a_strategy_of_stages_serves_a_law():
    asked = []

    class Watched(cf.SpectralCoupling):
        def propose(self, problem, backend):
            asked.append(problem)
            return super().propose(problem, backend)

    class FromTheStaticGain(HeavyBall):
        def drafts(self, problem):
            assert problem.gain.item() > 0
            return super().drafts(problem)

    strategies = [cf.ConsensusDesignPipeline("riccati", Watched()), "riccati+spectral+speed"]
    staged, refined = serial(laws=FromTheStaticGain(), strategies=strategies)
    assert asked
    assert staged.decay == pytest.approx(HeavyBall().decay)
    assert refined.status == "invalid"
    assert "refiner is for a static gain" in refined.message
