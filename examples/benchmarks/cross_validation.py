"""The race of the cross-validating estimators. doc/benchmarks.rst gives the method.

python examples/benchmarks/cross_validation.py --data FOLDER
"""

import argparse
import json
import logging
import shutil
import subprocess
import tempfile
import warnings
from functools import partial
from pathlib import Path

import numpy as np
from measuring import geometric_mean, last_within, print_header, print_row, show, timed
from rows import tables
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator
from sklearn import linear_model
from sklearn.model_selection import KFold
from threadpoolctl import threadpool_limits

import sklearn_hybridlasso as ours
from sklearn_hybridlasso.datasets import make_gaussian_problem

N_FOLDS = 5
COMPARABLE = 1.05  # a peer counts if its least error is within this factor of the best
SLOW = 1.0  # seconds, beyond which a fit is timed only once

# The clock runs inside R, so that neither starting it nor reading the data counts.
CV_GLMNET = """
suppressMessages({library(Matrix); library(glmnet)})
read <- function(name, what) readBin(name, what, file.size(name))
y <- read("y", "double")
X <- if (file.exists("indptr")) {
  sparseMatrix(i = read("indices", "integer"), p = read("indptr", "integer"),
               x = read("data", "double"), dims = read("shape", "integer"),
               index1 = FALSE)
} else matrix(read("data", "double"), nrow = length(y))
folds <- read("folds", "integer")
seconds <- Inf
for (run in 1:5) {
  start <- Sys.time()
  fit <- cv.glmnet(X, y, foldid = folds)
  seconds <- min(seconds, as.numeric(Sys.time() - start, units = "secs"))
  if (run > 1 && seconds > 1 || seconds > 3) break
}
cat(seconds, format(min(fit$cvm), digits = 12))
"""


def fastest(function):
    """The least time of up to five calls, and the last result."""
    seconds, result = timed(function)
    for _ in range(4 if seconds < SLOW else 0):
        seconds = min(seconds, timed(function)[0])
    return seconds, result


def estimator(make, X, y):
    seconds, model = fastest(lambda: make().fit(X, y))
    return seconds, float(np.nanmin(model.mse_path_.mean(axis=-1)))


def lars(X, y):
    if sparse.issparse(X):
        raise NotImplementedError
    return estimator(linear_model.LassoLarsCV, X, y)


def celer(X, y):
    import celer

    return estimator(celer.LassoCV, X, y)


def adelie(X, y):
    import adelie

    # It deals its own folds. Rows in this order make them the same as everyone's.
    rows = np.argsort(np.random.RandomState(0).choice(len(y), len(y), replace=False))
    X, y = X[rows], y[rows]

    def fit():
        stored = adelie.matrix.sparse(X.tocsc()) if sparse.issparse(X) else X
        options = {"n_folds": N_FOLDS, "seed": 0, "progress_bar": False}
        return adelie.cv_grpnet(stored, adelie.glm.gaussian(y), **options)

    seconds, found = fastest(fit)
    return seconds, float(2 * found.avg_losses.min() + np.mean(y**2))


def cv_glmnet(X, y):
    if shutil.which("Rscript") is None:
        raise ImportError
    sizes = [len(test) for _, test in KFold(N_FOLDS).split(y)]
    files = {"y": y, "folds": np.repeat(np.arange(N_FOLDS, dtype="i4") + 1, sizes)}
    if sparse.issparse(X):
        X = X.tocsc()
        files |= {"data": X.data.astype(float), "shape": np.array(X.shape, "i4")}
        files |= {"indices": X.indices.astype("i4"), "indptr": X.indptr.astype("i4")}
    else:
        files["data"] = X.T
    with tempfile.TemporaryDirectory() as folder:
        for name, values in files.items():
            values.tofile(Path(folder, name))
        command = ["env", "OPENBLAS_NUM_THREADS=1", "Rscript", "-e", CV_GLMNET]
        run = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    if "no package called" in run.stderr:
        raise ImportError
    run.check_returncode()
    return tuple(map(float, run.stdout.split()))


