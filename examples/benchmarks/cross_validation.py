"""The race of the cross-validating estimators. doc/benchmarks.rst gives the method.

python examples/benchmarks/cross_validation.py --data FOLDER
"""

import argparse
import logging
import warnings
from functools import partial

import numpy as np
from in_r import run_glmnet
from measuring import geometric_mean, last_within, print_header, print_row, show, timed
from rows import class_tables, tables
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator
from sklearn import linear_model
from sklearn.model_selection import KFold, StratifiedKFold
from threadpoolctl import threadpool_limits

import sklearn_hybridlasso as ours
from sklearn_hybridlasso.datasets import make_gaussian_problem

N_FOLDS = 5
COMPARABLE = 1.05  # a peer counts if its least error is within this factor of the best
SLOW = 1.0  # seconds, beyond which a fit is timed only once


def fastest(function):
    """The least time of up to five calls, and the last result."""
    seconds, result = timed(function)
    for _ in range(4 if seconds < SLOW else 0):
        seconds = min(seconds, timed(function)[0])
    return seconds, result


def estimator(make, X, y):
    seconds, model = fastest(lambda: make().fit(X, y))
    return seconds, float(np.nanmin(model.mse_path_.mean(axis=-1)))


def classifier(make, X, y):
    """Everyone gets the same folds, which are stratified."""
    seconds, model = fastest(lambda: make().fit(X, y))
    scores = model.scores_
    if isinstance(scores, dict):
        scores = next(iter(scores.values())).reshape(N_FOLDS, -1).T
    return seconds, float(-scores.mean(axis=1).max())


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


def cv_glmnet(X, y, options="", splitter=KFold):
    folds = np.empty(len(y))
    for number, (_, test) in enumerate(splitter(N_FOLDS).split(X, y), start=1):
        folds[test] = number
    call = f'cv.glmnet(X, y, foldid = read("folds"){options})'
    seconds, (error,) = run_glmnet(X, y, call, "min(fit$cvm)", folds=folds)
    return seconds, float(error)


def cv_lognet(X, y):
    family = "binomial" if y.max() == 1 else "multinomial"
    seconds, deviance = cv_glmnet(X, y, f', family = "{family}"', StratifiedKFold)
    return seconds, deviance / 2


def logistic_regression_cv(X, y):
    solver = "liblinear" if y.max() == 1 else "saga"
    options = {"l1_ratios": [1], "solver": solver, "scoring": "neg_log_loss"}
    return classifier(partial(linear_model.LogisticRegressionCV, **options), X, y)


def lasso_event():
    """Ours, and the peers."""
    own = {
        name: partial(estimator, getattr(ours, name))
        for name in ("HybridLassoCV", "LassoCV")
    }
    return own, {
        "scikit-learn": partial(estimator, linear_model.LassoCV),
        "LassoLarsCV": lars,
        "celer": celer,
        "adelie": adelie,
        "cv.glmnet": cv_glmnet,
    }


def net_event(l1_ratio):
    own, theirs = (
        partial(estimator, partial(module.ElasticNetCV, l1_ratio=l1_ratio))
        for module in (ours, linear_model)
    )
    peers = {
        "scikit-learn": theirs,
        "cv.glmnet": partial(cv_glmnet, options=f", alpha = {l1_ratio}"),
    }
    return {"ElasticNetCV": own}, peers


def class_event():
    own = {"HybridLassoClassifierCV": partial(classifier, ours.HybridLassoClassifierCV)}
    return own, {"scikit-learn": logistic_regression_cv, "cv.glmnet": cv_lognet}


RACES = {
    "race": lasso_event,
    "net-0.5": partial(net_event, 0.5),
    "net-0.1": partial(net_event, 0.1),
    "classes": class_event,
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


def race(rows, own, peers, cap):
    """The first of ours is compared with every peer, and the last with scikit-learn."""
    solvers, first, last = own | peers, next(iter(own)), next(reversed(own))
    titles = f"{first} over the fastest peer", f"{last} over scikit-learn"
    print_header("row: s (error over the best)", *solvers, *titles)
    ratios = []
    for name, (X, y) in rows:
        row = {
            k: last_within(cap, partial(attempt, each, X, y))
            for k, each in solvers.items()
        }
        best = min(
            (each[1] for each in row.values() if not isinstance(each, str)),
            default=np.nan,
        )
        times = [seconds_of(row[peer], cap, COMPARABLE * best) for peer in peers]
        if min(times, default=0) == np.inf:  # none found as good a model, so all count
            times = [seconds_of(row[peer], cap) for peer in peers]
        theirs = (
            min(times, default=np.nan),
            seconds_of(row.get("scikit-learn", ""), cap),
        )
        ratios.append(
            np.divide(theirs, [seconds_of(row[k], cap) for k in (first, last)])
        )
        cells = (
            each if isinstance(each, str) else f"{show(each[0])} ({each[1] / best:.3f})"
            for each in row.values()
        )
        print_row(name, *cells, *ratios[-1].tolist())
    for title, each in zip(titles, np.transpose(ratios), strict=True):
        print(f"\n{title}: {geometric_mean(each):.1f} (least {min(each):.2f})")


def two_jobs(rows):
    print_header("row", "n_jobs=1, s", "n_jobs=2, s", "speed-up")
    for name, (X, y) in rows:
        one, two = (
            estimator(partial(ours.HybridLassoCV, n_jobs=n), X, y)[0] for n in (1, 2)
        )
        print_row(name, one, two, one / two)


def operator():
    A, b, _ = make_gaussian_problem(256, 1024, 30, noise=0.1, random_state=0)
    dense, free = (
        estimator(ours.HybridLassoCV, X, b)[0] for X in (A, aslinearoperator(A))
    )
    print_header("256 × 1024", "dense, s", "operator, s", "ratio")
    print_row("HybridLassoCV", dense, free, free / dense)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "event", nargs="?", choices=[*RACES, "jobs", "operator"], default="race"
    )
    parser.add_argument("--data", help="the folder of the real data sets")
    parser.add_argument("--rows", nargs="+", default=[""], help="parts of their names")
    parser.add_argument("--peers", nargs="*", help="the names of those to run")
    parser.add_argument("--cap", type=float, default=60.0, help="seconds for one fit")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    logging.disable()

    makers = (class_tables if options.event == "classes" else tables)(options.data)
    rows = (
        (name, make())
        for name, make in makers.items()
        if any(part in name for part in options.rows)
    )
    with threadpool_limits(1):
        if options.event == "jobs":
            return two_jobs(rows)
        if options.event == "operator":
            return operator()
        own, peers = RACES[options.event]()
        wanted = peers if options.peers is None else options.peers
        race(rows, own, {name: peers[name] for name in wanted}, options.cap)


if __name__ == "__main__":
    main()
