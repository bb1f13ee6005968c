"""The race against the other Lasso solvers. doc/benchmarks.rst gives the method.

python examples/benchmarks/race.py fit --data FOLDER
"""

import argparse
import json
import logging
import warnings
from functools import partial
from pathlib import Path

import numpy as np
from contestants import OURS, PEERS
from measuring import (
    best_time,
    geometric_mean,
    last_within,
    print_header,
    print_row,
    show,
    timed,
)
from rows import REAL, Row, all_rows
from scipy import sparse
from sklearn import linear_model
from threadpoolctl import threadpool_limits

import sklearn_hybridlasso as ours

ACCURACY = 1e-6
TOLERANCES = [10.0**-power for power in range(1, 17)]
SLOW = 1.0  # seconds, beyond which a fit is timed only once


def attempts(solver, row):
    """Tighten the tolerance until the solver is accurate; then time it, in ms."""
    try:
        for tol in TOLERANCES[: 1 if solver is PEERS["LARS"] else None]:
            seconds, coefs = timed(partial(solver, row, tol))
            if row.error(coefs) <= ACCURACY:
                for _ in range(4 if seconds < SLOW else 0):
                    yield 1000 * seconds
                    seconds = min(seconds, timed(partial(solver, row, tol))[0])
                yield 1000 * seconds
                return
            yield "over the cap"
        yield "inaccurate"
    except ImportError:
        yield "missing"
    except NotImplementedError:
        yield "n/a"


def race(rows, solvers, cap, n_points):
    print_header("row", "nonzeros", *(f"{name}, ms" for name in solvers), "speed-up")
    table = {}
    for name, row in rows:
        row.set_alphas(np.geomspace(row.alpha, row.alpha_max, n_points)[::-1])
        times = {
            label: last_within(cap, partial(attempts, solver, row))
            for label, solver in solvers.items()
        }
        table[name] = times
        ratios = [f"{speed_up(times, own, PEERS, cap):.1f}" for own in OURS]
        print_row(name, row.support, *times.values(), " / ".join(ratios))
    for own in OURS:
        over_all = [speed_up(times, own, PEERS, cap) for times in table.values()]
        over_one = [speed_up(t, own, ["scikit-learn"], cap) for t in table.values()]
        print(
            f"\n{own}: {geometric_mean(over_all):.2f} times the fastest peer (least "
            f"{min(over_all):.2f}), {geometric_mean(over_one):.1f} times scikit-learn"
        )
    return table


def speed_up(times, own, peers, cap):
    """Over the fastest of these peers. One without a time counts as taking the cap."""

    def time_of(name):
        return times[name] if isinstance(times.get(name), float) else 1000 * cap

    return min(map(time_of, peers)) / time_of(own)


def at_defaults(solver, row):
    try:
        seconds, coefs = timed(partial(solver, row, None))
        if seconds < SLOW / 4:
            seconds = best_time(partial(solver, row, None), 3)
        yield f"{show(1000 * seconds)} ({max(row.error(coefs), 1e-16):.0e})"
    except ImportError:
        yield "missing"
    except NotImplementedError:
        yield "n/a"


def defaults(rows, solvers, cap):
    print_header("row: ms (error)", *solvers)
    for name, row in rows:
        row.set_alphas([row.alpha])
        runs = (partial(at_defaults, solver, row) for solver in solvers.values())
        print_row(name, *(last_within(cap, run) for run in runs))


def cross_validation(rows, cap):
    def run(model, row):
        seconds = timed(lambda: model().fit(row.X, row.y))[0]
        yield (
            seconds
            if seconds > SLOW
            else best_time(lambda: model().fit(row.X, row.y), 2)
        )

    print_header("row", "HybridLassoCV, s", "LassoCV, s", "scikit-learn's LassoCV, s")
    models = ours.HybridLassoCV, ours.LassoCV, linear_model.LassoCV
    for name, row in rows:
        print_row(
            name, *(last_within(cap, partial(run, model, row)) for model in models)
        )


def with_intercept(row):
    """The row as most users would hold it: by rows, and not centred."""
    if sparse.issparse(row.X):
        return Row(row.X.tocsr(), row.y, row.alpha, intercept=True)
    X = np.ascontiguousarray(row.X + 0.5 * row.X.std(axis=0))
    return Row(X, row.y - row.y.mean(), row.alpha, intercept=True)


def warm_up(solvers, n_points, intercept):
    """Import every solver, and let skglm compile, before any process is forked."""
    X = np.asfortranarray(np.random.default_rng(0).normal(size=(30, 60)))
    for stored in X, sparse.csc_matrix(X):
        row = Row(stored, X[:, :5].sum(axis=1), 0.05)
        row = with_intercept(row) if intercept else row
        row.set_alphas(np.geomspace(row.alpha, row.alpha_max, min(n_points, 3))[::-1])
        for solver in solvers.values():
            list(at_defaults(solver, row))


def draw(table, path):
    from matplotlib import pyplot

    figure, ax = pyplot.subplots(figsize=(8, 5), layout="constrained")
    for label, marker in zip([*OURS, *PEERS], "o*s^DvP<X", strict=True):
        points = [
            (times[label] / times["HybridLasso"], place)
            for place, times in enumerate(table.values())
            if isinstance(times.get(label), float)
        ]
        if points:
            ax.scatter(*zip(*points, strict=True), marker=marker, label=label, zorder=2)
    ax.set_yticks(range(len(table)), list(table))
    ax.set(xscale="log", xlabel="time to the same objective, over HybridLasso's")
    ax.invert_yaxis()
    ax.grid(color="0.9")
    ax.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
    figure.savefig(path, dpi=100)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("event", choices=["fit", "intercept", "path", "cv", "defaults"])
    parser.add_argument("--data", help="the folder of the real data sets")
    parser.add_argument(
        "--rows", nargs="+", help="parts of the names of the rows to run"
    )
    parser.add_argument("--peers", nargs="*", choices=list(PEERS), default=list(PEERS))
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("--cap", type=float, default=10.0, help="seconds for one fit")
    parser.add_argument("--chart", help="where to save a picture of the times")
    parser.add_argument("--json", help="where to save the times")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    logging.disable()

    event, wanted = options.event, options.rows or [""]
    makers = all_rows(options.data)
    if event == "path" and options.rows is None:
        wanted = ["wide", *(name for name, _ in REAL)]
    if event == "cv":
        makers.pop("imdb_tfidf 0.05", None)  # the level plays no part
    prepare = with_intercept if event == "intercept" else lambda row: row
    rows = (
        (name, prepare(make()))
        for name, make in makers.items()
        if any(part in name for part in wanted)
    )
    solvers = OURS | {name: PEERS[name] for name in options.peers}
    n_points = 100 if event == "path" else 1
    if event != "cv":
        warm_up(solvers, n_points, event == "intercept")
    with threadpool_limits(options.threads):
        if event == "cv":
            return cross_validation(rows, options.cap)
        if event == "defaults":
            return defaults(rows, solvers, options.cap)
        table = race(rows, solvers, options.cap, n_points)
    if options.chart:
        draw(table, options.chart)
    if options.json:
        Path(options.json).write_text(json.dumps(table, indent=1))


if __name__ == "__main__":
    main()
