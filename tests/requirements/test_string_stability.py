import numpy as np
import pytest
from deploy.compiled import Compiled
from known import ring
from platoons import car, swept
from running import Truth, nodes_of, run

import consensus_framework as cf

CAR, CHAIN, STABLE = car(), cf.read_network("directed-path:4"), cf.StringStability()
LATE = cf.Conditions(delay=2)


def largest_gain(design, plant=CAR, strength=1.0):
    sent, own = (
        np.r_[row[0], 0][:3] for row in (design.controller.send, design.controller.compare)
    )
    return swept(plant.A, strength * plant.B, sent, own, 2)


@pytest.fixture(scope="module")
def platoon():
    law = cf.HeadwayLaw(1.0, position="x1", speed="x2", standstill=5)
    return cf.design(CAR, CHAIN, law=law, conditions=LATE, require=STABLE)


@pytest.mark.parametrize(("kp", "h"), [(1.0, 0.5), (0.2, 1.0), (0.001, 2.0)])
@pytest.mark.parametrize("side", [0.99, 1.01])
def test_the_closed_form_for_a_double_integrator(kp, h, side):
    """It is string stable just if kp·h² + 2·kv·h ≥ 2."""
    mass = cf.LinearAgent.from_continuous([[0, 1], [0, 0]], [0, 1], 1e-3)
    gain = [[kp, side * (2 - kp * h**2) / (2 * h)]]
    claim = cf.verify(mass, CHAIN, gain, law=cf.HeadwayLaw(h), require=STABLE).claims[1]
    assert claim.holds == (side > 1)


@pytest.mark.parametrize(
    ("headway", "delay", "gain", "decay"),
    [
        (0.6, 2, [1.008, 1.562, 0.856], 0.8916),
        (1.0, 2, [1.775, 1.174, 1.033], 0.8072),
        (1.0, 4, [0.461, 0.858, 0.548], 0.8696),
    ],
)
def test_speed_beats_the_known_gains(headway, delay, gain, decay):
    options = {"law": cf.HeadwayLaw(headway), "conditions": cf.Conditions(delay), "require": STABLE}
    known = cf.verify(CAR, CHAIN, [gain], **options)
    assert known.holds
    assert known.decay == pytest.approx(decay, abs=4e-3)  # the gains have three decimals
    design = cf.design(CAR, CHAIN, objective="speed", **options)
    assert design.decay < decay
    assert swept(CAR.A, CAR.B, *design.controller.send, *design.controller.compare, delay) <= 1


def test_a_peak_too_narrow_for_a_grid_is_found():
    """A barely damped mode in the actuator, which the speed hardly feels."""
    turn = 0.99999 * np.array([[np.cos(0.77), -np.sin(0.77)], [np.sin(0.77), np.cos(0.77)]])
    A, B = np.pad(CAR.A, (0, 2)), np.vstack([CAR.B, [[1e-2], [0]]])
    A[3:, 3:], A[1, 4] = turn, -1e-2
    ringing = cf.LinearAgent(A, B, 0.1).with_outputs(["x1", "x2", "x3"])
    verdict = cf.verify(ringing, CHAIN, [[1, 1.5, 1]], law=cf.HeadwayLaw(1.0), require=STABLE)
    z = np.exp(1j * np.linspace(0.769, 0.771, 20001))[:, None, None]
    plant = np.linalg.solve(z * np.eye(5) - A, B[None])[:, :3, 0]
    peak = np.abs(plant @ [1, 1.5, 1] / (1 + plant @ [1, 2.5, 1])).max()
    assert peak > 1.05
    assert verdict.claims[1].value == pytest.approx(peak, rel=1e-3)


def test_nodes_and_c_hold_the_headway_and_do_not_brake_when_a_message_is_lost(platoon, tmp_path):
    starts = [[-28.0 * k, 20, 0] for k in range(4)]
    for nodes in (nodes_of(platoon, CHAIN), list(map(Compiled(platoon, tmp_path).node, range(4)))):
        states, inputs = run(nodes, CHAIN, [Truth.of(CAR)] * 4, starts, 400, loss=0.2)
        assert -np.diff([x[-1, 0] for x in states]) == pytest.approx(25, abs=1e-2)
        assert not inputs[0].any()
        assert np.abs(np.array(inputs)[:, -50:]).max() < 0.01


def test_a_speed_in_other_units_is_refused_and_drag_is_told():
    in_km_h = cf.LinearAgent.from_continuous([[0, 1 / 3.6], [0, 0]], [0, 3.6], 0.1)
    with pytest.raises(cf.InvalidInput, match=r"by 0\.278 per second"):
        cf.design(in_km_h, CHAIN, law=cf.HeadwayLaw(1.0))
    dragged = car(drag=0.1)
    design = cf.design(dragged, CHAIN, law=cf.HeadwayLaw(1.0))
    run = cf.simulate(design, x0=[0, 10, 1], leader_input=np.ones(600))
    assert f"headway of {run.gaps[-1, 0] / 10:.3g} s, not 1" in " ".join(design.warnings)


def test_it_is_saved_and_checked_again_for_any_length(platoon, consensus, tmp_path):
    platoon.save(tmp_path / "d.json")
    assert consensus("verify", "d.json", "--network", "directed-path:50").code == 0
    assert "amplification is 1, but" in consensus("verify", "d.json", "--delay", 5).out
    loaded = cf.Design.load(tmp_path / "d.json")
    assert (loaded.law, loaded.require, loaded.amplification) == (platoon.law, (STABLE,), 1)
    assert loaded.certificate == platoon.certificate


