"""Lasso and basis-pursuit denoise for scikit-learn, with a duality gap on every answer."""

from . import datasets, plot
from ._core.result import Progress, Result, Status
from ._estimators.bpdn import HybridBPDN, _SoftSigma  # noqa: F401  (for pickles)
from ._estimators.classifier import HybridLassoClassifier
from ._estimators.classifier_cv import HybridLassoClassifierCV
from ._estimators.cox import HybridLassoCox, HybridLassoCoxCV
from ._estimators.criterion import HybridLassoIC
from ._estimators.cv import HybridLassoCV
from ._estimators.drop_in.cv import (
    ElasticNetCV,
    LassoCV,
    MultiTaskElasticNetCV,
    MultiTaskLassoCV,
)
from ._estimators.drop_in.paths import enet_path, lasso_path
from ._estimators.drop_in.single import (
    ElasticNet,
    Lasso,
    MultiTaskElasticNet,
    MultiTaskLasso,
)
from ._estimators.glm import HybridLassoGLM, HybridLassoGLMCV
from ._estimators.grid import param_grid
from ._estimators.lasso import HybridLasso
from ._estimators.simplex import HybridSimplex
from ._estimators.stability import StabilitySelection
from ._estimators.summary import Summary
from ._functions.domains import Box, L1Ball, Simplex
from ._functions.gram import solve_gram
from ._functions.models import LassoPath
from ._functions.path import hybrid_lasso_path
from ._functions.solve import minimize, solve_bpdn, solve_lasso
from ._tables.encoder import TableEncoder
from ._tables.groups import encoded_groups
from ._tables.pipeline import TablePipeline, table_pipeline
from ._tables.terms import TableTerms

__version__ = "0.3.0"

__all__ = [
    "Box",
    "ElasticNet",
    "ElasticNetCV",
    "HybridBPDN",
    "HybridLasso",
    "HybridLassoCV",
    "HybridLassoClassifier",
    "HybridLassoClassifierCV",
    "HybridLassoCox",
    "HybridLassoCoxCV",
    "HybridLassoGLM",
    "HybridLassoGLMCV",
    "HybridLassoIC",
    "HybridSimplex",
    "L1Ball",
    "Lasso",
    "LassoCV",
    "LassoPath",
    "MultiTaskElasticNet",
    "MultiTaskElasticNetCV",
    "MultiTaskLasso",
    "MultiTaskLassoCV",
    "Progress",
    "Result",
    "Simplex",
    "StabilitySelection",
    "Status",
    "Summary",
    "TableEncoder",
    "TablePipeline",
    "TableTerms",
    "datasets",
    "encoded_groups",
    "enet_path",
    "hybrid_lasso_path",
    "lasso_path",
    "minimize",
    "param_grid",
    "plot",
    "solve_bpdn",
    "solve_gram",
    "solve_lasso",
    "table_pipeline",
]
