"""From a log to the plants that it does not rule out, with the evidence for them."""

from collections.abc import Iterator
from functools import cached_property

import attrs
import numpy as np

from consensus_framework._budget import report
from consensus_framework._linalg import Array, guarded, triangular_factor
from consensus_framework.identification.dynamics import OperatingPoint
from consensus_framework.identification.evidence import FREQUENCIES, Evidence
from consensus_framework.identification.findings import Fault, Finding
from consensus_framework.identification.innovations import validation
from consensus_framework.identification.innovations.disturbances import without_disturbances
from consensus_framework.identification.innovations.estimation import Estimate, estimate
from consensus_framework.identification.innovations.segments import Segments
from consensus_framework.identification.innovations.selection import Selection
from consensus_framework.identification.operating_point import operating_point
from consensus_framework.identification.plants import Family
from consensus_framework.identification.runs import Runs

MOST_OUTPUTS = 12
# A shorter run goes mostly into finding where it starts.
_SHORTEST_RUN = 8
_FEWEST_SAMPLES = 20
# Noise of this share of the spread is added, so that a log without any still has a likelihood.
_DITHER = 1e-6
_DRAWS = 200
# Neighbouring families are much alike, so the others share as many again, within these limits.
_DRAWS_OF_OTHERS = (10, 40)
# The furthest of the draws lies this many standard errors out, typically, along any one direction.
_FURTHEST_DRAW = 2.7
# An offset that is this many standard errors from zero is there.
_CLEAR_OFFSET = 5.0

_UNKNOWN_DELAY = Fault(
    "The log cannot rule out a much longer input delay: the input is too weak against the noise, "
    "or excites too few frequencies."
)
_FAINT_STATE = Fault(
    "Some combination of the states hardly moves beyond its noise, so its dynamics cannot be seen. "
    "If it should not move at all, give the columns as outputs."
)


@attrs.frozen(eq=False)
class Study:
    """With a fault, `halves` are separate fits to each half of the log."""

    families: tuple[Family, ...]
    input_sizes: Array
    findings: tuple[Finding, ...]
    evidence: Evidence
    halves: tuple[Family, ...]
    operating_point: OperatingPoint | None
    warnings: tuple[str, ...]


def study(log: Runs, offset: bool, outputs_are_states: bool, confidence: float) -> Study | None:
    """None if the log is too short, or has too many columns."""
    runs = [run for run in log.unbroken() if len(run) >= _SHORTEST_RUN]
    samples = sum(map(len, runs))
    if samples < max(_FEWEST_SAMPLES, len(log.steps()) / 2) or log.signals.shape[1] > MOST_OUTPUTS:
        return None
    with guarded("Identifying the agent"):
        y, u = (_Units.of(signal, offset) for signal in (log.signals, log.inputs))
        dither = _DITHER * np.random.default_rng(0).standard_normal(log.signals.shape)
        data = Segments(y.scaled(log.signals) + dither, u.scaled(log.inputs), tuple(runs))
        selection = Selection.of(data, outputs_are_states, confidence)
        return None if selection is None else _Reading(selection, y, u, offset).study()


@attrs.frozen(eq=False)
class _Units:
    mean: Array
    size: Array

    @classmethod
    def of(cls, signal: Array, centred: bool) -> "_Units":
        size = np.nanstd(signal, axis=0)
        return cls(np.nanmean(signal, axis=0) * centred, np.where(size > 0, size, 1.0))

    def scaled(self, signal: Array) -> Array:
        return (signal - self.mean) / self.size


