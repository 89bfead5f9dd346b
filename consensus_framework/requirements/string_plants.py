"""The plants on which a claim about a string of cars is checked."""

from functools import lru_cache

import attrs
import numpy as np

from consensus_framework._linalg import Array, Stack
from consensus_framework.analysis.amplification import open_response
from consensus_framework.identification.dynamics import Dynamics
from consensus_framework.loops.setting import Setting

EDGE_SAMPLES = 100


@lru_cache(maxsize=2)  # a search asks about one setting many times
def cars_of(setting: Setting, shift: tuple[float, ...]) -> tuple[Setting, ...]:
    """The fit, and a log's other plants. None of them may depend on a `shift` along the road.

    A fit leaves a trace of such a dependence, which alone would decide what the slowest waves do.
    """
    fit = setting.with_fit_alone().dynamics
    others = [setting.rival(index).dynamics for index in range(setting.rival_count)]
    plants = [fit, *others, *_from_the_edge(setting.dynamics)]
    return tuple(
        attrs.evolve(setting, dynamics=_anywhere(plant, np.array(shift)), followed=())
        for plant in plants
    )


@lru_cache(maxsize=2)
def responses_of(cars: tuple[Setting, ...]) -> Stack:
    return np.array([open_response(car._single) for car in cars])


def _from_the_edge(dynamics: Dynamics) -> list[Dynamics]:
    if (noise := dynamics.uncertainty) is None:
        return []
    draws = np.random.default_rng(0).standard_normal((EDGE_SAMPLES, dynamics.n, len(noise.F)))
    U, _, Vt = np.linalg.svd(draws, full_matrices=False)
    return [
        attrs.evolve(dynamics, A=dynamics.A + dA, B=dynamics.B + dB, uncertainty=None)
        for dA, dB in (np.hsplit(change, [dynamics.n]) for change in noise.E @ U @ Vt @ noise.F)
    ]


def _anywhere(plant: Dynamics, shift: Array) -> Dynamics:
    if not shift.size:
        return plant
    along = np.eye(plant.n, len(shift)) @ shift
    A = plant.A - np.outer(plant.A @ along - along, along) / (along @ along)
    return attrs.evolve(plant, A=A, plants=None)
