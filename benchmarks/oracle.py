"""What a network really does, from the equations alone. It imports nothing from the package.

Agent i sends sᵢ = G·C·xᵢ, asks for uᵢ = −Σⱼ aᵢⱼ(sᵢ − sⱼ) from the messages of `delay` steps ago
that arrived, and (I + Δᵢ)·uᵢ acts `input_delay` steps later. All buffers start empty.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.linalg
import scipy.optimize
import scipy.sparse.csgraph
import scipy.sparse.linalg

# Which messages are lost together. By "slot", it is every agent's first, every agent's second, ...
LOSSES = ("direction", "link", "sender", "slot")
# Responses are cut here. That can only make a figure too small, so it raises no false alarm.
LONGEST_RESPONSE = 2**13


def radius(matrix):
    return float(np.abs(np.linalg.eigvals(matrix)).max())


def radius_error(matrix):
    """How far rounding can move `radius`: a k-fold eigenvalue moves by the k-th root of it."""
    noise = np.random.default_rng(0).standard_normal((4, *matrix.shape))
    noise *= 1e-14 * np.abs(matrix).max()
    return 2 * max(abs(radius(matrix + each) - radius(matrix)) for each in noise)


def laplacian(weights):
    return np.diag(weights.sum(axis=1)) - weights


def response(matrix, start, negligible=1e-6):
    """matrixᵏ·start for k = 0, 1, ... until the power is negligible, as an array [k, :, :]."""
    columns = start
    while columns.shape[1] < LONGEST_RESPONSE * start.shape[1]:
        columns = np.hstack([columns, matrix @ columns])
        if not negligible < np.linalg.norm(matrix) < 1e30:
            break
        matrix = matrix @ matrix
    return columns.reshape(len(start), -1, start.shape[1]).transpose(1, 0, 2)


def lost_together(weights, losses):
    """The weights split into sets of messages, each of which is lost independently."""
    sets = {}
    for i, row in enumerate(weights):
        for slot, j in enumerate(np.flatnonzero(row)):
            keys = {"direction": (i, j), "link": frozenset((i, j)), "sender": j, "slot": slot}
            sets.setdefault(keys[losses], np.zeros_like(weights))[i, j] = row[j]
    return list(sets.values())


@dataclass(frozen=True, eq=False)
class Loop:
    """The whole network, or the `members` of it while all others are at rest.

    `feedback` is G·C. A `mismatch` is an array [agent, m, m] of the members' Δ, or None.
    """

    A: np.ndarray
    B: np.ndarray
    feedback: np.ndarray
    weights: np.ndarray
    delay: int = 0
    input_delay: int = 0
    loss: float = 0.0
    members: tuple | None = None

    @cached_property
    def agent(self):
        """(F, H, S) of z⁺ = Fz + Hu and the held message Sz, for z = (x, messages, inputs)."""
        n, m = self.B.shape
        size = n + m * (self.delay + self.input_delay)
        rows = np.eye(size + m)  # each signal as a function of (z, u)
        state = rows[:n]
        messages = np.vstack([self.feedback @ state, rows[n : n + m * self.delay]])
        inputs = np.vstack([rows[size:], rows[n + m * self.delay : size]])
        step = np.vstack([self.A @ state + self.B @ inputs[-m:], messages[:-m], inputs[:-m]])
        return step[:, :size], step[:, size:], messages[-m:, :size]

    @cached_property
    def agents(self):
        return np.arange(len(self.weights)) if self.members is None else np.array(self.members)

    @cached_property
    def basis(self):
        """Orthonormal rows for what must die out: disagreement, or all if the members follow."""
        if np.delete(self.weights[self.agents], self.agents, axis=1).any():
            return np.eye(len(self.agents))
        return scipy.linalg.helmert(len(self.agents))

    @cached_property
    def network(self):
        """`agent` for all members, in that basis."""
        return [np.kron(np.eye(len(self.basis)), part) for part in self.agent]

    @cached_property
    def _project(self):
        return np.kron(self.basis, np.eye(self.B.shape[1]))

    def _asked(self, weights):
        """From held messages, in the basis, to the members' inputs."""
        block = laplacian(weights)[np.ix_(self.agents, self.agents)]
        return -np.kron(block @ self.basis.T, np.eye(self.B.shape[1]))

    @cached_property
    def command(self):
        """From the state to the inputs that the members ask for, on average."""
        return (1 - self.loss) * self._asked(self.weights) @ self.network[2]

    @cached_property
    def _lost(self):
        return {
            losses: np.array([self._asked(part) for part in lost_together(self.weights, losses)])
            for losses in LOSSES
        }

    def _applied(self, mismatch):
        if mismatch is None:
            return self._project
        each = self._project.reshape(len(self._project), *mismatch.shape[:2])
        return self._project + np.einsum("rai,aij->raj", each, mismatch).reshape(len(each), -1)

    def mean(self, mismatch=None):
        """One step of the expected state."""
        F, H, _ = self.network
        return F + H @ self._applied(mismatch) @ self.command

    def _scatter(self, mismatch, losses):
        """From the second moment of the messages to the covariance of the inputs, flattened."""
        parts = self._applied(mismatch) @ self._lost[losses]
        size = parts.shape[1] ** 2
        products = np.einsum("cij,ckl->ikjl", parts, parts).reshape(size, size)
        return self.loss * (1 - self.loss) * products

    def groups(self):
        """A loop for each strongly connected group, which has the slowest decay among them.

        The whole is block triangular, whatever is lost or mismatched. Splitting it keeps the
        repeated eigenvalues of a one-way chain from scattering by the N-th root of rounding.
        """
        count, labels = scipy.sparse.csgraph.connected_components(self.weights, connection="strong")
        loops = [replace(self, members=tuple(np.flatnonzero(labels == k))) for k in range(count)]
        return [loop for loop in loops if len(loop.basis)]

    def echo(self, rate, mismatch=None, losses=LOSSES):
        """By what factor the variance that loss injects comes round again, discounted by `rate`.

        The second moment obeys X⁺ = MXMᵀ + H·scatter(SXSᵀ)·Hᵀ. Both terms keep X positive, so it
        shrinks faster than rate² exactly if M is faster than `rate` and this factor is below 1.
        """
        _, H, S = self.network
        impulse = S @ response(self.mean(mismatch) / rate, H / rate, negligible=1e-3)
        size = len(S)
        flat = impulse.reshape(len(impulse), -1)
        moment = (flat.T @ flat).reshape([size] * 4).transpose(0, 2, 1, 3).reshape(size**2, -1)
        return max(radius(moment @ self._scatter(mismatch, each)) for each in losses)

    def slower_than(self, rate, mismatch=None):
        """Whether the root mean square is surely slower than `rate`, for some kind of loss."""
        mean = self.mean(mismatch)
        if (excess := radius(mean) - rate) >= 0:
            return excess > radius_error(mean)
        return self.loss > 0 and self.echo(rate, mismatch) > 1

    def decay(self, mismatch=None, losses=LOSSES):
        """The decay of the root mean square, for the worst of these kinds of loss."""
        floor = radius(self.mean(mismatch))
        if not self.loss:
            return floor

        def excess(gap):
            return 1 - 1 / max(self.echo(floor + gap, mismatch, losses), 1e-9)

        gap = 0.01
        while excess(gap) > 0:
            gap *= 4
        while excess(gap / 4) < 0:
            gap /= 4
            if gap < 1e-5:
                return floor
        return floor + scipy.optimize.brentq(excess, gap / 4, gap, xtol=1e-8)

    def moment_step(self, mismatch, losses):
        """The map from the second moment of the state to the next."""
        _, H, S = self.network
        mean = self.mean(mismatch)
        scatter = self._scatter(mismatch, losses)

        def step(X):
            covariance = (scatter @ (S @ X @ S.T).ravel()).reshape(len(S), -1)
            return mean @ X @ mean.T + H @ covariance @ H.T

        return step

    def modal_decay(self):
        """The decay of the mean, mode by mode: for delays too long for the whole network."""
        F, H, S = self.agent
        block = laplacian(self.weights)[np.ix_(self.agents, self.agents)]
        modes = (1 - self.loss) * np.linalg.eigvals(self.basis @ block @ self.basis.T)
        upper = [mode if mode.imag else mode.real for mode in modes if mode.imag >= 0]
        return max(radius(F - mode * H @ S) for mode in upper)