def test_an_input_limit_covers_every_start_around_the_wanted_gaps():
    limit = cf.InputLimit(50, spread=[1, 0.3, 0])
    design = cf.design(CAR, CHAIN, law=cf.HeadwayLaw(1.0), require=limit)
    reach = 0.0
    for start in (np.eye(12).reshape(12, 4, 3) * [1, 0.3, 0])[3:]:
        reach += np.abs(run(nodes_of(design, CHAIN), CHAIN, [Truth.of(CAR)] * 4, start, 30)[1])
    assert reach.max() <= design.certificate.claims[1].value <= 2 * reach.max()


def test_it_holds_for_every_actuator_within_the_mismatch():
    conditions = cf.Conditions(delay=2, mismatch=0.2)
    law = cf.HeadwayLaw(0.8)
    design = cf.design(
        CAR, CHAIN, objective="speed", law=law, conditions=conditions, require=STABLE
    )
    assert max(largest_gain(design, strength=x) for x in np.linspace(0.8, 1.2, 9)) <= 1
    plain = cf.design(CAR, CHAIN, objective="speed", law=law, conditions=LATE, require=STABLE)
    assert not cf.verify(CAR, CHAIN, plain.controller, conditions=conditions, require=STABLE)


@pytest.mark.parametrize("noise", ["sensor", "process"])
def test_it_holds_for_a_car_known_from_a_noisy_log(noise):
    rng, x, u = np.random.default_rng(0), [np.zeros(3)], []
    for _ in range(400):
        u.append(rng.standard_normal(1) - [0.2, 0.7, 0] @ x[-1])
        x.append(CAR.A @ x[-1] + CAR.B @ u[-1] + (noise == "process") * rng.normal(0, 1e-3, 3))
    y = x + (noise == "sensor") * rng.normal(0, 5e-3, (401, 3))
    logged = cf.DataAgent(y, u, cf.GaussianNoise() if noise == "process" else None, dt=0.1)
    design = cf.design(logged, CHAIN, law=cf.HeadwayLaw(0.8), conditions=LATE, require=STABLE)
    assert design.certificate.basis == "statistical"
    assert largest_gain(design) <= 1


def test_cars_that_hear_the_leader_are_stable_with_a_fixed_gap():
    network = CHAIN.with_leader(dict.fromkeys(CHAIN.labels, 0.15))
    design = cf.design(CAR, network, conditions=LATE, require=STABLE)
    truth = swept(CAR.A, CAR.B, *design.gain, *design.gain, 2, ahead=1, total=1.15)
    assert design.certificate.claims[1].value == pytest.approx(truth, abs=1e-5)
    assert truth < 1


def test_a_fixed_gap_reports_its_amplification_and_the_remedy():
    design = cf.design(CAR, CHAIN, conditions=LATE)
    assert design.amplification == pytest.approx(largest_gain(design), abs=1e-5)
    assert design.amplification > 1.1
    assert any("Not string stable" in text and "HeadwayLaw" in text for text in design.warnings)
    assert cf.design(CAR, ring(4)).amplification is None


def test_a_two_way_chain_reports_the_largest_ratio_between_neighbours():
    network = cf.Network.from_adjacency(np.eye(3, k=-1) + 0.4 * np.diag([0, 1], 1))
    design, z = cf.design(CAR, network), np.exp(1j * np.geomspace(1e-3, np.pi, 3000))[:, None, None]
    loop, L = (
        design.gain @ np.linalg.solve(z * np.eye(3) - CAR.A, CAR.B[None]),
        network.laplacian.toarray(),
    )
    u = np.abs(np.linalg.solve(np.eye(2) + loop * L[1:, 1:], -loop * L[1:, :1]))
    assert design.amplification == pytest.approx(
        max(u[:, 0].max(), (u[:, 1] / u[:, 0]).max()), rel=0.02
    )


@pytest.mark.parametrize(
    ("network", "options", "message"),
    [
        (CHAIN, {"require": STABLE}, "fixed gap .* amplifies some frequency whatever its gain"),
        (ring(4), {"require": STABLE}, "one-way chain"),
        (ring(4), {"law": cf.HeadwayLaw(1)}, "gap to the car ahead"),
        (
            CHAIN.with_leader(dict.fromkeys(range(4), 1)),
            {"law": "tracking", "require": STABLE},
            "no car reacts",
        ),
        (CHAIN, {"law": cf.HeadwayLaw(1, position="x2", speed="x3")}, "x3 is not|x2 is not"),
        (CHAIN, {"law": cf.HeadwayLaw(1, speed="x1")}, "not a position"),
        (CHAIN, {"law": cf.HeadwayLaw(1, standstill=1), "formation": np.zeros((4, 3))}, "or as a"),
        (
            CHAIN,
            {
                "law": cf.HeadwayLaw(1),
                "require": STABLE,
                "conditions": cf.Conditions(link_loss=0.1),
            },
            "link_loss",
        ),
    ],
)
def test_what_cannot_be_certified_is_refused_with_the_reason(network, options, message):
    with pytest.raises(cf.InvalidInput, match=message):
        cf.design(CAR, network, **options)


@pytest.mark.slow
def test_the_shortest_headway_works_and_a_shorter_one_does_not(consensus, write):
    model = ["-A", "[0 1 0; 0 0 1; 0 0 -2]", "-B", "[0; 0; 2]", "--continuous", "--dt", 0.1]
    (shortest,) = consensus("headway", *model, "--delay", "200 ms", "--json").json["headways"]
    assert shortest < 0.6  # that of a known gain
    problem = ["design", *model, "--network", "directed-path:3", "--delay", 2, "--string-stable"]
    assert consensus(*problem, "--headway", shortest, "--json").json["amplification"] == 1
    assert "Lengthen the headway" in consensus(*problem, "--headway", 0.9 * shortest).err
