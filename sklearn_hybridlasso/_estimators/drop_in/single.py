"""The drop-ins for one alpha."""

from typing import Any

from ..base import keep_arguments
from .base import OneAlpha, drop_in
from .paths import enet_path, lasso_path


@drop_in
class ElasticNet(OneAlpha):
    """A drop-in for ``sklearn.linear_model.ElasticNet``.

    With ``r = y - X @ coef - intercept``, this minimises ``‖r‖² / (2 n_samples)``
    plus ``alpha * (l1_ratio Σ |coef| + (1 - l1_ratio) Σ coef² / 2)``.

    Parameters
    ----------
    {alpha}
    {l1_ratio}
    {fit_intercept}
    {drop_in_accuracy}
    {warm_start}
    {positive}
    {drop_in_unused}

    Attributes
    ----------
    {attributes}
    """

    path = staticmethod(enet_path)

    def __init__(
        self,
        alpha: float = 1.0,
        *,
        l1_ratio: float = 0.5,
        fit_intercept: bool = True,
        precompute: Any = False,
        max_iter: int | None = 1000,
        copy_X: bool = True,
        tol: float = 1e-4,
        warm_start: bool = False,
        positive: bool = False,
        random_state: Any = None,
        selection: str = "cyclic",
    ) -> None:
        keep_arguments(self, locals())


@drop_in
class Lasso(ElasticNet):
    """A drop-in for ``sklearn.linear_model.Lasso``.

    With ``r = y - X @ coef - intercept``, this minimises
    ``‖r‖² / (2 n_samples) + alpha Σ |coef|``.

    Parameters
    ----------
    {alpha}
    {fit_intercept}
    {drop_in_accuracy}
    {warm_start}
    {positive}
    {drop_in_unused}

    Attributes
    ----------
    {attributes}

    Examples
    --------
    >>> from sklearn_hybridlasso import Lasso
    >>> Lasso(alpha=0.1).fit([[0], [1], [2]], [0, 1, 2]).coef_.round(6)
    array([0.85])
    """

    l1_ratio = 1.0
    path = staticmethod(lasso_path)

    def __init__(
        self,
        alpha: float = 1.0,
        *,
        fit_intercept: bool = True,
        precompute: Any = False,
        copy_X: bool = True,
        max_iter: int | None = 1000,
        tol: float = 1e-4,
        warm_start: bool = False,
        positive: bool = False,
        random_state: Any = None,
        selection: str = "cyclic",
    ) -> None:
        keep_arguments(self, locals())


@drop_in
class MultiTaskElasticNet(ElasticNet):
    """A drop-in for ``sklearn.linear_model.MultiTaskElasticNet``.

    As :class:`ElasticNet`, with ``Σ ‖coef[:, j]‖₂`` for the one-norm, so that the
    columns of ``y`` share one support.

    Parameters
    ----------
    {alpha}
    {l1_ratio}
    {fit_intercept}
    {drop_in_accuracy}
    {warm_start}
    {task_unused}

    Attributes
    ----------
    {attributes}
    """

    multi_task = True

    def __init__(
        self,
        alpha: float = 1.0,
        *,
        l1_ratio: float = 0.5,
        fit_intercept: bool = True,
        copy_X: bool = True,
        max_iter: int | None = 1000,
        tol: float = 1e-4,
        warm_start: bool = False,
        random_state: Any = None,
        selection: str = "cyclic",
    ) -> None:
        keep_arguments(self, locals())


@drop_in
class MultiTaskLasso(MultiTaskElasticNet):
    """A drop-in for ``sklearn.linear_model.MultiTaskLasso``.

    As :class:`Lasso`, with ``Σ ‖coef[:, j]‖₂`` for the one-norm, so that the columns
    of ``y`` share one support.

    Parameters
    ----------
    {alpha}
    {fit_intercept}
    {drop_in_accuracy}
    {warm_start}
    {task_unused}

    Attributes
    ----------
    {attributes}
    """

    l1_ratio = 1.0

    def __init__(
        self,
        alpha: float = 1.0,
        *,
        fit_intercept: bool = True,
        copy_X: bool = True,
        max_iter: int | None = 1000,
        tol: float = 1e-4,
        warm_start: bool = False,
        random_state: Any = None,
        selection: str = "cyclic",
    ) -> None:
        keep_arguments(self, locals())
