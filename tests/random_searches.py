"""Random searches, judged by a plain loop of tight single fits on a grid of its own.

Run as a module, it counts the outcomes of many: python -m tests.random_searches 1000
With `counts` after the number, it judges `n_nonzero_coefs` against the path instead.
"""

import warnings

import numpy as np
from scipy import sparse
from scipy.special import log_softmax
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import KFold, StratifiedKFold

import sklearn_hybridlasso as ours

from .random_problems import count_outcomes

ACCURACY = 0.01
SHAPES = [(40, 8), (30, 70), (150, 20), (100, 300), (400, 60), (6000, 24), (120, 1200)]
SHAPES += [(700, 400)]
KINDS = [
    "plain",
    "factors",
    "spectra",
    "leverage",
    "heavy",
    "skewed",
    "levels",
    "sparse",
]
LOSSES = ["squares", "two classes", "tasks", "squares", "classes"]


def random_columns(generator, kind, m, n):
    X = generator.normal(size=(m, n))
    if kind == "factors":
        X = X[:, :3] @ generator.normal(size=(3, n)) + 0.1 * generator.normal(
            size=(m, n)
        )
    elif kind == "spectra":
        X = X.cumsum(axis=1).cumsum(axis=1) / n + 0.01 * generator.normal(size=(m, n))
    elif kind == "leverage":
        X[generator.integers(m)] *= 50
    elif kind == "heavy":
        X = generator.standard_t(2, (m, n))
    elif kind == "skewed":
        X = np.exp(2 * X)
    elif kind == "levels":
        shares = 1 / np.arange(1, n - 2) ** 1.3
        X[:, 3:] = np.eye(n - 3)[generator.choice(n - 3, m, p=shares / shares.sum())]
    elif kind == "sparse":
        X *= generator.random((m, n)) < max(0.03, 4 / n)
    return X


def random_targets(generator, loss, X):
    (m, n), n_tasks = X.shape, 3 if loss in ("tasks", "classes") else 1
    used = generator.choice(n, min(generator.choice([2, 5, 15]), n), replace=False)
    signal = X[:, used] / (X[:, used].std(axis=0) + 1e-3)
    signal = signal @ generator.normal(size=(len(used), n_tasks))
    signal = (signal - np.median(signal, axis=0)) / (signal.std() or 1)
    noise = generator.choice([1e-4, 0.1, 0.3, 1, 3], p=[0.1, 0.25, 0.3, 0.25, 0.1])
    y = signal + noise * generator.normal(size=(m, n_tasks))
    if loss == "two classes":
        rank = y[:, 0].argsort().argsort()
        return 1 * (rank >= m - max(6, m * generator.choice([0.5, 0.5, 0.05])))
    if loss == "classes":
        y = y.argmax(axis=1)
        y[generator.choice(m, 15, replace=False)] = np.arange(15) % 3
        return y
    return (y if n_tasks > 1 else y[:, 0]) + 100 * generator.integers(2)


