"""The race against the other solvers. doc/benchmarks.rst gives the method.

python examples/benchmarks/race.py fit --data FOLDER
"""

import argparse
import logging
import warnings
from contextlib import suppress
from functools import partial

import numpy as np
from contestants import OURS, PEERS, Clocked
from measuring import averages, last_within, print_header, print_row, timed
from model_contestants import EVENTS
from model_rows import Model, class_rows, group_rows, net_rows
from rows import REAL, Row, all_rows
from scipy import sparse
from threadpoolctl import threadpool_limits

ACCURACY = 1e-6
TOLERANCES = [10.0**-power for power in range(1, 17)]
SLOW = 1.0  # seconds, beyond which a fit is timed only once
R_START = 20.0  # seconds beyond the cap, to start R, hand it the data and repeat a fit
MODEL_ROWS = {"net": net_rows, "groups": group_rows, "classes": class_rows}


def attempts(solver, row):
    """Tighten the tolerance until the solver is accurate; then time it, in ms."""
    try:
        tolerances = iter(TOLERANCES[: 1 if solver is PEERS["LARS"] else None])
        for tol in tolerances:
            seconds, coefs = timed(partial(solver, row, tol))
            if is_clocked := isinstance(coefs, Clocked):
                seconds, coefs = coefs
            if (error := row.error(coefs)) <= ACCURACY:
                for _ in range(4 if seconds < SLOW and not is_clocked else 0):
                    yield 1000 * seconds
                    seconds = min(seconds, timed(partial(solver, row, tol))[0])
                yield 1000 * seconds
                return
            if is_clocked and error > 1e3 * ACCURACY:  # each start of R takes seconds
                next(tolerances, None)
            yield "over the cap"
        yield "inaccurate"
    except ImportError:
        yield "missing"
    except NotImplementedError:
        yield "n/a"
    except Exception as error:
        yield type(error).__name__


def speed_up(times, own, peers, cap):
    """Over the fastest of these peers. One without a time counts as taking the cap."""

    def time_of(name):
        return times[name] if isinstance(times.get(name), float) else 1000 * cap

    return min(map(time_of, peers), default=np.nan) / time_of(own)


def race(rows, ours, peers, cap, n_points):
    solvers = ours | peers
    print_header("row: ms", "nonzeros", *solvers, "speed-up")
    table = {}
    for name, row in rows:
        row.set_alphas(np.geomspace(row.alpha, row.alpha_max, n_points)[::-1])
        table[name] = times = {
            label: last_within(
                cap + R_START * (label == "glmnet"), partial(attempts, solver, row)
            )
            for label, solver in solvers.items()
        }
        ratios = [
            f"{speed_up(times, own, peers, cap):.1f}"
            for own in ours
            if times[own] != "n/a"
        ]
        print_row(name, row.support, *times.values(), " / ".join(ratios))
    for own in ours:
        ratios = [
            speed_up(t, own, peers, cap) for t in table.values() if t[own] != "n/a"
        ]
        print(
            f"\n{own}: {averages(ratios)} times the fastest peer "
            f"(least {min(ratios):.2f})"
        )
    return table


def with_intercept(row):
    """The row as most users would hold it: by rows, and not centred."""
    if sparse.issparse(row.X):
        return Row(row.X.tocsr(), row.y, row.alpha, intercept=True)
    X = np.ascontiguousarray(row.X + 0.5 * row.X.std(axis=0))
    return Row(X, row.y - row.y.mean(), row.alpha, intercept=True)


def by_columns(row):
    X = row.X.tocsc() if sparse.issparse(row.X) else np.asfortranarray(row.X)
    return Row(X, row.y, row.alpha)


def warm_up(event, solvers):
    """Import every solver, and let skglm compile, before any process is forked."""
    X = np.random.default_rng(0).normal(size=(30, 60))
    y = X[:, :5].sum(axis=1)
    for stored in X, sparse.csr_matrix(X):
        rows = {
            "net": [Model(stored, y, 0.1, 0.5)],
            "classes": [Model(stored, 1 * (y > 0), 0.1, has_classes=True)],
            "groups": [Model(X, X[:, :3], 0.1), Model(X, y, 0.1, group=5)],
            "columns": [by_columns(Row(stored, y, 0.05))],
        }.get(event, [with_intercept(Row(stored, y - y.mean(), 0.05))])
        for row in rows:
            row.set_alphas(
                np.geomspace(row.alpha, row.alpha_max, 1 + 2 * (event == "path"))[::-1]
            )
            for solver in solvers.values():
                with suppress(Exception):
                    solver(row, 1e-8)


def draw(table, peers, path):
    from matplotlib import pyplot

    ratios, labels = [], []
    for times in table.values():
        name = min(
            (p for p in peers if isinstance(times[p], float)),
            key=times.get,
            default=None,
        )
        ratios.append(times[name] / times["HybridLasso"] if name else np.nan)
        labels.append(f"{ratios[-1]:.1f} × {name}" if name else "")
    figure, ax = pyplot.subplots(figsize=(7, 5), layout="constrained")
    ax.bar_label(ax.barh(list(table), ratios), labels, padding=3)
    ax.axvline(1, color="0.3", linewidth=1)
    ax.set(xlabel="speed of HybridLasso, over that of the fastest peer on the row")
    ax.set_xlim(0, 1.35 * np.nanmax(ratios))
    ax.invert_yaxis()
    ax.spines[["top", "right"]].set_visible(False)
    figure.savefig(path, dpi=110)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("event", choices=["fit", "columns", "path", *MODEL_ROWS])
    parser.add_argument("--data", help="the folder of the real data sets")
    parser.add_argument("--rows", nargs="+", help="parts of their names")
    parser.add_argument("--peers", nargs="*", help="the names of those to run")
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("--cap", type=float, default=10.0, help="seconds for one fit")
    parser.add_argument("--chart", help="where to save a picture of the speed-ups")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    logging.disable()

    event, wanted = options.event, options.rows or [""]
    if event == "path" and options.rows is None:
        wanted = ["wide", *(name for name, _ in REAL[:-1])]
    prepare = {"fit": with_intercept, "path": with_intercept, "columns": by_columns}
    rows = (
        (name, prepare.get(event, lambda row: row)(make()))
        for name, make in MODEL_ROWS.get(event, all_rows)(options.data).items()
        if any(part in name for part in wanted)
    )
    ours, peers = EVENTS.get(event, (OURS, PEERS))
    peers = {
        name: peers[name]
        for name in (peers if options.peers is None else options.peers)
    }
    with threadpool_limits(options.threads):
        warm_up(event, ours | peers)
        table = race(rows, ours, peers, options.cap, 100 if event == "path" else 1)
    if options.chart:
        draw(table, peers, options.chart)


if __name__ == "__main__":
    main()
