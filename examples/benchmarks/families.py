"""The race on counts and survival times. doc/benchmarks.rst gives the method.

python examples/benchmarks/families.py fit
"""

import argparse
import logging
import warnings
from functools import partial

import numpy as np
from contestants import Clocked
from cross_validation import N_FOLDS, classifier, cv_glmnet
from cross_validation import race as race_searches
from in_r import run_glmnet
from measuring import print_header, print_row
from race import race
from rows import correlated_data, one_hot_data
from scipy import sparse
from threadpoolctl import threadpool_limits

import sklearn_hybridlasso as ours

TABLES = {
    "small 400×20": partial(correlated_data, 400, 20, 5),
    "wide 300×20,000": partial(correlated_data, 300, 20_000, 10),
    "tall 200,000×100": partial(correlated_data, 200_000, 100, 20),
    "one-hot 30,000×1,000": partial(one_hot_data, 30_000, (600, 300, 80, 20)),
}
SURVIVAL = 'survival::Surv(read("times"), read("events"))'


def draw(family, make):
    X, signal = make()
    generator, means = np.random.default_rng(2), np.exp(signal / signal.std())
    X = X if sparse.issparse(X) else np.ascontiguousarray(X)
    if family == "Poisson":
        return X, 1.0 * generator.poisson(means)
    return X, np.c_[
        generator.exponential(1 / means), generator.random(len(means)) < 0.7
    ]


def estimator_for(y, search=False, **options):
    name = "HybridLassoCox" if y.ndim == 2 else "HybridLassoGLM"
    return getattr(ours, name + "CV" * search)(**options)


class Row:
    """Its alpha is that of the model that cross-validation chooses."""

    def __init__(self, X, y):
        self.X, self.y, self.is_cox = X, y, y.ndim == 2
        self.tau = estimator_for(y, search=True).fit(X, y).tau_
        best = estimator_for(y, tau=self.tau, tol=1e-11).fit(X, y)
        self.alpha, self.support = best.alpha_, np.count_nonzero(best.coef_)
        self.alpha_max = estimator_for(y, tau=0).fit(X, y).alpha_
        self.least = self.objective(best.coef_) - best.dual_gap_ / len(y)
        self.steps = np.geomspace(self.alpha_max, self.alpha, 10)

    def set_alphas(self, alphas):
        """There is only one."""

    def objective(self, coef):
        z = self.X @ coef
        if self.is_cox:  # no times are tied
            order = np.argsort(-self.y[:, 0])
            loss = self.y[order, 1] @ (np.logaddexp.accumulate(z[order]) - z[order])
        else:
            z += np.log(self.y.sum() / np.exp(z).sum())
            loss = self.y @ (np.log(np.maximum(self.y, 1)) - z)
        return loss / len(z) + self.alpha * np.abs(coef).sum()

    def error(self, coef):
        return self.objective(np.ravel(coef)) / self.least - 1


def own(row, tol):
    return estimator_for(row.y, tau=row.tau, tol=tol).fit(row.X, row.y).coef_


def in_r(y):
    """The target for R's files, its name there, and the other files."""
    if y.ndim == 1:
        return y, 'y, family = "poisson"', {}
    return y[:, 0], f'{SURVIVAL}, family = "cox"', {"times": y[:, 0], "events": y[:, 1]}


def glmnet(row, tol):
    y, target, files = in_r(row.y)
    options = f'lambda = read("steps"), standardize = F, thresh = {tol**2 / 1e4}'
    call = f"glmnet(X, {target}, {options})"
    return Clocked(
        *run_glmnet(row.X, y, call, "fit$beta[, 10]", steps=row.steps, **files)
    )


def glum(row, tol):
    import glum

    if row.is_cox:
        raise NotImplementedError
    options = {"alpha": row.alpha, "l1_ratio": 1, "gradient_tol": tol}
    return (
        glum.GeneralizedLinearRegressor(family="poisson", **options)
        .fit(row.X, row.y)
        .coef_
    )


def skglm(row, tol):
    import skglm

    if not row.is_cox:
        parts = skglm.datafits.Poisson(), skglm.penalties.L1(row.alpha)
        solver = skglm.solvers.ProxNewton(tol=tol, fit_intercept=True)
        return skglm.GeneralizedLinearEstimator(*parts, solver).fit(row.X, row.y).coef_
    return skglm.CoxEstimator(row.alpha, l1_ratio=1.0, tol=tol).fit(row.X, row.y).coef_


