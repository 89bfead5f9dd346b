"""Decide whether a gain meets its rate. Every verdict in the package comes from here."""

from collections.abc import Callable
from functools import partial

import attrs

from consensus_framework._linalg import Array, guarded
from consensus_framework.analysis.coupling_gain import scale_range
from consensus_framework.analysis.decay import nominal_decay, peak_decay, rounded_decay
from consensus_framework.backends.base import SolverBackend
from consensus_framework.certificates.certificate import Certificate
from consensus_framework.certificates.lyapunov import proves_decay
from consensus_framework.certificates.petersen import proves_by_programs, proves_switching
from consensus_framework.certificates.riccati import proves_robust_decay
from consensus_framework.errors import SolverError
from consensus_framework.loops.closing import Setting
from consensus_framework.loops.loop import Loop
from consensus_framework.topology.spectrum import Spectrum

# A computed decay that can be proved only this much higher says little, and the user is told.
_SENSITIVE = 1e-2
# How far above the computed decay a proof is tried first. A tight proof is cheap at single modes.
_GAPS = (1e-6, 1e-4, 1e-2)
# For a region or under doubt it costs more, so the gaps are these shares of 1 − decay.
_COSTLY_GAPS = (1e-3, 1e-2, 0.1)


@guarded("The certificate")
def judge(
    setting: Setting, gain: Array, mu: float, backend: SolverBackend, c: float = 1.0
) -> Certificate:
    """The decay from eigenvalues, confirmed by Lyapunov matrices and again in float32.

    `c` is the coupling gain that `gain` includes, for the range of c.
    """
    loop, spectrum, dynamics = setting.loop(gain), setting.spectrum, setting.dynamics
    nominal = nominal_decay(loop, setting.modes)
    only_bounded = spectrum.enclosed or loop.doubt is not None
    decay = peak_decay(loop, spectrum) if only_bounded else nominal
    verdict = Certificate(
        mu=mu,
        decay=decay,
        nominal_decay=nominal,
        basis=dynamics.basis,
        assumption=dynamics.assumption,
        switching=None if spectrum.scope == "one network" else False,
        warnings=dynamics.warnings,
    )
    if decay * mu >= 1:
        return attrs.evolve(verdict, reason=_too_slow(verdict, setting))
    if (rounded := rounded_decay(loop, setting.modes)) * mu >= 1:
        reason = f"Rounded to float32, the gain has decay {rounded:.6g} and misses the rate."
        return attrs.evolve(verdict, decay=rounded, reason=reason)
    gaps = [(1 - decay) * share for share in _COSTLY_GAPS] if only_bounded else list(_GAPS)
    bound = _first_proved(partial(_proves, loop, spectrum, decay, backend), decay, gaps, 1 / mu)
    if bound is None:
        return attrs.evolve(verdict, reason=_unproved(verdict, setting))
    if only_bounded:
        verdict = attrs.evolve(verdict, decay=bound)
    elif bound > decay + _SENSITIVE:
        doubt = f"The decay of {decay:.4g} is sensitive to rounding; only {bound:.4g} is proved."
        verdict = attrs.evolve(verdict, warnings=(*verdict.warnings, doubt))
    if spectrum.scope == "several undirected networks":
        verdict = attrs.evolve(verdict, switching=proves_switching(loop, spectrum, 1 / mu, backend))
    find_c_range = partial(_c_range, loop, spectrum, c, mu)
    return attrs.evolve(verdict, decay_bound=bound, find_c_range=find_c_range)


def _proves(
    loop: Loop, spectrum: Spectrum, decay: float, backend: SolverBackend, bound: float
) -> bool:
    if loop.doubt is None:
        return proves_decay(loop, spectrum, decay, bound)
    return proves_by_programs(loop, spectrum, bound, backend) or proves_robust_decay(
        loop, spectrum, bound
    )


def _first_proved(
    proves: Callable[[float], bool], decay: float, gaps: list[float], target: float
) -> float | None:
    """The first of a few ever looser bounds below `target` that can be proved."""
    room, breakdown = target - decay, None
    for gap in [*(gap for gap in gaps if gap < room / 3), room / 3, 0.999 * room]:
        try:
            if proves(decay + gap):
                return decay + gap
        except SolverError as error:
            breakdown = error
    if breakdown is not None:
        raise breakdown
    return None


@guarded("The range of c")
def _c_range(loop: Loop, spectrum: Spectrum, c: float, mu: float) -> tuple[float, float]:
    low, high = scale_range(loop, spectrum.distinct.modes, 1 / mu)
    return c * low, c * high


def _unproved(verdict: Certificate, setting: Setting) -> str:
    remedy = ", or log a richer experiment" if setting.dynamics.transitions else ""
    return (
        f"The decay computes as {verdict.decay:.10g}, but no bound below {1 / verdict.mu:.6g} "
        f"could be proved once rounding is allowed for. Leave more margin{remedy}."
    )


def _too_slow(verdict: Certificate, setting: Setting) -> str:
    decay, target, noise = verdict.decay, 1 / verdict.mu, setting.dynamics.uncertainty
    needs = f"but mu = {verdict.mu:g} needs it below {target:.6g}."
    if noise is not None and verdict.nominal_decay < target:
        return (
            f"The decay is {verdict.nominal_decay:.6g} for the fit, and up to {decay:.6g} for "
            f"other plants that fit the log, {needs} The log is most under-excited along "
            f"{noise.weakest}."
        )
    where = " somewhere in the region that holds the modes" if setting.spectrum.enclosed else ""
    return f"The decay is {decay:.6g}{where}, {needs}"
