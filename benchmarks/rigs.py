"""Simulated rigs, and experiments on them. Nothing here uses the product."""

import attrs
import numpy as np
import scipy.linalg
import scipy.signal

ACTUATORS = ("plain", "lagged", "delayed")
PROBINGS = ("white", "stepped", "narrow-band")


def sampled(A, B, dt):
    A, B = np.atleast_2d(A), np.reshape(B, (len(np.atleast_2d(A)), -1))
    n, m = B.shape
    step = scipy.linalg.expm(dt * np.block([[A, B], [np.zeros((m, n + m))]]))
    return step[:n, :n], step[:n, n:]


def discrete(A, B):
    return np.array(A, float), np.array(B, float)


PLANTS = {
    "integrator": sampled(0, 1, 0.1),
    "tank": sampled(-0.5, 1, 0.1),
    "unstable reactor": sampled(0.3, 1, 0.1),
    "cart": sampled([[0, 1], [0, 0]], [0, 1], 0.1),
    "servo": sampled([[0, 1], [0, -5]], [0, 20], 0.05),
    "oscillator": sampled([[0, 1], [-1, 0]], [0, 1], 0.1),
    "spring": sampled([[0, 1], [-4, -0.4]], [0, 1], 0.1),
    "pendulum": sampled([[0, 1], [1, -0.1]], [0, 1], 0.02),
    "heaters": sampled([[-0.02, 0.005], [0.005, -0.025]], [[0.01, 0], [0, 0.007]], 3),
    "car": sampled([[0, 1, 0], [0, 0, 1], [0, 0, -2]], [0, 0, 2], 0.1),
    "motor": sampled([[0, 1, 0], [0, -1, 8], [0, -2, -30]], [0, 0, 30], 0.05),
    "generator": sampled([[0, 1, 0], [0, -0.2, 1], [0, -1, -1.5]], [0, 0, 1.5], 0.1),
    "puck": sampled(np.eye(4, k=2) - 0.1 * np.diag([0, 0, 1, 1]), np.eye(4, 2, k=-2), 0.1),
    "satellite": sampled(
        [[0, 0, 1, 0], [0, 0, 0, 1], [0.75, 0, 0, 1], [0, 0, -1, 0]], np.eye(4, 2, k=-2), 0.1
    ),
    "two masses": sampled(
        [[0, 0, 1, 0], [0, 0, 0, 1], [-3, 3, -0.5, 0.3], [3, -3, 0.3, -0.5]], [0, 0, 1, 0], 0.15
    ),
    "four tanks": discrete(
        [[0.92, 0, 0.04, 0], [0, 0.91, 0, 0.03], [0, 0, 0.93, 0], [0, 0, 0, 0.94]],
        [[0.02, 0], [0, 0.02], [0, 0.06], [0.07, 0]],
    ),
    "paper 2": discrete([[0.4, 0.8, 0], [0, 0, 1], [-0.2, 0.2, 1.1]], [[0.5, 1], [0, 0], [1, 0]]),
    "paper 3": discrete([[0, 1, 0], [0, 0, 1], [-0.2, 0.2, 1.1]], [[0], [0], [1]]),
}


def random_plant(rng):
    n, m = rng.integers(1, 5), rng.integers(1, 3)
    A = rng.standard_normal((n, n))
    A *= rng.uniform(0.6, 1.03) / np.abs(np.linalg.eigvals(A)).max()
    return A, rng.standard_normal((n, min(m, n)))


