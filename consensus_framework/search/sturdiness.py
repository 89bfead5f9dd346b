"""A sturdy gain still converges one step later, weaker and stronger, and if no message is lost."""

from consensus_framework._linalg import Array
from consensus_framework.analysis.decay import nominal_decay
from consensus_framework.loops.loop import Loop
from consensus_framework.loops.setting import Setting

WEAKER, STRONGER = 0.8, 1.25
# Well past what rounding, of the gain or of the eigenvalues, can do to a pole on the circle.
CONVERGES = 1 - 1e-9


def variants(setting: Setting, gain: Array) -> list[tuple[Loop, tuple[float, ...]]]:
    """The loops that must converge, each with the factors on its modes."""
    stronger = max(STRONGER, 1 / (1 - setting.link_loss))
    return [
        (setting.mean_loop(gain), (WEAKER, stronger)),
        (setting.one_step_later.mean_loop(gain), (1.0,)),
    ]


def is_sturdy(setting: Setting, gain: Array) -> bool:
    modes = setting.spectrum.distinct.modes
    return all(
        nominal_decay(loop, factor * modes) < CONVERGES
        for loop, factors in variants(setting, gain)
        for factor in factors
    )
