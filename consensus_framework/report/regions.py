"""Where in the complex plane a mode would meet a rate."""

import numpy as np

from consensus_framework._linalg import Array, ComplexArray, batches
from consensus_framework.analysis.decay import radii
from consensus_framework.loops.loop import Loop
from consensus_framework.result.solution import Solution

_FINEST_GRID = 140
# Past this many steps of delay, counting poles is quicker than finding them.
_LONG_DELAY = 12
# Poles are counted on a circle this share of the way from the limit to the design's decay, since
# an agent's own poles often lie on the limit itself.
_INWARDS = 0.01


def mode_regions(design: Solution, limits: list[float]) -> tuple[Array, Array, list[Array]]:
    """A grid's real and imaginary parts, and for each limit a map that is negative below it."""
    setting = design._setting
    loop = setting.mean_loop(design._gain)
    vertices = design.topology.spectrum.vertices
    long_delay = setting.lumped_delay > _LONG_DELAY
    points = _FINEST_GRID if long_delay else int(np.clip(1500 / loop.order, 30, _FINEST_GRID))
    reach = np.abs(vertices).max()
    real = np.linspace(-0.15, 1.45, points) * reach
    imag = np.linspace(0, 1, points // 2) ** 2 * max(0.6 * reach, 1.3 * vertices.imag.max())
    modes = (real + 1j * imag[:, None]).ravel()
    if long_delay:
        prompt = setting.with_delay(setting.delay - setting.lumped_delay).mean_loop(loop.gain)
        circles = (limit - _INWARDS * (limit - design.decay) for limit in limits)
        counts = (poles_outside(prompt, setting.lumped_delay, modes, radius) for radius in circles)
        maps = [np.where(count > 0, 1.0, -1.0) for count in counts]
    else:
        decays = radii(loop, modes)
        maps = [decays - limit for limit in limits]
    upper = [each.reshape(len(imag), len(real)) for each in maps]
    return real, np.r_[-imag[:0:-1], imag], [np.vstack([half[:0:-1], half]) for half in upper]


def poles_outside(loop: Loop, delay: int, modes: ComplexArray, radius: float) -> Array:
    """For each mode, the poles beyond `radius` once the loop's messages are `delay` steps late.

    By the argument principle they are those of A, less the turns of det(I + λ·T(z)) as z goes
    round that circle, with T(z) = z⁻ᵈ·C(zI − A)⁻¹B.
    """
    poles = np.linalg.eigvals(loop.A).astype(np.complex128)
    width = len(loop.C)
    z = radius * np.exp(1j * _angles(poles, radius, loop.order + width * delay))
    gains = np.empty((len(z), width), np.complex128)
    for part in batches(len(z), loop.A.size):
        shifted = z[part, None, None] * np.eye(loop.order) - loop.A
        transfer = loop.C @ np.linalg.solve(shifted, loop.B[None])
        gains[part] = np.linalg.eigvals(transfer) / z[part, None] ** delay
    # Where the loop gain is this small the determinant stays near 1, and cannot turn.
    large = np.abs(gains).max(axis=1) * np.abs(modes).max() > 0.5 / width
    gains = gains[large | np.roll(large, 1) | np.roll(large, -1)]
    turns = np.zeros(len(modes))
    for part in batches(len(modes), 1 + gains.size):
        phases = np.angle(1 + modes[part, None, None] * gains).sum(axis=2)
        changes = (np.roll(phases, -1, axis=1) - phases) / (2 * np.pi)
        turns[part] = (changes - changes.round()).sum(axis=1)
    return np.asarray((np.abs(poles) > radius).sum() - turns.round())


def _angles(poles: ComplexArray, radius: float, order: int) -> Array:
    """Enough to follow the delay's phase, and more where the circle passes close to a pole."""
    spacing = np.pi / (8 * order)
    angles = [np.arange(0, 2 * np.pi, spacing)]
    for pole in poles:
        gap = max(abs(abs(pole) / radius - 1), 1e-12)
        if gap < 8 * spacing:
            beside = np.geomspace(gap / 8, 8 * spacing, 60)
            angles += [np.angle(pole) + beside, np.angle(pole) - beside]
    return np.unique(np.concatenate(angles) % (2 * np.pi))
