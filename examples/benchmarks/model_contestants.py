"""The solvers of the races with a ridge term, groups, tasks or classes.

Each takes a row and a tolerance, and returns coefficients with a row for each feature.
"""

import numpy as np
from contestants import PATIENCE, Clocked, given
from in_r import run_glmnet
from scipy import sparse
from sklearn import linear_model

import sklearn_hybridlasso as ours


def fitted(model, row):
    model.fit_intercept = row.intercept
    return model.fit(row.X, row.y).coef_.T


def needs(condition):
    if not condition:
        raise NotImplementedError


def hybrid(row, tol):
    if row.complex_system:
        return ours.solve_lasso(*row.complex_system, row.tau, **given(tol)).x.view(
            float
        )
    return fitted(row.budgeted(row.tau, **given(tol)), row)


def by_class_name(module, row, tol, patience, **options):
    """The estimator that this module has for the row."""
    options |= given(tol, max_iter=patience)
    if row.l1_ratio < 1:
        model = module.ElasticNet(row.alpha, l1_ratio=row.l1_ratio, **options)
    elif row.group == 1:
        model = module.MultiTaskLasso(row.alpha, **options)
    else:
        needs(hasattr(module, "GroupLasso"))
        model = module.GroupLasso(groups=row.group, alpha=row.alpha, **options)
    return fitted(model, row)


def drop_in(row, tol):
    return by_class_name(ours, row, tol, 1000)


def scikit_learn(row, tol):
    is_tall = row.m > row.n and row.l1_ratio < 1 and not sparse.issparse(row.X)
    return by_class_name(
        linear_model, row, tol, PATIENCE, **({"precompute": True} if is_tall else {})
    )


def celer(row, tol):
    import celer

    needs(not row.has_classes)  # its logistic regression has no intercept
    return by_class_name(celer, row, tol, 1000)


def skglm(row, tol):
    import skglm

    if row.has_classes:
        needs(row.Y.shape[1] == 1)
        return fitted(
            skglm.SparseLogisticRegression(row.alpha, **given(tol, max_iter=1000)), row
        )
    return by_class_name(skglm, row, tol, 1000)


def alphas_down_to(row):
    return np.geomspace(row.alpha_max, row.alpha, 10)


def adelie(row, tol):
    import adelie

    n_tasks, X = row.Y.shape[1], row.X
    options = {"groups": np.arange(0, row.n, row.group), "alpha": row.l1_ratio}
    if row.has_classes:
        needs(n_tasks == 1)  # its multinomial selects a feature for all classes
        glm = adelie.glm.binomial(row.y.astype(float))
        options["irls_tol"] = tol or 1e-7
    else:
        glm = (
            adelie.glm.gaussian(row.y)
            if n_tasks == 1
            else adelie.glm.multigaussian(row.Y)
        )
    state = adelie.grpnet(
        adelie.matrix.sparse(X.tocsc()) if sparse.issparse(X) else np.asfortranarray(X),
        glm,
        penalty=np.ones(row.n // row.group),
        lmda_path=alphas_down_to(row) / n_tasks,  # its loss is a mean over the tasks
        intercept=row.intercept,
        early_exit=False,
        progress_bar=False,
        **options,
        **given(tol, max_iters=10 * PATIENCE),
    )
    return state.betas[-1].toarray()


def glmnet(row, tol):
    """The target has unit variance, so its penalty is the same as everyone's."""
    family = (
        "gaussian"
        if not row.has_classes
        else "binomial"
        if row.y.max() == 1
        else "multinomial"
    )
    call = (
        f'glmnet(X, y, "{family}", alpha = {row.l1_ratio}, lambda = read("alphas"), '
        f"standardize = FALSE, thresh = {tol or 1e-7}, maxit = 1e7)"
    )
    last = "sapply(c(fit$beta), function(b) b[, ncol(b)])"
    seconds, coefs = run_glmnet(row.X, row.y, call, last, 3, alphas=alphas_down_to(row))
    return Clocked(seconds, coefs.reshape(-1, row.n).T)


def spgl1(row, tol):
    import spgl1

    needs(row.complex_system)
    options = {} if tol is None else {"opt_tol": tol, "iter_lim": PATIENCE}
    x, *_ = spgl1.spg_lasso(*row.complex_system, row.tau, iscomplex=True, **options)
    return x.view(float)


def logistic_regression(solver):
    def fit(row, tol):
        needs(solver == "saga" or row.Y.shape[1] == 1)
        # liblinear penalises the intercept, unless its column is made large.
        options = {
            "l1_ratio": 1,
            "solver": solver,
            "intercept_scaling": 1e3,
            "random_state": 0,
        }
        C = 1 / (row.m * row.alpha)
        return fitted(
            linear_model.LogisticRegression(
                C=C, **options, **given(tol, max_iter=PATIENCE)
            ),
            row,
        )

    return fit


SHARED = {"skglm": skglm, "adelie": adelie}
EVENTS = {
    "net": (
        {"ElasticNet": drop_in, "HybridLasso": hybrid},
        {"scikit-learn": scikit_learn, "celer": celer, **SHARED, "glmnet": glmnet},
    ),
    "groups": (
        {"HybridLasso": hybrid},
        {"scikit-learn": scikit_learn, "celer": celer, **SHARED, "spgl1": spgl1},
    ),
    "classes": (
        {"HybridLassoClassifier": hybrid},
        {name: logistic_regression(name) for name in ("liblinear", "saga")}
        | SHARED
        | {"glmnet": glmnet},
    ),
}
