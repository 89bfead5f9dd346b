"""All agents with their controllers, one step at a time."""

import attrs
import numpy as np

from consensus_framework._linalg import Array
from consensus_framework.agents.base import trim_of
from consensus_framework.loops.formation import Formation
from consensus_framework.result.design import Design
from consensus_framework.result.node import origin_of, sensed
from consensus_framework.simulation.disturbances import DelayLine, Links, noise
from consensus_framework.simulation.plant import Plant

_PROBING_SIZE = 0.1


@attrs.frozen(eq=False)
class Split:
    """A signal at every agent, as a row for each plus one row that all share.

    Unstable agents' common motion would soon swamp their disagreement in rounding, so the two
    are never added up on the way to the next step.
    """

    apart: Array
    common: Array

    def centred(self, shares: Array) -> "Split":
        shift = shares @ self.apart
        return Split(self.apart - shift, self.common + shift)


class Swarm:
    """The state x is kept less the formation's offsets, and inputs less trim and feedforward."""

    def __init__(
        self,
        design: Design,
        plant: Plant,
        start: Array,
        formation: Formation | None,
        rng: np.random.Generator,
        *,
        shares: Array,
        links: Links,
        delay: int,
        errors: Array | None,
        process: Array,
        sensor: Array,
        limit: Array | float,
    ) -> None:
        self._size = len(start)
        self._controller = design.controller
        self._plant = plant
        self._rng = rng
        self._shares = shares
        self._links = links
        self._errors = errors
        self._process = process
        self._sensor = sensor
        self._limit = limit
        self._messages = DelayLine(delay)
        self._inputs_apart = DelayLine(plant.input_delay)
        self._inputs_common = DelayLine(plant.input_delay)
        own = design.agent
        formation = formation or Formation(np.zeros((1, own.n)), np.zeros((1, own.m)))
        self._offsets = formation.offsets
        self._steady = trim_of(own) + formation.feedforward
        # The formation was planned for the design's agent, so another drifts and misreads it.
        self._drift = plant.formation_drift(own, formation)
        self._bias = self._sensed(self._offsets) - sensed(own, self._offsets)
        self._common_drift = plant.common_drift(own)
        self._x = Split(plant.padded(start - self._offsets), np.zeros(len(plant.A))).centred(shares)
        self._origin = origin_of(design)
        self._memory: Split | None = None

    @property
    def x(self) -> Split:
        """Without the hidden states."""
        shown = self._plant.shown
        return Split(self._x.apart[:, :shown], self._x.common[:shown])

    @property
    def states(self) -> Array:
        return self.x.apart + self.x.common + self._offsets

    def _sensed(self, states: Array) -> Array:
        return sensed(self._plant.sensing, states)

    def probe(self) -> Split:
        """Small random inputs. The controllers do not run yet."""
        m = self._plant.B.shape[1]
        return Split(_PROBING_SIZE * self._rng.standard_normal((self._size, m)), np.zeros(m))

    def control(self) -> Split:
        """Step every controller, and return the inputs that they want."""
        controller, m = self._controller, self._plant.B.shape[1]
        measured = self._sensed(self.x.apart) + self._bias
        measured += noise(self._rng, self._sensor, self._size)
        together = self._sensed(self.x.common) - self._origin
        if self._memory is None:
            self._memory = Split(measured @ controller.start.T, controller.start @ together)
        known = np.hstack([measured, self._memory.apart])
        # What all agents send alike cancels, since messages of the same step are compared.
        due = self._messages.passed(known @ controller.send.T)
        heard = self._links.differences(due, self._rng)
        apart = known @ controller.local.T - heard @ controller.react.T
        shared = np.concatenate([together, self._memory.common])
        common = controller.local @ shared
        self._memory = Split(apart[:, m:], common[m:]).centred(self._shares)
        return Split(apart[:, :m], common[:m])

    def advance(self, wanted: Split) -> Array:
        """Step every agent, and return the whole inputs that were asked for."""
        A, B = self._plant.A, self._plant.B
        rest = wanted.common + self._steady
        asked = np.clip(wanted.apart, -self._limit - rest, self._limit - rest)
        apart = self._inputs_apart.passed(asked)
        common = self._inputs_common.passed(wanted.common)
        if self._errors is not None:
            whole = apart + common + self._steady
            apart = apart + np.einsum("ijk,ik->ij", self._errors, whole)
        moved = self._x.apart @ A.T + apart @ B.T + self._drift
        moved[:, : self._plant.shown] += noise(self._rng, self._process, self._size)
        together = A @ self._x.common + B @ common + self._common_drift
        self._x = Split(moved, together).centred(self._shares)
        return np.asarray(asked + rest)
