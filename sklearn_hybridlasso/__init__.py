"""Lasso and basis-pursuit denoise for scikit-learn, with a duality gap on every answer."""

from . import datasets, plot
from ._bpdn import HybridBPDN
from ._core.result import Progress, Result, Status
from ._cv import HybridLassoCV
from ._domains import Box, L1Ball, Simplex
from ._drop_in import Lasso, lasso_path
from ._drop_in_cv import LassoCV
from ._functions import minimize, solve_bpdn, solve_lasso
from ._grid import param_grid
from ._lasso import HybridLasso
from ._path import LassoPath, hybrid_lasso_path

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
