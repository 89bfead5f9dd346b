"""The likeliest order and delay, and every other that the log does not rule out."""

import math
from collections.abc import Iterator
from functools import cached_property

import attrs
import numpy as np
import scipy.special

from consensus_framework._budget import report
from consensus_framework._linalg import triangular_factor
from consensus_framework.identification.findings import any_fault
from consensus_framework.identification.innovations.estimation import Estimate, estimate
from consensus_framework.identification.innovations.likelihood import Prediction
from consensus_framework.identification.innovations.model import Model
from consensus_framework.identification.innovations.neighbours import enlarged, reduced
from consensus_framework.identification.innovations.segments import Segments
from consensus_framework.identification.innovations.subspace import (
    Subspace,
    likeliest_delay,
    with_stable_predictor,
)
from consensus_framework.identification.innovations.unexcited import leaves_a_band_out
from consensus_framework.identification.innovations.validation import findings, is_nonlinear
from consensus_framework.identification.plants import Actuator

_MOST_HIDDEN = 12
_LONGEST_DELAY = 60
# A lag too faint to earn a state of its own is looked for at these poles.
_LAGS = (0.1, 0.17, 0.27, 0.4, 0.55, 0.7, 0.82, 0.91)
# The delay that a regression finds may be this much too short.
_DELAY_DOUBT = 3
# A model may have one parameter for this many numbers in the log.
_NUMBERS_PER_PARAMETER = 2
# It takes this many to show that it is not needed.
_NUMBERS_TO_TELL = 8
# The large-sample theory is trusted only this much further out than the confidence asks.
_CAUTION = 30.0
# In a narrow band, noise passes for excitation, and the likelihood overstates what is known.
_NARROW_BAND_CAUTION = 1.3
# Further states have left a trace if chance would improve the fit as much only this often. Where
# only outputs are logged, nothing else speaks for the order, so less will do.
_TRACE_IN_STATES, _TRACE_IN_OUTPUTS = 1e-4, 0.02
# A mode with a pole beyond this may as well grow, if the log only hints at it.
_SLOW = 0.8
# Small, since the delay was chosen among many to make the input look effective.
_BY_CHANCE = 1e-5
# Ever more states fit a nonlinear rig ever better, and no guarantee can come of it.
_FITS_IF_NONLINEAR = 6
# Each costs a parameter per state, and the fit's time grows with their square.
_MOST_OFFSETS = 32
# As (order, delay), from the best so far. A complex pair of poles needs two states at once.
_MOVES = ((1, 0), (-1, 0), (0, 1), (0, -1), (-1, 1), (1, -1), (2, 0))


@attrs.frozen(eq=False)
class Candidate:
    """`room` is the share of the confidence region's radius that its worse fit leaves it."""

    estimate: Estimate
    room: float


