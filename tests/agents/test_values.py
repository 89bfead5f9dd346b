import dataclasses
import pickle

import attrs
import numpy as np
import pytest
from known import CART, path, run_log

import consensus_framework as cf
from consensus_framework.agents.base import with_source
from consensus_framework.identification import compression
from consensus_framework.testing import AgentModelContract

STABLE = cf.LinearAgent([[0.9, 0.2], [-0.1, 0.7]], [0.1, 1])
RUNS = [run_log(STABLE, 40, 0.01, seed) for seed in range(2)]


class FromMatrices(cf.AgentModel):
    def data_matrices(self):
        return cf.DataMatrices.from_model(self.A, self.B)


@attrs.frozen
class WithArrays(FromMatrices):
    A: np.ndarray
    B: np.ndarray


@dataclasses.dataclass(frozen=True)
class FrozenDataclass(FromMatrices):
    A: np.ndarray
    B: np.ndarray


@attrs.frozen
class Converting(FromMatrices):
    A: np.ndarray = attrs.field(converter=lambda change: np.eye(2) + change)
    B: np.ndarray


class OwnConstructor(cf.LinearAgent):
    def __init__(self, mass):
        super().__init__(CART.A, CART.B / mass, dt=0.1)


BUILT_IN = {
    "model": lambda: CART,
    "states": lambda: cf.DataAgent.from_runs(RUNS, offset=True),
    "outputs": lambda: cf.OutputDataAgent.from_runs(RUNS, 1),
}
PLUGINS = {
    "arrays": lambda: WithArrays(np.array(CART.A), np.array(CART.B)),
    "dataclass": lambda: FrozenDataclass(np.array(CART.A), np.array(CART.B)),
    "converter": lambda: Converting(CART.A - np.eye(2), np.array(CART.B)),
    "own constructor": lambda: OwnConstructor(2.0),
}


@pytest.mark.parametrize("make", (BUILT_IN | PLUGINS).values(), ids=BUILT_IN | PLUGINS)
def test_naming_changes_the_names_alone(make):
    agent = make()
    named = with_source(agent.with_names(["p", "v"], ["f"]), "rig.csv", ["A row is missing."])
    assert (named.measured_names, named.input_names) == (("p", "v"), ("f",))
    assert (named.source, named.dynamics.warnings[-1]) == ("rig.csv", "A row is missing.")
    assert (agent.input_names, agent.source) == (("u1",), "")
    assert (type(named), named.dt) == (type(agent), agent.dt)
    assert named.data_matrices() == agent.data_matrices()
    travelled = pickle.loads(pickle.dumps(named))
    assert travelled == named != agent
    assert (hash(travelled), travelled.source) == (hash(named), "rig.csv")


@pytest.mark.parametrize("make", BUILT_IN.values(), ids=BUILT_IN)
def test_evolve_keeps_names_source_and_warnings_and_checks_the_change(make):
    named = with_source(make().with_names(["p", "v"], ["f"]), "rig.csv", ["A row is missing."])
    slower = attrs.evolve(named, dt=2)
    assert (slower.dt, slower.source, slower.state_names) == (2, "rig.csv", named.state_names)
    assert slower.dynamics == named.dynamics
    with pytest.raises(cf.InvalidInput, match="positive"):
        attrs.evolve(named, dt=-1)


def test_a_log_is_fitted_again_only_when_the_fit_would_change(monkeypatch):
    fits = []
    monkeypatch.setattr(compression, "require_excitation", fits.append)
    agent = with_source(cf.DataAgent.from_runs(RUNS).with_names("pv", "f"), "rig.csv")
    assert (agent.dynamics.basis, len(fits)) == ("statistical", 1)
    assert attrs.evolve(agent, noise=cf.BoundedNoise(0.1)).dynamics.basis == "bounded noise"
    states, inputs = run_log(CART, 20)
    other = attrs.evolve(agent, states=states, inputs=inputs)
    np.testing.assert_allclose(other.dynamics.A, CART.A, atol=1e-12)


def test_the_weakest_direction_follows_the_names_through_a_file(tmp_path):
    rng = np.random.default_rng(0)
    x = rng.standard_normal(60)
    u = 0.05 * rng.standard_normal(60) - x
    following = x + u + 0.001 * rng.standard_normal(60)
    agent = cf.DataAgent.from_runs(zip(np.c_[x, following], u[:, None], strict=True))
    named = agent.with_names(["aux7"], ["x1"])
    expected = agent.dynamics.uncertainty.weakest.replace("x1", "aux7").replace("u1", "x1")
    assert named.dynamics.uncertainty.weakest == expected
    assert named.excitation.weakest.startswith("aux7 + ")
    cf.design(named, path(3)).save(tmp_path / "design.json")
    loaded = cf.Design.load(tmp_path / "design.json").agent
    assert loaded.dynamics == named.dynamics
    assert loaded.with_names(["x1"], ["u1"]).dynamics == agent.dynamics
    assert attrs.evolve(loaded, dt=2).dynamics == named.dynamics


@pytest.mark.parametrize("cls", [WithArrays, FrozenDataclass])
def test_array_fields_decide_equality(cls):
    assert cls(np.eye(2), np.ones(2)) == cls(np.eye(2), np.ones(2))
    assert cls(np.eye(2), np.ones(2)) != cls(np.eye(2), np.array([1, 2]))


class TestArrayFields(AgentModelContract):
    def make(self):
        return PLUGINS["arrays"]()


class TestFrozenDataclass(AgentModelContract):
    def make(self):
        return PLUGINS["dataclass"]()


@dataclasses.dataclass
class MutableDataclass(FromMatrices):
    A: float
    B: float


class Assigning(FromMatrices):
    def __init__(self, A, B):
        self.A, self.B = A, B


@pytest.mark.parametrize("cls", [MutableDataclass, Assigning])
def test_a_mutable_subclass_is_told_what_to_write(cls):
    with pytest.raises(cf.InvalidInput, match=rf"{cls.__name__} assigns.*@attrs.frozen"):
        cls(1.0, 1.0)
