"""Where the plants that fit a log can stand still.

Each plant's equilibria are an m-dimensional subspace of [x; u]. Unlike its A and B, that does not
depend on how its hidden states were chosen, so plants of different orders can be compared.
"""

from functools import lru_cache

import attrs
import numpy as np

from consensus_framework._linalg import Array, batches, guarded, spectral_radius
from consensus_framework.identification.plants import Pair, Plants

# Twice this quantile is about four standard errors. The furthest plant may be a wild one.
_QUANTILE = 0.9
# A state's unit is how far the log's inputs move it in this many steps.
_REACH_STEPS = 60
# The two halves of a log are too few to show its doubt, so this share of an offset passes too.
_SHARE_WITHOUT_DOUBT = 0.05


@attrs.frozen(eq=False)
class Standstill:
    """Maps for each plant, the likeliest first, with a row per plant.

    Attributes
    ----------
    measured
        The states that are no past inputs. Here x stands for these alone.
    units
        Of x.
    holding
        From x to the input of the nearest equilibrium.
    missing
        From [x; u] to how far each entry of x is from the nearest equilibrium.
    by_halves
        Whether the other plants are only fits to each half of a log that supports no guarantee.
    """

    measured: list[int]
    units: Array
    holding: Array
    missing: Array
    by_halves: bool

    def inputs(self, offsets: Array) -> Array:
        """A row for each row of offsets. What the log cannot tell from zero is exactly zero."""
        offsets = offsets[:, self.measured]
        if self.by_halves:  # those of a nonlinear rig differ widely, so only the sign counts
            each = offsets @ self.holding.swapaxes(1, 2)
            return np.where((each * each[0] > 0).all(axis=0), each[0], 0.0)
        inputs, doubt = _with_doubt(self.holding, offsets)
        return np.where(np.abs(inputs) > doubt, inputs, 0.0)

    def misses(self, offsets: Array, inputs: Array) -> tuple[Array, Array]:
        """How far each measured offset is from an equilibrium, and how far it may be."""
        offsets = offsets[:, self.measured]
        missed, doubt = _with_doubt(self.missing, np.hstack([offsets, inputs]))
        extent = np.abs(offsets).max(axis=0)
        sizes = np.where(extent > 0, extent, self.units * (extent / self.units).max())
        floor = _SHARE_WITHOUT_DOUBT * sizes if self.by_halves else 0.0
        # An input that was taken for zero uses up the doubt once already.
        return np.abs(missed), 2 * doubt.max(axis=0) + floor


@lru_cache(maxsize=1)  # a design plans its formation once for every gain that it judges
def standstill(plants: Plants) -> Standstill:
    halves = [plant for half in plants.halves for plant in half.realised(plants.taps)]
    every = [plants.likeliest, *(plants.others or halves)]
    taps, sizes = plants.taps, np.array(plants.input_sizes)
    measured = [k for k in range(plants.shown) if not taps or taps[k].signal == "output"]
    with guarded("Planning the formation"):
        noise = [plants.noise[taps[k].column if taps else k] for k in measured]
        units = _reach(plants.likeliest, sizes)[measured] + noise
        gains = np.array([np.linalg.solve(np.eye(len(A)) - A, B)[measured] for A, B in every])
        gains = gains * sizes / units[:, None]
        inputs = np.broadcast_to(np.eye(len(sizes)), (len(gains), len(sizes), len(sizes)))
        basis = np.linalg.qr(np.concatenate([gains, inputs], axis=1))[0]
        away = np.eye(basis.shape[1]) - basis @ basis.swapaxes(1, 2)
        holding = sizes[:, None] * np.linalg.pinv(gains) / units
        missing = units[:, None] * away[:, : len(units)] / np.r_[units, sizes]
    return Standstill(measured, units, holding, missing, not plants.others)


def _reach(plant: Pair, input_sizes: Array) -> Array:
    A, B = plant
    push, slower = B * input_sizes, A / max(1.0, spectral_radius(A))
    squares = np.zeros(len(A))
    for _ in range(_REACH_STEPS + len(A)):
        squares += (push**2).sum(axis=1)
        push = slower @ push
    return np.sqrt(squares)


def _with_doubt(maps: Array, rows: Array) -> tuple[Array, Array]:
    """The first map of each row, and how far the others put it from there."""
    values, changes = rows @ maps[0].T, maps[1:] - maps[0]
    doubt = np.zeros_like(values)
    for part in batches(len(rows), maps[:, :, 0].size) if len(changes) else ():
        doubt[part] = 2 * np.quantile(np.abs(changes @ rows[part].T), _QUANTILE, axis=0).T
    return values, doubt
