"""Random fits with `n_nonzero_coefs`, judged against the path.

Run as a module, it counts the outcomes of many: python -m tests.random_counts 1000
"""

import warnings

import numpy as np
from scipy import sparse
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning

from .random_problems import count_outcomes
from .random_tables import LOSSES, random_case


def outcome(seed):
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
    count_outcomes(outcome)