def periodic_decay(schedule, losses="link"):
    """The decay per step while (loop, mismatch) pairs take turns, less its rounding error."""
    product = np.eye(len(schedule[0][0].mean()))
    for loop, mismatch in schedule:
        product = loop.mean(mismatch) @ product
    of_mean = max(radius(product) - radius_error(product), 0) ** (1 / len(schedule))
    if not schedule[0][0].loss:
        return of_mean
    steps = [loop.moment_step(mismatch, losses) for loop, mismatch in schedule]

    def period(flat):
        X = flat.reshape(product.shape)
        for step in steps:
            X = step(X)
        return X.ravel()

    if product.size <= 36:
        growth = radius(np.array([period(unit) for unit in np.eye(product.size)]))
    else:
        operator = scipy.sparse.linalg.LinearOperator((product.size,) * 2, period, dtype=float)
        start = np.eye(len(product)).ravel()
        values = scipy.sparse.linalg.eigs(operator, 1, which="LR", v0=start, ncv=30, tol=1e-10)[0]
        growth = abs(values[0])
    return growth ** (0.5 / len(schedule))


def on_boundary(matrices, size):
    """The nearest matrices whose singular values all equal `size`: corners of the norm ball."""
    left, _, right = np.linalg.svd(matrices)
    return size * left @ right


