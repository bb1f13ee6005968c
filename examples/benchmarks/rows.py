"""The problems of the race."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from scipy import sparse
from sklearn.datasets import load_digits

from sklearn_hybridlasso import Lasso, solve_lasso
from sklearn_hybridlasso.datasets import make_coherent_problem, make_gaussian_problem


@dataclass
class Row:
    """One problem, named both by its alpha and by its tau."""

    X: object
    y: np.ndarray
    alpha: float
    intercept: bool = False

    def __post_init__(self):
        self.alpha_max = np.abs(self.X.T @ self.y).max() / len(self.y)

    def objective(self, coef, alpha):
        residual = self.y - self.X @ coef
        residual -= self.intercept * residual.mean()
        return residual @ residual / (2 * len(self.y)) + alpha * np.abs(coef).sum()

    def optimum(self, alpha, model):
        """The solution's one-norm and a lower bound on its objective, proven here."""
        coef = model.set_params(alpha=alpha).fit(self.X, self.y).coef_
        residual, m = self.y - self.X @ coef, len(self.y)
        residual -= self.intercept * residual.mean()
        dual = residual / max(1, np.abs(self.X.T @ residual).max() / (m * alpha))
        bound = (dual @ self.y - dual @ dual / 2) / m
        assert self.objective(coef, alpha) <= bound * (1 + 1e-8)
        return np.abs(coef).sum(), bound

    def set_alphas(self, alphas):
        model = Lasso(tol=1e-6, fit_intercept=self.intercept, warm_start=True)
        self.alphas = np.asarray(alphas)
        self.taus, self.optima = np.array([self.optimum(a, model) for a in alphas]).T
        self.support = np.count_nonzero(model.coef_)

    def error(self, coefs):
        """The largest relative excess of the objective, over the columns of coefs."""
        coefs = np.reshape(coefs, (self.X.shape[1], -1))
        if coefs.shape[1] != len(self.alphas):
            return np.inf
        values = list(map(self.objective, coefs.T, self.alphas))
        return float(np.max(values / self.optima - 1))


def at_budget(problem, share):
    A, b, x0 = problem
    result = solve_lasso(A, b, share * np.abs(x0).sum(), tol=1e-12)
    return Row(A, b, result.multiplier / len(b))


def at_level(X, y, level):
    row = Row(X, y - y.mean(), 0.0)
    row.alpha = level * row.alpha_max
    return row


def gaussian(k):
    return at_budget(make_gaussian_problem(1024, 2048, k, random_state=0), 0.99)


def coherent(gamma):
    problem = make_coherent_problem(gamma=gamma, distribution="signs", random_state=0)
    return at_budget(problem, 0.7)


def correlated_data(m, n, k):
    """Neighbours are correlated 0.6, and the signal is three times the noise."""
    generator = np.random.default_rng(0)
    columns = generator.standard_normal((n, m))
    for j in range(1, n):
        columns[j] = 0.6 * columns[j - 1] + 0.8 * columns[j]
    signal = (
        generator.standard_normal(k) @ columns[generator.choice(n, k, replace=False)]
    )
    noise = generator.standard_normal(m)
    return columns.T, signal + noise * np.linalg.norm(signal) / np.linalg.norm(
        noise
    ) / 3


def correlated(m, n, k, level):
    return at_level(*correlated_data(m, n, k), level)


def load(folder, name):
    """A real data set in its own units, with a sparse X in CSC form."""
    if name == "prostate":
        table = np.loadtxt(
            Path(folder) / "prostate_1996.csv", delimiter=",", skiprows=1
        )
        return table[:, :8], table[:, 8]
    stored = np.load(Path(folder) / f"{name}.npz")
    if "indptr" not in stored:
        return stored["X"].astype(float), stored["y"].astype(float)
    arrays = stored["data"].astype(float), stored["indices"], stored["indptr"]
    X = sparse.csc_matrix(arrays, shape=tuple(stored["shape"]))
    return X, stored["y"].astype(float)


def real(folder, name, level):
    X, y = load(folder, name)
    if not sparse.issparse(X):
        X = X[:, X.std(axis=0) > 0]
        X = np.asfortranarray((X - X.mean(axis=0)) / X.std(axis=0))
    return at_level(X, y, level)


def one_hot_data(m=300_000, levels=(2000, 1200, 500, 200, 80, 20)):
    """Variables whose levels have Zipf's counts. A fifth of the levels have an effect."""
    generator = np.random.default_rng(0)
    blocks = []
    for count in levels:
        shares = 1 / np.arange(1, count + 1)
        codes = generator.choice(count, m, p=shares / shares.sum())
        blocks.append(sparse.csr_matrix((np.ones(m), codes, np.arange(m + 1))))
    X = sparse.hstack(blocks, format="csr")
    n = X.shape[1]
    effects = generator.standard_normal(n) * (generator.random(n) < 0.2)
    return X, X @ effects + generator.standard_normal(m)


def with_target(X, k):
    """The signal of k columns is three times the noise."""
    generator = np.random.default_rng(1)
    signal = X[:, generator.choice(X.shape[1], k)] @ generator.standard_normal(k)
    return X, signal + signal.std() / 3 * generator.standard_normal(len(X))


