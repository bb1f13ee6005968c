"""The paper's experiments, with our figures beside the published ones.

python examples/benchmarks/paper.py --quick
"""

import argparse
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
from measuring import geometric_mean, print_header, print_row, timed
from scipy import sparse
from scipy.sparse.linalg import LinearOperator
from sparco import NUMBERS, sparco_problem

from sklearn_hybridlasso import solve_bpdn, solve_lasso
from sklearn_hybridlasso.datasets import make_coherent_problem, make_gaussian_problem

PAIR = ["spg", "hybrid"]
PATIENCE = 10_000  # iterations of spg and hybrid on a Sparco problem
DISTRIBUTIONS = ["signs", "uniform", "normal"]
SETTINGS = [
    (1e-4, "backtracking"),
    (1e-6, "backtracking"),
    (1e-6, "arc_first"),
    (1e-6, "arc_global"),
]
# Mean iterations of spg and hybrid for each of the settings, by k.
PUBLISHED_ITERATIONS = {
    50: [(25, 29), (28, 32), (25, 26), (25, 26)],
    100: [(40, 44), (48, 47), (38, 38), (37, 37)],
    150: [(59, 62), (70, 67), (59, 59), (57, 58)],
    200: [(88, 88), (107, 95), (102, 98), (97, 94)],
}
# The percentages that spg and hybrid solve, and of the time that hybrid saves, by k.
PUBLISHED_SWEEP = {
    50: (100, 100, -17),
    100: (95, 100, 3),
    200: (75, 100, 23),
    300: (35, 100, 23),
    350: (15, 100, 19),
    375: (7, 100, 28),
    400: (9, 89, 37),
}
# The percentage of the time that hybrid saves on BPDN and on the Lasso, by gamma.
PUBLISHED_COHERENT = {
    0.1: (37, 29),
    0.05: (30, 21),
    0.02: (29, 15),
    0.01: (32, 14),
    0.005: (42, 22),
}


def run_all(solves):
    """The total time of the solves, and their results."""
    times, results = zip(*map(timed, solves), strict=True)
    return sum(times), results


def solved(results):
    return f"{sum(result.success for result in results)}/{len(results)}"


def saving(spg_time, hybrid_time):
    return f"{100 * (1 - hybrid_time / spg_time):.0f}%"


def gaussian_solves(k, share, distributions, count, **options):
    for distribution, seed in product(distributions, range(count)):
        A, b, x0 = make_gaussian_problem(
            k=k, distribution=distribution, random_state=seed
        )
        yield partial(solve_lasso, A, b, share * np.abs(x0).sum(), **options)


