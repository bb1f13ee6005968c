"""Random hard problems, and a judge of the answers that uses only the inputs.

Run as a module, it counts the outcomes of many: python -m tests.random_problems 100000
"""

import sys
import warnings
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np
from joblib import Parallel, delayed
from scipy import sparse
from scipy.optimize import linprog, lsq_linear
from scipy.sparse.linalg import aslinearoperator
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning

from sklearn_hybridlasso import HybridBPDN, HybridLasso, Lasso

from .oracles import centred, one_norm

EPS = np.finfo(float).eps
KINDS = ["normal", "binary", "integer", "low_rank", "duplicates", "one_hot", "smooth"]
STORAGES = {
    "C": np.ascontiguousarray,
    "F": np.asfortranarray,
    "csr": sparse.csr_array,
    "csc": sparse.csc_array,
    "operator": aslinearoperator,
}


@dataclass
class Case:
    X: np.ndarray
    y: np.ndarray
    sample_weight: np.ndarray | None
    weights: np.ndarray | None
    fit_intercept: bool
    positive: bool
    mu: float
    storage: str
    level: float  # how far along the curve, from 0 to beyond 1

    @property
    def system(self):
        return centred(self.X, self.y, self.sample_weight, self.fit_intercept)


def random_matrix(generator, kind, m, n):
    if kind == "binary":
        return (generator.random((m, n)) < generator.uniform(0.05, 0.7)).astype(float)
    if kind == "integer":
        return generator.integers(-2, 3, (m, n)).astype(float)
    if kind == "one_hot":
        return np.eye(n)[generator.integers(0, n, (2, m))].sum(axis=0)
    X = generator.normal(size=(m, n))
    if kind == "low_rank":
        rank = generator.integers(1, min(m, n) + 1)
        return X[:, :rank] @ generator.normal(size=(rank, n))
    if kind == "duplicates":
        return X[:, generator.integers(0, n // 2 + 1, n)] * generator.choice([-1, 1], n)
    return X.cumsum(axis=1) if kind == "smooth" else X


def random_case(seed, largest=150, scales=True):
    generator = np.random.default_rng(seed)

    def chance(probability):
        return generator.random() < probability

    m, n = (int(largest ** generator.random() ** 0.5) for _ in range(2))
    X = random_matrix(generator, generator.choice(KINDS), m, n)
    y = X @ (generator.integers(-2, 3, n) * (generator.random(n) < generator.random()))
    y = y + generator.choice([0, 1e-3, 1]) * generator.normal(size=m)
    y = y.round() if chance(0.3) else y
    fit_intercept = chance(0.5)
    if scales:
        X = X + (10 ** generator.uniform(0, 6, n)).round() * (
            fit_intercept and chance(0.1)
        )
        X = X * 10 ** (generator.uniform(-8, 8, n) * chance(0.15))
        X = X * 10 ** (generator.uniform(-8, 8) * chance(0.3))
        y = y * 10 ** (generator.uniform(-8, 8) * chance(0.3))
    sample_weight = weights = None
    if chance(0.3):
        sample_weight = generator.integers(0, 4, m).astype(float)
        sample_weight[0] = 1
    if chance(0.3):
        weights = generator.choice(
            [0, np.inf, 0.5, 1, 2], n, p=[0.05, 0.05, 0.3, 0.3, 0.3]
        )
    return Case(
        X=X,
        y=y,
        sample_weight=sample_weight,
        weights=weights,
        fit_intercept=fit_intercept,
        positive=chance(0.25),
        mu=chance(0.15) * 10 ** generator.uniform(-3, 1) * X.var(),
        storage=generator.choice(list(STORAGES), p=[0.3, 0.25, 0.15, 0.2, 0.1]),
        level=generator.choice(
            [generator.random(), 1e-6, 0.5, 1, 10], p=[0.6] + [0.1] * 4
        ),
    )


def least_squares(case):
    """A least-squares solution with the allowed features and signs."""
    A, b = case.system
    norms = np.linalg.norm(A, axis=0)
    used = norms > 0
    if case.weights is not None:
        used &= case.weights < np.inf
    x, size = np.zeros(A.shape[1]), np.linalg.norm(b)
    if used.any() and size > 0:
        unit = A[:, used] / norms[used]
        if case.positive:
            z = lsq_linear(unit, b / size, (0, np.inf), method="bvls", tol=1e-13).x
        else:
            z = np.linalg.lstsq(unit, b / size, rcond=1e-9)[0]
        x[used] = np.maximum(z, 0 if case.positive else -np.inf) * size / norms[used]
    return x


def make_estimator(case, form, solver="auto"):
    A, b = case.system
    shared = {"fit_intercept": case.fit_intercept, "positive": case.positive}
    if form == "alpha":
        total = len(b) if case.sample_weight is None else case.sample_weight.sum()
        return Lasso(np.abs(A.T @ b).max() / total * 1e-3**case.level, **shared)
    shared |= {"weights": case.weights, "solver": solver}
    x = least_squares(case)
    if form == "tau":
        return HybridLasso(case.level * one_norm(x, case.weights), mu=case.mu, **shared)
    least, most = np.linalg.norm(b - A @ x), np.linalg.norm(b)
    share = max(1 - case.level, 0) ** 2
    return HybridBPDN(least * (1 + 1e-9) + share * max(most - least, 0), **shared)


def fit(estimator, case):
    """Fit, and return whether it warned."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("error")
        warnings.simplefilter("always", ConvergenceWarning)
        estimator.fit(STORAGES[case.storage](case.X), case.y, case.sample_weight)
    assert len(caught) <= 1
    return bool(caught)


def fault(model, case, slack=10):
    """What is wrong with a fitted model, or None.

    The gap is recomputed from the inputs. It may be `slack` times the tolerance, as
    the solver's best dual point need not be that of its answer.
    """
    (A, b), x = case.system, model.coef_
    weights = getattr(model, "weights", None)
    weights = np.ones(len(x)) if weights is None else weights
    mu = getattr(model, "mu", 0.0)
    if not np.isfinite(x).all() or x[weights == np.inf].any():
        return "a coefficient is not finite, or should have been left out"
    if case.positive and x.min() < 0:
        return "a coefficient is negative"

    # An operator is centred after its products, which so carry its means' rounding.
    raw = centred(case.X, case.y, case.sample_weight, False)[0]
    norms = np.linalg.norm(raw if case.storage == "operator" else A, axis=0) + np.sqrt(
        mu
    )
    rounding = 100 * EPS * (np.linalg.norm(b) + norms @ np.abs(x))
    r, norm = b - A @ x, one_norm(x, weights)
    descent, residual = A.T @ r - mu * x, np.linalg.norm(r)
    pull = (descent if case.positive else np.abs(descent)) - rounding * norms
    is_exact_fit = residual <= 1e-4 * np.linalg.norm(b)
    if (pull[weights == 0] > 0).any() and not (is_exact_fit or mu):
        return "an unconstrained coefficient is not optimal"
    multiplier = (pull[weights > 0] / weights[weights > 0]).max(initial=0)
    alignment = descent @ x + rounding * norms @ np.abs(x)
    objective = (residual**2 + mu * x @ x) / 2

    if isinstance(model, Lasso):
        penalty = model.alpha * (
            len(b) if case.sample_weight is None else case.sample_weight.sum()
        )
        theta = 1 if multiplier <= penalty else penalty / multiplier
        gap = (1 - theta) ** 2 * objective + penalty * norm - theta * alignment
        allowed = model.tol * (b @ b)
    elif isinstance(model, HybridLasso):
        if norm > model.tau:
            return "the budget is exceeded"
        gap = min(model.tau * multiplier - alignment, objective)
        gap = objective if (pull[weights == 0] > 0).any() else gap
        if mu > 0:  # strong convexity gives a second bound
            gap = min(
                gap, ridge_gap(descent + mu * x, x, weights, model, case.positive)
            )
        allowed = model.tol * max(objective, 1e-6 * (b @ b) / 2)
    else:
        if residual > model.sigma * (1 + model.tol) + 1e3 * rounding:
            return "the residual is too large"
        if norm == 0:
            return None
        if multiplier == 0 or is_exact_fit:  # the residual has no direction to offer
            gap, allowed = norm - least_norm(A, x, weights, case.positive), 1e-5 * norm
        else:
            gap = norm * multiplier - alignment - residual * (residual - model.sigma)
            allowed = model.tol * norm * multiplier + rounding * residual
            if gap > slack * allowed and weights.all():
                gap = norm - better_bound(model, case, weights)
                allowed = model.tol * norm
    return f"the gap is {gap:.3g}, not {allowed:.3g}" if gap > slack * allowed else None


def better_bound(model, case, weights):
    """Any residual bounds the least norm, so a more exact fit may suggest one."""
    (A, b), exact = case.system, clone(model).set_params(solver="auto")
    fit(exact, replace(case, storage="C"))
    r = b - A @ exact.coef_
    pull = A.T @ r if case.positive else np.abs(A.T @ r)
    return (b @ r - model.sigma * np.linalg.norm(r)) / (pull / weights).max()


def least_norm(A, x, weights, positive):
    """The least norm that gives the predictions of x, by linear programming."""
    norms = np.linalg.norm(A, axis=0)
    used = (norms > 0) & (weights < np.inf)
    unit, costs = A[:, used] / norms[used], weights[used] / norms[used]
    size = np.linalg.norm(A @ x)
    if costs.max() > 1e3 * costs[costs > 0].min():  # beyond the LP's own tolerances
        return one_norm(x, weights)
    signs = [1] if positive else [1, -1]
    found = linprog(
        np.tile(costs / costs.max(), len(signs)),
        A_eq=np.hstack([sign * unit for sign in signs]),
        b_eq=A @ x / size,
    )
    return (
        (found.fun + 1e-6) * costs.max() * size
        if found.success
        else one_norm(x, weights)
    )


def ridge_gap(z, x, weights, model, positive):
    """The paper's optimised dual gap, minimised over the multiplier by bisection."""
    used = weights < np.inf
    z, x, w, mu = z[used], x[used], weights[used], model.mu
    pull = z if positive else np.abs(z)
    low, high = 0.0, (pull[w > 0] / w[w > 0]).max(initial=0)
    for _ in range(200):
        middle = (low + high) / 2
        spent = w @ np.maximum(pull - middle * w, 0) / mu
        low, high = (middle, high) if spent > model.tau else (low, middle)
    excess = np.maximum(pull - high * w, 0)
    return model.tau * high + excess @ excess / (2 * mu) - z @ x + mu * x @ x / 2


def outcome(seed, solver="auto"):
    case = random_case(seed)
    form = ["tau", "sigma", "alpha"][seed % (3 if solver == "auto" else 2)]
    try:
        model = make_estimator(case, form, solver)
        if fit(model, case):
            return "warning", seed, form, case.storage
        problem = fault(model, case)
    except Exception as error:
        return "crash", seed, form, case.storage, repr(error)
    return (
        ("right",) if problem is None else ("wrong", seed, form, case.storage, problem)
    )


def count_outcomes(judge):
    """For the number of seeds on the command line, and any arguments after it."""
    counts = Counter()
    jobs = (delayed(judge)(seed, *sys.argv[2:]) for seed in range(int(sys.argv[1])))
    for result in Parallel(n_jobs=-1, return_as="generator")(jobs):
        counts[" ".join(result) if result[0] == "right" else result[0]] += 1
        if len(result) > 2:
            print(*result, flush=True)
    print(dict(counts))
    sys.exit(counts["wrong"] + counts["crash"] > 0)


if __name__ == "__main__":
    count_outcomes(outcome)
