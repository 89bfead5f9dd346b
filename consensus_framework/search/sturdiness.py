"""A sturdy gain still converges one step later, weaker and stronger, and if no message is lost."""

from consensus_framework._linalg import Array
from consensus_framework.analysis.decay import nominal_decay
from consensus_framework.loops.loop import Loop
from consensus_framework.loops.setting import Setting

WEAKER, STRONGER = 0.8, 1.25
# A pole on the unit circle can compute as a little less than 1.
CONVERGES = 1 - 1e-12


def variants(setting: Setting, gain: Array) -> list[tuple[Loop, tuple[float, ...]]]:
    """The loops that must converge, each with the factors on its modes."""
    stronger = max(STRONGER, 1 / (1 - setting.link_loss))
    others = list(setting.one_step_later)
    if setting.holds_agent:  # then its actuators are no factor on the modes
        others += [setting.stronger(WEAKER), setting.stronger(STRONGER)]
    scaled = setting.mean_loop(gain), (WEAKER, stronger)
    return [scaled, *((other.mean_loop(gain), (1.0,)) for other in others)]


def is_sturdy(setting: Setting, gain: Array) -> bool:
    modes = setting.spectrum.distinct.modes
    return all(
        nominal_decay(loop, factor * modes) < CONVERGES
        for loop, factors in variants(setting, gain)
        for factor in factors
    )
