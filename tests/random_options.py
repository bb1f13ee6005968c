"""Random combinations of options, losses and norms, judged by cvxpy.

Run as a module, it counts the outcomes of many: python -m tests.random_options 3000
"""

import warnings

import cvxpy
import numpy as np
from sklearn.exceptions import ConvergenceWarning

from sklearn_hybridlasso import HybridBPDN, HybridLasso, HybridLassoClassifier

from .random_problems import KINDS, STORAGES, count_outcomes, random_matrix


class Statement:
    """The problem of an estimator as the manual states it, for cvxpy."""

    def __init__(self, model, X, y, sample_weight=None):
        (m, n), options = X.shape, model.get_params()
        s = np.ones(m) if sample_weight is None else sample_weight
        is_classifier = "class_weight" in options
        Y = np.reshape(y, (m, -1))
        if is_classifier:
            Y = 1.0 * (np.unique(y) == Y)
            Y = Y[:, 1:] if Y.shape[1] == 2 else Y
        self.coef = cvxpy.Variable((n, Y.shape[1]))
        self.intercept = cvxpy.Variable((1, Y.shape[1]))
        Z = X @ self.coef + np.ones((m, 1)) @ self.intercept * model.fit_intercept
        if is_classifier:
            total = (
                cvxpy.logistic(Z[:, 0])
                if Y.shape[1] == 1
                else cvxpy.log_sum_exp(Z, axis=1)
            )
            self.loss = s @ (total - cvxpy.sum(cvxpy.multiply(Y, Z), axis=1))
        else:
            self.residual = cvxpy.norm(
                cvxpy.multiply(np.sqrt(s)[:, None], Z - Y), "fro"
            )
            self.loss = (
                cvxpy.sum_squares(cvxpy.multiply(np.sqrt(s)[:, None], Z - Y)) / 2
            )

        units = np.sqrt(np.cov(X.T, aweights=s, ddof=0).reshape(n, n).diagonal())
        units = np.where(model.standardize & (units > 1e-12), units, 1)
        scaled = cvxpy.multiply(units[:, None], self.coef)
        self.loss += options.get("mu", 0) / 2 * cvxpy.sum_squares(scaled)
        labels = (
            np.arange(n)
            if model.feature_groups is None
            else np.asarray(model.feature_groups)
        )
        groups = [np.flatnonzero(labels == label) for label in dict.fromkeys(labels)]
        weights = (
            np.sqrt(list(map(len, groups))) if model.weights is None else model.weights
        )
        self.norm, self.constraints = cvxpy.Constant(0), []
        for group, weight in zip(groups, weights, strict=True):
            if weight == np.inf:
                self.constraints.append(self.coef[group] == 0)
            elif model.multi_task:
                self.norm += weight * cvxpy.norm(scaled[group], "fro")
            else:
                self.norm += weight * cvxpy.sum(cvxpy.norm(scaled[group], axis=0))
        self.lower, self.upper = (
            np.broadcast_to(each, n) for each in model.bounds or (-np.inf, np.inf)
        )
        self.lower = np.zeros(n) if model.positive else self.lower
        for sign, bound in (-1, self.lower), (1, self.upper):
            if len(used := np.flatnonzero(np.isfinite(bound))):
                self.constraints.append(
                    sign * (self.coef[used] - bound[used, None]) <= 0
                )

    def least(self, objective, *constraints):
        """None if cvxpy is not sure."""
        problem = cvxpy.Problem(
            cvxpy.Minimize(objective), [*self.constraints, *constraints]
        )
        with warnings.catch_warnings(action="ignore"):
            try:
                problem.solve(solver="CLARABEL", canon_backend="SCIPY")
            except cvxpy.SolverError:
                return None
        return problem.value if problem.status == "optimal" else None

    def fault(self, model):
        """What is wrong with the fitted model: None, a text, or "unjudged"."""
        is_bpdn = isinstance(model, HybridBPDN)
        objective = self.norm if is_bpdn else self.loss
        limited, limit = (
            (self.residual, model.sigma) if is_bpdn else (self.norm, model.tau)
        )
        least = self.least(objective, limited <= limit)
        self.coef.value = coef = np.atleast_2d(model.coef_).T
        self.intercept.value = model.intercept_ * np.ones(self.intercept.shape)
        if (self.lower > coef.T).any() or (self.upper < coef.T).any():
            return "a bound is broken"
        if limited.value > limit * (1 + 2e-6 * is_bpdn + 1e-12) + 1e-9 * is_bpdn:
            return f"{limited.value} exceeds {limit}"
        if abs(model.tau_ - self.norm.value) > 1e-9 * model.tau_:
            return "tau_ is not the norm"
        if least is None:
            return "unjudged"
        excess = objective.value - least
        return (
            f"{excess:.2g} above {least:.3g}" if excess > 3e-6 * least + 1e-6 else None
        )


