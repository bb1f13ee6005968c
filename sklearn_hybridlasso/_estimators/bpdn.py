"""The least one-norm under a residual bound."""

from math import sqrt
from typing import Any, Self

from .._core.arrays import Floats
from .._core.design import Design, Regression
from .._core.drivers.curves import SigmaCurve
from .._core.drivers.fit import Answer
from .._core.drivers.noise import estimate_noise
from .._core.result import Monitor, default_max_iter
from .._validation.arguments import check_choice, check_flag, check_number
from .._validation.docs import documented, public
from .base import SparseRegressor
from .lasso import hybrid_options


@public
class HybridBPDN(SparseRegressor):
    """Basis-pursuit denoise: the least one-norm that fits the data well enough.

    With ``r = y - X @ coef - intercept``, this minimises ``Σ weights * |coef|`` subject
    to ``‖r‖ ≤ sigma``. The residual may exceed sigma by a factor ``1 + tol``.

    Parameters
    ----------
    sigma : float or "auto", default="auto"
        The bound on the norm of the residual; 0 is basis pursuit. One that cannot be
        reached gives least squares and a warning. ``"auto"`` estimates the norm of the
        noise by the scaled Lasso of Sun and Zhang (2012), on standardised columns.
    relative : bool, default=False
        Whether a numeric ``sigma`` is a fraction of the residual of the all-zero
        model, which means the same on a fold as on all rows.
    {fit_intercept}
    {positive}
    {weights}
    {solver}
    {tol}
    {max_iter}
    {warm_start}
    {verbose}

    Attributes
    ----------
    {attributes}

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_hybridlasso import HybridBPDN
    >>> model = HybridBPDN(sigma=1.5, fit_intercept=False).fit(np.eye(3), [3, -2, 0.5])
    >>> model.coef_.round(6)
    array([ 2., -1.,  0.])
    """

    def __init__(
        self,
        sigma: float | str = "auto",
        *,
        relative: bool = False,
        fit_intercept: bool = True,
        positive: bool = False,
        weights: Any = None,
        solver: str = "auto",
        tol: float = 1e-6,
        max_iter: int | None = None,
        warm_start: bool = False,
        verbose: int = 0,
    ) -> None:
        self.sigma = sigma
        self.relative = relative
        self.fit_intercept = fit_intercept
        self.positive = positive
        self.weights = weights
        self.solver = solver
        self.tol = tol
        self.max_iter = max_iter
        self.warm_start = warm_start
        self.verbose = verbose

    @documented
    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Fit the model.

        Parameters
        ----------
        {data}
        {sample_weight}

        {returns_self}
        """
        given = None
        if isinstance(self.sigma, str):
            check_choice(self.sigma, "sigma, if it is not a number,", ["auto"])
        else:
            given = check_number(self.sigma, "sigma", allow_inf=True)
        relative, options = check_flag(self.relative, "relative"), hybrid_options(self)

        def solve(
            design: Design, target: int, start: Floats | None, monitor: Monitor
        ) -> tuple[Regression, Answer]:
            regression = design.regression(target)
            if given is None:
                sigma = estimate_noise(
                    design.regression(target, precondition=True).problem,
                    regression.total_weight,
                    options.tol,
                    Monitor(default_max_iter(design.sample.n_features)),
                )
            elif relative:
                sigma = min(given, 1.0) * sqrt(regression.problem.origin.misfit)
            else:
                sigma = given
            return regression, SigmaCurve(regression, options, start).solve(
                sigma, monitor
            )

        return self._fit_targets(X, y, sample_weight, options, solve)