def line_searches(options):
    print_header(
        "k: spg / hybrid (paper)", *(f"{tol:g} {name}" for tol, name in SETTINGS)
    )
    worst = 0
    for k, published in PUBLISHED_ITERATIONS.items():
        cells = []
        for (tol, search), theirs in zip(SETTINGS, published, strict=True):
            count = 20 if search == "backtracking" else 5
            count = max(1, count // 5) if options.quick else count
            means = []
            for solver in PAIR:
                chosen = {"solver": solver, "tol": tol, "line_search": search}
                results = run_all(
                    gaussian_solves(k, 0.995, ["normal"], count, **chosen)
                )[1]
                assert all(result.success for result in results)
                means.append(np.mean([result.n_iter for result in results]))
            worst = max(worst, *np.divide(means, theirs))
            cells.append("{:.0f} / {:.0f} ({} / {})".format(*means, *theirs))
        print_row(k, *cells)
    print(f"\nAt most {worst:.2f} times the published iterations.")


def sparsity_sweep(options):
    print_header(
        "k", "spg solves (paper)", "hybrid solves (paper)", "time saved (paper)"
    )
    for k, (spg, hybrid, saved) in PUBLISHED_SWEEP.items():
        kinds, count = (["normal"], 1) if options.quick else (DISTRIBUTIONS, 2)
        times, results = zip(
            *(run_all(gaussian_solves(k, 0.99, kinds, count, solver=s)) for s in PAIR),
            strict=True,
        )
        print_row(
            k,
            f"{solved(results[0])} ({spg}%)",
            f"{solved(results[1])} ({hybrid}%)",
            f"{saving(*times)} ({saved}%)",
        )


def coherent(options):
    print_header(
        "γ", "problem", "spg solves", "hybrid solves", "time saved (paper)", "spg products",
        "hybrid products",
    )  # fmt: skip
    for gamma, published in list(PUBLISHED_COHERENT.items())[
        : 2 if options.quick else None
    ]:
        systems = [
            make_coherent_problem(gamma=gamma, distribution=kind, random_state=seed)[:2]
            for seed, kind in enumerate(DISTRIBUTIONS[: 1 if options.quick else None])
        ]
        sigmas = [(A, b, 0.01 * np.linalg.norm(b)) for A, b in systems]
        taus = [(A, b, solve_bpdn(A, b, sigma).tau) for A, b, sigma in sigmas]
        forms = [("BPDN", solve_bpdn, sigmas), ("Lasso", solve_lasso, taus)]
        for (name, solve, problems), theirs in zip(forms, published, strict=True):
            runs = [
                run_all(partial(solve, *problem, solver=solver) for problem in problems)
                for solver in PAIR
            ]
            print_row(
                gamma,
                name,
                *(solved(results) for _, results in runs),
                f"{saving(runs[0][0], runs[1][0])} ({theirs}%)",
                *(
                    np.mean([each.n_products for each in results])
                    for _, results in runs
                ),
            )


def two_duals(options):
    """Stacking √mu I under A gives the same iterates, with the augmented dual."""
    print_header(
        "mu", "iterations, augmented over optimised: least", "median", "most", "paper"
    )
    for mu, published in [(0.01, "1.5 to 4"), (0.001, "up to 7")]:
        ratios = []
        sizes = [50, 200] if options.quick else [50, 150, 250, 350]
        for k, share in product(sizes, [0.7, 0.9, 1.0, 1.2]):
            A, b, x0 = make_gaussian_problem(1000, 2000, k, noise=0.001, random_state=k)
            stacked = sparse.vstack([A, np.sqrt(mu) * sparse.eye(2000)]).toarray()
            solve = partial(
                solve_lasso, tau=share * np.abs(x0).sum(), solver="spg", tol=1e-4
            )
            augmented = solve(stacked, np.append(b, np.zeros(2000)))
            ratios.append(augmented.n_iter / solve(A, b, mu=mu).n_iter)
        print_row(mu, *np.percentile(ratios, [0, 50, 100]), published)


def with_clock(A):
    """The operator, and a list that collects the time of each product."""
    times = []

    def clocked(product, vector):
        seconds, result = timed(partial(product, vector))
        times.append(seconds)
        return result

    forward, backward = partial(clocked, A.matvec), partial(clocked, A.rmatvec)
    return LinearOperator(A.shape, forward, backward, dtype=float), times


def sparco(options):
    print_header(
        "problem, tol 1e-4: products (s)",
        "spg",
        "hybrid",
        "auto",
        "auto, tol 1e-6",
        "its time in products",
        "one-norm",
    )
    stored = np.load(Path(options.data) / "sparco903.npz") if options.data else None
    runs = [("spg", 1e-4), ("hybrid", 1e-4), ("auto", 1e-4), ("auto", 1e-6)]
    products, seconds = [], []
    for number in [702, 903] if options.quick else NUMBERS:
        plain, b = sparco_problem(number, stored)
        A, clock = with_clock(plain)
        row = []
        for solver, tol in runs:
            clock.clear()
            sigma = 0.01 * np.linalg.norm(b)
            limit = None if solver == "auto" else PATIENCE
            chosen = {"solver": solver, "tol": tol, "max_iter": limit}
            row.append(timed(partial(solve_bpdn, A, b, sigma, **chosen)))
        cells = [
            f"{r.n_products:,} ({t:.2f}){'' if r.success else ' unfinished'}"
            for t, r in row
        ]
        print_row(
            number, *cells, f"{sum(clock) / row[-1][0]:.0%}", f"{row[-1][1].tau:.7g}"
        )
        products.append(row[2][1].n_products / row[1][1].n_products)
        seconds.append(row[1][0] / row[0][0])
    print(f"\nauto needs {geometric_mean(products):.2f} of the products of hybrid.")
    print(f"hybrid saves {saving(1, np.mean(seconds))} of spg's time (paper: 38%).")


EXPERIMENTS = {
    each.__name__: each
    for each in (line_searches, sparsity_sweep, coherent, two_duals, sparco)
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=list(EXPERIMENTS))
    parser.add_argument("--quick", action="store_true", help="fewer, easier instances")
    parser.add_argument("--data", help="a folder that holds sparco903.npz")
    arguments = parser.parse_args()
    for chosen_name in arguments.only or EXPERIMENTS:
        print(f"\n## {chosen_name.replace('_', ' ')}")
        EXPERIMENTS[chosen_name](arguments)
