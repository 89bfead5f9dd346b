import copy
import json
import math

import attrs
import numpy as np
import pytest
from known import AGENT_1, AGENT_3, CART, NETWORK_1, ring, run_log

import consensus_framework as cf

NAMED = CART.with_names(["x", "v"], ["force"])
LINKS = cf.Conditions("100 ms", link_loss=0.1, mismatch=0.1)
LIMIT = cf.InputLimit(3, spread=[0.5, 0.1])
PLACES = [[0, 0], [1, 0], [2, 0], [3, 0]]


@attrs.frozen
class SmallGain(cf.Requirement):
    limit: float = math.inf

    def check(self, candidate):
        return cf.Claim("gain size", np.abs(candidate.gain).max(), self.limit, "no rounding")


def from_history():
    states, inputs = run_log(AGENT_3, 50)
    return cf.OutputDataAgent(states[:-1, 0], inputs[1:], 3, input_delay=1)


DESIGNS = {
    "conditions": lambda: cf.design(NAMED, ring(4), settle="20 s", conditions=LINKS),
    "input_delay": lambda: cf.design(from_history(), ring(3)),
    "outputs": lambda: cf.design(NAMED.with_outputs([[1, 2]]).with_names(["mix"], "f"), ring(4)),
    "R": lambda: cf.design(AGENT_1, NETWORK_1, R=[1, 5]),
    "requirements": lambda: cf.design(NAMED, ring(4), require=LIMIT, formation=PLACES),
}


@pytest.fixture(scope="module")
def full(tmp_path_factory):
    """The record of a design with a delay, outputs and an input limit."""
    agent = attrs.evolve(NAMED, input_delay=1).with_outputs([[1, 2]])
    path = tmp_path_factory.mktemp("full") / "d.json"
    cf.design(agent, ring(4), conditions=cf.Conditions(1), require=LIMIT).save(path)
    return json.loads(path.read_text())


@pytest.fixture(scope="module")
def with_plugin():
    return cf.design(NAMED, ring(4), require=[SmallGain(9), SmallGain()], formation=PLACES)


@pytest.mark.parametrize("extension", DESIGNS)
def test_each_extension_makes_version_2_and_comes_back(extension, tmp_path):
    result = DESIGNS[extension]()
    result.save(tmp_path / "d.json")
    record = json.loads((tmp_path / "d.json").read_text())
    assert (record["version"], record["uses"]) == (2, [extension])
    loaded = cf.Design.load(tmp_path / "d.json")
    assert (loaded.certificate, loaded.q_function) == (result.certificate, result.q_function)
    assert (loaded.conditions, loaded.require) == (result.conditions, result.require)
    assert str(loaded) == str(result)


def test_a_design_without_any_stays_version_1(tmp_path):
    cf.design(NAMED, ring(4), settle="20 s", R=2, conditions=cf.Conditions()).save(tmp_path / "d")
    record = json.loads((tmp_path / "d").read_text())
    assert (record["version"], "uses" in record) == (1, False)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda r: r["conditions"].update(delay=40), "does not hold the design"),
        (lambda r: r.update(input_delay=40), "does not hold the design"),
        (lambda r: r["outputs"].update(C=[[1, 0]]), "does not hold the design"),
        (lambda r: r["requirements"][0].update(limit=0.01), "The limit on input is 0.01"),
        (lambda r: r["requirements"][0]["claim"].update(value=0.01), "It records 0.01"),
        (lambda r: r.pop("conditions"), "'conditions' is missing"),
        (lambda r: r.update(requirements=[]), "is empty"),
        (lambda r: r.update(version=1), "needs version 2"),
        (lambda r: r["uses"].remove("conditions"), "a place in"),
        (lambda r: r["uses"].append("clock"), "uses 'clock'.*upgrade"),
        (lambda r: r["conditions"].update(jitter=1), "'jitter'.*upgrade"),
        (lambda r: r["requirements"][0].update(kind="string"), "'string'.*upgrade"),
    ],
)
def test_an_edit_or_an_unknown_part_is_named(full, write, change, message):
    record = copy.deepcopy(full)
    change(record)
    with pytest.raises(cf.InvalidInput, match=message):
        cf.Design.load(write("d.json", json.dumps(record)))


def test_any_damage_to_an_extension_is_refused(full, write):
    places = [(key,) for key in ("uses", *full["uses"])]
    places += [(table, key) for table in ("conditions", "outputs") for key in full[table]]
    places += [("requirements", 0, key) for key in full["requirements"][0]]
    for *tables, key in places:
        for value in (None, "xy", [[1, 2, 3]] * 2, {"a": 1, "b": 1}, -1):
            owner = record = copy.deepcopy(full)
            for table in tables:
                owner = owner[table]
            owner[key] = value
            with pytest.raises(cf.InvalidInput, match=r"d\.json"):
                cf.Design.load(write("d.json", json.dumps(record)))


def test_a_plugin_s_claim_is_kept_and_says_that_it_was_not_checked_again(with_plugin, tmp_path):
    with_plugin.save(tmp_path / "d.json")
    loaded = cf.Design.load(tmp_path / "d.json")
    for kept, made in zip(
        loaded.certificate.claims[1:], with_plugin.certificate.claims[1:], strict=True
    ):
        assert kept == attrs.evolve(made, assumption=kept.assumption)
        assert kept.assumption.endswith("when the design was saved, and not again")
    loaded.save(tmp_path / "again.json")
    assert (tmp_path / "again.json").read_text() == (tmp_path / "d.json").read_text()


def test_a_plugin_s_claim_covers_nothing_else(with_plugin, consensus, write):
    with_plugin.save("d.json")
    loaded = cf.Design.load("d.json")
    for changes, message in (
        ({"agent": attrs.evolve(loaded.agent, input_delay=1)}, "another agent"),
        ({"topology": cf.read_network("complete:4")}, "another network"),
        ({"conditions": cf.Conditions(1)}, "other conditions"),
        ({"formation": 2 * np.array(PLACES)}, "another formation"),
    ):
        with pytest.raises(cf.InvalidInput, match=f"says nothing of {message}"):
            attrs.evolve(loaded, **changes)
    other = ["verify", "d.json", "--gain", "[0.5 1]"]
    assert "says nothing of another gain" in consensus(*other).err
    assert len(consensus(*other, "--rate-only", "--json").json["claims"]) == 1
    assert "not again" in consensus("verify", "d.json", "--mu", "1.001").out


def test_a_plugin_s_claim_survives_reformatting_but_no_edit(with_plugin, tmp_path, write):
    with_plugin.save(tmp_path / "d.json")
    text = (tmp_path / "d.json").read_text()
    record = json.loads(text.replace("[1.0,", "[1,"))
    assert cf.Design.load(write("e.json", json.dumps(record, sort_keys=True))).require
    record["formation"][0][0] += 1
    with pytest.raises(cf.InvalidInput, match="edited"):
        cf.Design.load(write("e.json", json.dumps(record)))