OURS = {
    "HybridLassoCV": partial(estimator, ours.HybridLassoCV),
    "LassoCV": partial(estimator, ours.LassoCV),
}
PEERS = {
    "scikit-learn": partial(estimator, linear_model.LassoCV),
    "LassoLarsCV": lars,
    "celer": celer,
    "adelie": adelie,
    "cv.glmnet": cv_glmnet,
}


def attempt(solver, X, y):
    try:
        yield solver(X, y)
    except ImportError:
        yield "missing"
    except NotImplementedError:
        yield "n/a"
    except Exception as error:
        yield type(error).__name__


def seconds_of(outcome, cap, worst_error=np.inf):
    """One over the cap counts as taking it; one that failed or is worse, not at all."""
    if isinstance(outcome, str):
        return cap if outcome == "over the cap" else np.inf
    return outcome[0] if outcome[1] <= worst_error else np.inf


def race(rows, solvers, cap, known):
    print_header("row: s (error over the best)", *solvers, "speed-up", "of LassoCV")
    over_peers, over_scikit_learn = [], []
    for name, (X, y) in rows:
        row = known.setdefault(name, {})
        for label, solver in solvers.items():
            if label in OURS or label not in row:
                row[label] = last_within(cap, partial(attempt, solver, X, y))
        errors = [each[1] for each in row.values() if not isinstance(each, str)]
        best = min(errors, default=np.nan)
        times = [seconds_of(row.get(p, ""), cap, COMPARABLE * best) for p in PEERS]
        if min(times) == np.inf:  # no peer found as good a model, so all are counted
            times = [seconds_of(row.get(p, ""), cap) for p in PEERS]
        own, drop_in, theirs = (
            seconds_of(row.get(label, ""), cap) for label in [*OURS, "scikit-learn"]
        )
        over_peers.append(min(times) / own)
        over_scikit_learn.append(theirs / drop_in)
        cells = (
            each if isinstance(each, str) else f"{show(each[0])} ({each[1] / best:.3f})"
            for each in map(row.get, solvers)
        )
        print_row(name, *cells, over_peers[-1], over_scikit_learn[-1])
    for label, ratios in [
        ("HybridLassoCV over the fastest peer", over_peers),
        ("LassoCV over scikit-learn's", over_scikit_learn),
    ]:
        print(f"\n{label}: {geometric_mean(ratios):.1f} (least {min(ratios):.2f})")


def two_jobs(rows):
    print_header("row", "n_jobs=1, s", "n_jobs=2, s", "speed-up")
    for name, (X, y) in rows:
        one, two = (
            estimator(partial(ours.HybridLassoCV, n_jobs=n), X, y)[0] for n in (1, 2)
        )
        print_row(name, one, two, one / two)


def operator():
    A, b, _ = make_gaussian_problem(256, 1024, 30, noise=0.1, random_state=0)
    dense, free = (OURS["HybridLassoCV"](X, b)[0] for X in (A, aslinearoperator(A)))
    print_header("256 × 1024", "dense, s", "operator, s", "ratio")
    print_row("HybridLassoCV", dense, free, free / dense)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    events = ["race", "jobs", "operator"]
    parser.add_argument("event", nargs="?", choices=events, default="race")
    parser.add_argument("--data", help="the folder of the real data sets")
    parser.add_argument("--rows", nargs="+", default=[""], help="parts of their names")
    parser.add_argument("--solvers", nargs="+", choices=[*OURS, *PEERS])
    parser.add_argument("--cap", type=float, default=120.0, help="seconds for one fit")
    parser.add_argument("--json", help="results to add to; peers in it are not rerun")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    logging.disable()

    rows = (
        (name, make())
        for name, make in tables(options.data).items()
        if any(part in name for part in options.rows)
    )
    stored = Path(options.json) if options.json else None
    known = json.loads(stored.read_text()) if stored and stored.exists() else {}
    everyone = OURS | PEERS
    solvers = {name: everyone[name] for name in options.solvers or everyone}
    with threadpool_limits(1):
        if options.event == "jobs":
            return two_jobs(rows)
        if options.event == "operator":
            return operator()
        race(rows, solvers, options.cap, known)
    if stored:
        stored.write_text(json.dumps(known, indent=1))


if __name__ == "__main__":
    main()
