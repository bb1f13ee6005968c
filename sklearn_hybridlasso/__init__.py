"""Lasso and basis-pursuit denoise for scikit-learn, with a duality gap on every answer."""

from . import datasets, plot
from ._core.result import Progress, Result, Status
from ._estimators.bpdn import HybridBPDN
from ._estimators.cv import HybridLassoCV
from ._estimators.drop_in import Lasso, lasso_path
from ._estimators.drop_in_cv import LassoCV
from ._estimators.grid import param_grid
from ._estimators.lasso import HybridLasso
from ._functions.domains import Box, L1Ball, Simplex
from ._functions.path import LassoPath, hybrid_lasso_path
from ._functions.solve import minimize, solve_bpdn, solve_lasso

__version__ = "0.1.0"

__all__ = [
    "Box",
    "HybridBPDN",
    "HybridLasso",
    "HybridLassoCV",
    "L1Ball",
    "Lasso",
    "LassoCV",
    "LassoPath",
    "Progress",
    "Result",
    "Simplex",
    "Status",
    "datasets",
    "hybrid_lasso_path",
    "lasso_path",
    "minimize",
    "param_grid",
    "plot",
    "solve_bpdn",
    "solve_lasso",
]