@attrs.frozen(eq=False)
class Rig:
    """The whole truth, with the actuator's states. The log shows C·x."""

    A: np.ndarray
    B: np.ndarray
    C: np.ndarray

    @classmethod
    def of(cls, plant, actuator, rng):
        rig = cls(*plant, np.eye(len(plant[0])))
        if actuator == "lagged":
            return rig.behind(rng.uniform(0.3, 0.75), direct=rng.random() < 0.5)
        for _ in range(rng.integers(1, 4) if actuator == "delayed" else 0):
            rig = rig.behind(0.0, direct=False)
        return rig

    def behind(self, pole, direct):
        """Behind a first-order lag, which may pass some of the input within the step."""
        (n, m), share = self.B.shape, 0.5 * (1 - pole) * direct
        A = np.block([[self.A, (1 - share) * self.B], [np.zeros((m, n)), pole * np.eye(m)]])
        B = np.vstack([share * self.B, (1 - pole) * np.eye(m)])
        return Rig(A, B, np.pad(self.C, [(0, 0), (0, m)]))

    def decay(self, gain, modes):
        loops = self.A - np.multiply.outer(modes, self.B @ gain @ self.C)
        return float(np.abs(np.linalg.eigvals(loops)).max())

    def stacked(self, taps):
        """As seen by a gain on a history of (signal, column, steps ago)."""
        (n, m), p, depth = self.B.shape, len(self.C), max(tap.delay for tap in taps)
        A = np.eye(n + depth * (p + m), k=-(p + m))
        A[: n + p + m] = 0
        A[:n, :n], A[n : n + p, :n] = self.A, self.C
        B = np.zeros((len(A), m))
        B[:n], B[n + p : n + p + m] = self.B, np.eye(m)
        C = np.zeros((len(taps), len(A)))
        for row, tap in zip(C, taps, strict=True):
            if tap.delay:
                row[n + (tap.delay - 1) * (p + m) + p * (tap.signal == "input") + tap.column] = 1
            else:
                row[:n] = self.C[tap.column]
        return Rig(A, B, C)

    def pilot(self):
        """A gentle gain on the logged columns that holds the rig, as during an experiment."""
        m = self.B.shape[1]
        for weight in 10.0 ** np.arange(0, 7):
            P = scipy.linalg.solve_discrete_are(
                self.A, self.B, self.C.T @ self.C, weight * np.eye(m)
            )
            K = np.linalg.solve(weight * np.eye(m) + self.B.T @ P @ self.B, self.B.T @ P @ self.A)
            if max(self.decay(K @ self.C.T, [0.8, 1, 1.5]), 0) < 1:
                return K @ self.C.T
        return None

    def log(self, probe, noise, rng, feedback, process=0.0):
        """Sensor noise is this share of each column's spread; process noise, of the probing's."""
        steps, m = probe.shape
        pushes = process * rng.standard_normal((steps, m)) @ self.B.T
        errors = rng.standard_normal((steps, len(self.C)))

        def run(errors):
            closed = self.A - self.B @ feedback @ self.C
            drive = (probe - errors @ feedback.T) @ self.B.T + pushes
            states = np.zeros((steps, len(closed)))
            for k in range(steps - 1):
                states[k + 1] = closed @ states[k] + drive[k]
            y = states @ self.C.T + errors
            return y, probe - y @ feedback.T

        return run(noise * run(0 * errors)[0].std(axis=0) * errors)


def probing(kind, steps, m, rng):
    """With unit variance. Narrow-band is a few slow sines, or low-pass noise."""
    white = rng.standard_normal((steps, m))
    if kind == "white":
        return white
    if kind == "stepped":
        return np.repeat(np.sign(white), rng.integers(3, 21), axis=0)[:steps]
    top = 10 ** rng.uniform(-1.2, -0.2)
    if rng.random() < 0.5:
        signal = scipy.signal.lfilter(*scipy.signal.butter(4, top / np.pi), white, axis=0)
    else:
        tones = rng.uniform(0.2, 1, (rng.integers(1, 7), m)) * top
        phases = rng.uniform(0, 2 * np.pi, tones.shape)
        signal = np.sin(np.arange(steps)[:, None, None] * tones + phases).sum(axis=1)
    return signal / np.sqrt(np.mean(signal**2, axis=0))
