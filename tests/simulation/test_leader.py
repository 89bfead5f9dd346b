"""A steered leader, against real nodes in Python and C."""

from functools import cache

import attrs
import numpy as np
import pytest
import running
from deploy.compiled import Compiled
from known import CART, path

import consensus_framework as cf
from consensus_framework.agents.base import outputs_of

LAGGED = [[0, 1, 0], [0, 0, 1], [0, 0, -2]], [0, 0, 2]
CAR = cf.LinearAgent.from_continuous(*LAGGED, 0.1)
SPRING = cf.LinearAgent.from_continuous([[0, 1], [-1, -0.5]], [0, 1], 0.1, input_delay=1)
STRING = cf.read_network("directed-path:4")
LATE = cf.Conditions(delay=2)
WAVE = np.sin(0.1 * np.arange(60))[:, None]
BRAKING = np.r_[np.zeros(10), np.full(30, -5.0), np.zeros(260)]


@cache
def designed(name):
    back = -np.arange(4.0)[:, None]
    if name == "static":
        return cf.design(CAR, STRING, conditions=LATE, formation=back * [5, 0, 0])
    if name == "spring":
        led = path(3).with_leader({0: 1})
        return cf.design(SPRING, led, conditions=LATE, formation=[[1, 0], [2, 0], [-1, 0]])
    if name == "headway":
        return cf.design(
            CAR, STRING, settle="6 s", conditions=LATE, law=cf.HeadwayLaw(1.2, standstill=4)
        )
    if name == "fleet":
        fleet = cf.Fleet({0: CAR, 1: CART, 2: CAR, 3: CART}, agree_on=["x1"])
        return cf.design(fleet, STRING, law=cf.TrackingLaw("ramp"), formation=10 * back)
    agent = CAR.with_outputs(["x1", "x2"]) if name == "outputs" else CAR
    law = cf.MemoryLaw(["x1"]) if name == "sums" else cf.TrackingLaw()
    return cf.design(agent, STRING, law=law, formation=back * [5, 0, 0])


def truths_of(design):
    agents = getattr(design.agent, "agents", dict.fromkeys(range(4), design.agent))
    return [running.Truth.of(agent, outputs_of(agent)) for agent in agents.values()]


def driven(design, nodes, starts, inputs, fed):
    leader = design.topology.leader or 0
    late = design.conditions.delay

    def steer(step):
        for row, node in enumerate(nodes):
            if row == leader:
                node.feed_forward(inputs[step])
            elif fed and step >= late:
                node.feed_forward(inputs[step - late])

    truths = truths_of(design)
    return running.run(nodes, design.topology, truths, starts, len(inputs), before=steer)


@pytest.mark.parametrize(
    ("name", "fed"),
    [
        ("static", False),
        ("static", True),
        ("sums", True),
        ("tracking", False),
        ("outputs", True),
        ("headway", False),
    ],
)
def test_the_simulation_is_what_nodes_do(name, fed, tmp_path):
    design = designed(name)
    starts = np.random.default_rng(0).standard_normal((4, 3))
    run = cf.simulate(design, x0=starts, leader_input=WAVE, feedforward=fed)
    kinds = [running.nodes_of(design, STRING)]
    if name in ("static", "outputs") and fed:
        kinds.append(list(map(Compiled(design, tmp_path, "double", ["-O0"]).node, range(4))))
    for nodes in kinds:
        states, inputs = driven(design, nodes, starts, WAVE, fed)
        assert np.allclose(run.states, np.stack(states, 1), atol=1e-8)
        assert np.allclose(run.inputs, np.stack(inputs, 1), atol=1e-8)
        assert np.allclose(inputs[0], WAVE)


def test_a_fleet_chases_its_steered_leader_as_nodes_do():
    design, starts = designed("fleet"), [[3, 2, 0], [-7, 2], [-17, 2, 0], [-27, 2]]
    run = cf.simulate(design, x0={0: starts[0]}, leader_input=BRAKING / 10)
    states, _ = driven(design, running.nodes_of(design, STRING), starts, BRAKING / 10, False)
    assert np.allclose(run.states[:, :, 0], np.array([x[:, 0] for x in states]).T)
    assert np.allclose(run.gaps[-1], 10, atol=1e-2)
    assert cf.simulate(design, leader_trajectory=np.arange(50.0)).leader_error["x1"] < 1e-3


