"""The rows of the races with a ridge term, groups, tasks or classes."""

from dataclasses import dataclass, field
from functools import partial

import numpy as np
from rows import class_tables, correlated_data, load, tables
from scipy import sparse
from scipy.optimize import minimize
from scipy.special import log_softmax, xlogy

import sklearn_hybridlasso as ours


@dataclass
class Model:
    """loss / m + alpha (l1_ratio Σ ‖coef[g]‖ + (1 - l1_ratio) ‖coef‖² / 2).

    Coefficients have a column for each task. Groups are runs of `group` features, and
    span the tasks unless those are classes. Intercepts are set to their best values.
    """

    X: object
    y: np.ndarray
    level: float
    l1_ratio: float = 1.0
    group: int = 1
    has_classes: bool = False
    intercept: bool = True
    complex_system: tuple | None = None  # of which X and y are the real form
    alphas: list = field(default_factory=list)

    def __post_init__(self):
        self.m, self.n = self.X.shape
        self.Y = self.y.reshape(self.m, -1)
        if self.has_classes:
            self.Y = np.eye(self.y.max() + 1)[self.y][:, int(self.y.max() == 1) :]
        residual = self.Y - self.intercept * self.Y.mean(axis=0)
        self.alpha_max = (
            self.lengths(self.X.T @ residual).max() / self.m / self.l1_ratio
        )
        self.alpha = self.level * self.alpha_max

    def lengths(self, coef):
        if self.has_classes:
            return np.abs(coef).ravel()
        return np.linalg.norm(np.reshape(coef, (self.n // self.group, -1)), axis=1)

    def fit_of(self, coef):
        """The loss and the residual."""
        Z = self.X @ coef
        if not self.has_classes:
            residual = self.Y - Z - self.intercept * (self.Y - Z).mean(axis=0)
            return np.sum(residual**2) / 2, residual

        def at(shifts):
            scores = np.pad(Z + shifts, [(0, 0), (int(Z.shape[1] == 1), 0)])
            logs = log_softmax(scores, axis=1)
            return -logs[np.arange(self.m), self.y].sum(), self.Y - np.exp(
                logs[:, -Z.shape[1] :]
            )

        def with_gradient(shifts):
            loss, residual = at(shifts)
            return loss, -residual.sum(axis=0)

        options = {"jac": True, "method": "BFGS", "options": {"gtol": 1e-10}}
        return at(minimize(with_gradient, -Z.mean(axis=0), **options).x)

    def objective(self, coef):
        ridge = (1 - self.l1_ratio) * np.sum(coef**2) / 2
        penalty = self.l1_ratio * self.lengths(coef).sum() + ridge
        return self.fit_of(coef)[0] / self.m + self.alpha * penalty

    def lower_bound(self, coef):
        residual, penalty = self.fit_of(coef)[1], self.m * self.alpha * self.l1_ratio
        pulls, conjugate = self.lengths(self.X.T @ residual), 0
        if self.l1_ratio < 1:
            mu = self.m * self.alpha * (1 - self.l1_ratio)
            conjugate = np.sum(np.maximum(pulls - penalty, 0) ** 2) / (2 * mu)
        else:
            residual = residual / max(1, pulls.max() / penalty)
        if not self.has_classes:
            return (np.sum(residual * (self.Y - residual / 2)) - conjugate) / self.m
        shares = np.clip(self.Y - residual, 0, 1)
        shares = np.c_[shares, 1 - shares] if shares.shape[1] == 1 else shares
        return -xlogy(shares, shares).sum() / self.m

    def budgeted(self, tau, **options):
        """Our estimator, for the budget that goes with alpha."""
        if self.has_classes:
            return ours.HybridLassoClassifier(tau, **options)
        if self.group > 1:
            options |= {"feature_groups": np.arange(self.n) // self.group, "weights": 1}
        mu = self.m * self.alpha * (1 - self.l1_ratio)
        return ours.HybridLasso(
            tau, mu=mu, multi_task=True, fit_intercept=self.intercept, **options
        )

    def set_alphas(self, _):
        """Find the budget for the level, and prove a lower bound on the objective."""
        if self.l1_ratio < 1:
            model = ours.ElasticNet(self.alpha, l1_ratio=self.l1_ratio, tol=1e-7)
        else:
            model, low, high = self.budgeted(np.var(self.Y) / self.alpha_max), 0, np.inf
            while (
                abs((found := model.fit(self.X, self.y).alpha_) / self.alpha - 1) > 0.01
            ):
                low, high = (
                    (model.tau, high) if found > self.alpha else (low, model.tau)
                )
                model.tau = min(2 * model.tau, (low + high) / 2)
            model.tol = 1e-12
        coef = np.atleast_2d(model.fit(self.X, self.y).coef_).T
        self.alpha, self.tau = model.alpha_, model.tau_
        self.optimum = self.lower_bound(coef)
        self.support = int(np.count_nonzero(coef.any(axis=1)))
        assert self.objective(coef) <= self.optimum * (1 + 1e-7), self.error(coef)

    def error(self, coef):
        return self.objective(np.reshape(coef, (self.n, -1))) / self.optimum - 1


def standardised(make):
    X, y = make()
    if not sparse.issparse(X):
        X = np.ascontiguousarray(X[:, X.std(axis=0) > 0])
        X = X / X.std(axis=0)
    return X, y / y.std(axis=0)


def net_rows(folder):
    levels = {"leukemia": 0.01, "gasoline": 0.001, "ames": 0.003, "imdb_tfidf": 0.02}
    levels |= {"wide": 0.05, "square": 0.02, "tall": 0.002}

    def row(make, level, l1_ratio):
        return Model(*standardised(make), level, l1_ratio)

    return {
        f"{name}, {l1_ratio}": partial(row, make, levels[name.split()[0]], l1_ratio)
        for name, make in tables(folder).items()
        if name.split()[0] in levels
        for l1_ratio in (0.5, 0.1)
    }


def class_rows(folder):
    levels = {
        "imdb_tfidf": 0.01,
        "wordnet_tfidf": 0.01,
        "wordnet,": 0.02,
        "tall": 0.005,
    }

    def row(make, level):
        return Model(*make(), level, has_classes=True)

    return {
        name: partial(row, make, levels.get(name.split()[0], 0.02))
        for name, make in class_tables(folder).items()
    }


def with_tasks(X, n_tasks, n_active, level):
    generator = np.random.default_rng(1)
    active = generator.choice(X.shape[1], n_active, replace=False)
    signal = X[:, active] @ generator.standard_normal((n_active, n_tasks))
    noise = generator.standard_normal(signal.shape) * signal.std() / 3
    return Model(np.ascontiguousarray(X), signal + noise, level)


def lead_field(n_sensors=300, n_sources=6000):
    """The potentials on a sphere of dipoles within it, with columns of unit norm."""
    generator = np.random.default_rng(0)

    def directions(count):
        points = generator.standard_normal((count, 3))
        return points / np.linalg.norm(points, axis=1, keepdims=True)

    sources = directions(n_sources) * generator.uniform(0.6, 0.85, (n_sources, 1))
    offsets = directions(n_sensors)[:, None] - sources
    field = (offsets * directions(n_sources)).sum(axis=2) / np.linalg.norm(
        offsets, axis=2
    ) ** 3
    return field / np.linalg.norm(field, axis=0)


def fourier_dictionary(m=200, n=2000):
    generator = np.random.default_rng(0)
    times = generator.choice(n // 2, m, replace=False)
    A = np.exp(2j * np.pi * np.outer(times, np.arange(n)) / n)
    amplitudes, noise = (
        generator.standard_normal(2 * k).view(complex) for k in (20, m)
    )
    b = A[:, generator.choice(n, 20, replace=False)] @ amplitudes + 0.3 * noise
    X = np.kron(A.real, np.eye(2)) + np.kron(A.imag, [[0, -1], [1, 0]])
    return Model(
        X, b.view(float), 0.05, group=2, intercept=False, complex_system=(A, b)
    )


def group_rows(folder):
    def bands():
        X, y = standardised(partial(load, folder, "gasoline"))
        return Model(np.ascontiguousarray(X[:, :400]), y, 0.003, group=5)

    def genes():
        X, _ = standardised(partial(load, folder, "leukemia"))
        return Model(np.ascontiguousarray(X[:, 20:]), X[:, :20].copy(), 0.1)

    def grouped():
        X, y = correlated_data(500, 10_000, 50)
        return Model(np.ascontiguousarray(X), y, 0.05, group=5)

    rows = {
        f"lead field 300×6000, 20 tasks, {level}": lambda level=level: with_tasks(
            lead_field(), 20, 10, level
        )
        for level in (0.1, 0.01)
    }
    rows["correlated 500×5000, 10 tasks"] = lambda: with_tasks(
        correlated_data(500, 5000, 1)[0], 10, 50, 0.1
    )
    rows["correlated 500×10,000, groups of 5"] = grouped
    rows["complex Fourier 200×2000"] = fourier_dictionary
    return rows | (
        {"gasoline in bands of 5": bands, "leukemia, 20 genes": genes} if folder else {}
    )
