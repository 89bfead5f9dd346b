import dataclasses
import pickle
import sys
from pathlib import Path

import pytest
from known import AGENT_3, NETWORK_3

import consensus_framework as cf

MODULE = """
import attrs
import consensus_framework as cf

class Centred(cf.CouplingGainSolver):
    def propose(self, problem, backend):
        return cf.Coupling(problem.spectrum.centring_c)

class AtTheLimit(cf.GainRefiner):
    def improve(self, problem, backend):
        assert 0 < problem.time_limit <= 600
        return [[problem.max_gain]]

class Plain(Centred):
    def __init__(self):
        self.factor = 1

@attrs.frozen
class Leak(cf.AgentModel):
    rate: float
    def data_matrices(self):
        return cf.DataMatrices.from_model(1 - self.rate, 1)

@attrs.frozen
class SmallGain(cf.Requirement):
    limit: float
    def check(self, candidate):
        return cf.Claim("gain size", abs(candidate.gain).max(), self.limit)
"""
ENTRY_POINTS = """
[consensus_framework.couplings]
centred = demo_plugin:Centred
plain = demo_plugin:Plain
broken = no_such_module:Thing
misfiled = demo_plugin:Leak
spectral = demo_plugin:Centred

[consensus_framework.refiners]
at-the-limit = demo_plugin:AtTheLimit

[consensus_framework.agents]
leak = demo_plugin:Leak

[consensus_framework.requirements]
small-gain = demo_plugin:SmallGain
"""


@pytest.fixture
def installed(tmp_path, monkeypatch):
    info = tmp_path / "site" / "demo_plugin-1.0.dist-info"
    info.mkdir(parents=True)
    (info / "METADATA").write_text("Name: demo-plugin\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text(ENTRY_POINTS)
    (info.parent / "demo_plugin.py").write_text(MODULE)
    monkeypatch.syspath_prepend(info.parent)
    yield info.parent
    sys.modules.pop("demo_plugin", None)


def test_names_work_in_python_flags_and_files_and_the_design_outlives_the_plugin(
    installed, consensus
):
    assert cf.ConsensusDesignPipeline(coupling="centred").run(
        AGENT_3, NETWORK_3
    ).c == pytest.approx(8 / 31)
    assert (
        consensus("example", "paper-3", "--coupling", "centred", "--json").json["route"][1]
        == "Centred"
    )
    Path("p.toml").write_text(
        'coupling = "centred"\nnetwork = "ring:4"\n[agent]\ntype = "leak"\nrate = 0.1'
    )
    designed = consensus("design", "p.toml", "--out", "d.json", "--json").json
    Path("leak.json").write_text('{"rat": 0.1}')
    assert (
        "It takes: rate"
        in consensus(
            "design", "--agent-type", "leak", "--model", "leak.json", "--network", "ring:4"
        ).err
    )
    sys.path.remove(str(installed))
    del sys.modules["demo_plugin"]
    assert "centred" not in consensus("plugins").out
    assert consensus("verify", "d.json", "--json").json["decay"] == pytest.approx(designed["decay"])


def test_a_file_names_a_requirement_and_delays_a_plugin_s_agent(installed, consensus):
    Path("p.toml").write_text(
        'require = [{ name = "small-gain", limit = 0.05 }]\nnetwork = "ring:4"\n'
        '[agent]\ntype = "leak"\nrate = 0\ninput_delay = 1'
    )
    assert cf.Plugin("requirement", "small-gain", "demo-plugin", None) in cf.plugins()
    designed = consensus("design", "p.toml", "--out", "d.json", "--json").json
    assert designed["input_delay"] == 1
    assert designed["claims"][1]["value"] == designed["gain"][0][0] <= 0.05
    assert "limit on gain size" in consensus("verify", "p.toml", "--gain", "0.06").out
    sys.path.remove(str(installed))
    del sys.modules["demo_plugin"]
    assert "not again" in consensus("verify", "d.json").out


def test_a_plugin_refiner_gets_the_limits(installed, consensus):
    problem = ["design", "-A", "1", "-B", "1", "--network", "ring:4"]
    limits = ["--max-gain", "0.125", "--time-limit", "600"]
    assert consensus(*problem, *limits, "--refiner", "at-the-limit", "--json").json["gain"] == [
        [0.125]
    ]
    assert "cannot honour" in consensus(*problem, *limits, "--coupling", "centred").err


def test_broken_plugins_are_reported_and_harm_nothing(installed, consensus):
    problems = {
        plugin.name: plugin.problem for plugin in cf.plugins() if plugin.source == "demo-plugin"
    }
    assert (problems["centred"], problems["leak"]) == (None, None)
    assert "no_such_module" in problems["broken"]
    assert "no complete subclass" in problems["misfiled"]
    assert "@attrs.frozen" in problems["plain"]
    assert "built in" in problems["spectral"]
    assert cf.create("coupling", "spectral") == cf.SpectralCoupling()
    assert "no_such_module" in consensus("plugins").out
    assert consensus("example", "paper-1", "--coupling", "broken").code == 3


@dataclasses.dataclass(frozen=True)
class Scaled(cf.CouplingGainSolver):
    factor: float = 1.0

    def propose(self, problem, backend):
        return cf.Coupling(self.factor * problem.spectrum.centring_c)


def test_a_stage_may_be_a_frozen_dataclass_and_a_plain_init_is_explained():
    class Plain(cf.SpectralCoupling):
        def __init__(self):
            self.factor = 2

    assert pickle.loads(pickle.dumps(Scaled(2.0))).factor == 2
    with pytest.raises(cf.InvalidInput, match=r"Write @attrs\.frozen"):
        Plain()
    assert not cf.ConvexConcaveCoupling(per_mode=0).per_mode
