"""An agent known only through logs of its state and input."""

from collections.abc import Iterable
from functools import cached_property
from typing import Self

import attrs
import numpy as np
from numpy.typing import ArrayLike

from consensus_framework.agents.base import AgentModel
from consensus_framework.errors import InvalidInput
from consensus_framework.identification.excitation import Excitation, diagnose
from consensus_framework.identification.matrices import DataMatrices
from consensus_framework.identification.noise import BoundedNoise, GaussianNoise
from consensus_framework.identification.runs import Runs, run_lengths


@attrs.frozen(slots=False, init=False)
class DataAgent(AgentModel):
    """An agent given by a log with one row per time step.

    Parameters
    ----------
    states, inputs
        T or T + 1 rows of states for T rows of inputs; row k of `inputs` is applied at row k of
        `states`. A flat sequence is one column. Masked entries are gaps, which split the run.
    noise
        With None, clean data is recognised as such; other noise is estimated at 99 % confidence.
    offset
        Allow for a constant, as in a log taken around an operating point.
    dt
        Seconds per step, if known.

    Raises
    ------
    InvalidInput
        If the log excites too little, or contradicts the noise bound.
    """

    _runs: Runs = attrs.field(repr=False)
    noise: BoundedNoise | GaussianNoise | None
    offset: bool

    def __init__(
        self,
        states: ArrayLike,
        inputs: ArrayLike,
        noise: BoundedNoise | GaussianNoise | None = None,
        offset: bool = False,
        *,
        dt: float | None = None,
    ) -> None:
        self.__attrs_init__(Runs.pool([(states, inputs)], "states"), noise, offset, dt=dt)

    def __attrs_post_init__(self) -> None:
        _ = self.dynamics  # refuse a poor log here, where the user can see which one it is

    @classmethod
    def from_runs(
        cls,
        runs: Iterable[tuple[ArrayLike, ArrayLike]],
        noise: BoundedNoise | GaussianNoise | None = None,
        offset: bool = False,
        *,
        dt: float | None = None,
    ) -> Self:
        """Pool (states, inputs) runs, of one agent or several. No transition joins two runs."""
        agent = cls.__new__(cls)
        agent.__attrs_init__(Runs.pool(runs, "states"), noise, offset, dt=dt)
        return agent

    def data_matrices(self) -> DataMatrices:
        states, steps = self._runs.signals, self._runs.steps()
        if not len(steps):
            raise InvalidInput("The log has no two complete samples in a row.")
        return DataMatrices(
            np.hstack([states[steps], self._runs.inputs[steps]]).T,
            states[steps + 1].T,
            noise=self.noise,
            offset=self.offset,
            run_lengths=run_lengths(steps),
        )

    @cached_property
    def excitation(self) -> Excitation:
        """Rank and conditioning of the log, and the direction it excites least."""
        return diagnose(self.data_matrices())
