"""What is assumed about the noise w in x⁺ = Ax + Bu + w, and the plants that then fit a log.

With the least-squares residual R and G = DDᵀ, those plants are the fit plus any Δ with
ΔGΔᵀ ⪯ S. Each noise model supplies S.
"""

import math
from typing import TypeAlias

import attrs
import numpy as np

from consensus_framework import _checks
from consensus_framework._linalg import Array
from consensus_framework.errors import InvalidInput
from consensus_framework.identification.regression import Fit, largest_root_bound, minimax_residual

# Noise that sits exactly on its bound must not contradict it through rounding.
_BOUND_SLACK = 1 + 1e-9
# A bound quoted to four digits must still be large enough.
_ROUND_UP = 1.0005


def _radius(value: float) -> float:
    radius = _checks.real_number(value, "The noise bound")
    if radius < 0:
        raise InvalidInput(f"The noise bound cannot be negative, but is {radius:g}.")
    return radius


def _confidence(value: float) -> float:
    confidence = _checks.real_number(value, "confidence")
    if not 0 < confidence < 1:
        raise InvalidInput(
            f"confidence must lie between 0 and 1, such as 0.99, but is {confidence:g}."
        )
    return confidence


@attrs.frozen
class BoundedNoise:
    """At every step, the Euclidean norm of the noise is at most `radius`, in the log's units."""

    radius: float = attrs.field(converter=_radius)


@attrs.frozen
class GaussianNoise:
    """White Gaussian noise of unknown covariance; claims hold with this `confidence`."""

    confidence: float = attrs.field(default=0.99, converter=_confidence)


@attrs.frozen
class SensorNoise:
    """Sensor noise and process noise of unknown size; claims hold with this `confidence`.

    The agent may also have states that were not logged, and an input delay. Its order and delay
    are found from the log, and a claim covers all that the log does not rule out. The theory is
    that of large samples. With ``noise=None``, this is used whenever the log needs it.

    Examples
    --------
    >>> SensorNoise(confidence=0.999)
    SensorNoise(confidence=0.999)
    """

    confidence: float = attrs.field(default=0.99, converter=_confidence)


Noise: TypeAlias = BoundedNoise | GaussianNoise | SensorNoise | None


def bounded_spread(noise: BoundedNoise, fit: Fit, noisy: Array) -> Array:
    """S = lε²I − RRᵀ on the rows marked `noisy`, unless the log contradicts the bound."""
    samples = fit.D.shape[1]
    on_average = math.sqrt(np.linalg.eigvalsh(fit.scatter)[-1] / samples)
    if np.linalg.norm(fit.residual, axis=0).max() > noise.radius:
        least = max(on_average, minimax_residual(fit))
        if least > noise.radius * _BOUND_SLACK:
            raise InvalidInput(
                f"The log contradicts the noise bound {noise.radius:g}: the smallest bound it "
                f"could support is {least * _ROUND_UP:.4g} (its average residual alone needs "
                f"{on_average * _ROUND_UP:.4g}). Raise the bound, or leave it out to have "
                "the noise estimated."
            )
    return np.asarray(samples * (noise.radius * _BOUND_SLACK) ** 2 * np.diag(noisy) - fit.scatter)


def gaussian_spread(noise: GaussianNoise | SensorNoise, fit: Fit) -> Array | None:
    """S = κRRᵀ, or None if the log is too short to show the size of the noise."""
    directions = fit.white.shape[0]
    if fit.spare < max(1, int(np.count_nonzero(np.diag(fit.scatter)))):
        return None
    return fit.scatter * largest_root_bound(noise.confidence, directions, len(fit.D), fit.spare)
