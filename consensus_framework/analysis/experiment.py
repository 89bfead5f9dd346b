"""What experiment would make up for a weak log.

The error of a fit at a frequency falls as the root of the input's energy there, and a guarantee
exceeds the fit's own decay about in proportion to that error.
"""

import math
import shlex

import numpy as np

from consensus_framework._durations import as_text
from consensus_framework._linalg import Array
from consensus_framework.agents.base import AgentModel
from consensus_framework.analysis.decay import extreme_modes, nominal_decay
from consensus_framework.analysis.rivals import against
from consensus_framework.identification.evidence import FREQUENCIES, Evidence
from consensus_framework.identification.findings import found_nonlinear, found_too_weak
from consensus_framework.loops.setting import Setting

# A response known no better than to this share, even in its best band, leaves little to build on.
_VAGUE, _BEST_BAND = 0.25, 0.2
_WANTED_ERROR, _HALF = 0.1, 0.5
# Allows for the roughness of the estimate.
_SAFETY = 3.0
_FEWEST_STEPS = 500
# Great doubt falls much faster than that rule says, so it is trusted only for this many logs.
_MOST_LOGS = 30
_FEWEST_CYCLES = 5
# In radians per step. A delay shows only at frequencies like the second.
_LOWEST, _SHOWS_DELAY = 0.01, 1.5


def if_vague(agent: AgentModel) -> str:
    """Advice where there is no working gain to go by; empty unless the log says little."""
    evidence = agent.dynamics.evidence
    # A nonlinear rig needs smaller moves: more of the same, or larger ones, would not help.
    if evidence is None or found_nonlinear(agent.dynamics):
        return ""
    if (error := np.quantile(_errors(evidence), _BEST_BAND, axis=0).max()) < _VAGUE:
        weak = found_too_weak(agent.dynamics)
        return _advice(agent, evidence, (_LOWEST, math.pi), _HALF) if weak else ""
    advice = _advice(agent, evidence, (_LOWEST, math.pi), _WANTED_ERROR / error)
    return f"The log fixes the agent's response only roughly, so the fit may be wrong. {advice}"


def for_gain(agent: AgentModel, setting: Setting, gain: Array, worst: float, goal: float) -> str:
    """Advice for bringing this gain's guaranteed decay from `worst` down to `goal`."""
    evidence, modes = agent.dynamics.evidence, extreme_modes(setting.spectrum.distinct.modes)
    own = nominal_decay(setting.mean_loop(gain), modes)
    if evidence is None or not own < goal < worst < math.inf:
        return if_vague(agent)
    loops = against(setting, gain).mean_loop(gain).each
    poles = np.concatenate([np.linalg.eigvals(loop.at(modes)).ravel() for loop in loops])
    speeds = np.abs(np.log(poles[np.abs(poles) >= own**2].astype(complex)))
    low = float(np.clip(speeds.min() / 2, _LOWEST, math.pi / 8))
    unsure = evidence.delays[0] < evidence.delays[1] or evidence.longest_lag > 0
    high = min(max(3 * speeds.max(), 8 * low, _SHOWS_DELAY * unsure), math.pi)
    return _advice(agent, evidence, (low, high), (goal - own) / (worst - own))


def _errors(evidence: Evidence) -> Array:
    """For each frequency and input, the response's error against the response, in noise units."""
    error, size = (
        np.linalg.norm(np.abs(each) / evidence.step_noise[:, None].clip(min=1e-300), axis=1)
        for each in (evidence.response_error, evidence.response)
    )
    return np.asarray(error / size.clip(min=1e-300))


def _advice(agent: AgentModel, evidence: Evidence, band: tuple[float, float], share: float) -> str:
    """The experiment that leaves this `share` of the error in the band."""
    low, high = band
    inside = (low <= FREQUENCIES) & (high >= FREQUENCIES)
    weakest = int(np.median(_errors(evidence)[inside], axis=0).argmax())
    power = float(np.median(evidence.input_power[inside, weakest])) * (high - low) / math.pi
    steps = _SAFETY * evidence.samples * power / share**2
    fewest = max(evidence.samples, _FEWEST_STEPS, _FEWEST_CYCLES * 2 * math.pi / low)
    most = max(fewest, _MOST_LOGS * evidence.samples)
    count, dt = round(float(f"{np.clip(steps, fewest, most):.2g}")), agent.dt
    ends = [f"{0.999 * end / (2 * math.pi * (dt or 1)):.2g}" for end in band]
    names = agent.input_names
    flags = {
        "inputs": ",".join(names) if all(map(_is_plain, names)) else str(len(names)),
        "dt": None if dt is None else f"{dt:.6g}",
        "duration": str(count),
        "band": ",".join(ends),
        "amplitude": ",".join(f"{size:.2g}" for size in evidence.input_sizes),
    }
    given = " ".join(f"--{flag} {shlex.quote(text)}" for flag, text in flags.items() if text)
    which = names[0] if len(names) == 1 else f"every input, above all {names[weakest]},"
    length = "at least" if steps > most else "about"
    return (
        f"Probe {which} from {ends[0]} to {ends[1]} {'Hz' if dt else 'cycles per step'} for "
        f"{length} {as_text(count, dt)} at the log's amplitude, or a quarter as long at twice "
        f"that. This writes such a signal: `consensus experiment {given} --out probe.csv`."
    )


def _is_plain(name: str) -> bool:
    """Whether the command can take it as the name of a column."""
    return name[:1].isalpha() and "," not in name and name.lower() not in ("time", "step")
