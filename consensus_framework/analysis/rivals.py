"""Which of the plants that fit a log are the hardest for a gain.

There are hundreds, so searches and proofs follow only a few, and look over the rest now and then.
"""

from collections.abc import Sequence

import numpy as np

from consensus_framework._linalg import Array, ComplexArray, batches
from consensus_framework.analysis.decay import extreme_modes
from consensus_framework.loops.setting import Setting
from consensus_framework.loops.signal import as_factors

_MOST_MODES = 12
_NEWLY_FOLLOWED = 2
_MOST_FOLLOWED = 6
# The plants are only a sample, so a claim keeps just this share of the worst one's log decay.
_CLAIMED_SHARE = 0.95


def claimed(setting: Setting, decay: float) -> float:
    """The decay to claim, if this is the worst among the setting's plants."""
    return float(decay**_CLAIMED_SHARE) if setting.rival_count and decay < 1 else decay


def needed_rate(setting: Setting, mu: float) -> float:
    """The rate that every plant must meet for μ to be claimed."""
    return float(mu ** (1 / _CLAIMED_SHARE)) if setting.rival_count else mu


def scanned_modes(modes: ComplexArray) -> ComplexArray:
    """A spread of the modes, on which to compare plants. The hardest are then held to all."""
    if len(modes) <= _MOST_MODES:
        return modes
    by_size = modes[np.abs(modes).argsort()]
    wanted = np.geomspace(abs(by_size[0]), abs(by_size[-1]), _MOST_MODES)
    spread = by_size[np.searchsorted(np.abs(by_size), wanted).clip(max=len(modes) - 1)]
    return np.union1d(spread, extreme_modes(modes))


def hardest_first(setting: Setting, gain: Array, among: Sequence[int] | None = None) -> list[int]:
    """The log's other plants, by their decay with the average loss and weak or strong actuators."""
    modes = scanned_modes(setting.spectrum.distinct.modes)
    if setting.mismatch:
        modes = np.outer(modes, [1 - setting.mismatch, 1 + setting.mismatch]).ravel()
    chosen = range(setting.rival_count) if among is None else among
    if setting.law is None:
        loops = [setting.rival(index)._single for index in chosen]
        sends = [gain] * len(loops)
    else:
        loops = [setting.rival(index).decisive_loop(gain) for index in chosen]
        sends = [loop.gains for loop in loops]
    orders, decays = np.array([loop.order for loop in loops]), np.empty(len(loops))
    for order in np.unique(orders):
        alike = np.flatnonzero(orders == order)
        for part in batches(len(alike), len(modes) * order**2):
            A = np.array([loops[k].A for k in alike[part]])
            feedback = np.array([loops[k].B @ sends[k] @ loops[k].sensed for k in alike[part]])
            poles = np.linalg.eigvals(A[:, None] - as_factors(modes) * feedback[:, None])
            decays[alike[part]] = np.abs(poles).max(axis=(1, 2))
    return [chosen[k] for k in np.argsort(-decays)]


def against(setting: Setting, gain: Array) -> Setting:
    """The setting, also following the plants that are hardest for this gain."""
    if not setting.rival_count:
        return setting
    every = dict.fromkeys([*hardest_first(setting, gain)[:_NEWLY_FOLLOWED], *setting.followed])
    return setting.following(list(every)[:_MOST_FOLLOWED])