@attrs.frozen(eq=False, slots=False)
class _Reading:
    """A selection, in the log's own units."""

    selection: Selection
    y: _Units
    u: _Units
    offset: bool

    def study(self) -> Study:
        report("identifying the agent: testing the fit")
        findings, families = list(self._findings()), self._families
        if any(isinstance(finding, Fault) for finding in findings):
            # Without its assumptions, the spread of the plants means nothing.
            families = (self._lone(self._best),)
        if any(each.actuator.delay == self.selection.data.skipped for each in self._families):
            findings.append(_UNKNOWN_DELAY)
        if not self.selection.moves_every_state():
            findings.append(_FAINT_STATE)
        halves: tuple[Family, ...] = ()
        if any(isinstance(finding, Fault) for finding in findings):
            parts = (self._best.data.part(*shares) for shares in ((0, 0.5), (0.5, 1)))
            halves = tuple(self._lone(self._refitted(part)) for part in parts if part.pieces)
        point, warnings = self._operating_point() if self.offset else (None, ())
        return Study(
            families, self.u.size, tuple(findings), self._evidence(), halves, point, warnings
        )

    @cached_property
    def _best(self) -> Estimate:
        return self.selection.best

    def _refitted(self, data: Segments) -> Estimate:
        return estimate(self._best.model, data, self.selection.outputs_are_states)

    @cached_property
    def _families(self) -> tuple[Family, ...]:
        widening = self.selection.radius / _FURTHEST_DRAW
        candidates = list(self.selection.candidates())
        fewer = int(np.clip(_DRAWS // len(candidates), *_DRAWS_OF_OTHERS))
        return tuple(
            self._family(each.estimate, widening * each.room, fewer if k else _DRAWS)
            for k, each in enumerate(candidates)
        )

    def _lone(self, fit: Estimate) -> Family:
        family = self._family(fit, self.selection.radius / _FURTHEST_DRAW, _DRAWS)
        return without_disturbances(family, self.selection.outputs_are_states)

    def _family(self, fit: Estimate, widening: float, draws: int) -> Family:
        model, n, m = fit.model, fit.model.order, len(self.u.size)
        units = np.outer(np.r_[np.ones(n), self.y.size], np.r_[np.ones(n), 1 / self.u.size])
        system = units * np.block(
            [[model.A, model.B[:, :m]], [model.C, np.zeros((len(model.C), m))]]
        )
        rows, columns = fit.chart.entries
        of_plant = columns < n + m
        rows, columns = rows[of_plant], columns[of_plant]
        root = triangular_factor(fit.covariance_root[of_plant].T).T
        varied = tuple(np.ravel_multi_index((rows, columns), system.shape).tolist())
        root = widening * units[rows, columns, None] * root
        return Family(system, len(model.C), fit.data.actuator, varied, root, draws)

    def _findings(self) -> Iterator[Finding]:
        if not self.offset and self._offset_is_clear():
            yield Fault("The residuals have a constant offset. Use offset=True.")
        yield from validation.findings(self._best.prediction)

    def _step_errors(self, z: Array) -> Array:
        """The standard error of [A B d]·z, in the model's units."""
        (rows, columns), n = self._best.chart.entries, self._best.model.order
        used = (rows < n) & (columns < len(z))
        effects = np.zeros((n, len(rows)))
        effects[rows[used], used] = z[columns[used]]
        return np.asarray(np.linalg.norm(effects @ self._best.covariance_root, axis=1))

    def _offset_is_clear(self) -> bool:
        model = self._best.model
        constant = np.eye(model.order + model.B.shape[1])[-1]
        errors = self._step_errors(constant) * self.selection.radius / _FURTHEST_DRAW
        return bool((np.abs(model.B[:, -1]) > _CLEAR_OFFSET * errors).any())

    def _operating_point(self) -> tuple[OperatingPoint, tuple[str, ...]]:
        model, data, n = self._best.model, self._best.data, self._best.model.order
        # From [ξ; u; 1] with u in the log's units, to the same in the model's.
        to_model = np.diag(np.r_[np.ones(n), 1 / self.u.size, 1])
        to_model[n:-1, -1] = -self.u.mean / self.u.size
        inputs = data.rows(data.known)[:, :-1] * self.u.size + self.u.mean
        point, warnings = operating_point(
            np.hstack([model.A, model.B]) @ to_model,
            np.hstack([data.rows(self._best.prediction.states), inputs]).T,
            lambda z: self._step_errors(to_model @ z),
        )
        outputs = model.C @ point.state * self.y.size + self.y.mean
        return OperatingPoint(outputs, point.input), warnings

    def _evidence(self) -> Evidence:
        best, families = self._best, self._families
        responses = np.concatenate([f.responses(np.exp(1j * FREQUENCIES)) for f in families])
        orders, delays = [f.order for f in families], [f.actuator.delay for f in families]
        return Evidence(
            samples=sum(map(len, best.data.runs)),
            order=best.model.order,
            delay=best.data.actuator.delay,
            lag=best.data.actuator.lag,
            orders=(min(orders), max(orders)),
            delays=(min(delays), max(delays)),
            longest_lag=max(f.actuator.lag for f in families),
            step_noise=np.linalg.norm(best.model.noise, axis=1) * self.y.size,
            sensor_noise=validation.noise_floor(best.model) * self.y.size,
            response=responses[0],
            response_error=np.abs(responses - responses[0]).max(axis=0),
            input_power=validation.input_power(best.data),
            held_out=validation.held_out(
                best.data, lambda part: self._refitted(part).model, self.y.mean, self.y.size
            ),
        )