@pytest.mark.parametrize("name", ["tracking", "outputs"])
def test_feedforward_without_delay_leaves_no_error(name):
    plain, fed = (
        cf.simulate(designed(name), leader_input=WAVE, feedforward=f) for f in (False, True)
    )
    assert fed.largest_error.max() < 1e-9 < 0.1 < plain.largest_error[0]
    assert "Feedforward would help" in str(plain)
    assert "would help" not in str(fed)


def test_feedforward_is_not_recommended_where_delay_makes_it_harmful():
    shaking = np.sin(np.pi / 2 * np.arange(80))  # two steps late is half a period
    assert "would help" not in str(cf.simulate(designed("static"), leader_input=shaking))


def test_a_lost_broadcast_is_held():
    def follower_inputs(loss):
        run = cf.simulate(
            designed("static"), leader_input=np.ones(200), feedforward=True, link_loss=loss
        )
        return run.inputs[-20:, 1:]

    assert np.allclose(follower_inputs(0.3), 1, atol=0.02)
    assert not follower_inputs(1.0).any()


@attrs.frozen
class Plain(cf.Requirement):
    _forbids_feedforward = True

    def check(self, candidate):
        return cf.Claim("nothing", 0, 1)


def test_feedforward_is_refused_where_it_is_not_allowed(tmp_path):
    forbidden = cf.design(CART, STRING, require=[Plain()])
    for design in (designed("headway"), designed("fleet"), forbidden):
        with pytest.raises(cf.InvalidInput, match="takes no feedforward"):
            cf.simulate(design, leader_input=WAVE, feedforward=True)
        with pytest.raises(cf.InvalidInput, match="takes no feedforward"):
            design.node(1).feed_forward(1)
        assert "would help" not in str(cf.simulate(design, leader_input=WAVE))
    compiled = Compiled(forbidden, tmp_path, flags=["-O0"])
    assert [compiled.node(row).feed_forward([1]) for row in (0, 1)] == [True, False]
    for leader in (forbidden.node(0), compiled.node(0)):
        assert [leader.feed_forward([u]) for u in (2, np.nan)] == [True, False]
        leader.send([0, 0])
        assert leader.act() == 2


def test_a_whole_trajectory_gives_back_the_run_that_made_it():
    design = designed("spring")
    made = cf.simulate(design, x0=[1, 2], leader_input=WAVE, feedforward=True)
    again = cf.simulate(design, leader_trajectory=made.states[:, 3], feedforward=True)
    assert np.allclose(again.states, made.states)
    assert "No input moves" not in str(again)
    jumping = np.outer(np.arange(20) > 5, [1, 0])
    shaken = cf.simulate(design, leader_trajectory=jumping, process_noise=0.1, saturation=1e-3)
    assert np.allclose(shaken.states[:, 3], jumping)
    assert "No input moves" in str(shaken)
    assert "past the saturation" in str(shaken)
    told = (str(cf.simulate(design, leader_input=WAVE, saturation=most)) for most in (0.5, 1.5))
    assert ["cuts the leader's input" in text for text in told] == [True, False]


def test_a_measured_speed_is_followed_without_chasing_its_noise():
    design = designed("headway")
    speed = cf.simulate(design, x0=[0, 25, 0], leader_input=BRAKING).states[:, 0, 1]
    assert cf.simulate(design, leader_trajectory={"x2": speed}).leader_error["x2"] < 0.01
    noisy = speed + 0.05 * np.random.default_rng(0).standard_normal(len(speed))
    run = cf.simulate(design, leader_trajectory={"x2": noisy})
    leader, u = run.states[:, 0], run.inputs[:, 0]
    assert np.allclose(leader[1:], leader[:-1] @ CAR.A.T + u @ CAR.B.T)
    assert run.leader_error["x2"] == pytest.approx(np.abs(leader[:, 1] - noisy).max())
    assert run.leader_error["x2"] < 0.25
    assert np.abs(u).max() < 7
    assert abs(leader[0, 0]) < 1e-6


