"""RotorPy's Crazyflies, flown by a design's nodes over a radio with jitter and loss."""

import shlex
from collections import defaultdict

import attrs
import numpy as np
from known import ring
from rotorpy.vehicles.crazyflie_params import quad_params
from rotorpy.vehicles.multirotor import Multirotor
from scipy.spatial.distance import pdist

import consensus_framework as cf

GRAVITY = np.array([0, 0, 9.81])
ATTITUDE_PERIOD = 0.005
# One Runge-Kutta step for each period, which is short against the motors' 72 ms.
INTEGRATOR = {"method": "RK23", "first_step": ATTITUDE_PERIOD, "rtol": 1e-2, "atol": 1e-3}
POSITION_NOISE = 0.001
SPEED_NOISE = 0.01

SETTLE = 8.0
INPUT_LIMIT = 3.0
LAG = 0.12
# The flags that design for the same flight from a drone's log.
FROM_THE_LOG = shlex.split(
    "--states x,y,z,vx,vy,vz --inputs ax,ay,az --network ring:6 --delay '100 ms' --link-loss 0.1 "
    f"--settle '{SETTLE} s' --max-input {INPUT_LIMIT} --spread 0.5,0.5,0.5,0,0,0"
)


def one_axis(mass=1.0):
    """Of a drone with this share of the mass that its autopilot assumes."""
    A, B = [[0, 1, 0], [0, 0, 1], [0, 0, -1 / LAG]], [0, 0, 1 / LAG / mass]
    return cf.LinearAgent.from_continuous(A, B, 0.05).with_outputs(["x1", "x2"])


def lagged_design():
    """For one axis of six drones on a ring."""
    return cf.design(
        one_axis(),
        ring(6),
        settle=f"{SETTLE} s",
        conditions=cf.Conditions(delay="100 ms", link_loss=0.1, mismatch=0.1),
        require=[cf.InputLimit(INPUT_LIMIT, spread=[0.5, 0, 0])],
    )


# Each drone's place along every axis, in metres.
PLACES = 0.3 * np.arange(6)
MASSES = np.array([0.95, 1.05, 0.98, 1.02, 1.05, 0.95])
RADIO = cf.Conditions(delay="100 ms", link_loss=0.1)


def formation_design(law):
    """For one axis of six drones of unequal mass on a ring. Only a fleet is told the masses."""
    if law == "fleet":
        fleet = cf.Fleet(dict(enumerate(map(one_axis, MASSES))), agree_on=["x1"])
        return cf.design(fleet, ring(6), settle="10 s", conditions=RADIO, formation=PLACES[:, None])
    places = np.outer(PLACES, [1, 0, 0])
    return cf.design(
        one_axis(), ring(6), settle="10 s", conditions=RADIO, law=law, formation=places
    )


def formation_errors(pilots, seconds, seed):
    """The flight, and at each step the largest distance of a drone from its place."""
    flight = fly(pilots, ring(6), 0.05, seconds, seed, masses=MASSES)
    off = flight.positions - PLACES[:, None]
    return flight, np.linalg.norm(off - off.mean(axis=1, keepdims=True), axis=2).max(axis=1)


class Drone:
    """`mass` is a share of the one that its autopilot assumes."""

    def __init__(self, position, mass=1.0):
        self.mass, own = mass, quad_params | {"mass": mass * quad_params["mass"]}
        hover = np.sqrt(quad_params["mass"] * GRAVITY[2] / (4 * quad_params["k_eta"]))
        self.state = {name: np.zeros(3) for name in ("v", "w", "wind")}
        self.state |= {"x": position, "q": np.eye(4)[3], "rotor_speeds": np.full(4, hover)}
        self.vehicle = Multirotor(own, self.state, "cmd_acc", integrator_kwargs=INTEGRATOR)

    def measure(self, rng):
        """A row of positions and a row of speeds."""
        noise = rng.standard_normal((2, 3)) * [[POSITION_NOISE], [SPEED_NOISE]]
        return np.array([self.state["x"], self.state["v"]]) + noise

    def accelerate(self, acceleration, seconds):
        command = {"cmd_acc": (acceleration + GRAVITY) / self.mass}
        for _ in range(round(seconds / ATTITUDE_PERIOD)):
            self.state = self.vehicle.step(self.state, command, ATTITUDE_PERIOD)


class EachAxis:
    """Three nodes of a design for one axis, whose messages share a packet."""

    def __init__(self, new_node, row):
        self.nodes = [new_node(row) for _ in range(3)]

    def send(self, measurement):
        axes = np.reshape(measurement, (2, 3)).T
        return [node.send(axis) for node, axis in zip(self.nodes, axes, strict=True)]

    def receive(self, sender, packet):
        for node, message in zip(self.nodes, packet, strict=True):
            node.receive(sender, message)

    def act(self):
        return np.concatenate([node.act() for node in self.nodes])


@attrs.frozen
class Flight:
    """Positions and commands have the shape (steps, drones, 3)."""

    dt: float
    positions: np.ndarray
    commands: np.ndarray

    @property
    def apart(self):
        """The largest distance between two drones, at each step."""
        return np.array([pdist(places).max() for places in self.positions])

    def time_within(self, distance):
        """The seconds after which they stay this close; None if they end further apart."""
        outside = np.flatnonzero(self.apart > distance).max(initial=-1)
        return None if outside == len(self.positions) - 1 else (outside + 1) * self.dt


def scattered(drones, rng):
    """Places that span a metre along each axis."""
    places = rng.random((drones, 3))
    return (places - places.min(axis=0)) / np.ptp(places, axis=0)


def fly(
    pilots, network, dt, seconds, seed, *, latency=(0.0, 0.1), loss=0.1, masses=None, starts=None
):
    """Fly a drone for each pilot, which is a node that takes x, y, z and their speeds.

    A packet's time on its way is uniform over `latency`, and it is read at the next step.
    """
    rng = np.random.default_rng(seed)
    masses = np.ones(network.size) if masses is None else masses
    starts = scattered(network.size, rng) if starts is None else starts
    drones = list(map(Drone, starts, masses))
    links = list(zip(*network.adjacency.nonzero(), strict=True))
    in_flight = defaultdict(list)
    positions, commands = [[drone.state["x"] for drone in drones]], []
    for k in range(round(seconds / dt)):
        measured = [drone.measure(rng).ravel() for drone in drones]
        packets = [pilot.send(y) for pilot, y in zip(pilots, measured, strict=True)]
        for listener, sender in links:
            if rng.random() >= loss:
                arrival = k + int(np.ceil(rng.uniform(*latency) / dt))
                in_flight[arrival].append((listener, sender, packets[sender]))
        for listener, sender, packet in in_flight.pop(k, []):
            pilots[listener].receive(int(sender), packet)
        commands.append([pilot.act() for pilot in pilots])
        for drone, command in zip(drones, commands[-1], strict=True):
            drone.accelerate(command, dt)
        positions.append([drone.state["x"] for drone in drones])
    return Flight(dt, np.array(positions), np.array(commands))
