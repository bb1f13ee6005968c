"""Tables and targets for the random checks."""

import warnings

import numpy as np
from scipy import sparse
from scipy.special import expit
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import KFold, StratifiedKFold

import sklearn_hybridlasso as ours

FAMILIES = ["poisson", "gamma", "tweedie", "binomial", "breslow", "efron"]
LOCATIONS = ["huber", "quantile", "gaussian"]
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
MOSTLY_ZEROS = ["levels", "sparse", "indicators"]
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


def random_options(generator, loss, kind, X):
    """X in other units, sample weights, and the arguments of an estimator."""
    m, n = X.shape

    def chance(probability):
        return generator.random() < probability

    X = X * 10 ** (generator.uniform(-2, 2, n) * chance(0.35))
    X += 1000 * X.std(axis=0) * (chance(0.15) and kind not in MOSTLY_ZEROS)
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
        options["weights"][0] = 0 if loss in ("squares", "tasks") or m >= 400 else 1
    options["mu"] = chance(0.15) * 10 ** generator.uniform(-2, 1)
    rows = generator.integers(1, 5, m) / 2 if chance(0.25) else np.ones(m)
    return X, rows, options


def random_case(seed):
    """For least squares or classes: X, y, sample weights, an estimator, and folds."""
    generator = np.random.default_rng(seed)
    loss, kind = LOSSES[seed % len(LOSSES)], generator.choice(KINDS)
    m, n = SHAPES[generator.integers(len(SHAPES))]
    if loss in ("tasks", "classes") and m * n > 10**5:
        m, n = (m // 3, n) if m > n else (m, n // 3)
    X = random_columns(generator, kind, m, n)
    y = random_targets(generator, loss, X)
    X, rows, options = random_options(generator, loss, kind, X)
    single = ours.HybridLassoClassifier if "class" in loss else ours.HybridLasso
    splitter = StratifiedKFold if "class" in loss else KFold
    folds = list(splitter(generator.choice([3, 5])).split(X, y))
    if kind in MOSTLY_ZEROS and generator.random() < 0.8:
        X = sparse.csr_array(X)
    return X, y, rows, single(**options), folds


def draw(generator, family, scores):
    means, m = np.exp(scores), len(scores)
    if family in FAMILIES[4:]:
        return np.c_[generator.exponential(1 / means), generator.random(m) < 0.7]
    return {
        "poisson": lambda: 1.0 * generator.poisson(means),
        "gamma": lambda: generator.gamma(3, means / 3),
        "tweedie": lambda: generator.gamma(generator.poisson(means**0.5), means**0.5),
        "binomial": lambda: generator.binomial(4, expit(scores)) / 4,
        "huber": lambda: scores + generator.standard_t(generator.choice([1, 3]), m) / 3,
        "quantile": lambda: scores + means**0.3 * generator.exponential(size=m),
        "gaussian": lambda: scores + generator.normal(size=m),
    }[family]()


def location_options(generator, family):
    """With a given width, as a plain loop would find another on each fold."""
    quantile, width = (
        generator.choice([0.1, 0.5, 0.8]),
        10 ** generator.uniform(-1, 0.3),
    )
    return {
        "family": family,
        "quantile": quantile if family == "quantile" else 0.5,
        "width": width,
    }


def with_starts(generator, y):
    """Half of the rows enter late."""
    stops = y[:, 0] + 0.1
    starts = stops * generator.random(len(y)) * (generator.random(len(y)) < 0.5)
    return np.c_[np.floor(4 * starts) / 4, stops, y[:, 1]]


def fitted(model, *data):
    """None, or what went wrong."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("error")
        warnings.simplefilter("always", ConvergenceWarning)
        try:
            model.fit(*data)
        except Exception as error:
            return "crash", repr(error)
    return ("warning", str(caught[0].message)) if caught else None