def test_a_headway_counts_from_the_wanted_gaps_on_a_string_of_any_length():
    longer = cf.read_network("directed-path:6")
    run = cf.simulate(designed("headway"), x0=[0, 25, 0], leader_input=BRAKING, network=longer)
    assert np.allclose(run.gaps[[0, -1]], [[4 + 1.2 * 25], [4 + 1.2 * 10]], atol=1e-2)
    assert run.disagreement[[0, -1]].max() < 1e-2 < run.disagreement.max()
    errors = np.cumsum(run.gaps - 4 - 1.2 * run.states[:, 1:, 1], axis=1)
    assert run.largest_error[0] == pytest.approx(np.abs(errors).max())
    assert run.collision is None


def test_a_collision_is_told_with_or_without_the_history():
    options = {"x0": [0, 25, 0], "leader_input": BRAKING}
    run = cf.simulate(designed("static"), **options)
    gaps = -np.diff(run.states[:, :, 0])
    step = np.argwhere(gaps <= 0)[0, 0]
    ahead = gaps[step].argmin()
    lean = cf.simulate(designed("static"), keep_states=False, **options)
    assert (lean.collision.step, lean.collision.ahead) == (step, ahead)
    assert lean.smallest_gap.size == pytest.approx(gaps.min())
    assert lean.largest_input == np.abs(run.inputs[:, 1:]).max()
    assert f"agent {ahead + 1} hits {ahead} at {step / 10:g} s" in str(lean)
    backwards = designed("static").with_formation(np.outer(range(4), [5, 0, 0]))
    assert np.allclose(cf.simulate(backwards, leader_input=-BRAKING).gaps, gaps)
    assert cf.simulate(cf.design(CART, STRING), leader_input=WAVE).collision is None


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"leader_input": WAVE, "steps": 100}, "has 60 rows"),
        ({"leader_input": WAVE, "leader_trajectory": WAVE}, "not both"),
        ({"leader_input": WAVE.T}, "transposed"),
        ({"leader_input": [1, np.nan]}, "NaN"),
        ({"leader_input": WAVE, "network": path(4)}, "listen to nobody"),
        ({"leader_input": WAVE, "probing_steps": 2}, "probing"),
        ({"leader_trajectory": WAVE}, "name them"),
        ({"leader_trajectory": {"x2": [1]}}, "two rows"),
        ({"leader_trajectory": {"speed": WAVE}}, "Unknown signal"),
        ({"leader_trajectory": {"x1": [1, 2], "x2": [1]}}, "differ in length"),
        ({"leader_trajectory": np.ones((3, 3)), "x0": [0, 0, 0]}, "Make them the same"),
        ({"feedforward": True}, "needs a steered leader"),
    ],
)
def test_bad_steering_is_refused(options, message):
    with pytest.raises(cf.InvalidInput, match=message):
        cf.simulate(designed("static"), **options)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,x2\n0,1\n0.2,1\n0.4,1\n", "Resample"),
        ("time,speed\n0,1\n0.1,1\n0.2,1\n", "none names a signal"),
        ("time,x2\n0,1\n0.1,\n0.2,1\n", "line 3: x2 has no value"),
    ],
)
def test_bad_files_are_refused(write, text, message):
    with pytest.raises(cf.InvalidInput, match=message):
        cf.simulate(designed("static"), leader_trajectory=write("lead.csv", text))


