"""What a fit costs besides the race: floors, memory, threads, start-up and growth.

python examples/benchmarks/resources.py --data FOLDER
"""

import argparse
import subprocess
import sys
import warnings
from functools import partial

import numpy as np
from measuring import best_time, peak_memory, print_header, print_row
from race import ACCURACY, TOLERANCES
from rows import Row, all_rows, at_level, correlated_data
from scipy import sparse
from scipy.sparse.linalg import LinearOperator
from sklearn import linear_model
from sklearn.model_selection import GridSearchCV
from threadpoolctl import threadpool_limits

from sklearn_hybridlasso import HybridLasso, Lasso, solve_bpdn


def size_of(X):
    return X.data.nbytes + X.indices.nbytes if sparse.issparse(X) else X.nbytes


def on_threads(count, function):
    with threadpool_limits(count):
        return best_time(function, 1)


def per_row(folder):
    """`HybridLasso` at its defaults. The floor is one syrk, or one pass over X."""
    print_header(
        "row", "ms", "times the floor", "default threads over one", "memory over X",
        "the same, C order", "scikit-learn's",
    )  # fmt: skip
    for name, make in all_rows(folder).items():
        row = make()
        row.set_alphas([row.alpha])
        X, y, model = row.X, row.y, HybridLasso(row.taus[0], fit_intercept=False)
        fit = partial(model.fit, X, y)
        is_tall = X.shape[0] > X.shape[1]
        floor = partial(X.T.__matmul__, X if is_tall else y)
        runs = [(1, fit), (None, fit), (1, floor)]
        one, default, least = np.min(
            [[on_threads(*run) for run in runs] for _ in range(7)], axis=0
        )
        by_rows = X.tocsr() if sparse.issparse(X) else np.ascontiguousarray(X)
        fits = [
            fit,
            partial(model.fit, by_rows, y),
            partial(linear_model.Lasso(row.alpha, max_iter=3).fit, X, y),
        ]
        print_row(
            name,
            1000 * one,
            f"{one / least:.2g} syrk" if is_tall else f"{one / least:.0f} passes",
            default / one,
            *(peak_memory(each) / size_of(X) for each in fits),
        )


def grid_search(_):
    X, y = correlated_data(500, 20_000, 50)
    search = GridSearchCV(HybridLasso(), {"tau": [10, 20, 30, 40]}, n_jobs=2)
    fit = partial(search.fit, X, y)
    one, default = np.min(
        [[on_threads(n, fit) for n in (1, None)] for _ in range(4)], 0
    )
    print(f"\nGridSearchCV(n_jobs=2): default threads take {default / one:.2f} of one.")


FIRST_FIT = """
import time, numpy as np
from {} import Lasso
X = np.asfortranarray(np.random.default_rng(0).normal(size=(200, 2000)))
times = []
for _ in range(2):
    start = time.perf_counter()
    Lasso(0.05).fit(X, X[:, :20].sum(axis=1))
    times.append(1000 * (time.perf_counter() - start))
print(*times)
"""


def first_fit(_):
    print_header("Lasso on 200 × 2000", "first fit in a process, ms", "second, ms")
    for module in "sklearn_hybridlasso", "sklearn.linear_model", "celer", "skglm":
        command = [sys.executable, "-c", FIRST_FIT.format(module)]
        run = subprocess.run(command, capture_output=True, text=True, check=False)
        print_row(module, *(list(map(float, run.stdout.split())) or ["missing"] * 2))


def growth(_):
    print_header("shape", "nonzeros", "ms", "MB")
    for m, n in (500, 5000), (5000, 5000), (500, 50_000), (10_000, 200), (100_000, 200):
        X = np.random.default_rng(0).normal(size=(n, m)).T
        model = HybridLasso(19.0)
        fit = partial(model.fit, X, X[:, :20].sum(axis=1))
        with threadpool_limits(1):
            cost = 1000 * best_time(fit), peak_memory(fit) / 1e6
        print_row(f"{m:,} × {n:,}", np.count_nonzero(model.coef_), *cost)


def support_memory(_):
    """`Lasso` on wide data, as its support grows towards the number of rows."""
    levels = 0.3, 0.05, 0.01, 0.001
    print_header("nonzeros: memory over X, Fortran / C order", *levels)
    for m, n in (100, 50_000), (500, 20_000), (1000, 3000):
        X, y = correlated_data(m, n, m // 10)
        alphas = [at_level(X, y, level).alpha for level in levels]
        for dtype in "float64", "float32":
            copies, cells = [X.astype(dtype, order=order) for order in "FC"], []
            for model in map(Lasso, alphas):
                shares = (
                    peak_memory(partial(model.fit, each, y)) / each.nbytes
                    for each in copies
                )
                memory = " / ".join(f"{share:.2f}" for share in shares)
                cells.append(f"{np.count_nonzero(model.coef_)}: {memory}")
            print_row(f"{m:,} × {n:,} {dtype}", *cells)


def huge_sparse(_):
    import celer

    generator, (m, n) = np.random.default_rng(0), (100_000, 1_000_000)
    rows = generator.integers(0, m, 20 * n, dtype=np.int32)
    X = sparse.csc_matrix(
        (generator.normal(size=20 * n), rows, 20 * np.arange(n + 1)), (m, n)
    )
    X.sum_duplicates()
    y = X[:, :2000] @ generator.normal(size=2000) + 0.1 * generator.normal(size=m)
    row = Row(X, y, 0.0)
    row.set_alphas([0.05 * row.alpha_max])
    print_header(f"100,000 × 1,000,000, {row.support} nonzeros", "s", "memory over X")
    for name, model in {
        "HybridLasso": HybridLasso(row.taus[0]),
        "Lasso": Lasso(row.alphas[0]),
        "celer": celer.Lasso(row.alphas[0]),
    }.items():
        fit = partial(model.set_params(fit_intercept=False).fit, X, y)
        with threadpool_limits(1):
            for tol in TOLERANCES:
                model.set_params(tol=tol)
                if row.error(fit().coef_) <= ACCURACY:
                    break
            print_row(name, best_time(fit, 3), peak_memory(fit) / size_of(X))


def operator_memory(_):
    n, smooth = 100_000, partial(np.convolve, v=[0.2, 1, 0.2], mode="same")
    A = LinearOperator((n, n), smooth, smooth)
    b = np.random.default_rng(0).normal(size=n)
    print_header("solver", "vectors held for an operator")
    for solver in "spg", "hybrid", "auto":
        held = peak_memory(partial(solve_bpdn, A, b, 1.0, solver=solver))
        print_row(solver, round(held / b.nbytes))


PARTS = {
    each.__name__: each
    for each in (
        per_row,
        grid_search,
        first_fit,
        growth,
        support_memory,
        huge_sparse,
        operator_memory,
    )
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", help="the folder of the real data sets")
    parser.add_argument("--only", nargs="+", choices=list(PARTS))
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    for part in options.only or PARTS:
        PARTS[part](options.data)
