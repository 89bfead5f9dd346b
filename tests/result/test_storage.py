import json
import os

import attrs
import networkx as nx
import numpy as np
import pytest
from known import AGENT_1, CART, NETWORK_1

import consensus_framework as cf


@pytest.fixture
def saved(tmp_path):
    cf.ConsensusDesignPipeline().run(AGENT_1, NETWORK_1, 1.2, gamma=100).save(
        tmp_path / "design.json"
    )
    return tmp_path / "design.json"


def edit(path, change):
    record = json.loads(path.read_text())
    change(record)
    path.write_text(json.dumps(record))


def test_a_design_loads_equal_to_itself(tmp_path):
    network = cf.Network.from_networkx(nx.grid_2d_graph(2, 2)).with_leader({(0, 1): 0.5})
    result = (
        cf.ConsensusDesignPipeline(coupling="spectral")
        .run(CART.with_names(["x", "v"], ["force"]), network)
        .with_formation({(1, 1): [3, 0]})
    )
    result.save(tmp_path / "d.json")
    loaded = cf.Design.load(tmp_path / "d.json")
    assert loaded == result
    assert str(loaded) == str(result)


@pytest.mark.parametrize(
    "change",
    [
        lambda r: r.update(gain=(1.01 * np.array(r["gain"])).tolist()),
        lambda r: r.update(gain=(3 * np.array(r["gain"])).tolist(), c=3 * r["c"]),
        lambda r: r.update(gain=(0.6 * np.array(r["gain"])).tolist(), c=0.6 * r["c"]),
        lambda r: r.update(decay=0.1),
        lambda r: r["agent"]["A"][1].__setitem__(1, 2.0),
    ],
)
def test_an_edited_file_is_caught(saved, change, consensus):
    edit(saved, change)
    with pytest.raises(cf.InvalidInput, match="does not hold the design"):
        cf.Design.load(saved)
    outcome = consensus("verify", saved)
    assert (outcome.code, outcome.out[:7]) == (1, "NOT MET")


def test_any_damage_gives_a_clear_error(saved):
    original = saved.read_text()
    record = json.loads(original)
    places = [(key,) for key in record] + [
        (table, key) for table in ("agent", "topology", "q_function") for key in record[table]
    ]
    refused = 0
    for place in places:
        for value in (None, "x", [[1]], {"a": 1}, -1):
            broken = json.loads(original)
            (broken if len(place) == 1 else broken[place[0]])[place[-1]] = value
            saved.write_text(json.dumps(broken))
            try:
                assert cf.Design.load(saved).gain.tolist() == record["gain"]
            except cf.InvalidInput:
                refused += 1
    assert refused > 3 * len(places)
    for text, message in (
        (original[:200], "not valid JSON"),
        ("[]", "not a design"),
        (original.replace('"version": 1', '"version": 3'), "upgrade"),
    ):
        saved.write_text(text)
        with pytest.raises(cf.InvalidInput, match=message):
            cf.Design.load(saved)


def test_a_failed_write_keeps_the_old_file(saved, monkeypatch):
    before, result = saved.read_bytes(), cf.design(CART, NETWORK_1)

    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(cf.InvalidInput, match="No space"):
        result.save(saved)
    assert (saved.read_bytes(), list(saved.parent.iterdir())) == (before, [saved])


def test_a_changed_copy_is_checked_again(saved):
    with pytest.raises(cf.InfeasibleDesign):
        attrs.evolve(cf.Design.load(saved), mu=2.0)


@pytest.mark.parametrize("write_to", [cf.Design.save, cf.write_report])
def test_a_design_never_replaces_the_model_that_it_was_read_from(write_to, tmp_path):
    model = tmp_path / "model.json"
    model.write_text('{"A": 1, "B": 1}')
    design = cf.design(cf.read_agent(model), cf.read_network("path:3"))
    with pytest.raises(cf.InvalidInput, match="may be a log, model or network"):
        write_to(design, model)
    assert model.read_text() == '{"A": 1, "B": 1}'
