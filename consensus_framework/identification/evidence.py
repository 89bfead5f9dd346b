"""What an engineer needs to judge a fit to a noisy log."""

import attrs
import numpy as np

from consensus_framework import _checks
from consensus_framework._linalg import Array, ComplexArray

# In radians per step. None is at a round frequency, where a pole could sit exactly.
FREQUENCIES = _checks.read_only(np.geomspace(0.0031, 3.13, 60))


@attrs.frozen(eq=False)
class HeldOut:
    """Predictions of the end of a log, by a fit to the rest.

    Attributes
    ----------
    measured, predicted
        A stretch of the outputs, and their predictions from `horizon` steps earlier.
    one_step, ahead
        For each output, the root-mean-square error one step and `horizon` steps ahead.
    unmoved
        The same for the guess that nothing changes in `horizon` steps.
    """

    horizon: int
    measured: Array
    predicted: Array
    one_step: Array
    ahead: Array
    unmoved: Array


@attrs.frozen(eq=False)
class Evidence:
    """Sizes are in the log's units, and spectra are at `FREQUENCIES`.

    Attributes
    ----------
    order, delay, lag
        Of the likeliest plant. The delay is in steps, on top of any that was stated.
    orders, delays, longest_lag
        The range of those that the log does not rule out.
    step_noise, sensor_noise
        For each output: the error that no prediction can avoid, and the most of it that can be
        white sensor noise.
    response, response_error
        y over u, and how far from that it can be, with the axes (frequency, output, input).
    input_sizes, input_power
        Each input's spread, and its spectrum against white noise of that size, by frequency.
    """

    samples: int
    order: int
    delay: int
    lag: float
    orders: tuple[int, int]
    delays: tuple[int, int]
    longest_lag: float
    step_noise: Array
    sensor_noise: Array
    response: ComplexArray
    response_error: Array
    input_sizes: Array
    input_power: Array
    held_out: HeldOut | None
