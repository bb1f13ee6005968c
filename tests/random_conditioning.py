"""Random ill-conditioned problems, judged in 120 digits with no allowance for rounding.

Run as a module, it counts the outcomes of many: python -m tests.random_conditioning 3000
"""

import warnings
from decimal import Decimal, localcontext

import numpy as np
from scipy import sparse
from sklearn.exceptions import ConvergenceWarning

from sklearn_hybridlasso import HybridBPDN, HybridLasso, Lasso

from .random_problems import count_outcomes

exact = np.vectorize(Decimal, otypes=[object])


def powers(generator, m, digits):
    degree = generator.integers(3, 7)
    x = np.linspace(-1, 1, m) + 10 ** (digits / (degree - 1)) / 4
    return x[:, None] ** np.arange(1, degree + 1)


def splines(generator, m, digits):
    x = np.linspace(0, 1, m)[:, None]
    knots = 0.5 + 10 ** (-digits / 4) * np.arange(generator.integers(3, 5))
    return np.hstack(
        [x, x**2, np.maximum(x - knots, 0) ** 3, np.exp(-((x - knots) ** 2))]
    )


def lags(generator, m, digits):
    t = np.arange(m + 7) / m
    series = np.sin(3 * t) + np.exp(t) + 10**-digits * generator.normal(size=m + 7)
    return np.column_stack([series[k : k + m] for k in range(generator.integers(5, 8))])


def near_duplicates(generator, m, digits):
    X = generator.normal(size=(m, 4))
    return np.hstack([X, X[:, :2] + 10**-digits * generator.normal(size=(m, 2))])


def solve(G, c):
    """Gaussian elimination."""
    M = np.column_stack([G, c])
    for k in range(len(c)):
        M[k] = M[k] / M[k, k]
        others = np.arange(len(c)) != k
        M[others] -= np.outer(M[others, k], M[k])
    return M[:, -1]


def exact_lasso(G, c, penalty):
    """Add the worst violator, and drop whatever changes sign on the way."""
    if penalty == 0:
        return solve(G, c)
    x, signs = exact(np.zeros(len(c))), np.zeros(len(c), dtype=object)
    while (pulls := np.where(signs == 0, c - G @ x, 0)).any() and max(
        abs(pulls)
    ) > penalty:
        j = abs(pulls).argmax()
        signs[j] = 1 if pulls[j] > 0 else -1
        while True:
            S = np.flatnonzero(signs)
            goal = solve(G[np.ix_(S, S)], c[S] - penalty * signs[S])
            steps = [
                x[j] / (x[j] - g) if g * signs[j] < 0 else 1
                for j, g in zip(S, goal, strict=True)
            ]
            x[S] += min(steps) * (goal - x[S])
            if min(steps) == 1:
                break
            x[S[np.argmin(steps)]], signs[S[np.argmin(steps)]] = Decimal(0), 0
    return x


def outcome(seed):
    generator = np.random.default_rng(seed)
    family = [powers, splines, lags, near_duplicates][seed % 4]
    m = int(generator.integers(30, 80))
    X = family(generator, m, generator.uniform(3, 14))
    X = X[:, X.std(axis=0) > 0]
    X = (X - X.mean(axis=0)) / X.std(axis=0) if generator.random() < 0.5 else X
    y = np.cos(7 * np.linspace(0, 1, m)) + generator.choice(
        [1e-3, 0.3]
    ) * generator.normal(size=m)
    unit = (X - X.mean(axis=0)) / X.std(axis=0)
    condition = np.linalg.cond(unit)
    if not 1e4 <= condition <= 1e14:
        return ("outside the range",)
    with localcontext(prec=120):
        A, b = exact(X), exact(y)
        A, b = A - A.sum(axis=0) / m, b - b.sum() / m
        G, c = A.T @ A, A.T @ b

        def misfit(x):
            return (b - A @ x) @ (b - A @ x)

        least = misfit(solve(G, c))
        by_lstsq = np.linalg.lstsq(unit, y - y.mean(), rcond=None)[0]
        reached = np.linalg.norm(y - y.mean() - unit @ by_lstsq)
        must_solve = abs(reached / float(least.sqrt()) - 1) < 1e-6 and condition < 1e11

        penalty = generator.choice([0, 1]) * 10 ** generator.uniform(-12, -2)
        penalty *= np.linalg.norm(y) * np.sqrt(m) * X.std(axis=0).min()
        best = exact_lasso(G, c, Decimal(penalty))
        norm, form = sum(abs(best)), ["alpha", "tau", "sigma"][seed // 4 % 3]
        model = {
            "alpha": Lasso(penalty / m, tol=1e-6),
            "tau": HybridLasso(float(norm) if penalty else np.inf),
            "sigma": HybridBPDN(float(misfit(best).sqrt()) * (1 + 1e-4)),
        }[form]
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("error")
            warnings.simplefilter("always", ConvergenceWarning)
            model.fit(sparse.csr_array(X) if seed % 5 == 0 else X, y)
        facts = seed, family.__name__, form, f"condition {condition:.0e}"
        if caught:
            return ("needless warning", *facts) if must_solve else ("right", "warned")
        x, price = exact(model.coef_), 2 * Decimal(penalty) * (form == "alpha")
        error = (misfit(x) + price * sum(abs(x))) / (misfit(best) + price * norm) - 1
        allowed = 2e-6 * float(b @ b / misfit(best)) if form == "alpha" else 2e-6
        if form == "sigma":
            allowed = 2e-4 + 1e-5 if sum(abs(x)) <= norm else -1
    return ("right",) if error <= allowed else ("wrong", *facts, f"{error:.1e}")


if __name__ == "__main__":
    count_outcomes(outcome)
