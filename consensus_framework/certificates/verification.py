"""Decide whether a gain meets its rate."""

from functools import partial

import attrs

from consensus_framework._linalg import Array, guarded
from consensus_framework.analysis.coupling_gain import scale_range
from consensus_framework.analysis.decay import nominal_decay, peak_decay
from consensus_framework.backends.base import SolverBackend
from consensus_framework.certificates.certificate import Certificate
from consensus_framework.certificates.lyapunov import proves_decay
from consensus_framework.certificates.robust import (
    LARGEST_ORDER,
    proves_robust_decay,
    shares_lyapunov_matrix,
)
from consensus_framework.errors import SolverError
from consensus_framework.identification.dynamics import Dynamics
from consensus_framework.topology.spectrum import Spectrum

_SENSITIVE = 1e-2


def certify(
    dynamics: Dynamics, spectrum: Spectrum, K: Array, c: float, mu: float, backend: SolverBackend
) -> Certificate:
    """The verdict, with the range of c and the claim under switching if it holds."""
    certificate = judge(dynamics, spectrum, c * K, mu, backend)
    switching = None if spectrum.scope == "one network" else False
    if not certificate.holds:
        return attrs.evolve(certificate, switching=switching)
    with guarded("The certificate"):
        if spectrum.scope == "several undirected networks" and dynamics.n <= LARGEST_ORDER:
            # With symmetric Laplacians, I ⊗ P then shrinks at every step, whichever is in use.
            error = float(spectrum.distinct.error.max())
            switching = shares_lyapunov_matrix(
                dynamics, c * K, spectrum.vertices, error, 1 / mu, backend
            )
    find_c_range = partial(_c_range, dynamics, spectrum, K, c, mu)
    return attrs.evolve(certificate, find_c_range=find_c_range, switching=switching)


def _c_range(
    dynamics: Dynamics, spectrum: Spectrum, K: Array, c: float, mu: float
) -> tuple[float, float]:
    with guarded("The range of c"):
        low, high = scale_range(dynamics, c * K, spectrum.distinct.modes, 1 / mu)
    return c * low, c * high


def judge(
    dynamics: Dynamics, spectrum: Spectrum, gain: Array, mu: float, backend: SolverBackend
) -> Certificate:
    """The verdict alone: the decay from eigenvalues, confirmed by Lyapunov matrices."""
    target, bounded = 1 / mu, spectrum.enclosed or dynamics.uncertainty is not None
    with guarded("The certificate"):
        nominal = nominal_decay(dynamics, gain, spectrum.distinct.modes)
        decay = peak_decay(dynamics, gain, spectrum) if bounded else nominal
        bound = _proved_bound(dynamics, spectrum, gain, decay, target, backend)
    verdict = Certificate(
        mu=mu,
        decay=decay,
        nominal_decay=nominal,
        basis=dynamics.basis,
        assumption=dynamics.assumption,
        warnings=dynamics.warnings,
    )
    if bound is None:
        return attrs.evolve(verdict, reason=_reason(verdict, dynamics, spectrum))
    if bounded:
        verdict = attrs.evolve(verdict, decay=bound)
    elif bound > decay + _SENSITIVE:
        doubt = f"The decay of {decay:.4g} is sensitive to rounding; only {bound:.4g} is proved."
        verdict = attrs.evolve(verdict, warnings=(*verdict.warnings, doubt))
    return attrs.evolve(verdict, decay_bound=bound)


def _proved_bound(
    dynamics: Dynamics,
    spectrum: Spectrum,
    gain: Array,
    decay: float,
    target: float,
    backend: SolverBackend,
) -> float | None:
    """The first of a few ever looser bounds below `target` that can be proved."""
    room = target - decay
    if not room > 0:
        return None
    # Covering a region, or solving a program, costs more the tighter the bound is.
    costly = spectrum.enclosed or dynamics.uncertainty is not None
    gaps = [(1 - decay) * share for share in (1e-3, 1e-2, 0.1)] if costly else [1e-6, 1e-4, 1e-2]
    breakdown = None
    for gap in [*(gap for gap in gaps if gap < room / 3), room / 3, 0.999 * room]:
        try:
            if dynamics.uncertainty is None:
                proved = proves_decay(dynamics, gain, spectrum, decay, decay + gap)
            else:
                proved = proves_robust_decay(dynamics, gain, spectrum, decay + gap, backend)
        except SolverError as error:
            proved, breakdown = False, error
        if proved:
            return decay + gap
    if breakdown is not None:
        raise breakdown
    return None


def _reason(verdict: Certificate, dynamics: Dynamics, spectrum: Spectrum) -> str:
    decay, target, noise = verdict.decay, 1 / verdict.mu, dynamics.uncertainty
    if decay < target:
        remedy = ", or log a richer experiment" if dynamics.transitions else ""
        return (
            f"The decay computes as {decay:.10g}, but no bound below {target:.6g} could be proved "
            f"once rounding is allowed for. Leave more margin{remedy}."
        )
    needs = f"but mu = {verdict.mu:g} needs it below {target:.6g}."
    if noise is not None and verdict.nominal_decay < target:
        return (
            f"The decay is {verdict.nominal_decay:.6g} for the fit, and up to {decay:.6g} for "
            f"other plants that fit the log, {needs} The log is most under-excited along "
            f"{noise.weakest}."
        )
    where = " somewhere in the region that holds the modes" if spectrum.enclosed else ""
    return f"The decay is {decay:.6g}{where}, {needs}"
