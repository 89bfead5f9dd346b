"""What a table's labels say about order and direction is followed, or the table is refused."""

import csv
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from known import CART, path

import consensus_framework as cf

A, B = [[1, 0.1], [0, 1]], [[0], [0.1]]
CHAIN = np.eye(3, k=-1)  # the second agent listens to the first, and the third to the second
MODEL = '{"A": [[1, 0.1], [0, 1]], "B": [0, 0.1], "states": ["pos", "vel"]}'


@pytest.mark.parametrize(
    "content",
    [
        ",p,v,u\nv,0,1,0.1\np,1,0.1,0\n",
        ",u,p,v\np,0,1,0.1\nv,0.1,0,1\n",
        "p,v,u\n1,0.1,0\n0,1,0.1\n",
    ],
)
def test_a_model_table_is_read_by_its_names(write, content):
    agent = cf.read_agent(write("model.csv", content))
    assert (agent.A.tolist(), agent.B.tolist()) == (A, B)
    assert (agent.state_names, agent.input_names) == (("p", "v"), ("u",))


def test_a_model_table_that_starts_with_its_input_is_refused(write):
    with pytest.raises(cf.InvalidInput, match="inputs last"):
        cf.read_agent(write("model.csv", "u,p,v\n0,1,0.1\n0.1,0,1\n"))


def test_separate_matrices_name_the_signals(write, consensus):
    write("A.csv", ",vel,pos\nvel,1,0\npos,0.1,1\n")
    write("B.csv", ",force\npos,0\nvel,0.1\n")
    agent = cf.read_agent(A="A.csv", B="B.csv")
    assert (agent.state_names, agent.input_names) == (("vel", "pos"), ("force",))
    assert agent.B.tolist() == [[0.1], [0]]
    flags = ["-A", "A.csv", "-B", "B.csv", "--network", "ring:4", "--states", "pos,vel"]
    assert "cannot reorder" in consensus("design", *flags).err


def test_a_gain_in_another_order_is_matched_or_refused(write, consensus):
    consensus("design", "--model", write("m.json", MODEL), "--network", "ring:4", "-o", "d.json")

    def verify(content):
        return consensus("verify", "d.json", "--gain", write("g.csv", content), "--json")

    for content in ("vel (m/s),pos (m)\n3,1\n", "position,velocity\n1,3\n", "kp,kd\n1,3\n"):
        assert verify(content).json["gain"] == [[1, 3]]
    assert "needs pos, vel" in verify("velocity,position\n3,1\n").err


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("agent,listens_to\nb,a\nc,b\n", CHAIN),
        ("id,agent,follows\n1,b,a\n2,c,b\n", CHAIN),
        ("from,to,bidirectional\na,b,yes\nb,c,yes\n", CHAIN + CHAIN.T),
        ("from,to,directed\na,b,FALSE\nb,c,TRUE\n", CHAIN + np.diag([1, 0], 1)),
        ("from,to,direction\na,b,two-way\nb,c,one-way\n", CHAIN + np.diag([1, 0], 1)),
        ("a -> b\nc <- b\n", CHAIN),
        ("a -- b 2\nb <-> c 2\n", 2 * (CHAIN + CHAIN.T)),
        ("a -> b\t2\nb -> c\t2\n", 2 * CHAIN),
        ("from\\to,a,b,c\na,0,1,0\nb,0,0,1\nc,0,0,0\n", CHAIN),
        ("source,a,b,c\na,0,1,0\nb,0,0,1\nc,0,0,0\n", CHAIN),
        ("target,a,b,c\na,0,0,0\nb,1,0,0\nc,0,1,0\n", CHAIN),
        (",C,A,B\na,0,0,0\nb,0,1,0\nc,0,0,1\n", CHAIN),
        (",a,b,c\na,,1,\nb,1,,1\nc,,1,\n", CHAIN + CHAIN.T),
        (",0,1\n0,a,b\n1,b,c\n2,b,a\n3,c,b\n", CHAIN + CHAIN.T),
        (",0,1,2\n0,a,b,2\n1,b,c,2\n", 2 * CHAIN),
    ],
)
def test_a_direction_that_the_file_states_is_followed(write, content, expected):
    network = cf.read_network(write("links.txt", content))
    order = np.argsort(network.labels)
    assert sorted(network.labels) == ["a", "b", "c"]
    np.testing.assert_array_equal(network.adjacency.toarray()[order][:, order], expected)


def test_a_matrix_whose_sides_name_different_agents_is_refused(write):
    with pytest.raises(cf.InvalidInput, match="labelled c, a, bb, but needs a, b, c"):
        cf.read_network(write("links.csv", ",c,a,bb\na,0,0,0\nb,0,1,0\nc,0,0,1\n"))


def test_a_blank_among_written_zeros_is_a_missing_weight(write):
    with pytest.raises(cf.InvalidInput, match="has no value"):
        cf.read_network(write("links.csv", ",a,b,c\na,0,1,0\nb,1,0,\nc,0,1,0\n"))


def test_data_frames_are_matched_by_label():
    weights = pd.DataFrame(CHAIN, list("abc"), list("abc"))
    network = cf.Network.from_adjacency(weights[["c", "a", "b"]])
    assert network == cf.Network.from_adjacency(CHAIN, labels="abc")
    for shuffled in (pd.DataFrame(CHAIN).iloc[::-1], pd.DataFrame(CHAIN)[[2, 0, 1]]):
        assert cf.Network.from_adjacency(shuffled) == cf.Network(CHAIN)

    names = ["pos", "vel"]
    frames = pd.DataFrame(A, names, names).iloc[::-1], pd.DataFrame(B, names).iloc[::-1]
    assert cf.LinearAgent(*frames) == cf.LinearAgent(A, B)

    agent = CART.with_names(names, ["force"])
    gain = pd.DataFrame({"vel": [3.0], "pos": [1.0]})
    assert cf.verify(agent, network, gain).decay == cf.verify(agent, network, [1, 3]).decay

    design = cf.design(agent, network)
    places = pd.DataFrame({"vel": 0.0, "pos": [1.0, -1, 0]}, list("cab"))
    expected = [[-1, 0], [0, 0], [1, 0]]
    np.testing.assert_allclose(design.with_formation(places).formation.offsets, expected)
    np.testing.assert_allclose(cf.simulate(design, 1, places).states[0], expected)


def test_a_replacement_network_keeps_the_leader_and_the_direction(write, consensus):
    write("m.json", MODEL)
    write("chain.csv", "from,to\n0,1\n1,2\n")
    write(
        "p.toml",
        '[agent]\nmodel = "m.json"\n[network]\nfile = "chain.csv"\ntwo_way = true\nleader = [0]\n'
        '[sweep]\nnetworks = ["chain.csv", "directed-path:3"]\n',
    )
    expected = cf.design(cf.LinearAgent(A, B), path(3).with_leader({0: 1})).decay
    assert consensus("sweep", "p.toml", "--out", "runs.csv").code == 0
    rows = csv.DictReader(Path("runs.csv").read_text().splitlines())
    assert [float(row["decay"]) for row in rows] == pytest.approx([expected] * 2)

    consensus("design", "p.toml", "--network", "directed-path:3", "--out", "d.json")
    again = ["verify", "d.json", "--network", "chain.csv"]
    assert consensus(*again, "--two-way", "--json").json["decay"] == pytest.approx(expected)
    assert "2 directed edges" in consensus(*again).out