def random_mismatch(rng, loop, size, *count):
    m = loop.B.shape[1]
    return on_boundary(rng.standard_normal((*count, len(loop.agents), m, m)), size)


def harmful_mismatch(rng, loop, size, period=1, starts=2):
    """A mismatch for each step of a period, found by climbing the decay of the mean."""
    m = loop.B.shape[1]
    into = loop.network[1] @ loop._project
    alike = [np.tile(sign * size * np.eye(m), (period, len(loop.agents), 1, 1)) for sign in (1, -1)]
    worst = (-1.0, None)
    for schedule in [*alike, *random_mismatch(rng, loop, size, starts, period)]:
        for _ in range(3):
            steps = [loop.mean(mismatch) for mismatch in schedule]
            before = [np.eye(len(into))]
            for step in steps:
                before.append(step @ before[-1])
            values, left, right = scipy.linalg.eig(before[-1], left=True)
            top = np.abs(values).argmax()
            if abs(values[top]) > worst[0]:
                worst = (abs(values[top]), schedule)
            costate = left[:, top].conj()
            costate = costate * np.exp(-1j * np.angle(values[top] * (costate @ right[:, top])))
            slopes = np.empty_like(schedule)
            for k in reversed(range(period)):
                asked = loop.command @ before[k] @ right[:, top]
                slopes[k] = ((costate @ into).reshape(-1, m, 1) * asked.reshape(-1, 1, m)).real
                costate = costate @ steps[k]
            climbed = on_boundary(slopes, size)
            if np.allclose(climbed, schedule):
                break
            schedule = climbed
    return worst[1]


def from_start(loop, mismatch=None):
    """The maps from the agents' states at step 0 to their disagreement and inputs at each step."""
    pick = np.kron(loop.basis, np.eye(len(loop.agent[0]), len(loop.A)))
    states = response(loop.mean(mismatch), pick)
    return pick.T @ states, loop.command @ states


def input_peaks(loop, spread, mismatch=None):
    """The largest size of each input, over the agents, the steps and a box of starts."""
    inputs = from_start(loop, mismatch)[1]
    reach = np.abs(inputs) @ np.tile(spread, len(loop.weights))
    return reach.reshape(-1, loop.B.shape[1]).max(axis=0)


def peak_norm(maps):
    sizes = np.linalg.norm(maps, axis=(1, 2))
    rivals = maps[sizes >= np.linalg.norm(maps[sizes.argmax()], 2) * (1 - 1e-9)]
    return float(np.linalg.norm(rivals, 2, axis=(1, 2)).max())


def settling_steps(maps, level=0.01):
    """The step from which every norm is at most `level`; None if the response was cut short."""
    sizes = np.linalg.norm(maps, axis=(1, 2))
    if sizes[len(maps) * 3 // 4 :].max() > level:
        return None
    late = np.flatnonzero(sizes > level)[::-1]
    return next(int(k) + 1 for k in late if np.linalg.norm(maps[k], 2) > level)
