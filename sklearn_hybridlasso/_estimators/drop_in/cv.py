"""The drop-ins that choose alpha by cross-validation."""

from typing import Any

from ..base import keep_arguments
from .base import SearchedAlpha, drop_in
from .paths import enet_path, lasso_path


@drop_in
class ElasticNetCV(SearchedAlpha):
    """A drop-in for ``sklearn.linear_model.ElasticNetCV``.

    Parameters
    ----------
    {l1_ratios}
    {alphas}
    {fit_intercept}
    {drop_in_accuracy}
    {cv}
    {fold_progress}
    {positive}
    {drop_in_unused}

    Attributes
    ----------
    {searched_alphas}
    {attributes}
    """

    path = staticmethod(enet_path)

    def __init__(
        self,
        *,
        l1_ratio: Any = 0.5,
        eps: float = 1e-3,
        alphas: Any = 100,
        fit_intercept: bool = True,
        precompute: Any = "auto",
        max_iter: int | None = 1000,
        tol: float = 1e-4,
        cv: Any = None,
        copy_X: bool = True,
        verbose: bool | int = 0,
        n_jobs: int | None = None,
        positive: bool = False,
        random_state: Any = None,
        selection: str = "cyclic",
    ) -> None:
        keep_arguments(self, locals())


@drop_in
class LassoCV(SearchedAlpha):
    """A drop-in for ``sklearn.linear_model.LassoCV``.

    Parameters
    ----------
    {alphas}
    {n_alphas}
    {fit_intercept}
    {drop_in_accuracy}
    {cv}
    {fold_progress}
    {positive}
    {drop_in_unused}

    Attributes
    ----------
    {searched_alphas}
    {attributes}

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn_hybridlasso import LassoCV
    >>> print(LassoCV().fit(*load_diabetes(return_X_y=True)).alpha_.round(5))
    0.00375
    """

    path = staticmethod(lasso_path)

    def __init__(
        self,
        *,
        eps: float = 1e-3,
        n_alphas: int | None = None,
        alphas: Any = 100,
        fit_intercept: bool = True,
        precompute: Any = "auto",
        max_iter: int | None = 1000,
        tol: float = 1e-4,
        copy_X: bool = True,
        cv: Any = None,
        verbose: bool | int = False,
        n_jobs: int | None = None,
        positive: bool = False,
        random_state: Any = None,
        selection: str = "cyclic",
    ) -> None:
        keep_arguments(self, locals())


@drop_in
class MultiTaskElasticNetCV(SearchedAlpha):
    """A drop-in for ``sklearn.linear_model.MultiTaskElasticNetCV``.

    Parameters
    ----------
    {l1_ratios}
    {alphas}
    {fit_intercept}
    {drop_in_accuracy}
    {cv}
    {fold_progress}
    {task_unused}

    Attributes
    ----------
    {searched_alphas}
    {attributes}
    """

    multi_task = True
    path = staticmethod(enet_path)

    def __init__(
        self,
        *,
        l1_ratio: Any = 0.5,
        eps: float = 1e-3,
        alphas: Any = 100,
        fit_intercept: bool = True,
        max_iter: int | None = 1000,
        tol: float = 1e-4,
        cv: Any = None,
        copy_X: bool = True,
        verbose: bool | int = 0,
        n_jobs: int | None = None,
        random_state: Any = None,
        selection: str = "cyclic",
    ) -> None:
        keep_arguments(self, locals())


@drop_in
class MultiTaskLassoCV(SearchedAlpha):
    """A drop-in for ``sklearn.linear_model.MultiTaskLassoCV``.

    Parameters
    ----------
    {alphas}
    {fit_intercept}
    {drop_in_accuracy}
    {cv}
    {fold_progress}
    {task_unused}

    Attributes
    ----------
    {searched_alphas}
    {attributes}
    """

    multi_task = True
    path = staticmethod(lasso_path)

    def __init__(
        self,
        *,
        eps: float = 1e-3,
        alphas: Any = 100,
        fit_intercept: bool = True,
        max_iter: int | None = 1000,
        tol: float = 1e-4,
        copy_X: bool = True,
        cv: Any = None,
        verbose: bool | int = False,
        n_jobs: int | None = None,
        random_state: Any = None,
        selection: str = "cyclic",
    ) -> None:
        keep_arguments(self, locals())
