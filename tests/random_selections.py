"""Simulated tables, on which the claims of stability selection are counted.

Run as a module, with the number of tables of each kind and any part of their names:
python -m tests.random_selections 500 [wide]
"""

import sys
from itertools import product

import numpy as np

from sklearn_hybridlasso import HybridLasso, HybridLassoClassifier, StabilitySelection

SHAPES = {"wide": (200, 1000), "tall": (500, 50)}
TRUE = np.arange(5) * 10
KINDS = [
    " ".join(each)
    for each in product(
        ["squares", "classes"], SHAPES, ["noise", "independent", "correlated"]
    )
]


def simulate(kind, seed, **options):
    """The false selections, whether any false p-value is under 0.05, and both powers."""
    loss, shape, columns = kind.split()
    generator, (m, n) = np.random.default_rng(seed), SHAPES[shape]
    X = generator.normal(size=(n, m))
    for j in range(1, n * (columns == "correlated")):
        X[j] = 0.8 * X[j - 1] + 0.6 * X[j]
    is_true = np.isin(np.arange(n), TRUE) & (columns != "noise")
    y, model = 0.5 * is_true @ X + generator.normal(size=m), HybridLasso
    if loss == "classes":
        y, model = y > 0, HybridLassoClassifier
    found = StabilitySelection(
        model(standardize=True), random_state=seed, **options
    ).fit(X.T, y)
    is_kept, is_small = found.get_support(), found.p_values_ < 0.05
    powers = (each[is_true].sum() / len(TRUE) for each in (is_kept, is_small))
    return is_kept[~is_true].sum(), is_small[~is_true].any(), *powers


if __name__ == "__main__":
    print(
        "kind: false selections, tables with a false p-value, power, power of p-values"
    )
    for kind in (each for each in KINDS if all(part in each for part in sys.argv[2:])):
        means = np.mean(
            [simulate(kind, seed) for seed in range(int(sys.argv[1]))], axis=0
        )
        print(f"{kind}: {', '.join(f'{each:.3f}' for each in means)}", flush=True)
