import numpy as np
from deploy.compiled import Compiled
from deploy.flight import INPUT_LIMIT, SETTLE, EachAxis, fly, lagged_design


def test_six_crazyflies_meet_through_the_c_header(tmp_path):
    design = lagged_design()
    compiled = Compiled(design, tmp_path, "float")
    pilots = [EachAxis(compiled.node, row) for row in range(6)]
    flight = fly(pilots, design.topology, design.agent.dt, SETTLE, seed=0)
    assert flight.apart[0] >= 1
    assert flight.apart[-10:].max() < 0.03
    assert np.abs(flight.commands).max() <= INPUT_LIMIT
