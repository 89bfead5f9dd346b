"""A control law with one tap of memory: each agent repeats a share of its last input."""

from collections.abc import Iterator

import attrs
import numpy as np
from numpy.typing import NDArray

import consensus_framework as cf


def _controller(gain: NDArray[np.float64], inertia: NDArray[np.float64]) -> cf.Controller:
    """The memory is the last input. With β = tanh(inertia), it fades when nothing is heard."""
    inputs, measured = gain.shape
    repeat = np.hstack([np.zeros((inputs, measured)), np.tanh(inertia) * np.eye(inputs)])
    return cf.Controller(
        send=np.hstack([gain, np.zeros((inputs, inputs))]),
        local=np.vstack([repeat, repeat]),
        react=np.vstack([np.eye(inputs), np.eye(inputs)]),
        memory=inputs,
    )


@attrs.frozen
class MomentumLaw(cf.ControlLaw):
    """uᵢ[k] = β·uᵢ[k − 1] − gain·Σⱼ aᵢⱼ(yᵢ − yⱼ). For integrators, that is Polyak's heavy ball."""

    def drafts(self, problem: cf.LawProblem) -> Iterator[cf.Draft]:
        low, high = np.sqrt(np.abs(problem.modes).min()), np.sqrt(np.abs(problem.modes).max())
        # Start from the static gain, and from the β that is best for integrators.
        for beta in (0.0, ((high - low) / (high + low)) ** 2):
            start = {"gain": (1 + beta) * problem.gain, "inertia": np.arctanh(beta)}
            yield cf.Draft(_controller, start, strength=["gain"])