def random_fit(seed, solver="auto"):
    generator = np.random.default_rng(seed)

    def chance(probability):
        return generator.random() < probability

    m, n = generator.integers(8, 50), int(90 ** generator.random() ** 0.5) + 1
    X = random_matrix(generator, generator.choice(KINDS), m, n)
    X = X * 10 ** (generator.uniform(-1, 1, n) * chance(0.5))
    kind = [HybridLasso, HybridBPDN, HybridLassoClassifier][seed % 3]
    n_tasks = generator.choice([1, 1, 2, 3])
    truth = generator.normal(size=(n, n_tasks)) * (generator.random((n, 1)) < 0.3)
    y = X @ truth + generator.normal(size=(m, n_tasks))
    options = {
        "fit_intercept": chance(0.7),
        "standardize": chance(0.3),
        "solver": solver,
    }
    options["multi_task"] = bool(n_tasks > 1)
    rows = generator.integers(0, 4, m) / 2 if chance(0.3) else np.ones(m)
    rows[:4] = 1
    if kind is HybridLassoClassifier:
        y = np.column_stack([y, np.zeros(m)]).argmax(axis=1)
        y[: n_tasks + 1] = np.arange(n_tasks + 1)
        options["multi_task"] &= chance(0.5)
    n_groups = n
    if chance(0.4):
        options["feature_groups"] = generator.integers(0, n // 2 + 1, n)
        n_groups = len(set(options["feature_groups"]))
    elif not options["multi_task"]:
        options["positive"] = chance(0.15)
        if chance(0.6):
            sizes = generator.choice([0, 0.05, 0.3, 1, np.inf], (2, n))
            options["bounds"] = -sizes[0], sizes[1]
    if chance(0.4):
        shares = [0.07, 0.07, 0.26, 0.3, 0.3]
        options["weights"] = generator.choice(
            [0, np.inf, 0.5, 1, 2], n_groups, p=shares
        )
    if kind is HybridBPDN:
        model = HybridBPDN(0, **options)
        statement = Statement(model, X, y, rows)
        most = statement.least(statement.residual, statement.norm <= 0) or 1
        least = statement.least(statement.residual)
        least = most if least is None else least
        return (
            model.set_params(
                sigma=least + generator.random() ** 2 * (most - least) + 1e-4
            ),
            X,
            y,
            rows,
        )
    mu = chance(0.3) * 10 ** generator.uniform(-2, 1.5)
    return kind(10 ** generator.uniform(-1, 2), mu=mu, **options), X, y, rows


def separates(model, X, y, rows):
    """Whether free coefficients can widen some margin for ever, and narrow none."""
    statement, used = Statement(model, X, y, rows), rows > 0
    scores = X[used] @ statement.coef
    scores += np.ones((used.sum(), 1)) @ statement.intercept * model.fit_intercept
    if scores.shape[1] == 1:
        scores = cvxpy.hstack([0 * scores, scores])
    own = cvxpy.sum(cvxpy.multiply(scores, np.unique(y) == y[used, None]), axis=1)
    margins = own[:, None] - scores
    limits = [margins >= 0, margins <= 1, statement.norm <= 0]
    for sign, bound in (-1, statement.lower), (1, statement.upper):
        limits += [
            sign * statement.coef[j] <= 0 for j in np.flatnonzero(np.isfinite(bound))
        ]
    return (statement.least(-cvxpy.sum(margins), *limits) or 0) < -0.5


def outcome(seed, solver="auto"):
    model, X, y, rows = random_fit(seed, solver)
    storage = list(STORAGES)[seed // 3 % len(STORAGES)]
    facts = seed, type(model).__name__, storage
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("error")
        warnings.simplefilter("always", ConvergenceWarning)
        try:
            model.fit(STORAGES[storage](X), y, rows)
        except Exception as error:
            return "crash", *facts, repr(error)
    if caught:
        message = str(caught[0].message)
        has_free = (
            model.weights is not None
            and not model.weights.all()
            and not model.get_params().get("mu")
        )
        if "separable" in message and has_free and separates(model, X, y, rows):
            return "right", "separable"
        return "warning", *facts, message[27:]
    fault = Statement(model, X, y, rows).fault(model)
    if fault is None or fault == "unjudged":
        return (fault or "right",)
    return "wrong", *facts, fault


if __name__ == "__main__":
    count_outcomes(outcome)
