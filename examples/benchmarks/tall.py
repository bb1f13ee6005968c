"""The searches of classes, counts and survival on tall tables, beside cv.glmnet.

python examples/benchmarks/tall.py --data FOLDER
"""

import argparse
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from cross_validation import classifier, cv_lognet, estimator
from families import draw, glmnet_search
from measuring import averages, last_within, print_header, print_row
from rows import correlated_data
from scipy import sparse
from scipy.special import expit
from threadpoolctl import threadpool_limits

import sklearn_hybridlasso as ours

CLASSES, COUNTS = ours.HybridLassoClassifierCV, ours.HybridLassoGLMCV
SURVIVAL = ours.HybridLassoCoxCV
REAL = {
    "churn": (CLASSES, "churn"),
    "telco": (CLASSES, "churn"),
    "caravan": (CLASSES, "Purchase"),
    "doctor_visits": (COUNTS, "visits"),
    "flchain": (SURVIVAL, ["futime", "death"]),
}


def real(folder, name):
    """Encoded and shuffled. The cause of death is no feature of survival."""
    kind, target = REAL[name]
    table = pd.read_csv(Path(folder, "tables", f"{name}.csv.gz"))
    table = table.sample(frac=1, random_state=0).drop(
        columns="chapter", errors="ignore"
    )
    y, X = np.array(table[target]), table.drop(columns=target)
    X = ours.TableEncoder().fit_transform(X)
    X = X.toarray() if sparse.issparse(X) else np.asarray(X)
    if kind is SURVIVAL:
        y[:, 0] += 1  # glmnet refuses a time of zero
    return kind, X, pd.factorize(y)[0] if kind is CLASSES else y


def classes(m, n, strength, shared=0.0):
    """`shared` is the spread of three factors that all columns follow."""
    generator = np.random.default_rng(3)
    X = generator.normal(size=(m, n))
    X += shared * generator.normal(size=(m, 3)) @ generator.normal(size=(3, n))
    signal = X[:, : n // 3] @ generator.normal(size=n // 3)
    return (
        CLASSES,
        X,
        1 * (generator.random(m) < expit(strength * signal / signal.std())),
    )


def tall(kind, family):
    return kind, *draw(family, partial(correlated_data, 200_000, 100, 20))


def makers(folder):
    return {name: partial(real, folder, name) for name in REAL if folder} | {
        "collinear 6000×48": partial(classes, 6000, 48, 2, 20),
        "nearly separable 50,000×26": partial(classes, 50_000, 26, 60),
        "classes 1,000,000×50": partial(classes, 1_000_000, 50, 1.5),
        "Poisson 200,000×100": partial(tall, COUNTS, "Poisson"),
        "Cox 200,000×100": partial(tall, SURVIVAL, "Cox"),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", help="the folder of the real data sets")
    parser.add_argument("--rows", nargs="+", default=[""], help="parts of their names")
    parser.add_argument("--cap", type=float, default=100.0, help="seconds for the peer")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    titles = "ours, s", "over least squares", "gain of n_jobs=2", "cv.glmnet, s"
    print_header("row", *titles, "its error", "speed-up")
    over_squares, speed_ups = [], []
    for name, make in makers(options.data).items():
        if not any(part in name for part in options.rows):
            continue
        kind, X, y = make()
        (seconds, error), (two, _) = (
            classifier(partial(kind, standardize=True, n_jobs=n), X, y) for n in (1, 2)
        )
        squares = partial(ours.HybridLassoCV, standardize=True)
        over = seconds / estimator(squares, X, y if y.ndim == 1 else y[:, 0])[0]
        peer = cv_lognet if kind is CLASSES else glmnet_search
        found = last_within(options.cap, lambda: [peer(X, y)])  # noqa: B023
        theirs, their_error = (options.cap, np.nan) if isinstance(found, str) else found
        cells = seconds, over, seconds / two, theirs, their_error / error
        print_row(name, *cells, theirs / seconds)
        if name in REAL:
            over_squares.append(over)
            speed_ups.append(theirs / seconds)
    if speed_ups:
        print(
            f"\nReal tables: {averages(speed_ups)}; {averages(over_squares)} over squares"
        )


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