def random_case(seed):
    """X, y, sample weights, the single estimator, and its search."""
    generator = np.random.default_rng(seed)

    def chance(probability):
        return generator.random() < probability

    loss, kind = LOSSES[seed % len(LOSSES)], generator.choice(KINDS)
    m, n = SHAPES[generator.integers(len(SHAPES))]
    if loss in ("tasks", "classes") and m * n > 10**5:
        m, n = (m // 3, n) if m > n else (m, n // 3)
    X = random_columns(generator, kind, m, n)
    y = random_targets(generator, loss, X)
    X = X * 10 ** (generator.uniform(-2, 2, n) * chance(0.35))
    X += 1000 * X.std(axis=0) * (chance(0.15) and kind not in ("levels", "sparse"))
    options = {"standardize": chance(0.4), "fit_intercept": chance(0.9) or X.min() > 0}
    options["multi_task"] = loss == "tasks" or (loss == "classes" and chance(0.5))
    n_groups = n
    if chance(0.25):
        options["feature_groups"], n_groups = np.arange(n) // 4, (n + 3) // 4
    elif not options["multi_task"] and chance(0.2):
        limit = 0.3 / (X.std(axis=0) + 1e-3)
        options |= (
            {"positive": True} if chance(0.5) else {"bounds": (-limit, 2 * limit)}
        )
    if chance(0.2):
        options["weights"] = generator.choice([0.5, 1, 3, np.inf], n_groups)
        options["weights"][0] = 0 if "class" not in loss or m >= 400 else 1
    options["mu"] = chance(0.15) * 10 ** generator.uniform(-2, 1)
    rows = generator.integers(1, 5, m) / 2 if chance(0.25) else np.ones(m)
    single, search = ours.HybridLasso, ours.HybridLassoCV
    if "class" in loss:
        single, search = ours.HybridLassoClassifier, ours.HybridLassoClassifierCV
    splitter = StratifiedKFold if "class" in loss else KFold
    folds = list(splitter(generator.choice([3, 5])).split(X, y))
    X = sparse.csr_array(X) if kind in ("levels", "sparse") and chance(0.8) else X
    return X, y, rows, single(**options), search(cv=folds, **options)


class PlainLoop:
    """The mean held-out error of single fits."""

    def __init__(self, X, y, rows, single, folds):
        self.y, self.rows, self.is_slack = y, rows, False
        single = single.set_params(tol=1e-9, warm_start=True)
        self.folds = [(clone(single), X[a], a, X[b], b) for a, b in folds]

    def error(self, tau):
        errors, self.is_slack = [], True
        for model, X, train, held_out, test in self.folds:
            with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
                model.set_params(tau=tau).fit(X, self.y[train], self.rows[train])
            self.is_slack &= model.alpha_ == 0
            each = row_errors(model, held_out, self.y[test])
            errors.append(np.average(each, weights=self.rows[test]))
        return np.mean(errors)

    def least(self, start):
        """Five budgets a decade to the end of the path; then closer around the best."""
        found = {}
        for tau in start * 10 ** (np.arange(70) / 5):
            found[tau] = self.error(tau)
            if self.is_slack:
                break
        for step in 10 ** (0.2 / np.array([2, 4, 8])):
            best = min(found, key=found.get)
            found |= {tau: self.error(tau) for tau in (best / step, best * step)}
        self.best_tau = min(found, key=found.get)
        return found[self.best_tau]


def mirrored_loop(X, y, rows, single, folds):
    """With the columns in reverse.

    Columns that are parallel on the training rows may differ on the others. The best model
    is then not unique, and the two loops disagree on its error.
    """
    options = {
        name: np.flip(value, -1)
        for name in ("weights", "feature_groups", "bounds")
        if (value := getattr(single, name)) is not None
    }
    return PlainLoop(X[:, ::-1], y, rows, clone(single).set_params(**options), folds)


def row_errors(model, X, y):
    if not hasattr(model, "classes_"):
        return np.mean((model.predict(X) - y).reshape(len(y), -1) ** 2, axis=1)
    scores = model.decision_function(X)
    scores = np.column_stack([0 * scores, scores]) if scores.ndim == 1 else scores
    return -log_softmax(scores, axis=1)[np.arange(len(y)), y]


def smallest_budget(X, y, single):
    spreads = (X.toarray() if sparse.issparse(X) else X).std(axis=0)
    return 1e-3 * min(np.std(y), 1) / (1 if single.standardize else spreads.max())


def fitted(model, *data):
    """None, or what went wrong."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("error")
        warnings.simplefilter("always", ConvergenceWarning)
        try:
            model.fit(*data)
        except Exception as error:
            return "crash", repr(error)
    return ("warning", str(caught[0].message)[27:]) if caught else None


def outcome(seed):
    X, y, rows, single, search = random_case(seed)
    facts = seed, type(single).__name__, X.shape
    if trouble := fitted(search, X, y, rows):
        return trouble[0], *facts, trouble[1]
    loop = PlainLoop(X, y, rows, single, search.cv)
    empty, least = loop.error(0.0), loop.least(smallest_budget(X, y, single))
    # Separable classes lose less and less for ever, and rounding error is no error.
    is_separable = hasattr(search, "classes_") and least < 0.05 * empty
    floor = empty if is_separable else 1e-10 * empty
    means, best = -search.scores_.mean(axis=1), search.taus_.searchsorted(search.tau_)
    spread = search.scores_[best].std(ddof=1) / np.sqrt(len(search.cv))
    sparser = int(np.argmax(means <= means[best] + spread))
    near = np.clip(np.add.outer([sparser, best], [-1, 0, 1]), 0, len(means) - 1)
    for place in np.unique(near):
        true = loop.error(search.taus_[place])
        tau, value, fault = search.taus_[place], true, None
        if abs(means[place] - true) > ACCURACY * max(true, floor):
            fault = f"it reports {means[place]:.4g}, for {true:.4g}"
        elif place == best and true - least > ACCURACY * max(least, floor):
            fault = f"the choice has {true:.4g}, for {least:.4g}"
            tau, value = loop.best_tau, least
        if fault is not None:
            twins = [
                make(X, y, rows, single, search.cv).error(tau)
                for make in (mirrored_loop, PlainLoop)  # which starts cold
            ]
            is_unique = np.ptp([value, *twins]) <= ACCURACY / 2 * max(value, floor)
            return ("wrong", *facts, fault) if is_unique else ("no true error",)
    return ("right",)


def count_outcome(seed):
    """No budget below the model's has more groups, and all of the model's own matter."""
    X, y, rows, single, _ = random_case(seed)
    labels = (
        np.arange(X.shape[1])
        if single.feature_groups is None
        else single.feature_groups
    )
    weights = np.ones(labels.max() + 1) if single.weights is None else single.weights
    spreads = (X.toarray() if sparse.issparse(X) else X).std(axis=0)

    def sizes(coef):
        squares = [np.bincount(labels, row**2) for row in np.atleast_2d(coef) * spreads]
        squares = np.array(squares)[:, weights > 0]
        return np.sqrt(squares.sum(axis=0) if single.multi_task else squares.ravel())

    count = 1 + seed // len(LOSSES) % min(12, np.count_nonzero(weights))
    model, facts = (
        clone(single).set_params(n_nonzero_coefs=count),
        (seed, count, X.shape),
    )
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model.fit(X, y, rows)
    own = sizes(model.coef_)
    options = single.get_params() | {"tol": 1e-10, "sample_weight": rows}
    for name in "tau", "n_nonzero_coefs", "warm_start":
        del options[name]
    taus = model.tau_ * np.append(np.linspace(0.02, 0.999, 50), [1.001, 10])
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        coefs = np.moveaxis(single.path(X, y, taus=taus, **options).coefs, -1, 0)
    counts = np.array([np.count_nonzero(sizes(coef)) for coef in coefs])
    if counts[:-2].max() > count:
        return "wrong", *facts, f"the path has {counts[:-2].max()} earlier"
    if np.count_nonzero(own) == count:
        if own[own > 0].min() < 1e-7 * own.max():
            return "wrong", *facts, f"it counts {own[own > 0].min():.2g}"
        return ("warning", *facts, str(caught[0].message)) if caught else ("right",)
    if np.count_nonzero(own) < count < counts[-2]:
        return "right", "skipped by a tie"
    if caught and counts.max() < count:
        return "right", "warned of a short path"
    return "wrong", *facts, f"it has {np.count_nonzero(own)}"


if __name__ == "__main__":
    count_outcomes(lambda seed, *kind: (count_outcome if kind else outcome)(seed))