def fingerprints(m=165, n=1069):
    """Binary columns, most of them rare, that share eight factors."""
    generator = np.random.default_rng(0)
    levels = generator.standard_normal((m, 8)) @ generator.standard_normal((8, n))
    levels += 1.5 * generator.standard_normal((m, n))
    return with_target(1.0 * (levels > generator.uniform(0, 6, n)), 30)


def spectra(m=200, n=700):
    """Mixtures of thirty broad peaks, with a little noise."""
    generator = np.random.default_rng(0)
    offsets = np.linspace(0, 1, n) - generator.random((30, 1))
    peaks = np.exp(-((offsets / generator.uniform(0.02, 0.2, (30, 1))) ** 2))
    amounts = generator.random((m, 30))
    X = amounts @ peaks + 1e-3 * generator.standard_normal((m, n))
    return X, amounts[:, 0] + 0.02 * generator.standard_normal(m)


def mostly_zeros():
    X, y = one_hot_data(8000, (1000, 500, 200, 100))
    return X.toarray(), y


def tables(folder):
    """Makers of X and y as users hold them: by rows, in their own units, shuffled."""

    def by_rows(make):
        X, y = make()
        rows = np.random.default_rng(0).permutation(len(y))
        X = X.tocsr()[rows] if sparse.issparse(X) else np.ascontiguousarray(X[rows])
        return X, y[rows]

    names = "prostate", "gasoline", "leukemia", "ames", "imdb_tfidf", "wordnet_tfidf"
    makers = {name: partial(load, folder, name) for name in names if folder}
    makers["wide 500×20,000"] = partial(correlated_data, 500, 20_000, 50)
    makers["square 2000×5000"] = partial(correlated_data, 2000, 5000, 200)
    makers["tall 50,000×300"] = partial(correlated_data, 50_000, 300, 50)
    makers["one-hot 300,000×4,000"] = one_hot_data
    makers["small wide 100×1000"] = partial(correlated_data, 100, 1000, 10)
    makers["fingerprints 165×1069"] = fingerprints
    makers["ratings 100,000×9,700"] = partial(one_hot_data, 100_000, (9100, 600))
    makers["mostly zeros 8000×1800"] = mostly_zeros
    makers["spectra 200×700"] = spectra
    return {name: partial(by_rows, make) for name, make in makers.items()}


def class_tables(folder):
    """Tables with classes numbered from zero. Dense columns are standardised."""

    def split(make, label=lambda y: 1 * (y > np.median(y)) | (y == y.max())):
        X, y = make()
        if not sparse.issparse(X):
            X = X[:, X.std(axis=0) > 0]
            X = np.ascontiguousarray((X - X.mean(axis=0)) / X.std(axis=0))
        return X, label(y)

    def categories():
        X, _ = load(folder, "wordnet_tfidf")
        labels = np.load(Path(folder) / "wordnet_tfidf.npz")["category"]
        rows = np.flatnonzero(np.isin(labels, np.argsort(-np.bincount(labels))[:10]))
        rows = np.random.default_rng(0).permutation(rows)
        return X.tocsr()[rows], np.unique(labels[rows], return_inverse=True)[1]

    makers = {
        name: partial(split, make)
        for name, make in tables(folder).items()
        if name.startswith(
            ("gas", "leuk", "ames", "imdb", "word", "wide", "squa", "tall")
        )
    }
    makers["digits"] = partial(
        split, partial(load_digits, return_X_y=True), lambda y: y
    )
    return makers | ({"wordnet, 10 categories": categories} if folder else {})


def mixed_data(m=8000, n_dense=100, levels=(700, 400, 200, 100)):
    """Dense columns beside full sets of dummies, many of whose levels are rare."""
    X, y = one_hot_data(m, levels)
    dense, signal = correlated_data(m, n_dense, 30)
    return np.hstack([dense, X.toarray()]), y + signal / 3


def all_rows(folder):
    """Makers of the rows, by name. The real ones need a folder of data."""
    rows = {f"Gaussian k={k}": partial(gaussian, k) for k in (50, 200, 350)}
    rows |= {f"coherent γ={gamma}": partial(coherent, gamma) for gamma in (0.1, 0.005)}
    rows["wide 500×20,000"] = partial(correlated, 500, 20_000, 50, 0.05)
    rows["square 2000×5000"] = partial(correlated, 2000, 5000, 200, 0.02)
    rows["tall 50,000×300"] = partial(correlated, 50_000, 300, 50, 0.002)
    rows["one-hot 330,000×4,500"] = lambda: at_level(
        *one_hot_data(330_000, (2500, 1200, 500, 200, 80, 20)), 0.001
    )
    rows["mixed 8000×1500"] = lambda: at_level(*mixed_data(), 0.001)
    if folder is not None:
        for name, level in REAL:
            rows[f"{name} {level}"] = partial(real, folder, name, level)
    return rows


REAL = [
    ("leukemia", 0.01),
    ("gasoline", 0.001),
    ("ames", 0.003),
    ("imdb_tfidf", 0.05),
    ("imdb_tfidf", 0.01),
    ("wordnet_tfidf", 0.002),
]
