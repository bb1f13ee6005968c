"""Stability selection, the simplex, raw tables and small paths, each against its yardstick.

python examples/benchmarks/others.py stability --data FOLDER
"""

import argparse
import warnings
from functools import partial

import numpy as np
import pandas as pd
from in_r import run_glmnet
from measuring import best_time, geometric_mean, print_header, print_row, timed
from rows import load, mostly_zeros
from scipy import optimize, sparse
from sklearn import datasets, linear_model
from sklearn.model_selection import ShuffleSplit
from sklearn.preprocessing import scale
from threadpoolctl import threadpool_limits

import sklearn_hybridlasso as ours


def stability(folder):
    """scikit-learn's time is that of two halves, times fifty."""
    print_header("seconds", "ours", "lasso_path", "speed-up")
    for name in "leukemia", "ames", "imdb_tfidf":
        X, y = load(folder, name)
        own = timed(partial(ours.StabilitySelection(random_state=0).fit, X, y))[0]
        theirs = 0.0
        for rows in np.random.default_rng(0).permutation(len(y)).reshape(2, -1):
            half = scale(X[rows], with_mean=not sparse.issparse(X))
            path = partial(linear_model.lasso_path, half, y[rows] - y[rows].mean())
            theirs += 50 * timed(path)[0]
        print_row(name, own, theirs, theirs / own)


def simplex(_):
    print_header("ms", "ours", "SLSQP", "speed-up", "objective over SLSQP's")
    for m, n in (1000, 200), (100, 200), (100, 400):
        generator = np.random.default_rng(0)
        X = generator.normal(size=(m, n)) + generator.normal(size=(m, 1))
        y = X[:, :20].mean(axis=1) + 0.3 * generator.normal(size=m)
        model = ours.HybridSimplex()
        own = best_time(partial(model.fit, X, y))

        def loss(x, X=X, y=y):
            residual = X @ x - y
            return residual @ residual / 2, residual @ X

        total = {"type": "eq", "fun": lambda x: x.sum() - 1, "jac": np.ones_like}
        options = {"bounds": [(0, None)] * n, "constraints": total, "method": "SLSQP"}
        solve = partial(optimize.minimize, loss, np.ones(n) / n, jac=True, **options)
        theirs, found = timed(solve)
        ratio = f"{loss(model.coef_)[0] / found.fun:.6f}"
        print_row(f"{m} × {n}", 1000 * own, 1000 * theirs, theirs / own, ratio)


def tables(folder):
    """The error on a quarter of the rows, over three splits: squared, or the log loss."""
    found = {n: load(folder, n) for n in ("prostate", "gasoline", "leukemia", "ames")}
    found["diabetes"] = datasets.load_diabetes(return_X_y=True, scaled=False)
    for name in "breast_cancer", "wine", "iris":
        found[name] = getattr(datasets, f"load_{name}")(return_X_y=True)
    print_header("table", "test error over cv.glmnet's")
    ratios = []
    for name, (X, y) in found.items():
        errors = np.zeros(2)
        for train, test in ShuffleSplit(3, test_size=0.25, random_state=0).split(X):
            has_classes = y.dtype.kind == "i"
            model = ours.HybridLassoClassifierCV() if has_classes else None
            pipeline = ours.table_pipeline(model).fit(pd.DataFrame(X[train]), y[train])
            predict = pipeline.predict_proba if has_classes else pipeline.predict
            family = "multinomial" if has_classes else "gaussian"
            call = f'{{set.seed(0); cv.glmnet(X, y, family = "{family}")}}'
            new = 'matrix(read("new"), ncol = ncol(X))'
            result = f'predict(fit, {new}, s = "lambda.min", type = "response")'
            theirs = run_glmnet(X[train], y[train], call, result, 1, new=X[test].T)[1]
            both = predict(pd.DataFrame(X[test])), theirs.reshape(-1, len(test)).T
            errors += [
                -np.log(each[np.arange(len(test)), y[test]]).mean()
                if has_classes
                else np.mean((each.ravel() - y[test]) ** 2)
                for each in both
            ]
        ratios.append(errors[0] / errors[1])
        print_row(name, ratios[-1])
    print(f"\nmean: {geometric_mean(ratios):.3f}")


def small(_):
    X, y = datasets.load_diabetes(return_X_y=True)
    path = ours.hybrid_lasso_path
    print_header("diabetes, 100 points", "ms")
    for name, work in [
        ("plain", partial(path, X, y)),
        ("ridge term", partial(path, X, y, mu=1.0)),
        ("logistic", partial(ours.HybridLassoClassifier.path, X, y > 140)),
        ("groups", partial(path, X, y, feature_groups=np.arange(10) // 2)),
    ]:
        print_row(name, 1000 * best_time(work, 20))
    X, y = mostly_zeros()
    fit = ours.HybridLasso(100).fit
    print_header("mostly zeros", "ms")
    for name, work in [
        ("dense", partial(fit, X, y)),
        ("CSR", partial(fit, sparse.csr_array(X), y)),
        ("one pass", partial(np.dot, y, X)),
    ]:
        print_row(name, 1000 * best_time(work))


def main():
    events = {each.__name__: each for each in (stability, simplex, tables, small)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("event", choices=events)
    parser.add_argument("--data", help="the folder of the real data sets")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    with threadpool_limits(1):
        events[options.event](options.data)


if __name__ == "__main__":
    main()
