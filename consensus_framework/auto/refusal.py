"""Why no gain was found: the demand that binds, and how near the search came."""

import math
from collections.abc import Callable, Iterator

import attrs
import numpy as np

from consensus_framework._durations import as_text, rate_text, settling_text
from consensus_framework._linalg import Array
from consensus_framework.agents.base import input_delay_of
from consensus_framework.analysis import experiment
from consensus_framework.analysis.excess import Excess
from consensus_framework.analysis.rivals import claimed
from consensus_framework.auto.task import Task, Trial
from consensus_framework.certificates.limits import network_advice
from consensus_framework.errors import InfeasibleDesign
from consensus_framework.loops.setting import Setting
from consensus_framework.requirements.specification import claims_of
from consensus_framework.search.aim import Aim
from consensus_framework.search.fastest import fastest_gain
from consensus_framework.search.sturdiness import CONVERGES

# Below this δ the modes are as good as equal, and no change to the network can help.
_EASY_NETWORK = 0.01
_LEVEL_TRIES = 3
_MOST_DELAY_TRIES = 5
_MOST_LIMIT_TRIES = 6
_MOST_ADVISED = 4
# The limit that would do is found to within this factor.
_NEAR_ENOUGH = 1.15


def not_found(task: Task, last: Trial) -> InfeasibleDesign:
    """`last` is the result of the last search."""
    if not task.explains:
        return InfeasibleDesign("No gain was found.")
    wanted, aim = (
        task.wanted,
        attrs.evolve(task.aim, budget=attrs.evolve(task.budget, listener=None)),
    )
    # Other trials may have only an estimate of their decay, and may fail a requirement.
    nearest = (
        last
        if aim.setting.disturbed or wanted.require
        else min([last, *task.tried], key=lambda t: t.decay)
    )
    dt, decay = wanted.agent.dt, claimed(aim.setting, nearest.decay)
    if decay == math.inf:
        miss = "No gain that was tried is within the limits."
    elif decay < 1:
        miss = (
            f"The nearest miss has decay {decay:.6g}, which supports mu up to {1 / decay:.6g} "
            f"({settling_text(decay, dt)})."
        )
    else:
        miss = f"The nearest miss has decay {decay:.6g}, which does not reach consensus."
    cause = _Inquiry(task, aim, nearest.proposal.gain, decay).cause()
    message = f"A gain that meets {rate_text(wanted.mu, dt)} was not found. {miss} {cause}"
    return InfeasibleDesign(message, best_decay=decay if decay < math.inf else None)


