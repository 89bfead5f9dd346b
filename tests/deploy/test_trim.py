"""Drones under real gravity, flown by a design that knows only their log."""

import dataclasses
import functools
import json
import subprocess

import attrs
import numpy as np
import pytest
import scipy.io
from deploy.compiled import Compiled, compile_c
from known import ring

import consensus_framework as cf

A, B = np.array([[1, 0.1], [0, 1]]), np.array([[0.005], [0.1]])
GRAVITY = 9.81
START = np.array([[9.0, 0], [10, 0], [10.5, 0], [10.5, 0]])


def fall(x, thrust, gravity=GRAVITY):
    return x @ A.T + (thrust - gravity) @ B.T


def hover_log(gravity=GRAVITY, noise=0.0):
    rng = np.random.default_rng(0)
    x, u = [np.array([10.0, 0.0])], []
    for _ in range(100):
        u.append(gravity - [1, 2] @ (x[-1] - [10, 0]) + rng.normal(size=1))
        x.append(fall(x[-1], u[-1], gravity) + noise * rng.normal(size=2))
    return np.array(x), np.array(u)


@functools.cache
def hovering(kind="state"):
    x, u = hover_log()
    if kind == "history":  # the logged thrust is asked for one step before it acts
        agent = cf.OutputDataAgent(x[:-1, 0], u[1:], 2, offset=True, input_delay=1)
    else:
        agent = cf.DataAgent(x, u, offset=True)
    if kind == "leader":
        chain = cf.Network.from_adjacency(np.eye(3, k=-1) + np.eye(3, k=1)).with_leader({0: 1})
        return cf.design(agent, chain, 1.02, formation=[[1, 0], [2, 0], [3, 0]])
    return cf.design(agent, ring(4), 1.02)


def fly(design, nodes, steps):
    """Heights and thrusts. Until its first input arrives, a drone is held."""
    x, late, heights, thrusts = START, design.agent.input_delay, [], []
    links = design.topology.adjacency.toarray()
    for k in range(steps):
        seen = x[:, : len(design.agent.measured_names)]
        messages = [node.send(row) for node, row in zip(nodes, seen, strict=True)]
        for listener, sender in zip(*links.nonzero(), strict=True):
            named = design.topology.labels[sender] if isinstance(nodes[0], cf.Node) else int(sender)
            nodes[listener].receive(named, messages[sender])
        heights.append(x[:, 0])
        thrusts.append(np.array([node.act() for node in nodes]))
        x = fall(x, thrusts[k - late] if k >= late else np.full((4, 1), GRAVITY))
    return np.array(heights), np.array(thrusts)


def python_nodes(design):
    return [design.node(label) for label in design.topology.labels]


@pytest.mark.parametrize("kind", ["state", "history", "leader"])
def test_saved_nodes_hold_the_height_in_python_and_in_c(kind, tmp_path):
    hovering(kind).save(tmp_path / "design.json")
    design = cf.Design.load(tmp_path / "design.json")
    heights, thrusts = fly(design, python_nodes(design), 300)
    expected = 10.0
    if kind == "leader":
        expected = START[design.topology.leader, 0] + design.formation.offsets[:, 0]
    assert heights[-1] == pytest.approx(expected, abs=0.02)
    compiled = Compiled(design, tmp_path, "double", flags=())
    assert fly(design, [compiled.node(row) for row in range(4)], 300)[1] == pytest.approx(thrusts)


@pytest.mark.parametrize("kind", ["state", "leader"])
def test_simulate_is_the_real_flight(kind):
    design = hovering(kind)
    heights, thrusts = fly(design, python_nodes(design), 40)
    for agent in (None, cf.LinearAgent(A, B)):  # a plain model stands for deviations
        run = cf.simulate(design, 40, START, agent=agent)
        assert run.states[:-1, :, 0] == pytest.approx(heights)
        assert run.inputs == pytest.approx(thrusts)


def test_a_simulated_history_holds_whole_inputs():
    at_rest = [[height, height, GRAVITY, GRAVITY] for height in START[:, 0]]
    run = cf.simulate(hovering("history"), 40, at_rest)
    x, acting = START, [np.full((4, 1), GRAVITY), *run.inputs]
    for k in range(40):
        x = fall(x, acting[k])
        assert run.states[k + 1, :, 0] == pytest.approx(x[:, 0])
        assert run.states[k + 1, :, 2:3] == pytest.approx(acting[k])
    assert run.states[-1, :, 0].mean() == pytest.approx(10)


