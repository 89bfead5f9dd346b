"""The two designs to compare against: the paper as printed, and textbook LQR."""

import numpy as np
import picos
import scipy.linalg
import scipy.optimize


def modes_of(laplacian):
    values = np.linalg.eigvals(laplacian)
    return np.delete(values, np.abs(values).argmin())


def true_decay(A, B, gain, laplacian):
    return max(np.abs(np.linalg.eigvals(A - mode * B @ gain)).max() for mode in modes_of(laplacian))


def textbook_lqr(A, B, laplacian, Q, gamma=1.0, mu=1.0):
    """SciPy's Riccati gain, with the c that minimises max |1 − cλ|."""
    A, B, R, modes = mu * A, mu * B, gamma * np.eye(B.shape[1]), modes_of(laplacian)
    P = scipy.linalg.solve_discrete_are(A, B, Q, R)
    c = scipy.optimize.minimize_scalar(
        lambda c: np.abs(1 - c * modes).max(),
        bounds=(0, 2 / np.abs(modes).max()),
        method="bounded",
        options={"xatol": 1e-10},
    ).x
    return c * np.linalg.solve(R + B.T @ P @ B, B.T @ P @ A)


def printed_h(A, B, Q, gamma=1.0, mu=1.0):
    """Theorem 4's first program, with trace W alone as the objective."""
    n, m = B.shape
    X = picos.Constant(mu * np.hstack([A, B]))
    cost = picos.Constant(scipy.linalg.block_diag(Q, gamma * np.eye(m)))
    H, W = picos.SymmetricVariable("H", n + m), picos.SymmetricVariable("W", n)
    H11, H12, H22 = H[:n, :n], H[:n, n:], H[n:, n:]
    bellman = picos.block([[X.T * H11 * X - H + cost, X.T * H12], [H12.T * X, H22]])
    program = picos.Problem()
    program.maximize = picos.trace(W)
    program.require(picos.block([[H11 - W, H12], [H12.T, H22]]) >> 0, bellman.hermitianized >> 0)
    program.solve(solver="cvxopt", max_iterations=100)
    return H.np2d


def printed_method(A, B, laplacian, Q, gamma=1.0, mu=1.0):
    """The printed program, then Algorithm 1 on every mode. None if it reports infeasibility."""
    n, m = B.shape
    H, modes = printed_h(A, B, Q, gamma, mu), modes_of(laplacian)
    K = np.linalg.solve(H[n:, n:], H[n:, :n])
    weight, H12, H22, cost = map(picos.Constant, (Q, H[:n, n:], H[n:, n:], gamma * K.T @ K))
    last_c, last_alpha = 1 / float(modes.real.mean()), -np.inf
    for _ in range(30):
        alpha, beta, c = map(picos.RealVariable, ("alpha", "beta", "c"))
        program = picos.Problem()
        program.maximize = alpha
        for mode in modes.astype(complex).tolist():
            size = abs(mode)
            corner = weight + (2 * last_c * c - last_c**2) * size**2 * cost
            lyapunov = picos.block([[corner, beta * H12], [beta * H12.T, H22]]).hermitianized
            sine, offset = abs(mode.imag) / size, c * size - mode.real / size
            program.require(lyapunov >> alpha * picos.I(n + m))
            program.require(picos.block([[beta - sine, offset], [offset, beta + sine]]) >> 0)
        program.solve(solver="cvxopt", max_iterations=100)
        settled = abs(alpha.value - last_alpha) <= 1e-4
        last_c, last_alpha = c.value, alpha.value
        if settled:
            break
    return last_c * K if last_alpha >= 0 else None
