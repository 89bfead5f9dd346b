"""Four Crazyflies in a diamond behind a leader that flies a circle."""

import attrs
import numpy as np
from deploy.flight import GRAVITY, LAG, RADIO, EachAxis, fly, one_axis
from known import ring
from rotorpy.vehicles.crazyflie_params import quad_params

import consensus_framework as cf

DT = 0.05
RADIUS, LAP, SPEEDING_UP = 1.0, 12.0, 4.0
NETWORK = ring(4).with_leader({0: 1.0, 2: 1.0})
# Only two drones listen to the leader's node, but its packets reach all four.
IN_RANGE = ring(4).with_leader(dict.fromkeys(range(4), 1.0))
PLACES = np.array([[1.0, 0, 0], [0, 1, 0], [-1, 0, 0], [0, -1, 0], [0, 0, 0]])
# Of the leader's own autopilot, on position and speed.
AUTOPILOT = np.array([4.0, 3.0])


def circle_design(law):
    """For one axis. Each node is given its place by `move_to`."""
    return cf.design(one_axis(), NETWORK, settle="15 s", conditions=RADIO, law=law)


def axis_with_drag():
    """The rotors' drag at a hover, from the vehicle's parameters. Nothing is fitted to a flight."""
    mass = quad_params["mass"]
    hover = np.sqrt(mass * GRAVITY[2] / (4 * quad_params["k_eta"]))
    drag = 4 * hover * quad_params["k_d"] / mass
    A, B = [[0, 1, 0], [0, -drag, 1], [0, 0, -1 / LAG]], [0, 0, 1 / LAG]
    return cf.LinearAgent.from_continuous(A, B, DT).with_outputs(["x1", "x2"])


def circle(seconds):
    """The leader's planned positions, from a hover at the origin."""
    time = DT * np.arange(round(seconds / DT) + 1)
    pace = np.sin(np.pi / 2 * np.minimum(time / SPEEDING_UP, 1)) ** 2
    angle = 2 * np.pi / LAP * DT * np.cumsum(pace)
    return RADIUS * np.c_[np.sin(angle), 1 - np.cos(angle), 0 * angle]


class Leader(EachAxis):
    """Its autopilot steers its nodes, and its packets carry that input."""

    def __init__(self, new_node, plan):
        super().__init__(new_node, NETWORK.leader)
        speeds = np.gradient(plan, DT, axis=0)
        self.plan = zip(plan, speeds, np.gradient(speeds, DT, axis=0), strict=True)

    def send(self, measurement):
        *wanted, acceleration = next(self.plan)
        u = acceleration + AUTOPILOT @ (wanted - np.reshape(measurement, (2, 3)))
        for node, value in zip(self.nodes, u, strict=True):
            node.feed_forward([value])
        return super().send(measurement), u


class Follower(EachAxis):
    """It feeds the leader's input forward when that is `delay` steps old, as `simulate` does."""

    def __init__(self, new_node, row, delay, feedforward):
        super().__init__(new_node, row)
        for node, offset in zip(self.nodes, PLACES[row], strict=True):
            assert node.move_to([offset, 0, 0])
        self.due, self.feedforward, self.inputs = -delay, feedforward, {}

    def send(self, measurement):
        return super().send(measurement), None

    def receive(self, sender, packet):
        messages, u = packet
        super().receive(sender, messages)
        if u is not None and self.feedforward:
            self.inputs[messages[0][0]] = u

    def act(self):
        for node, value in zip(self.nodes, self.inputs.pop(self.due, ()), strict=False):
            node.feed_forward([value])
        self.due += 1
        return super().act()


@attrs.frozen
class Errors:
    """Each follower's distance from its place in the plane, with a row per step."""

    flown: np.ndarray
    predicted: np.ndarray
    with_drag: np.ndarray


def round_the_circle(design, new_node, seconds, feedforward, seed):
    """A flight, and its predictions from the planned circle alone."""
    plan, delay = circle(seconds), design.node(0).delay
    pilots = [Follower(new_node, row, delay, feedforward) for row in range(4)]
    flight = fly([*pilots, Leader(new_node, plan)], IN_RANGE, DT, seconds, seed, starts=PLACES)

    def predicted(agent):
        options = {"seed": seed, "feedforward": feedforward, "agent": agent}
        runs = [cf.simulate(design, leader_trajectory={"x1": x}, **options) for x in plan.T[:2]]
        return distances(np.stack([run.states[:, :, 0] for run in runs], axis=2))

    flown = distances((flight.positions - PLACES)[:, :, :2])
    return Errors(flown, predicted(design.agent), predicted(axis_with_drag()))


def distances(positions):
    return np.linalg.norm(positions[:, :-1] - positions[:, -1:], axis=2)
