import numpy as np
import pytest
from deploy.circle import circle_design, round_the_circle
from deploy.compiled import Compiled
from deploy.flight import (
    FROM_THE_LOG,
    INPUT_LIMIT,
    SETTLE,
    EachAxis,
    fly,
    formation_design,
    formation_errors,
    lagged_design,
)

import consensus_framework as cf


@pytest.mark.slow
def test_six_crazyflies_meet_through_the_c_header(tmp_path):
    design = lagged_design()
    compiled = Compiled(design, tmp_path, "float")
    pilots = [EachAxis(compiled.node, row) for row in range(6)]
    flight = fly(pilots, design.topology, design.agent.dt, SETTLE, seed=0)
    assert_met(flight)


@pytest.mark.slow
def test_they_meet_with_no_model_but_their_own_log(data, consensus, tmp_path):
    log = data / "logs/crazyflie_simulated.csv"
    assert consensus("design", "--data", log, *FROM_THE_LOG, "--out", "d.json").code == 0
    design = cf.Design.load("d.json")
    assert design.certificate.basis == "statistical"
    compiled = Compiled(design, tmp_path, "float")
    pilots = [compiled.node(row) for row in range(6)]
    assert_met(fly(pilots, design.topology, design.agent.dt, SETTLE, seed=0))


def assert_met(flight):
    assert flight.apart[0] >= 1
    assert flight.apart[-10:].max() < 0.03
    assert np.abs(flight.commands).max() <= INPUT_LIMIT


@pytest.mark.slow
def test_crazyflies_of_unequal_mass_hold_a_formation_with_no_standing_error(tmp_path):
    design = formation_design("fleet")
    pilots = [EachAxis(Compiled(design, tmp_path, agent=row).node, row) for row in range(6)]
    _, errors = formation_errors(pilots, 9, seed=0)
    assert errors[0] > 1
    assert errors[-20:].max() < 0.015  # a static gain leaves 0.47 m


@pytest.mark.slow
def test_a_formation_follows_its_leader_into_a_circle_as_predicted(tmp_path):
    design = circle_design(cf.StaticLaw())
    errors = round_the_circle(design, Compiled(design, tmp_path).node, 7, True, seed=0)
    assert errors.flown.max() < 0.07  # without feedforward it is ten times that
    assert errors.with_drag.max() == pytest.approx(errors.flown.max(), rel=0.25)
