"""All that follows a design, for agents whose logs have sensor noise and hidden states."""

import copy
import json

import numpy as np
import pytest
from known import ring
from rigs import PLANTS, Rig

import consensus_framework as cf
from consensus_framework.result.storage import seal_of

RING = ring(4)
CART = Rig(*PLANTS["cart"], np.eye(2)).behind(0.6, direct=False)
TANK = Rig(*PLANTS["tank"], np.eye(1)).behind(0.0, direct=False)
HOVER, HEIGHT = 9.81, np.array([20.0, 0.0])
NOISE = 0.01


def cart_log():
    rng = np.random.default_rng(1)
    y, u = CART.log(rng.standard_normal((300, 1)), NOISE, rng, CART.pilot())
    return y + HEIGHT, u + HOVER


@pytest.fixture(scope="module")
def carts():
    """A guarantee, with a hidden lag and an operating point."""
    agent = cf.DataAgent(*cart_log(), offset=True, dt=0.1).with_names(["$x$", "<v>"], ["force"])
    return cf.design(agent, RING, gamma=10)


@pytest.fixture(scope="module")
def tanks():
    """A fit only, on a history of outputs: the sensor is not linear."""
    rng = np.random.default_rng(0)
    y, u = TANK.log(rng.standard_normal((300, 1)), NOISE, rng, np.zeros((1, 1)))
    agent = cf.OutputDataAgent(y + 0.25 * y**2 / y.std(), u, 2)
    return cf.design(agent, RING, gamma=1)


@pytest.fixture(scope="module")
def saved(carts, tmp_path_factory):
    path = tmp_path_factory.mktemp("carts") / "d.json"
    carts.save(path)
    return json.loads(path.read_text())


@pytest.mark.parametrize(("name", "basis"), [("carts", "statistical"), ("tanks", "fit only")])
def test_a_saved_design_is_certified_on_the_same_plants(name, basis, request, tmp_path):
    design = request.getfixturevalue(name)
    assert (design.certificate.basis, design.agent.dynamics.whole.hidden > 0) == (basis, True)
    design.save(tmp_path / "d.json")
    loaded = cf.Design.load(tmp_path / "d.json")
    assert (loaded.certificate, loaded.q_function) == (design.certificate, design.q_function)
    assert loaded.agent.dynamics == design.agent.dynamics
    kept, found = loaded.agent.dynamics.evidence, design.agent.dynamics.evidence
    np.testing.assert_allclose(kept.response, found.response, rtol=1e-6)
    np.testing.assert_allclose(kept.held_out.predicted, found.held_out.predicted, rtol=1e-6)


def first(record):
    return record["plants"]["families"][0]


def test_plants_cannot_be_thinned_out_or_dropped(saved, write):
    record = copy.deepcopy(saved)
    first(record)["draws"] = 2
    with pytest.raises(cf.InvalidInput, match="edited"):
        cf.Design.load(write("d.json", json.dumps(record)))
    del record["plants"], record["seal"]
    record["uses"].remove("plants")
    with pytest.raises(cf.InvalidInput, match="no plants"):
        cf.Design.load(write("d.json", json.dumps(record)))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda r: first(r).update(draws=10**12), "past the limit"),
        (lambda r: first(r)["actuator"].update(delay=10**9), "up to 200 steps"),
        (lambda r: first(r)["actuator"].update(lag=1), "below 1"),
        (lambda r: first(r)["varied"].append(999), "varied entries"),
        (lambda r: first(r)["root"].pop(), "root has shape"),
        (lambda r: first(r)["system"].pop(), "system has shape"),
        (lambda r: first(r).update(system=(0 * np.array(first(r)["system"])).tolist()), "depend"),
        (lambda r: r["plants"].update(families=[]), "at least one family"),
        (lambda r: r["plants"].update(noise=[1]), "1 outputs"),
        (lambda r: r["agent"].update(taps=[["output", 0, 0], ["input", 0, 0]]), "cannot form"),
        (lambda r: r["agent"]["evidence"]["response"].pop(), "response has shape"),
        (lambda r: r["agent"]["evidence"].update(lag=1), "lag must be"),
    ],
)
def test_damage_is_named_even_under_a_fresh_seal(saved, write, change, message):
    record = copy.deepcopy(saved)
    change(record)
    record["seal"] = seal_of(record)
    with pytest.raises(cf.InvalidInput, match=f"is damaged.*{message}"):
        cf.Design.load(write("d.json", json.dumps(record)))
