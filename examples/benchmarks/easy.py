"""Easy problems, with scikit-learn and this package both at their defaults.

python examples/benchmarks/easy.py --data FOLDER
"""

import argparse
import warnings
from functools import partial

import numpy as np
from measuring import averages, print_header, print_row, timed
from rows import load
from scipy import sparse
from sklearn import linear_model
from sklearn.datasets import load_diabetes, make_regression
from sklearn.model_selection import GridSearchCV
from threadpoolctl import threadpool_limits

import sklearn_hybridlasso as ours

SHARES = 0.3, 0.1, 0.01  # of the largest alpha
SHAPES = [(100, 20), (1000, 50), (200, 200), (5000, 100), (100_000, 20), (100, 1000)]
SHAPES += [(1000, 1000), (500, 5000), (10_000, 500), (20_000, 200)]


def dense(m, n, dtype=float, order="C", **options):
    X, y = make_regression(m, n, noise=10, random_state=0, **options)
    return X.astype(dtype, order), y.astype(dtype)


def mostly_zeros(m, n, density):
    generator = np.random.default_rng(0)
    X = sparse.random_array((m, n), density=density, format="csr", rng=generator)
    return X, X[:, :10] @ generator.uniform(5, 10, 10) + generator.normal(size=m)


def tables(folder):
    makers = {f"{m:,}×{n:,}": partial(dense, m, n) for m, n in SHAPES}
    makers["2,000×200, float32"] = partial(dense, 2000, 200, np.float32)
    makers["2,000×200, by columns"] = partial(dense, 2000, 200, order="F")
    makers["2,000×200, all informative"] = partial(dense, 2000, 200, n_informative=200)
    makers["1,000×300, low rank"] = partial(dense, 1000, 300, effective_rank=10)
    makers["sparse 2,000×1,000"] = partial(mostly_zeros, 2000, 1000, 0.01)
    makers["sparse 20,000×10,000"] = partial(mostly_zeros, 20_000, 10_000, 0.002)
    makers["diabetes"] = partial(load_diabetes, return_X_y=True)
    names = "prostate", "gasoline", "leukemia", "ames", "imdb_tfidf"
    return makers | {name: partial(load, folder, name) for name in names if folder}


def speed_up(own, theirs, X, y, seconds=0.1):
    """Of the least times, taken in turn."""
    times, spent = [np.inf, np.inf], 0.0
    while spent < seconds:
        for k, model in enumerate([own, theirs]):
            taken = timed(partial(model.fit, X, y))[0]
            times[k], spent = min(times[k], taken), spent + taken
    return times[1] / times[0]


def row(X, y):
    """The speed-ups of `Lasso`, `HybridLasso` and `ElasticNet`, each at three alphas."""
    largest, found = abs((y - y.mean()) @ X).max() / len(y), []
    for alpha in np.multiply(SHARES, float(largest)):
        lasso, peer = ours.Lasso(alpha).fit(X, y), linear_model.Lasso(alpha)
        net = (module.ElasticNet(alpha) for module in (ours, linear_model))
        pairs = (lasso, peer), (ours.HybridLasso(lasso.tau_), peer), net
        found.append([speed_up(*pair, X, y) for pair in pairs])
    return np.transpose(found)


def grid_search(X, y):
    """The grid is made beforehand, and is the same for both."""
    grid = ours.param_grid(ours.Lasso(), X, y, n_values=8)
    pair = (GridSearchCV(each.Lasso(), grid, cv=3) for each in (ours, linear_model))
    return speed_up(*pair, X, y)


def grouped_path():
    generator = np.random.default_rng(0)
    X = generator.normal(size=(190, 5)) @ generator.normal(size=(5, 500))
    X += 0.3 * generator.normal(size=X.shape)
    y = X[:, :10].sum(axis=1) + generator.normal(size=190)
    path = partial(ours.hybrid_lasso_path, X, y)
    plain, grouped = (
        min(timed(partial(path, feature_groups=each))[0] for _ in range(3))
        for each in (None, np.arange(500) // 2)
    )
    print(
        f"\nA path with groups of two: {grouped:.3f} s, {grouped / plain:.1f} times plain"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", help="the folder of the real data sets")
    parser.add_argument("--rows", nargs="+", default=[""], help="parts of their names")
    options, titles = parser.parse_args(), ["Lasso", "HybridLasso", "ElasticNet"]
    warnings.simplefilter("ignore")
    print_header("speed-ups at 0.3, 0.1 and 0.01", *titles, "GridSearchCV")
    fits, searches = [], []
    for name, make in tables(options.data).items():
        if any(part in name for part in options.rows):
            X, y = make()
            fits.append(row(X, y))
            searches += [grid_search(X, y)] if X.size <= 10**6 else []
            cells = (" ".join(f"{each:.2f}" for each in own) for own in fits[-1])
            print_row(name, *cells, searches[-1] if X.size <= 10**6 else "-")
    results = *np.swapaxes(fits, 0, 1).reshape(3, -1), np.array(searches)
    for title, own in zip([*titles, "GridSearchCV"], results, strict=True):
        lost = f"{np.sum(own < 1)} of {len(own)} under 1"
        print(f"{title}: {averages(own)}, least {own.min():.2f}; {lost}")
    grouped_path()


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
