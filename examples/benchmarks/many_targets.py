"""Many targets for one matrix, against the better of scikit-learn's two ways.

python examples/benchmarks/many_targets.py
"""

import warnings
from functools import partial

import numpy as np
from measuring import best_time, print_header, print_row
from sklearn import linear_model
from threadpoolctl import threadpool_limits

import sklearn_hybridlasso as ours


def problem(m, n, n_targets, n_active):
    generator = np.random.default_rng(0)
    X = generator.standard_normal((m, n))
    truth = generator.standard_normal((n, n_targets)) * (
        generator.random((n, n_targets)) < n_active / n
    )
    Y = X @ truth + 0.5 * generator.standard_normal((m, n_targets))
    return X, Y, 0.05 * np.median(np.abs(X.T @ Y).max(axis=0)) / m


def main():
    warnings.simplefilter("ignore")
    print_header(
        "rows × columns × targets: ms",
        "Lasso",
        "scikit-learn",
        "with precompute",
        "speed-up",
        "XᵀY",
    )
    for shape in (5000, 100, 300, 10), (5000, 100, 3000, 10), (64, 128, 1000, 6):
        X, Y, alpha = problem(*shape)
        models = [
            ours.Lasso(alpha),
            *(linear_model.Lasso(alpha, precompute=p) for p in (False, True)),
        ]
        own, *theirs = (
            1000 * best_time(partial(model.fit, X, Y), 3) for model in models
        )
        floor = 1000 * best_time(partial(np.matmul, X.T, Y))
        print_row(
            " × ".join(map(str, shape[:3])), own, *theirs, min(theirs) / own, floor
        )


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