def adelie(row, tol):
    import adelie

    y = row.y
    if row.is_cox:
        loss = adelie.glm.cox(
            start=0 * y[:, 0], stop=y[:, 0].copy(), status=y[:, 1].copy()
        )
    else:
        loss = adelie.glm.poisson(y)
    X = adelie.matrix.sparse(row.X.tocsc()) if sparse.issparse(row.X) else row.X
    options = {"tol": tol, "irls_tol": tol, "early_exit": False, "progress_bar": False}
    found = adelie.grpnet(
        X, loss, lmda_path=row.steps, intercept=not row.is_cox, **options
    )
    return found.betas[-1].toarray()


def coxnet(row, tol):
    from sksurv.linear_model import CoxnetSurvivalAnalysis

    if not row.is_cox or sparse.issparse(row.X):
        raise NotImplementedError
    y = np.rec.fromarrays([row.y[:, 1] > 0, row.y[:, 0]])
    model = CoxnetSurvivalAnalysis(alphas=row.steps, l1_ratio=1, tol=tol)
    return model.fit(row.X, y).coef_[:, -1]


def glmnet_search(X, y):
    if y.ndim == 1:
        return cv_glmnet(X, y, ', family = "poisson"')
    first, target, files = in_r(y)
    folds = 1.0 + np.arange(len(y)) * N_FOLDS // len(y)
    call = f'cv.glmnet(X, {target}, foldid = read("folds"))'
    seconds, (error,) = run_glmnet(X, first, call, "min(fit$cvm)", folds=folds, **files)
    return seconds, float(error)


def agreement():
    """The largest difference from R's coefficients, with ties among the times."""
    X, counts = draw("Poisson", TABLES["small 400×20"])
    y = draw("Cox", TABLES["small 400×20"])[1]
    y[:, 0] = np.ceil(4 * y[:, 0])
    print_header("family", "largest difference")
    for name, model, target, family in [
        ("Poisson", ours.HybridLassoGLM(), counts, '"poisson"'),
        (
            "gamma",
            ours.HybridLassoGLM(family="gamma"),
            counts + 0.5,
            'Gamma(link = "log")',
        ),
        *(
            (
                f"Cox, {ties}",
                ours.HybridLassoCox(ties=ties),
                y,
                f'"cox", cox.ties = "{ties}"',
            )
            for ties in ("efron", "breslow")
        ),
    ]:
        model.set_params(tol=1e-12).fit(X, target)
        first, given, files = in_r(target)
        call = (
            "{glmnet.control(epsnr = 1e-15, mxitnr = 1000); "
            f"glmnet(X, {given.split(', fam')[0]}, family = {family}, "
            f"lambda = {model.alpha_!r}, standardize = F, thresh = 1e-22)}}"
        )
        theirs = run_glmnet(X, first, call, "fit$beta", 1, **files)[1]
        print_row(name, float(np.abs(model.coef_ - theirs).max()))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("event", choices=["fit", "search", "agreement"])
    parser.add_argument("--rows", nargs="+", default=[""], help="parts of their names")
    parser.add_argument("--cap", type=float, default=100.0, help="seconds for one fit")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    logging.disable()
    rows = (
        (f"{family}, {name}", draw(family, make))
        for family in ("Poisson", "Cox")
        for name, make in TABLES.items()
        if any(part in f"{family}, {name}" for part in options.rows)
    )
    with threadpool_limits(1):
        if options.event == "agreement":
            return agreement()
        if options.event == "search":
            search = {
                "ours": lambda X, y: classifier(partial(estimator_for, y, True), X, y)
            }
            return race_searches(
                rows, search, {"cv.glmnet": glmnet_search}, options.cap
            )
        peers = {each.__name__: each for each in (glmnet, glum, skglm, adelie, coxnet)}
        for family in "Poisson", "Cox":  # so that skglm compiles before any fork
            skglm(Row(*draw(family, TABLES["small 400×20"])), 1e-4)
        race(
            ((name, Row(*data)) for name, data in rows),
            {"ours": own},
            peers,
            options.cap,
            1,
        )


if __name__ == "__main__":
    main()
