"""Agents given by a nonlinear step function, linearised at an operating point."""

from collections.abc import Callable

import attrs
import numpy as np
from numpy.typing import ArrayLike, NDArray

import consensus_framework as cf

Vector = NDArray[np.float64]


def _point(values: ArrayLike) -> tuple[float, ...]:
    return tuple(np.ravel(values).astype(float).tolist())


@attrs.frozen
class NonlinearAgent(cf.AgentModel):
    """The agent x⁺ = step(x, u) near its equilibrium (`state`, `input`).

    `input` is the trim, which nodes add to the consensus law. The design holds near the
    equilibrium only.
    """

    step: Callable[[Vector, Vector], ArrayLike]
    state: tuple[float, ...] = attrs.field(converter=_point)
    input: tuple[float, ...] = attrs.field(converter=_point)

    def data_matrices(self) -> cf.DataMatrices:
        if not callable(self.step):
            raise cf.InvalidInput("step must be a Python function (x, u) -> next x.")
        n, point = len(self.state), np.array(self.state + self.input)

        def following(at: Vector) -> Vector:
            return np.ravel(self.step(at[:n].copy(), at[n:].copy())).astype(float)

        rest = following(point)
        if rest.shape != (n,) or not np.allclose(rest, self.state, rtol=1e-6, atol=1e-9):
            raise cf.InvalidInput(
                f"The operating point is no equilibrium: one step takes {self.state} to "
                f"{_point(rest)}."
            )
        nudges = np.diag(1e-5 * np.maximum(1, np.abs(point)))
        slopes = [(following(point + h) - following(point - h)) / (2 * h.sum()) for h in nudges]
        jacobian = np.column_stack(slopes)
        local = "The agent is linearised: the design holds only near its operating point."
        return cf.DataMatrices.from_model(
            jacobian[:, :n],
            jacobian[:, n:],
            warnings=[local],
            operating_point=cf.OperatingPoint(self.state, self.input),
        )


@attrs.frozen
class PendulumAgent(cf.AgentModel):
    """A pendulum held at `angle` from upright. Files never hold code, so they name such a class."""

    length: float = 1.0
    angle: float = 0.0
    dt: float = attrs.field(default=0.01, kw_only=True)

    def data_matrices(self) -> cf.DataMatrices:
        if not (self.length > 0 and self.dt > 0):
            raise cf.InvalidInput("The pendulum's length and dt must be positive.")
        stiffness = 9.81 / self.length

        def step(x: Vector, u: Vector) -> Vector:
            return np.array(
                [x[0] + self.dt * x[1], x[1] + self.dt * (stiffness * np.sin(x[0]) + u[0])]
            )

        holding_input = -stiffness * np.sin(self.angle)
        return NonlinearAgent(step, [self.angle, 0], holding_input).data_matrices()