@attrs.define(eq=False, slots=False)
class Selection:
    """A local search over orders and actuators, by the Bayesian information criterion."""

    data: Segments
    outputs_are_states: bool
    confidence: float
    fits: dict[tuple[int, Actuator], Estimate] = attrs.Factory(dict)
    _subspaces: dict[int, Subspace] = attrs.Factory(dict)

    @classmethod
    def of(cls, log: Segments, outputs_are_states: bool, confidence: float) -> "Selection | None":
        """None if the log is too short for any model."""
        typical = int(np.median([len(run) for run in log.runs]))
        most = min(_LONGEST_DELAY, typical // 6)
        # One at the very end of the range is no delay, but a slow input standing in for the state.
        delay = likeliest_delay(log.outputs, log.inputs, log.runs, most + 1) % (most + 1)

        def starting_at(delay: int) -> "Selection | None":
            skipped = min(delay + max(_DELAY_DOUBT, typical // 100), most + 1)
            data = attrs.evolve(log, skipped=skipped)
            return cls(data, outputs_are_states, confidence)._searched(delay)

        found = starting_at(delay)
        # If no model fits under a slow input, a long delay only mimics what is missing.
        if found and delay > _DELAY_DOUBT and leaves_a_band_out(log) and found._misfits:
            prompt = starting_at(0)
            return prompt if prompt and prompt._misfits else found
        return found

    @property
    def _misfits(self) -> bool:
        return any_fault(list(findings(self.best.prediction)))

    def _searched(self, delay: int) -> "Selection | None":
        self._climb(delay)
        if delay and self._narrow:  # the regression's delay is then a poor guide
            delayed, self.fits = self.fits, {}
            self._climb(0, rough=False)
            self.fits |= delayed
        if not self.fits:
            return None
        if not self.input_acts:  # then the delay is only the luckiest of many
            order, self.fits = self.best.model.order, {}
            if self._fit(order, Actuator()) is None:
                return None
        if not self.input_acts:
            return self
        self._search_orders()
        if not is_nonlinear(self.best.prediction):
            if self._narrow:
                self._search_fewer_states()
            self._search_lags()
        return self

    @property
    def best(self) -> Estimate:
        return min(self.fits.values(), key=self._price)

    @property
    def radius(self) -> float:
        """In standard errors: a plant further from the likeliest is ruled out."""
        best, samples = self.best, self.data.samples
        used = best.chart.size / len(best.model.C) + len(self.data.pieces)
        quantile = scipy.special.stdtrit(
            max(samples - used, 2), 1 - (1 - self.confidence) / _CAUTION
        )
        return float(quantile * math.sqrt(samples / max(samples - used, 2)))

    @property
    def reach(self) -> float:
        """The radius, with what a narrow band adds to it."""
        return self.radius * (_NARROW_BAND_CAUTION if self._narrow else 1.0)

    @cached_property
    def _narrow(self) -> bool:
        return leaves_a_band_out(self.data)

    def candidates(self) -> Iterator[Candidate]:
        """The likeliest first."""
        best = self.best
        yield Candidate(best, 1.0)
        for fit in self.fits.values():
            if fit is not best and (excess := self._excess(fit)) < 1:
                yield Candidate(fit, math.sqrt(1 - max(excess, 0)))

    @property
    def input_acts(self) -> bool:
        """Wald's test of B = 0."""
        best = self.best
        (rows, columns), n = best.chart.entries, best.model.order
        m = self.data.inputs.shape[1]
        of_B = (rows < n) & (columns >= n) & (columns < n + m)
        root = triangular_factor(best.covariance_root[of_B].T)
        size = np.linalg.norm(np.linalg.solve(root.T, best.model.B[:, :m].ravel()))
        return bool(size**2 > scipy.special.chdtri(of_B.sum(), _BY_CHANCE))

    @property
    def tested_a_higher_order(self) -> bool:
        """Where only outputs are logged, the order is all there is to go by, so that takes more."""
        higher = self.best.model.order + 1
        telling = self.outputs_are_states or self._numbers >= _NUMBERS_TO_TELL * self._parameters(
            higher
        )
        return telling and any(order == higher for order, _ in self.fits)

    @property
    def hints_at_a_slow_mode(self) -> bool:
        """Whether one has left a trace, but too faint a one to earn a state."""

        def slow(fit: Estimate) -> int:
            return fit.model.order - _faster(fit.model, _SLOW)

        known = slow(self.best)
        return any(slow(fit) > known and self._left_a_trace(fit) for fit in self.fits.values())

    def moves_every_state(self) -> bool:
        """Whether one state fewer than was logged is ruled out.

        If not, that state's motion is all noise. The fit then finds some pattern in the noise,
        and is far too sure of it.
        """
        best = self.best
        if not self.outputs_are_states or not 1 < best.model.order == len(best.model.C):
            return True
        enough = best.cost + self._penalty(best.model.order) - self._penalty(best.model.order - 1)
        try:
            guess = self._guess(best.model.order - 1, best.data.actuator.delay, best)
            assert guess is not None
            return estimate(guess, best.data, False, enough).cost > enough
        except np.linalg.LinAlgError:
            return True

    def runs_have_own_offsets(self) -> bool:
        """Whether an offset for each run explains the log better than one for all.

        Failing that, the best fit holds the offsets in states that never move and that no input
        reaches, so it is held against lower orders too.
        """
        best, levels = self.best, len(self.data.runs) - 1
        if not 0 < levels < _MOST_OFFSETS:
            return False
        apart = Selection(self.data.with_own_offsets(), self.outputs_are_states, self.confidence)
        order, actuator = best.model.order, best.data.actuator
        B = np.insert(best.model.B, [-1] * levels, 0.0, axis=1)
        start = Prediction.of(attrs.evolve(best.model, B=B), apart.data.through(actuator))
        apart._fit(order, actuator, Estimate(start, best.chart))
        for fewer in range(1, min(levels, len(best.model.C)) + 1):
            apart._fit(order - fewer, actuator)
        # The offsets of short runs also soak up slow process noise, so each counts twice.
        return any(
            self._score(best) - self._score(fit) > scipy.special.chdtri(2 * n * levels, _BY_CHANCE)
            for (n, _), fit in apart.fits.items()
        )

    def _excess(self, fit: Estimate) -> float:
        """How much worse than the best it fits, as a share of what rules it out."""
        best, reach = self.best, self.reach
        if self._left_a_trace(fit):
            rivals = (each for each in self.fits.values() if each.model.order == fit.model.order)
            return (fit.cost - min(each.cost for each in rivals)) / reach**2
        if fit.model.order > best.model.order:  # a lag may only be mimicking the further state
            best = min(
                (each for each in self.fits.values() if not each.data.actuator.lag), key=self._score
            )
            if self.outputs_are_states:  # then the columns speak for the order, in any band
                reach = self.radius
        return (self._score(fit) - self._score(best)) / reach**2

    def _left_a_trace(self, fit: Estimate) -> bool:
        """Whether it has states beyond the best's that fit better than by chance.

        Schwarz's penalty picks one model to predict with. It is no evidence against a larger one.
        """
        order, least = fit.model.order, self.best.model.order
        if order <= least:
            return False
        chance = _TRACE_IN_STATES if self.outputs_are_states else _TRACE_IN_OUTPUTS
        for fewer in range(least, order):
            costs = [f.cost for (n, by), f in self.fits.items() if n == fewer and not by.lag]
            extra = self._parameters(order) - self._parameters(fewer)
            # As Bartlett corrects the likelihood ratio of a short log.
            gain = (min(costs, default=math.inf) - fit.cost) * (
                1 - self._parameters(order) / self._numbers
            )
            if gain < scipy.special.chdtri(extra, chance):
                return False
        return True

    @property
    def _numbers(self) -> int:
        return int(self.data.samples * self.data.outputs.shape[1])

    @property
    def _least_order(self) -> int:
        return self.data.outputs.shape[1] if self.outputs_are_states else 1

    def _parameters(self, order: int) -> int:
        return order * int(self.data.inputs.shape[1] + 1 + 2 * self.data.outputs.shape[1])

    def _penalty(self, order: int) -> float:
        """Schwarz's, raised for short logs as Hurvich and Tsai raise Akaike's."""
        count, numbers = self._parameters(order), self._numbers
        return float(count * math.log(self.data.samples) * numbers / (numbers - count))

    def _score(self, fit: Estimate) -> float:
        return fit.cost + self._penalty(fit.model.order)

    def _price(self, fit: Estimate) -> float:
        """A lag must earn its place to be chosen, but must be disproved to be left out."""
        return self._score(fit) + (self._penalty(1) if fit.data.actuator.lag else 0.0)

    def _fit(
        self, order: int, actuator: Actuator, start: Estimate | None = None, rough: bool = False
    ) -> Estimate | None:
        if (
            not self._least_order <= order <= self.data.outputs.shape[1] + _MOST_HIDDEN
            or not 0 <= actuator.delay <= self.data.skipped
            or self._parameters(order) * _NUMBERS_PER_PARAMETER > self._numbers
        ):
            return None
        if (order, actuator) not in self.fits:
            report(f"identifying the agent: order {order}, delay {actuator.delay}")
            worthwhile = math.inf
            if self.fits:
                worthwhile = self._score(self.best) + self.reach**2 - self._penalty(order)
            try:
                if (guess := self._guess(order, actuator.delay, start)) is None:
                    return None
                data = self.data.through(actuator)
                fit = estimate(
                    guess, data, self.outputs_are_states, -math.inf if rough else worthwhile
                )
            except np.linalg.LinAlgError:
                return None
            if math.isfinite(fit.cost):
                self.fits[order, actuator] = fit
        return self.fits.get((order, actuator))

    def _guess(self, order: int, delay: int, near: Estimate | None) -> Model | None:
        if near is not None and near.model.order == order:
            return near.model
        if near is not None:
            change = reduced if order < near.model.order else enlarged
            return with_stable_predictor(change(near.prediction))
        if delay not in self._subspaces:
            self._subspaces[delay] = Subspace.of(self.data.through(Actuator(delay)))
        return self._subspaces[delay].model(order)

    def _climb(self, delay: int, rough: bool = True) -> None:
        """Orders that are plainly too low are not worth fitting well."""
        order = self._least_order
        while self._fit(order, Actuator(delay), rough=rough) and order < self.best.model.order + 1:
            order += 1
        if self.fits:
            best, self.fits = self.best, {}
            self._fit(best.model.order, Actuator(delay), best)

    def _search_orders(self) -> None:
        improved = True
        while improved:
            best = self.best
            if len(self.fits) > _FITS_IF_NONLINEAR and is_nonlinear(best.prediction):
                return
            delay = best.data.actuator.delay
            for states, steps in ((0, -delay), *_MOVES):
                start = best if abs(states) <= 1 and abs(steps) <= 1 else None
                self._fit(best.model.order + states, Actuator(delay + steps), start)
                if improved := self.best is not best:
                    break

    def _search_fewer_states(self) -> None:
        """Under a few sines, hidden states can mimic a delay, and no small move leads from them."""
        best = self.best
        for order in range(self._least_order, best.model.order)[:_DELAY_DOUBT]:
            for delay in range(_DELAY_DOUBT + 1):
                self._fit(order, Actuator(delay))
        if self.best is not best:
            self._search_orders()

    def _search_lags(self) -> None:
        """At the best order: each delay outwards, until one is ruled out with any lag."""
        best = self.best
        for direction in (-1, 1):
            delay, start = best.data.actuator.delay + max(direction, 0), best
            while (row := self._lags_at(delay, start)) and (
                min(map(self._excess, row)) < 1 or delay == best.data.actuator.delay
            ):
                delay, start = delay + direction, min(row, key=self._score)
        if self._narrow:
            self._search_short_delays(best.model.order, best.data.actuator.delay)

    def _search_short_delays(self, order: int, found: int) -> None:
        """Under a few sines, a delay of half a period more fits too, with the opposite sign."""
        start, least = self._fit(order, Actuator()), math.inf
        for delay in range(found):
            if start is None or not (row := self._lags_at(delay, start)):
                return
            start = min(row, key=self._score)
            if self._excess(start) >= 1 and self._score(start) > least - self.reach**2:
                return
            least = self._score(start)

    def _lags_at(self, delay: int, start: Estimate) -> list[Estimate]:
        """Ever longer lags, while they are not ruled out or fit better and better."""
        row: list[Estimate] = []
        order = start.model.order
        first = self.fits.get((order, Actuator(delay)), self.best).model
        for lag in (0.0, *_LAGS):
            if (fit := self._fit(order, Actuator(delay, lag), start)) is None:
                break
            if _faster(fit.model, lag) > _faster(first, lag):
                # It has only changed places with one of the model's own poles.
                del self.fits[order, fit.data.actuator]
                break
            if row and self._excess(fit) >= 1 and fit.cost > row[-1].cost:
                break
            row.append(fit)
            start = fit
        return row


def _faster(model: Model, pole: float) -> int:
    return int(np.count_nonzero(np.abs(np.linalg.eigvals(model.A)) < pole))
