"""The least one-norm under a residual bound."""

from math import inf, sqrt
from typing import Any, Self

import numpy as np

from .._core.design import Design
from .._core.drivers.criteria import effective_rows, estimate_noise
from .._core.drivers.fits import Fits
from .._core.drivers.path import Path
from .._validation.arguments import check_choice, check_flag, check_number, check_share
from .._validation.docs import documented, public
from .._validation.reporting import warn, warn_if_short_of_sigma
from .._validation.sample import solving
from .base import SparseRegressor, keep_arguments
from .budget import each_relaxed

MANY_REPEATS = 20  # a mean sample weight from which it is hardly a count


def _count_rows(design: Design) -> float:
    weights = design.rows.weights
    n_rows = effective_rows(weights)
    if (weights == weights.round()).all() and n_rows > design.rows.count:
        divisor = np.gcd.reduce(weights.astype(np.int64))
        if 2 * divisor >= MANY_REPEATS or n_rows > MANY_REPEATS * design.rows.count:
            warn(
                "sigma='auto' reads whole numbers in sample_weight as counts of repeated "
                f"rows, {n_rows:,.0f} in all, and so fits more closely. If they are only "
                "relative, divide them by their sum.",
                UserWarning,
            )
    return n_rows


@public
class _SoftSigma(float):
    """One of a grid, which some folds cannot reach. They take least squares in silence."""

    is_firm = False


@public
class HybridBPDN(SparseRegressor):
    """Basis-pursuit denoise: the least one-norm that fits the data well enough.

    With ``r = y - X @ coef - intercept``, this minimises ``Σ weights * |coef|`` subject
    to ``‖r‖ ≤ sigma``. The residual may exceed sigma by a factor ``1 + tol``.

    Parameters
    ----------
    sigma : float or "auto", default="auto"
        The bound on the norm of the residual; 0 is basis pursuit. One that cannot be
        reached gives least squares and a warning. ``"auto"`` chooses it by generalised
        cross-validation, along one path on standardised columns.
    relative : bool, default=False
        Whether a numeric ``sigma`` is a fraction of the residual of the all-zero
        model, which means the same on a fold as on all rows.
    {fit_intercept}
    {positive}
    {weights}
    {standardize}
    {bounds}
    {feature_groups}
    {multi_task}
    {relax}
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
        standardize: bool = False,
        bounds: Any = None,
        feature_groups: Any = None,
        multi_task: bool = False,
        relax: float = 0.0,
        solver: str = "auto",
        tol: float = 1e-6,
        max_iter: int | None = None,
        warm_start: bool = False,
        verbose: int = 0,
    ) -> None:
        keep_arguments(self, locals())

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
        is_relative = check_flag(self.relative, "relative") and given is not None
        share, options = check_share(self.relax, "relax"), self._options()
        sample, names = self._check_data(X, y, sample_weight, options)
        if is_relative and given is not None and 1 < given < inf:
            warn(
                f"With relative=True, sigma={given:g} allows more than the residual of "
                "the empty model, so every constrained coefficient is zero. Give a "
                "fraction below 1.",
                UserWarning,
            )
        parts, units = [], []
        with solving(X, sample):
            design = Design(
                sample if given is not None else sample.for_many_solves(options),
                options,
            )
            n_rows = _count_rows(design) if given is None else 0
            for index, start in enumerate(self._starts(design)):
                problem = design.problem(index)
                units.append(sqrt(problem.origin.misfit))
                if given is None:
                    scaled = design.problem(index, precondition=True)
                    sigma = estimate_noise(scaled, n_rows, options.fit_intercept)
                else:
                    sigma = min(given, 1.0) * units[-1] if is_relative else given
                path = Path(problem, options, start)
                parts.append(path.at_residual(sigma, path.monitor()))
            fits = each_relaxed(design, Fits.join(parts), share)
        self._store(design, fits, names)
        is_firm = getattr(self.sigma, "is_firm", True)
        warn_if_short_of_sigma(fits, units if is_relative else None, is_firm)
        return self
