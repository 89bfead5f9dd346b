"""When least squares will not do, and what takes its place."""

import attrs
import numpy as np

from consensus_framework._linalg import Array, triangular_factor
from consensus_framework.identification.dynamics import Dynamics, OperatingPoint
from consensus_framework.identification.findings import with_findings
from consensus_framework.identification.innovations.study import Study
from consensus_framework.identification.matrices import DataMatrices
from consensus_framework.identification.noise import SensorNoise
from consensus_framework.identification.plants import Plants, Tap

# If the residual is this small against the states' own movement, then sensor noise that the tests
# miss biases the fit by much less than its guarantee allows for.
_HARMLESS_NOISE = 0.15
# Beyond this correlation from one input to the next, the tests can miss a lag that matters.
_SLOW_INPUT = 0.5


def noise_to_allow(data: DataMatrices, fitted: Dynamics) -> SensorNoise | None:
    """None if the least-squares result stands."""
    if data.noise is not None:
        return data.noise if isinstance(data.noise, SensorNoise) else None
    if fitted.uncertainty is None:
        return None
    residual = data.X - np.hstack([fitted.A, fitted.B]) @ data.D
    noise = triangular_factor((residual - residual.mean(axis=1, keepdims=True)).T)
    share = np.linalg.norm(fitted.uncertainty.F[:, : fitted.n] @ noise.T, 2)
    inputs = data.D[fitted.n :] - data.D[fitted.n :].mean(axis=1, keepdims=True)
    slow = (inputs[:, 1:] * inputs[:, :-1]).sum(axis=1) > _SLOW_INPUT * (inputs**2).sum(axis=1)
    # A state made from history holds each noisy sample several times.
    in_doubt = share > _HARMLESS_NOISE or slow.any() or data.exact_rows
    return SensorNoise() if in_doubt or fitted.basis == "fit only" else None


def with_study(
    fitted: Dynamics, found: Study, taps: tuple[Tap, ...], noise: SensorNoise
) -> Dynamics:
    """The least-squares result, overruled by a study of the same log."""
    errors, inputs = found.evidence.step_noise.tolist(), found.input_sizes.tolist()
    plants = Plants(found.families, taps, tuple(errors), tuple(inputs), found.halves)
    point = found.operating_point
    if point is not None and taps:
        point = OperatingPoint(_stacked(point, taps), point.input)
    assumption = (
        "the agents are linear and do not change, their sensor and process noise is steady, and "
        "they have no mode that left no trace in the log; the claim covers each order, delay and "
        f"lag that the log does not rule out; confidence {100 * noise.confidence:g} %, by "
        "large-sample theory"
    )
    dynamics = attrs.evolve(
        fitted,
        basis="statistical",
        assumption=assumption,
        warnings=found.warnings,
        operating_point=point,
        plants=plants,
        evidence=found.evidence,
    )
    return with_findings(dynamics, found.findings)


def _stacked(point: OperatingPoint, taps: tuple[Tap, ...]) -> Array:
    levels = {"output": point.state, "input": point.input}
    return np.array([levels[tap.signal][tap.column] for tap in taps])
