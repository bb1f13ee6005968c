"""Huber's loss and quantiles beside their peers; and Cox on intervals beside R.

python examples/benchmarks/robust.py speed
python examples/benchmarks/robust.py agreement --data FOLDER
"""

import argparse
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from in_r import run_glmnet
from measuring import averages, best_time, print_header, print_row, timed
from rows import correlated_data
from sklearn.linear_model import QuantileRegressor
from threadpoolctl import threadpool_limits

import sklearn_hybridlasso as ours

TABLES = {
    "small 400×20": (400, 20, 5),
    "wide 300×5000": (300, 5000, 10),
    "tall 20,000×100": (20_000, 100, 20),
}
QUANTILE = 0.8


def draw(shape):
    """With Student's noise of two degrees of freedom."""
    X, y = correlated_data(*shape)
    noise = np.random.default_rng(1).standard_t(2, len(y))
    return np.ascontiguousarray(X), y + y.std() / 3 * noise


def huber_race(X, y, search):
    """Each at its loosest tolerance that is within 1e-6 of the least objective."""
    import skglm

    make = partial(
        ours.HybridLassoGLM, search.tau_, family="huber", width=search.width_
    )
    best = make(tol=1e-12).fit(X, y)

    def objective(model):
        sizes = abs(y - X @ model.coef_ - model.intercept_)
        slopes = np.minimum(sizes, best.width_)
        return np.mean(slopes * (sizes - slopes / 2)) + best.alpha_ * sum(
            abs(model.coef_)
        )

    def peer(tol):
        parts = skglm.datafits.Huber(best.width_), skglm.penalties.L1(best.alpha_)
        solver = skglm.solvers.AndersonCD(tol=tol, fit_intercept=True, max_iter=500)
        return skglm.GeneralizedLinearEstimator(*parts, solver)

    for each in make, peer:
        models = (each(tol=10.0**-k).fit(X, y) for k in range(1, 12))
        model = next(m for m in models if objective(m) <= objective(best) * (1 + 1e-6))
        yield best_time(partial(model.fit, X, y))


def quantile_race(X, y, search):
    """Our time includes the choice of the width. The peer has its faster solver."""
    model = ours.HybridLassoGLM(search.tau_, family="quantile", quantile=QUANTILE)
    yield best_time(partial(model.fit, X, y))
    peer = partial(QuantileRegressor, quantile=QUANTILE, alpha=model.alpha_)
    solvers = ["highs-ipm", "highs-ds"][: 1 + (len(y) < 5000)]
    yield min(timed(partial(peer(solver=s).fit, X, y))[0] for s in solvers)


def speed():
    for family, race in ("huber", huber_race), ("quantile", quantile_race):
        titles = "ours, ms", "peer, ms", "speed-up", "search over the classifier's"
        print_header(family, *titles)
        ratios = []
        for name, shape in TABLES.items():
            X, y = draw(shape)
            search = ours.HybridLassoGLMCV(
                family=family, quantile=QUANTILE if family == "quantile" else 0.5
            )
            over = best_time(partial(search.fit, X, y)) / best_time(
                partial(ours.HybridLassoClassifierCV().fit, X, y > np.median(y))
            )
            own, theirs = race(X, y, search)
            print_row(name, 1e3 * own, 1e3 * theirs, theirs / own, over)
            ratios.append(theirs / own)
        print(f"\n{averages(ratios)}")


def agreement(folder):
    """On the Stanford heart transplant data."""
    table = pd.read_csv(Path(folder, "tables", "heart.csv.gz"))
    X = np.array(table[["age", "year", "surgery", "transplant"]], float)
    y = table[["start", "stop", "event"]]
    target = 'survival::Surv(read("start"), read("stop"), read("event"))'
    in_r = partial(run_glmnet, X, y.event, repeats=1, **y)
    print_header("ties", "difference from coxph", "from glmnet")
    for ties in "efron", "breslow":
        free, held = (
            ours.HybridLassoCox(tau, ties=ties, tol=1e-12).fit(X, y)
            for tau in (np.inf, 0.5)
        )
        coxph = f'survival::coxph({target} ~ X, ties = "{ties}", eps = 1e-11)'
        glmnet = (
            "{glmnet.control(epsnr = 1e-15, mxitnr = 1000); "
            f'glmnet(X, {target}, family = "cox", cox.ties = "{ties}", '
            f"lambda = {held.alpha_!r}, standardize = F, thresh = 1e-22)}}"
        )
        gaps = (
            free.coef_ - in_r(coxph, "coef(fit)")[1],
            held.coef_ - in_r(glmnet, "fit$beta")[1],
        )
        print_row(ties, *(float(abs(gap).max()) for gap in gaps))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("event", choices=["speed", "agreement"])
    parser.add_argument("--data", help="the folder of the real data sets")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    speed() if options.event == "speed" else agreement(options.data)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
