"""One problem through every door of the package."""

import numpy as np

from sklearn_hybridlasso import (
    HybridBPDN,
    HybridLasso,
    HybridLassoCV,
    Lasso,
    LassoCV,
    hybrid_lasso_path,
    lasso_path,
    solve_bpdn,
    solve_lasso,
)

IDENTITY = np.eye(3), np.array([3, -2, 0.5])


def estimators():
    return [
        HybridLasso(4.0),
        HybridBPDN(0.5, relative=True),
        HybridLassoCV(8, cv=3),
        Lasso(0.3),
        LassoCV(alphas=8, cv=3),
    ]


def coef_of(estimator):
    return lambda X, y: estimator.fit(X, y).coef_


DOORS = {type(each).__name__: coef_of(each) for each in estimators()} | {
    "spg": coef_of(HybridLasso(4.0, solver="spg", tol=1e-10)),
    "hybrid": coef_of(HybridBPDN(0.5, relative=True, solver="hybrid", tol=1e-10)),
    "hybrid_lasso_path": lambda X, y: hybrid_lasso_path(X, y, taus=[1, 4]).coefs,
    "lasso_path": lambda X, y: lasso_path(X, y, alphas=4, eps=0.1)[1],
    "solve_lasso": lambda X, y: solve_lasso(X, y, 4.0).x,
    "solve_bpdn": lambda X, y: solve_bpdn(X, y, 20.0).x,
}
