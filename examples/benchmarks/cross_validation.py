"""The race of the cross-validating estimators. doc/benchmarks.rst gives the method.

python examples/benchmarks/cross_validation.py --data FOLDER
"""

import argparse
import logging
import warnings
from functools import partial

import numpy as np
from in_r import run_glmnet
from measuring import averages, last_within, print_header, print_row, show, timed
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


def budget_search(X, y):
    """glmnet standardises. Where that gives a clearly better model, so does this."""
    plain = estimator(ours.HybridLassoCV, X, y)
    if sparse.issparse(X):
        return plain
    scaled = estimator(partial(ours.HybridLassoCV, standardize=True), X, y)
    return (*scaled, ", standardised") if 1.02 * scaled[1] < plain[1] else plain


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
    return {"HybridLassoCV": budget_search}, {
        "cv.glmnet": cv_glmnet,
        "scikit-learn": partial(estimator, linear_model.LassoCV),
        "LassoLarsCV": lars,
        "celer": celer,
        "adelie": adelie,
    }


def drop_in_event():
    return {"LassoCV": partial(estimator, ours.LassoCV)}, lasso_event()[1]


def net_event(l1_ratio):
    own, theirs = (
        partial(estimator, partial(module.ElasticNetCV, l1_ratio=l1_ratio))
        for module in (ours, linear_model)
    )
    peers = {
        "cv.glmnet": partial(cv_glmnet, options=f", alpha = {l1_ratio}"),
        "scikit-learn": theirs,
    }
    return {"ElasticNetCV": own}, peers


def class_event():
    own = {"HybridLassoClassifierCV": partial(classifier, ours.HybridLassoClassifierCV)}
    return own, {"cv.glmnet": cv_lognet, "scikit-learn": logistic_regression_cv}


RACES = {
    "race": lasso_event,
    "drop-in": drop_in_event,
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


def race(rows, own, peers, cap):
    """A peer is stopped once it has taken longer than one that found as good a model."""
    ((title, ours),) = own.items()
    print_header("row: s (error over ours)", title, *peers, "fastest peer", "speed-up")
    ratios = []
    for name, (X, y) in rows:
        seconds, error, *remark = last_within(cap, partial(attempt, ours, X, y))
        cells, comparable, others, errors = (
            [show(seconds) + "".join(remark)],
            {},
            {},
            {},
        )
        for peer, solver in peers.items():
            limit = min(
                cap, 5 + 1.2 * min((comparable or others).values(), default=cap)
            )
            found = last_within(limit, partial(attempt, solver, X, y))
            if found == "over the cap":
                found = f"> {show(limit)}"
            elif not isinstance(found, str):
                is_good, errors[peer] = found[1] <= COMPARABLE * error, found[1]
                (comparable if is_good else others)[peer] = found[0]
                found = f"{show(found[0])} ({found[1] / error:.3f})"
            cells.append(found)
        # If none found as good a model, the one that came closest counts.
        closest = sorted(others, key=errors.get)[:1]
        times = (
            comparable or {peer: others[peer] for peer in closest} or {"the cap": cap}
        )
        leader = min(times, key=times.get)
        ratios.append(times[leader] / seconds)
        print_row(name, *cells, leader, ratios[-1])
    print(f"\n{title}: {averages(ratios)} (least {min(ratios):.2f})")


def variants(rows):
    """Each over the time of the plain search."""
    names = "ridge term", "relax list", "groups of 5", "3 tasks", "r2", "absolute error"
    print_header("row", "plain, s", *names, "roc_auc, over log loss")
    for name, (X, y) in rows:
        noise = y.std() / 3 * np.random.default_rng(0).standard_normal((len(y), 3))
        each = [
            (y, {}),
            (y, {"mu": 1.0}),
            (y, {"relax": [0, 0.5, 1]}),
            (y, {"feature_groups": np.arange(X.shape[1]) // 5}),
            (y[:, None] + noise, {"multi_task": True}),
            (y, {"scoring": "r2"}),
            (y, {"scoring": "neg_mean_absolute_error"}),
        ]
        plain, *times = (
            estimator(partial(ours.HybridLassoCV, **options), X, target)[0]
            for target, options in each
        )
        labels = 1 * (y > np.median(y)) | (y == y.max())
        loss, auc = (
            classifier(partial(ours.HybridLassoClassifierCV, scoring=each), X, labels)[
                0
            ]
            for each in (None, "roc_auc")
        )
        print_row(name, plain, *(each / plain for each in times), auc / loss)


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
        "event",
        nargs="?",
        choices=[*RACES, "variants", "jobs", "operator"],
        default="race",
    )
    parser.add_argument("--data", help="the folder of the real data sets")
    parser.add_argument("--rows", nargs="+", default=[""], help="parts of their names")
    parser.add_argument("--peers", nargs="*", help="the names of those to run")
    parser.add_argument("--cap", type=float, default=200.0, help="seconds for one fit")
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
        if options.event == "variants":
            return variants(rows)
        if options.event == "operator":
            return operator()
        own, peers = RACES[options.event]()
        wanted = peers if options.peers is None else options.peers
        race(rows, own, {name: peers[name] for name in wanted}, options.cap)


if __name__ == "__main__":
    main()