def test_a_heavier_drone_and_a_saturated_one_sink():
    heavier = cf.DataAgent(*hover_log(GRAVITY + 1), offset=True)
    for options in ({"agent": heavier}, {"saturation": GRAVITY - 1}):
        run = cf.simulate(hovering(), 20, [[10, 0]] * 4, **options)
        assert run.states[-1] == pytest.approx(np.array([[8, -2]] * 4))  # 1 m/s² for 2 s


def test_the_bare_c_step_is_the_deviation_from_the_trim(tmp_path):
    cf.export(hovering(), tmp_path / "gain.h")
    (tmp_path / "main.c").write_text(
        '#include <stdio.h>\n#include "gain.h"\n'
        "int main(void) { double x[] = {10, 0}, weight = 1, u;\n"
        'consensus_step(x, x, &weight, 1, &u); printf("%g %g", u, consensus_trim[0]); }\n'
    )
    compile_c(tmp_path, "main.c", "-o", "main")
    assert subprocess.check_output(tmp_path / "main") == b"0 9.81"
    assert "its caller must add consensus_trim" in (tmp_path / "gain.h").read_text()


def test_the_input_limit_is_on_the_whole_thrust():
    design = attrs.evolve(hovering(), require=cf.InputLimit(30, spread=[0.5, 0]))
    worst = [[9.5, 0], [10.5, 0], [9.5, 0], [10.5, 0]]
    claim = design.certificate.claims[1]
    assert claim.value == pytest.approx(cf.simulate(design, 50, worst).inputs.max())
    assert "trim included" in claim.assumption
    with pytest.raises(cf.InvalidInput, match=r"beside the trim, u1 = 9\.81.*give 12\.81"):
        cf.design(design.agent, ring(4), require=cf.InputLimit(3, spread=0.5))


def test_mismatch_scales_the_trim_and_is_warned_of():
    design = attrs.evolve(hovering(), conditions=cf.Conditions(mismatch=0.05))
    assert "steady input error of up to 0.49" in " ".join(design.warnings)
    run = cf.simulate(design, 300, [[10, 0]] * 4)
    assert run.disagreement[-1] == pytest.approx(run.disagreement[-50], rel=1e-3)
    assert run.disagreement[-1] > 0.01


def test_only_a_real_trim_needs_version_2(tmp_path):
    path = tmp_path / "design.json"
    weightless = cf.DataAgent(*hover_log(0.0, 1e-4), offset=True)
    for design, uses in ((cf.design(weightless, ring(4)), None), (hovering(), ["trim"])):
        design.save(path)
        record = json.loads(path.read_text())
        assert record.get("uses") == uses
        assert cf.Design.load(path).agent.dynamics == design.agent.dynamics
    path.write_text(json.dumps(record | {"trim": [1, 2]}))
    with pytest.raises(cf.InvalidInput, match=r"damaged.*2 inputs"):
        cf.Design.load(path)


def test_the_commands_show_the_trim(consensus):
    x, u = hover_log()
    np.savetxt("log.csv", np.c_[x[:-1], u], delimiter=",", header="z,v,thrust", comments="")
    command = "design --data log.csv --states z,v --inputs thrust --network ring:4 -o d.json"
    flags = command.split()
    assert "thrust = 9.81; every agent adds it" in consensus(*flags).out
    assert consensus(*flags, "--json").json["trim"] == pytest.approx([GRAVITY])
    told = consensus("export", "d.json", "-o", "g.mat", "-o", "g.csv").err
    assert "g.csv holds the gain alone. Every agent must also apply the trim, thrust = 9.81" in told
    assert scipy.io.loadmat("g.mat")["trim"].item() == pytest.approx(GRAVITY)
    assert consensus("export", "d.json", "-o", "g.mat").code == 0


def test_a_plugins_own_field_called_trim_is_not_applied():
    @dataclasses.dataclass(frozen=True)
    class Boat(cf.AgentModel):
        trim: float = 3.0

        def data_matrices(self):
            return cf.DataMatrices.from_model(A, B)

    node = cf.design(Boat(), ring(4)).node(0)
    node.send([0, 0])
    assert node.act().tolist() == [0]
