"""Formations of vehicles, modelled from physical parameters."""

import json

import numpy as np

from consensus_framework._linalg import Array
from consensus_framework._text import csv_text


def quadrotors() -> dict[str, str]:
    """Six 12-state quadrotors hold a hexagon around a leader."""
    mass = 1.0  # kg
    inertia = np.array([0.01, 0.01, 0.018])  # kg m²
    gravity = 9.81  # m/s²
    radius = 2.0  # m
    A, B = np.eye(12, k=6), np.zeros((12, 4))
    A[6, 4], A[7, 3] = gravity, -gravity  # near hover, tilt accelerates
    B[8:] = np.diag(1 / np.r_[mass, inertia])
    states = ["x", "y", "z", "roll", "pitch", "yaw", "vx", "vy", "vz", "p", "q", "r"]
    corners = radius * np.exp(1j * np.pi * np.arange(6) / 3)
    offsets = np.column_stack([corners.real, corners.imag, np.zeros((6, 10))]).round(6)
    start = np.zeros((7, 12))
    start[:6, :2] = np.random.default_rng(0).uniform(-2, 2, (6, 2)).round(2)
    start[6, [2, 6]] = (2.0, 0.5)
    demands = 'settle = "10 s"\ndelay = "20 ms"\n'
    problem = demands + _problem('file = "ring:6"\nleader = { 0 = 1, 2 = 1, 4 = 1 }', 700)
    inputs = ["thrust", "roll torque", "pitch torque", "yaw torque"]
    return _files(problem, A, B, 0.02, states, inputs, offsets, start)


def platoon() -> dict[str, str]:
    """Eight cars follow a leader, heeding the car ahead more than the one behind."""
    engine_lag = 0.5  # s
    spacing = 20.0  # m
    speed = 25.0  # m/s
    cars = 8
    A, B = np.eye(3, k=1), np.array([[0], [0], [1 / engine_lag]])
    A[2, 2] = -1 / engine_lag
    offsets = np.outer(-spacing * np.arange(1, cars + 1), [1, 0, 0])
    errors = np.random.default_rng(0).uniform(-1, 1, (cars, 3)) * [3, 1, 0]
    start = (np.vstack([offsets + errors, np.zeros(3)]) + np.array([0, speed, 0])).round(2)
    demands = 'settle = "30 s"\ndelay = "100 ms"\nlink_loss = 0.05\nmax_gain = 5\n'
    problem = demands + _problem('file = "links.csv"\nleader = { 1 = 1 }', 400)
    links = [row for car in range(1, cars) for row in ((car, car + 1, 1.0), (car + 1, car, 0.4))]
    files = _files(
        problem, A, B, 0.1, ["position", "speed", "acceleration"], ["demand"], offsets, start
    )
    return files | {"links.csv": csv_text([("source", "target", "weight"), *links])}


def satellites() -> dict[str, str]:
    """Four satellites hold a tetrahedron in low orbit, which takes steady thrust."""
    earth_mu = 3.986004418e14  # m³/s²
    earth_radius = 6_378_137.0  # m
    altitude = 500e3  # m
    rate = np.sqrt(earth_mu / (earth_radius + altitude) ** 3)
    # The Clohessy-Wiltshire equations, in m, mm/s and mm/s².
    A, B = np.eye(6, k=3) * 1e-3, np.eye(6, 3, -3)
    A[3, 0] = 3e3 * rate**2
    A[3, 4], A[4, 3] = 2 * rate, -2 * rate
    A[5, 2] = -1e3 * rate**2
    states = [
        "radial",
        "along-track",
        "cross-track",
        "radial speed",
        "along-track speed",
        "cross-track speed",
    ]
    offsets = np.pad(
        50.0 * np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]]), ((0, 0), (0, 3))
    )
    errors = np.random.default_rng(0).uniform(-30, 30, (4, 3)).round()
    start = offsets + np.pad(errors - errors.mean(axis=0), ((0, 0), (0, 3)))
    demands = (
        'settle = "95 min"  # one orbit\ndelay = "1 min"\nQ = 0.001\ngamma = 100\n'
        "max_input = 1.5  # mm/s^2\nspread = [40, 40, 40, 0, 0, 0]  # m\n"
    )
    problem = demands + _problem('file = "ring:4"', 120)
    inputs = ["radial thrust", "along-track thrust", "cross-track thrust"]
    return _files(problem, A, B, 60.0, states, inputs, offsets, start)


def _problem(network: str, steps: int) -> str:
    return (
        'formation = "formation.csv"\n\n[agent]\nmodel = "model.json"\n\n'
        f'[network]\n{network}\n\n[simulation]\nsteps = {steps}\nx0 = "start.csv"\n'
    )


def _files(
    problem: str,
    A: Array,
    B: Array,
    dt: float,
    states: list[str],
    inputs: list[str],
    offsets: Array,
    start: Array,
) -> dict[str, str]:
    model = {
        "A": A.tolist(),
        "B": B.tolist(),
        "continuous": True,
        "dt": dt,
        "states": states,
        "inputs": inputs,
    }
    lines = ",\n".join(f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in model.items())
    return {
        "problem.toml": problem,
        "model.json": f"{{\n{lines}\n}}\n",
        "formation.csv": csv_text([states, *offsets.tolist()]),
        "start.csv": csv_text([states, *start.tolist()]),
    }
