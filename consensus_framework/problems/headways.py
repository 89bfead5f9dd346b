"""The shortest headways for a problem's car."""

from collections.abc import Callable

import numpy as np

from consensus_framework.agents.base import AgentModel
from consensus_framework.auto.headways import shortest_headway
from consensus_framework.errors import InvalidInput
from consensus_framework.loops.conditions import Conditions, delay_steps
from consensus_framework.problems.problem import Problem

_CURVE_POINTS = 5
_USUAL_LONGEST = 0.4


def headways_of(
    problem: Problem, delays: list[str] | None, as_curve: bool, progress: Callable[[str], object]
) -> tuple[dict[float, float], str]:
    """By delay in seconds, and the time to settle. A curve from one delay goes up to twice that."""
    car, settings = problem.agent, problem.settings
    if not isinstance(car, AgentModel) or car.dt is None:
        raise InvalidInput("A headway is a time, and for one kind of car. Give one, with its dt.")
    if problem.conditions.link_loss:
        raise InvalidInput("String stability cannot be certified under link_loss. Leave it out.")
    given = list(map(Conditions, delays)) if delays else [problem.conditions]
    steps = [delay_steps(each, car.dt) for each in given]
    if as_curve and len(steps) == 1:
        longest = max(2 * steps[0] or _USUAL_LONGEST / car.dt, _CURVE_POINTS - 1)
        steps += np.linspace(0, longest, _CURVE_POINTS).round().astype(int).tolist()
    law = settings["law"] if isinstance(settings.get("law"), dict) else {}
    names = {key: settings.get(key, law.get(key, "")) for key in ("position", "speed")}
    settle, mismatch = settings.get("settle", "60 s"), problem.conditions.mismatch
    if "mu" in settings:
        raise InvalidInput("For the shortest headway, give the rate as settle, not as mu.")
    found = {
        float(f"{each * car.dt:.12g}"): shortest_headway(
            car, each, **names, mismatch=mismatch, settle=settle, progress=progress
        )
        for each in sorted(set(steps))
    }
    return found, settle if isinstance(
        settle, str
    ) and not settle.isdecimal() else f"{settle} steps"
