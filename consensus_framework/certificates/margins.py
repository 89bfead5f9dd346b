"""How far a certified gain, or its delay, can change. Each margin is found when first read."""

from functools import cached_property

import attrs

from consensus_framework._linalg import guarded
from consensus_framework.analysis.coupling_gain import scale_range
from consensus_framework.analysis.decay import decays_below
from consensus_framework.analysis.delay_margin import delay_margin
from consensus_framework.loops.loop import Loop
from consensus_framework.loops.setting import Setting
from consensus_framework.search.sturdiness import CONVERGES
from consensus_framework.search.tuning import tuned


@attrs.frozen(eq=False, slots=False)
class Margins:
    """They keep the multipliers of the certificate, so under loss or mismatch they are cautious."""

    setting: Setting
    loop: Loop
    mu: float
    c: float

    def c_range(self) -> tuple[float, float]:
        with guarded("The range of c"):
            low, high = scale_range(self.loop, self.setting.modes, 1 / self.mu)
        return self.c * low, self.c * high

    @cached_property
    def gain(self) -> tuple[float, float]:
        with guarded("The gain margin"):
            return scale_range(self.loop, self.setting.modes, 1.0)

    @cached_property
    def delay(self) -> tuple[int, bool]:
        """The further steps that still converge, and whether there may be more."""
        with guarded("The delay margin"):
            steps, more = delay_margin(self.setting, self.loop)
            if steps or self.loop.doubt is None or not self.loop.doubt.tunable:
                return steps, more
            # Having no margin is worth a warning, so it is worth fresh multipliers.
            later = self.setting.one_step_later
            loop = tuned(later.loop(self.loop.gain), later.modes)
            if not decays_below(loop, later.modes, CONVERGES).all():
                return 0, False
            steps, more = delay_margin(later, loop)
            return steps + 1, more
