"""All agents with their controllers, one step at a time."""

import attrs
import numpy as np

from consensus_framework._linalg import Array
from consensus_framework.agents.base import trim_of
from consensus_framework.loops.formation import Formation
from consensus_framework.result.node import origin_of, sensed
from consensus_framework.result.solution import Solution
from consensus_framework.result.steering import kept_on_restart
from consensus_framework.simulation.disturbances import Broadcast, DelayLine, Radio, noise
from consensus_framework.simulation.leader import Steering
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

    def times(self, matrix: Array) -> "Split":
        return Split(self.apart @ matrix.T, matrix @ self.common)


class Swarm:
    """The state x is kept less the formation's offsets, and inputs less trim and feedforward."""

    def __init__(
        self,
        design: Solution,
        plant: Plant,
        start: Array,
        formation: Formation | None,
        rng: np.random.Generator,
        *,
        shares: Array,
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
        self._errors = errors
        self._process = process
        self._sensor = sensor
        self._limit = limit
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
        self._steering: Steering | None = None
        self._step = 0

    def steer(self, row: int, steering: Steering, broadcast: Broadcast | None = None) -> None:
        """Make the agent in this row a steered leader, whose input may be fed forward."""
        self._leader, self._steering, self._broadcast = row, steering, broadcast
        self._kept = kept_on_restart(self._controller)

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

    def step(self, radio: Radio | None) -> Array:
        """Return the whole inputs that were asked for. With no radio, the agents only probe."""
        if radio is None:
            return self.advance(self.probe())
        # What all agents send alike cancels, since messages of the same step are compared.
        message = self.message()
        beyond = self._known.times(self._controller.compare - self._controller.send)
        return self.advance(self.react(radio.heard(message.apart, beyond.apart + beyond.common)))

    def message(self) -> Split:
        """Measure, and return what each controller sends."""
        controller = self._controller
        measured = self._sensed(self.x.apart) + self._bias
        measured += noise(self._rng, self._sensor, self._size)
        self._measured = Split(measured, self._sensed(self.x.common) - self._origin)
        if self._memory is None:
            self._memory = self._measured.times(controller.start)
        elif self._steering is not None:
            y, w, row = self._measured, self._memory, self._leader
            restarted = controller.start @ (y.apart[row] + y.common)
            w.apart[row] = restarted + self._kept @ (w.apart[row] + w.common) - w.common
        return self._known.times(controller.send)

    def react(self, heard: Array) -> Split:
        """Step every controller, and return the inputs that they want."""
        own, m = self._known.times(self._controller.local), self._plant.B.shape[1]
        apart = own.apart - heard @ self._controller.react.T
        if self._steering is not None:
            u, lead = self._steering.inputs[self._step], self._controller.lead
            if self._broadcast is not None:
                apart += self._broadcast.heard(u) @ lead.T
            apart[self._leader] = own.apart[self._leader] + lead @ u
            apart[self._leader, :m] = u - own.common[:m]
        self._memory = Split(apart[:, m:], own.common[m:]).centred(self._shares)
        return Split(apart[:, :m], own.common[:m])

    @property
    def _known(self) -> Split:
        assert self._memory is not None
        y, w = self._measured, self._memory
        return Split(np.hstack([y.apart, w.apart]), np.concatenate([y.common, w.common]))

    def advance(self, wanted: Split) -> Array:
        """Step every agent, and return the whole inputs that were asked for."""
        A, B = self._plant.A, self._plant.B
        rest = wanted.common + self._steady
        asked = np.clip(wanted.apart, -self._limit - rest, self._limit - rest)
        course = None if self._steering is None else self._steering.states
        if course is not None:
            asked[self._leader] = wanted.apart[self._leader]
        apart = self._inputs_apart.passed(asked)
        common = self._inputs_common.passed(wanted.common)
        if self._errors is not None:
            whole = apart + common + self._steady
            apart = apart + np.einsum("ijk,ik->ij", self._errors, whole)
        moved = self._x.apart @ A.T + apart @ B.T + self._drift
        moved[:, : self._plant.shown] += noise(self._rng, self._process, self._size)
        together = A @ self._x.common + B @ common + self._common_drift
        self._step += 1
        if course is not None:
            moved[self._leader] = course[self._step] - together
        self._x = Split(moved, together).centred(self._shares)
        return np.asarray(asked + rest)
