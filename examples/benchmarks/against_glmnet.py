"""The largest difference from the coefficients of R's glmnet, run tightly.

python examples/benchmarks/against_glmnet.py --data FOLDER
"""

import argparse

import numpy as np
from in_r import run_glmnet
from measuring import print_header, print_row
from rows import load
from scipy import sparse

from sklearn_hybridlasso import HybridLasso, HybridLassoClassifier

LAST = (
    "sapply(c(coef(fit, s = min(read('lambda')), gamma = 0.25)), function(b) b[-1, 1])"
)


def cases(n):
    """Each with our options, glmnet's, and the vectors that those read."""
    weights = 0.5 + np.arange(n) % 3
    return {
        "standardize": ({}, "", {}),
        "penalty.factor": (
            {"weights": weights},
            ", penalty.factor = read('w')",
            {"w": weights},
        ),
        "limits": (
            {"bounds": (-0.02, 0.05)},
            ", lower.limits = -0.02, upper.limits = 0.05",
            {},
        ),
        "relax": ({"relax": 0.75}, ", relax = TRUE", {}),
        "alpha": ({"mu": 10.0}, "", {}),
        "binomial": ({}, ", family = 'binomial'", {}),
        "multinomial": ({}, ", family = 'multinomial'", {}),
    }


def difference(X, y, name, options, arguments, vectors):
    """Relative to the largest coefficient, both in standard deviations."""
    m, kind, tau = len(y), HybridLasso, 0.8 * y.std()
    if name.endswith("nomial"):
        cuts = np.quantile(y, [0.5] if name == "binomial" else [1 / 3, 2 / 3])
        kind = HybridLassoClassifier
        tau = 2.0
        y = np.digitize(y, np.unique(cuts), right=True)
        y = np.unique(y, return_inverse=True)[1]
        if name == "multinomial" and y.max() < 2:
            return "n/a"
    if name == "limits":  # so that the budget binds too
        tau = min(tau, 0.7 * kind(np.inf, standardize=True, **options).fit(X, y).tau_)
    model = kind(tau, standardize=True, tol=1e-12, **options).fit(X, y)
    # The conversion that the manual gives, in "Coming from glmnet".
    on_norm = model.alpha_ * np.mean(options.get("weights", 1))
    on_ridge = options.get("mu", 0) / m * y.std()
    penalty = on_norm + on_ridge
    call = (
        f"glmnet(X, y, lambda = read('lambda'), alpha = {on_norm / penalty:.17g}, "
        f"thresh = 1e-20, maxit = 1e8{arguments})"
    )
    vectors["lambda"] = penalty * np.array([4, 2, 1])
    theirs = run_glmnet(X, y, call, LAST, 1, **vectors)[1].reshape(-1, X.shape[1])
    own, spreads = np.atleast_2d(model.coef_), X.std(axis=0)
    return float(np.abs((own - theirs) * spreads).max() / np.abs(own * spreads).max())


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--data", required=True, help="the folder of the real data sets"
    )
    folder = parser.parse_args().data
    print_header("data", *cases(1))
    for name in "prostate", "gasoline", "leukemia", "ames":
        X, y = load(folder, name)
        X = X.toarray() if sparse.issparse(X) else X
        # Of columns that are multiples of each other, any may carry the coefficient.
        X = X[:, X.std(axis=0) > 0]
        unit = (X - X.mean(axis=0)) / X.std(axis=0)
        probes = np.abs(np.random.default_rng(0).normal(size=len(y)) @ unit).round(9)
        X = X[:, np.sort(np.unique(probes, return_index=True)[1])]
        print_row(
            name,
            *(difference(X, y, key, *case) for key, case in cases(X.shape[1]).items()),
        )


if __name__ == "__main__":
    main()