@attrs.frozen(eq=False)
class _Inquiry:
    """Searches again with one demand eased at a time."""

    task: Task
    aim: Aim
    nearest: Array
    decay: float

    def cause(self) -> str:
        if self.aim.budget.spent:
            return "The search stopped at its time limit. Raise it."
        if binding := list(self._binding_demands()):
            return " ".join(binding)
        setting, dynamics = self.aim.setting, self.aim.setting.dynamics
        if advice := experiment.if_vague(self.task.wanted.agent):
            return advice
        if dynamics.basis == "fit only":
            return "The log is the first thing to mend, since the fit to it may be wrong."
        if setting.law is not None:
            return _law_binds(self.task)
        plain = Aim(
            Setting(dynamics, setting.spectrum).with_fit_alone(),
            self.aim.mu,
            budget=self.aim.budget,
        )
        stated = self._stated()
        if len(stated) > 1 and self._found(plain, "any of the demands") is not None:
            return (
                "No one demand binds alone: the rate is met only if several are eased, among "
                f"{', '.join(stated)}."
            )
        if self.aim.budget.spent:
            return "The time limit left no time to find the cause."
        aside = "Easing the other demands is not enough. " if stated else ""
        if dynamics.hidden and self._meets(_all_measured(plain.setting), "hidden states"):
            return (
                f"{aside}The states that were not logged bind, such as a lag or a delay: a gain on "
                "them all meets the rate. Log more of the agent, or give the columns as outputs, "
                "so that the gain acts on their history."
            )
        if (delta := setting.spectrum.delta) < _EASY_NETWORK:
            return (
                f"{aside}The network is not the cause, as its modes are about equal: the agent is "
                "too hard to steer at this rate with a float32 gain. Lower mu, or add an actuator."
            )
        remedy = "ask for a slower rate" if self.aim.mu > 1 else "sample faster"
        return (
            f"{aside}The spread of the network's modes binds (delta = {delta:.4g}). "
            f"{network_advice(self.task.wanted.topology)}, or {remedy}."
        )

    def _stated(self) -> list[str]:
        aim, setting = self.aim, self.aim.setting
        demands = {
            "max_gain": aim.max_gain,
            "the requirements": aim.excess,
            "the delay": setting.delay,
            "the link loss": setting.link_loss,
            "the mismatch": setting.mismatch,
            "the choice of outputs": setting.outputs is not None,
            "the log's uncertainty": _in_doubt(setting),
        }
        return [name for name, given in demands.items() if given]

    def _binding_demands(self) -> Iterator[str]:
        aim, setting, wanted = self.aim, self.aim.setting, self.task.wanted
        if aim.max_gain is not None:
            gain = self._found(attrs.evolve(aim, max_gain=None), "max_gain")
            if gain is not None:
                yield (
                    f"max_gain binds: a gain of norm {np.linalg.norm(gain, 2):.3g} meets the "
                    "rate. Raise max_gain, or lower mu."
                )
        if aim.excess is not None:
            gain = self._found(attrs.evolve(aim, excess=None), "the requirements")
            for claim in () if gain is None else claims_of(wanted, self._least_excess(gain)):
                if not claim.holds:
                    yield (
                        f"The limit on {claim.name} binds: the nearest gain found that meets the "
                        f"rate has {claim.value:.4g}, against the limit of {claim.limit:g}. "
                        f"{claim._remedy}"
                    ).strip()
        if setting.delay:
            yield from self._delay()
        if setting.link_loss:
            yield from self._level(
                "link loss", lambda x: attrs.evolve(setting, link_loss=x), setting.link_loss
            )
        if setting.mismatch:
            yield from self._level(
                "mismatch", lambda x: attrs.evolve(setting, mismatch=x), setting.mismatch
            )
        if (
            setting.law is None
            and setting.outputs is not None
            and self._meets(attrs.evolve(setting, outputs=None), "the choice of outputs")
        ):
            yield (
                "The outputs bind: a gain on the whole state meets the rate, but none was found "
                "on these outputs. Measure more."
            )
        if _in_doubt(setting):
            yield from self._log()

    def _log(self) -> Iterator[str]:
        aim, agent, target = self.aim, self.task.wanted.agent, 1 / self.aim.mu
        if not (working := self._working_on_the_fit()):
            return
        # The advice is for the gain that the log's doubt takes least far past the rate.
        worst = [aim.guaranteed(gain) for _, gain in working]
        overshoots = [
            (far - own) / (target - own) for far, (own, _) in zip(worst, working, strict=True)
        ]
        k = int(np.argmin(overshoots))
        advice = experiment.for_gain(agent, aim.setting, working[k][1], worst[k], target)
        yield (
            "The log binds: the fitted plant can meet the rate, but not every plant that fits the "
            "log."
        )
        if (noise := aim.setting.dynamics.uncertainty) is not None:
            yield f"It is most under-excited along {noise.weakest}."
            if agent.taps:
                yield "Fewer lags may help."
        yield advice or "A longer or stronger experiment may support more."

    def _working_on_the_fit(self) -> list[tuple[float, Array]]:
        """A few gains that meet the rate there, with room if that can be had, and their decays."""
        fit = attrs.evolve(self.aim, setting=self.aim.setting.with_fit_alone(), hasty=True)
        gains = [trial.proposal.gain for trial in self.task.tried if trial.decay < math.inf]
        rated = [(fit.estimate(gain), gain) for gain in gains]
        if all(decay >= fit.comfortable for decay, _ in rated):
            self.task.budget.report("looking for the cause: trying without the log's uncertainty")
            gain = fastest_gain(fit, self.nearest, fit.comfortable)
            rated.append((fit.guaranteed(gain), gain))
        working = [each for each in rated if each[0] * fit.mu < 1]
        return sorted(working, key=lambda each: each[0])[:_MOST_ADVISED]

    def _least_excess(self, gain: Array) -> Array:
        """From a gain that meets the rate, towards the one that is least past the requirements."""
        excess, missed = self.aim.excess, 1.0
        assert excess is not None
        if not excess.eased_by_less_gain:
            return self.aim.within_requirements(gain)
        for _ in range(_MOST_LIMIT_TRIES):
            met = 1 + excess(gain)
            if self.aim.budget.spent or not _NEAR_ENOUGH * missed < met < math.inf:
                break
            middle = math.sqrt(met * missed)
            eased = attrs.evolve(self.aim, excess=_eased(excess, middle))
            if (nearer := self._found(eased, "some of the requirements", gain)) is None:
                missed = middle
            else:
                gain = nearer
        return gain

    def _delay(self) -> Iterator[str]:
        setting, agent = self.aim.setting, self.task.wanted.agent
        own = input_delay_of(agent)
        if not self._meets(setting.with_delay(0), "the delay"):
            return
        met, missed = 0, setting.delay
        for _ in range(_MOST_DELAY_TRIES):
            if (middle := (met + missed) // 2) == met:
                break
            if self._meets(setting.with_delay(middle), "some of the delay"):
                met = middle
            else:
                missed = middle
        eased = f"with up to {as_text(met, agent.dt)} of delay" if met else "with no delay"
        counted = f", counting the agent's own {as_text(own, agent.dt)}" if own else ""
        stated = as_text(setting.delay, agent.dt)
        yield f"The delay binds: {self._compared(eased + counted, stated)}"

    def _level(self, name: str, at: Callable[[float], Setting], stated: float) -> Iterator[str]:
        if not self._meets(at(0.0), f"the {name}"):
            return
        met, missed = 0.0, stated
        for _ in range(_LEVEL_TRIES):
            middle = float(f"{(met + missed) / 2:.2g}")
            if self._meets(at(middle), f"some of the {name}"):
                met = middle
            else:
                missed = middle
        eased = f"with {100 * met:g} % {name}" if met else f"with no {name}"
        yield f"The {name} binds: {self._compared(eased, f'{100 * stated:g} %')}"

    def _compared(self, eased: str, stated: str) -> str:
        dt, mu = self.task.wanted.agent.dt, self.task.wanted.mu
        success = f"meets {settling_text(1 / mu, dt)}" if mu > 1 else "reaches consensus"
        best = f"is {settling_text(self.decay, dt)}" if self.decay < 1 else "does not converge"
        return f"a gain {success} {eased}; at {stated} the best found {best}."

    def _meets(self, setting: Setting, eased: str) -> bool:
        # A requirement is stated for the problem as it was, so it is left to its own inquiry.
        same_shape = setting.gain_shape == self.nearest.shape
        aim = attrs.evolve(
            self.aim, setting=setting, excess=self.aim.excess if same_shape else None
        )
        return self._found(aim, eased) is not None

    def _found(self, aim: Aim, eased: str, start: Array | None = None) -> Array | None:
        self.task.budget.report(f"looking for the cause: trying without {eased}")
        start, outputs = self.nearest if start is None else start, self.aim.setting.outputs
        if outputs is not None and aim.setting.outputs is None:
            start = start @ outputs
        start = np.pad(start, [(0, 0), (0, aim.setting.gain_shape[1] - start.shape[1])])
        gain = fastest_gain(attrs.evolve(aim, hasty=True), start, until=CONVERGES / aim.mu)
        return gain if aim.guaranteed(gain) * aim.mu < 1 else None


def _law_binds(task: Task) -> str:
    """Where no one demand does."""
    remedy = "ask for a slower rate" if task.aim.mu > 1 else "sample faster"
    return (
        "No one demand binds alone. The search is local, so the law may still be able to meet the "
        f"rate. {network_advice(task.wanted.topology)}, ease several demands, or {remedy}."
    )


def _eased(excess: Excess, factor: float) -> Excess:
    """With every limit wider by this factor."""
    return attrs.evolve(excess, of=lambda gain: (1 + excess(gain)) / factor - 1)


def _all_measured(setting: Setting) -> Setting:
    return attrs.evolve(setting, dynamics=attrs.evolve(setting.dynamics, hidden=0))


def _in_doubt(setting: Setting) -> bool:
    """Whether the log leaves other plants open that a claim must cover."""
    dynamics = setting.dynamics
    return bool(setting.rival_count or (dynamics.uncertainty and dynamics.basis != "fit only"))
