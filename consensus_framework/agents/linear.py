"""An agent given by its matrices."""

import math
from typing import Any, Self

import attrs
import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike

from consensus_framework import _checks
from consensus_framework._linalg import Array
from consensus_framework.agents._memo import Memo
from consensus_framework.agents.base import (
    NO_NOTES,
    AgentModel,
    Notes,
    noting_delay,
    with_input_delay,
    with_model_outputs,
)
from consensus_framework.agents.sensing import ModelOutputs
from consensus_framework.errors import InvalidInput
from consensus_framework.identification.matrices import DataMatrices, model_matrices


@attrs.frozen(slots=False, init=False)
class LinearAgent(AgentModel):
    """The discrete-time agent x⁺ = Ax + Bu, with A of shape (n, n) and B of shape (n, m).

    With `input_delay`, in whole steps or as a time, u acts that much after it is asked for.
    """

    A: Array
    B: Array

    def __init__(
        self,
        A: ArrayLike,
        B: ArrayLike,
        dt: float | None = None,
        *,
        input_delay: int | str | None = None,
        _notes: Notes = NO_NOTES,
        _memo: Memo | None = None,
    ) -> None:
        notes = noting_delay(_notes, input_delay, dt)
        self.__attrs_init__(*model_matrices(A, B), dt=dt, _notes=notes, _memo=_memo or Memo())

    @classmethod
    def from_continuous(
        cls,
        A: ArrayLike,
        B: ArrayLike,
        dt: float | None = None,
        *,
        input_delay: int | str | None = None,
    ) -> Self:
        """Sample dx/dt = Ax + Bu every `dt` seconds, holding the input in between."""
        A, B = model_matrices(A, B)
        period = _checks.sample_time(dt)
        if period is None:
            raise InvalidInput(
                "A continuous-time system needs a sample time: give dt, in seconds per step."
            )
        n, m = B.shape
        with np.errstate(all="ignore"):
            step = scipy.linalg.expm(period * np.block([[A, B], [np.zeros((m, n + m))]]))
        if not np.abs(step).max() <= _checks.LARGEST_VALUE:
            raise InvalidInput(f"The agent overflows within one step of dt = {period:g}. Lower dt.")
        return with_input_delay(cls(step[:n, :n], step[:n, n:], period), input_delay)

    @classmethod
    def from_system(
        cls, system: Any, dt: float | None = None, *, input_delay: int | str | None = None
    ) -> Self:
        """Take A and B from a state-space system of python-control or ``scipy.signal``.

        A continuous-time system is sampled at `dt`; a discrete one keeps its own period. C is
        ignored until you call ``with_outputs("C")``.
        """
        agent = with_input_delay(cls._sampled(system, dt), input_delay)
        C, D = getattr(system, "C", None), getattr(system, "D", None)
        if C is None or not np.size(C):
            return agent
        return with_model_outputs(agent, ModelOutputs.of(C, D, 'agent.with_outputs("C")'))

    @classmethod
    def _sampled(cls, system: Any, dt: float | None) -> Self:
        if not all(hasattr(system, name) for name in ("A", "B", "dt")):
            raise InvalidInput(
                f"{type(system).__name__} is not a state-space system. The gain acts on the "
                "state, so choose one first: control.ss(system) or system.to_ss()."
            )
        own = system.dt
        # dt=None means continuous time in SciPy, but an open timebase in python-control.
        if own is None and hasattr(system, "isctime"):
            raise InvalidInput(
                "The system has dt=None, which leaves open whether it is continuous or discrete. "
                "Create it with dt=0 (continuous) or with its sample time."
            )
        if not own:
            return cls.from_continuous(system.A, system.B, dt)
        if own is True:
            return cls(system.A, system.B, dt)
        asked = _checks.sample_time(dt)
        if asked is not None and not math.isclose(asked, own):
            raise InvalidInput(
                f"The system is already discrete with dt = {own:g}, not {asked:g}. "
                "Leave dt out, or sample the continuous-time system."
            )
        return cls(system.A, system.B, own)

    def data_matrices(self) -> DataMatrices:
        return DataMatrices.from_model(self.A, self.B)