def test_the_command_line_steers_and_spares_its_files(consensus, write):
    designed("static").save("d.json")
    write("u.csv", "\n".join(map(str, BRAKING[:60])))
    write("v.csv", "t,X2 (m/s),note\n" + "".join(f"{k / 10},20,1\n" for k in range(30)))
    steered = "simulate", "d.json", "--leader-input", "u.csv", "--x0", "[0 25 0]"
    assert "COLLISION" in consensus(*steered).err
    assert "feed that input forward" in consensus(*steered, "--feedforward", "-o", "r.csv").out
    told = consensus("simulate", "d.json", "--leader-trajectory", "v.csv", "-o", "r.csv").out
    assert "in 29 steps" in told
    assert "not used: note" in told
    assert consensus(*steered, "-o", "u.csv").code != 0
    problem = 'network = "directed-path:3"\n[agent]\nA = 1\nB = 1\n[simulation]\n'
    write("p.toml", problem + 'leader_input = "u.csv"\nsteps = 3\n')
    assert "has 60 rows" in consensus("design", "p.toml", "--report", "p.html").err


@pytest.mark.parametrize("name", ["spring", "tracking", "fleet"])
def test_a_running_node_moves_to_a_new_place(name, tmp_path):
    design = designed(name)
    truths, leader = truths_of(design), design.topology.leader or 0
    offset, agent = np.eye(design.agent.n)[0] * -7, 2 if name == "fleet" else None
    in_c = Compiled(design, tmp_path, flags=["-O0"], agent=agent).node(2)
    in_c.label = 2
    for moved in (design.node(2), in_c):
        nodes = running.nodes_of(design, design.topology)
        nodes[2] = moved

        def move(step, moved=moved):
            if step == 20:
                moved.move_to(offset)

        starts = [np.zeros(len(truth.A)) for truth in truths]
        states, _ = running.run(nodes, design.topology, truths, starts, 300, before=move)
        apart = [x[-1, 0] - states[leader][-1, 0] for x in states]
        assert apart[2] == pytest.approx(-7, abs=0.01)
        assert apart[1] == pytest.approx(
            {"spring": 2, "tracking": -5, "fleet": -10}[name], abs=0.01
        )
    if name != "fleet":
        assert not in_c.move_to(np.roll(offset, 1))
        with pytest.raises(cf.InvalidInput, match="cannot hold"):
            design.node(2).move_to(np.roll(offset, 1))
    with pytest.raises(cf.InvalidInput, match="listens to nobody"):
        design.node(design.topology.labels[leader]).move_to(offset)


def test_a_log_moves_around_its_operating_point_alike_in_c(tmp_path):
    u, x = np.random.default_rng(0).standard_normal(30), [np.zeros(2)]
    for k in range(29):
        x.append(SPRING.A @ x[-1] + SPRING.B[:, 0] * u[k])
    agent = cf.DataAgent(np.add(x, [3, 0]), u + 5, offset=True)
    design = cf.design(agent, STRING, formation=np.outer(range(4), [1, 0]))
    asked = []
    for node in (design.node(1), Compiled(design, tmp_path, flags=["-O0"]).node(1)):
        node.move_to([4, 0])
        node.send([0, 0])
        asked.append(node.act())
    still = cf.simulate(design, leader_input=np.zeros(5))
    assert np.ptp(still.states, axis=0).max() < 1e-9
    assert np.allclose(asked, still.inputs[0, 0] + 4)  # a unit of offset takes a unit of input


def test_the_plots_show_the_run():
    from matplotlib.figure import Figure

    long = cf.read_network("directed-path:100")
    run = cf.simulate(designed("headway"), x0=[0, 25, 0], leader_input=BRAKING[:50], network=long)
    axes = cf.plot_string(run, figure=Figure())
    assert len(axes[2].lines) < 10
    assert np.allclose(axes[2].lines[-1].get_ydata(), run.states[:, -1, 1])
    assert np.allclose(axes[1].lines[1].get_ydata(), run.gaps.min(axis=0))
    paths = cf.plot_paths(run, "x1", "x2", ax=Figure().subplots())
    (leader,) = (line for line in paths.lines if line.get_label() == "leader")
    assert np.allclose(leader.get_xydata(), run.states[:, 0, :2])
    with pytest.raises(cf.InvalidInput, match="Unknown state"):
        cf.plot_paths(run, "x1", "y")
    with pytest.raises(cf.InvalidInput, match="for a chain"):
        cf.plot_string(cf.simulate(designed("static"), 2, network=path(4)))
