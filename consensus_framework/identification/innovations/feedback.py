"""The bias from feedback that read more sensors than were logged.

Such an input knows of process noise before the outputs show it, and the fit takes that noise for
the input's effect. No length of log removes this, and none can measure it. So the feedback that
the log hides is taken to be no stronger than the feedback that it shows.
"""

import math

import numpy as np

from consensus_framework.identification.innovations.likelihood import Prediction
from consensus_framework.identification.innovations.segments import Segments
from consensus_framework.identification.innovations.validation import noise_spectrum
from consensus_framework.identification.plants import Actuator
from consensus_framework.identification.regression import residual_of

_EVERY_FREQUENCY = np.linspace(0.02, 3.13, 100)
# Without process noise the fitted spectrum is flat, but for notches over at most this share of it.
_NOTCHES = 0.1
_LONGEST_PAST = 4
_SAMPLES_PER_REGRESSOR = 6


def hidden_feedback_bias(fit: Prediction) -> float:
    """In standard errors of the fit."""
    model = fit.model
    floor = np.quantile(noise_spectrum(model, _EVERY_FREQUENCY), _NOTCHES, axis=0)
    sensors = floor / np.linalg.norm(model.noise, axis=1)
    process = float(np.clip(1 - sensors.min() ** 2, 0, 1))
    return math.sqrt(process * fit.data.samples * _fed_back(fit.data))


def _fed_back(data: Segments) -> float:
    """The largest share of what is new in an input that the outputs explain, beyond chance."""
    u, y = data.rows(data.through(Actuator()).acting).T, data.rows(data.y).T
    affordable = data.samples // (_SAMPLES_PER_REGRESSOR * (len(u) + len(y)))
    past = int(np.clip(affordable, 1, _LONGEST_PAST))
    now = np.flatnonzero(np.concatenate([np.arange(length) for length in data.lengths]) >= past)
    own = np.vstack([np.ones(len(now)), *(u[:, now - lag] for lag in range(1, past + 1))])
    both = np.vstack([own, *(y[:, now - lag] for lag in range(past))])
    before, after = (
        np.sum(left**2, axis=1) / max(spare, 1)
        for left, spare in (residual_of(known, u[:, now]) for known in (own, both))
    )
    return float(np.max((before - after) / before.clip(min=1e-300), initial=0.0))
