"""Independent answers. Nothing here shares code with the package."""

import numpy as np
from scipy import sparse
from scipy.optimize import brentq, linprog


def dense(X):
    return X.toarray() if sparse.issparse(X) else np.asarray(X, dtype=float)


def centred(X, y, sample_weight=None, fit_intercept=True):
    """The A and b of the same problem without an intercept or sample weights."""
    X, y = dense(X), np.asarray(y, dtype=float)
    weights = np.ones(len(y)) if sample_weight is None else np.asarray(sample_weight)
    if fit_intercept:
        X, y = X - X[weights.argmax()], y - y[weights.argmax()]
        X = X - np.average(X, axis=0, weights=weights)
        y = y - np.average(y, weights=weights)
    return X * np.sqrt(weights)[:, None], y * np.sqrt(weights)


def one_norm(x, weights=None):
    used = x != 0
    return np.abs(x).sum() if weights is None else np.abs(x[used]) @ weights[used]


def lasso_gap(A, b, x, tau, weights=None, positive=False, mu=0.0):
    """The objective, and the gap of the dual point y = b - Ax."""
    weights = np.ones(len(x)) if weights is None else weights
    r = b - A @ x
    descent = A.T @ r - mu * x
    pull = np.maximum(descent, 0) if positive else np.abs(descent)
    objective = (r @ r + mu * x @ x) / 2
    return objective, min(objective, tau * (pull / weights).max() - descent @ x)


def penalised_objective(X, y, coef, intercept, alpha):
    r = y - X @ coef - intercept
    return r @ r / (2 * len(y)) + alpha * np.abs(coef).sum()


def least_norm_bound(A, b, x, sigma):
    """A lower bound on the one-norm of any x with ‖Ax - b‖ ≤ sigma."""
    r = b - A @ x
    return (b @ r - sigma * np.linalg.norm(r)) / np.abs(A.T @ r).max()


def project(v, weights, tau, positive=False):
    """Projection onto the weighted ball, by a scalar root search."""
    size = np.maximum(v, 0) if positive else np.abs(v)

    def shrunk(threshold):
        return np.maximum(size - threshold * weights, 0)

    if weights @ size <= tau:
        return np.sign(v) * size
    top = 2 * (size[weights > 0] / weights[weights > 0]).max()
    root = brentq(
        lambda t: weights @ shrunk(t) - tau,
        0,
        top,
        xtol=1e-300,
        rtol=1e-15,
        maxiter=500,
    )
    return np.sign(v) * shrunk(root)


def basis_pursuit(A, b):
    n = A.shape[1]
    parts = linprog(np.ones(2 * n), A_eq=np.hstack([A, -A]), b_eq=b).x
    return parts[:n] - parts[n:]


def solve_with_cvxpy(objective, n, constraints):
    """Minimise `objective(x)` subject to the list `constraints(x)`."""
    import cvxpy

    x = cvxpy.Variable(n)
    problem = cvxpy.Problem(cvxpy.Minimize(objective(x)), constraints(x))
    problem.solve(solver="CLARABEL")
    assert problem.status == "optimal"
    return x.value, problem.value


def regression(m=40, n=25, seed=0, noise=0.5, density=1.0):
    """Data with uneven column means and norms, and five true coefficients."""
    generator = np.random.default_rng(seed)
    X = (generator.normal(size=(m, n)) + generator.normal(size=n)) * generator.uniform(
        0.5, 2, n
    )
    X *= generator.random((m, n)) < density
    coef = np.zeros(n)
    coef[:5] = [3, -2, 1.5, 1, -1][:n]
    return X, X @ coef + 2 + noise * generator.normal(size=m)
