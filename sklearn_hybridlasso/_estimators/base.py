"""What all the estimators share: the course of a fit, its attributes, and predict."""

from collections.abc import Callable, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from sklearn import get_config
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from .._core.arrays import Floats
from .._core.design import Design, Regression, Sample
from .._core.drivers.curves import stack_models
from .._core.drivers.fit import Answer
from .._core.native.threads import serial_blas
from .._core.options import Options
from .._core.result import Monitor
from .._validation.arguments import check_flag
from .._validation.inputs import check_matrix, check_sample
from .._validation.names import header, read_names
from .._validation.prediction import linear_prediction
from .._validation.reporting import print_iteration, print_summary, warn_if_uncertified

# Solves one target of a design, from a starting point or None.
TargetSolver = Callable[
    [Design, int, Floats | None, Monitor], tuple[Regression, Answer]
]


class SparseRegressor(RegressorMixin, BaseEstimator):  # type: ignore[misc]
    """A linear model at one point of the Pareto curve."""

    penalty = "l1"  # tells SelectFromModel to keep the nonzero coefficients

    coef_: NDArray[Any]
    intercept_: Any
    tau_: Any
    sigma_: Any
    alpha_: Any
    dual_gap_: Any
    n_iter_: Any

    def _starts(self, sample: Sample) -> Sequence[Floats | None]:
        """Each target's starting point."""
        shape = (len(sample.targets), sample.n_features)
        if check_flag(self.warm_start, "warm_start") and hasattr(self, "coef_"):
            previous = np.atleast_2d(np.asarray(self.coef_, dtype=np.float64))
            if previous.shape == shape and np.isfinite(previous).all():
                return list(previous)
        return [None] * shape[0]

    def _fit_targets(
        self, X: Any, y: Any, sample_weight: Any, options: Options, solve: TargetSolver
    ) -> Self:
        """Fit each target by itself, from the last fit's answer if warm."""
        sample = check_sample(X, y, sample_weight, options)
        names, starts = read_names(X, sample.X), self._starts(sample)
        n = sample.n_features
        callback = print_iteration if options.verbose > 1 else None
        with serial_blas:
            design = Design(sample, options)
            fits = [
                solve(design, target, start, options.monitor(n, callback))
                for target, start in enumerate(starts)
            ]
        self._store(design, fits, names)
        warn_if_uncertified(type(self).__name__, [answer for _, answer in fits])
        return self

    def _store(
        self,
        design: Design,
        fits: list[tuple[Regression, Answer]],
        extra: dict[str, Any],
    ) -> None:
        """Set every fitted attribute at once, in the shapes of scikit-learn's Lasso."""
        options, answers = design.options, [answer for _, answer in fits]
        models = [stack_models(regression, [answer]) for regression, answer in fits]
        total = fits[0][0].total_weight
        monitors = [answer.monitor for answer in answers]
        by_target: dict[str, list[Any]] = {
            "coef_": [coefs[:, 0] for coefs, _ in models],
            "tau_": [answer.norm for answer in answers],
            "sigma_": [answer.residual_norm for answer in answers],
            "alpha_": [answer.multiplier / total for answer in answers],
            "dual_gap_": [answer.gap for answer in answers],
            "n_iter_": [
                m.n_passes if options.counts_passes else m.n_iter for m in monitors
            ],
        }
        fitted = {name: one_or_all(values) for name, values in by_target.items()}
        if len(fits) > 1:
            fitted["n_iter_"] = by_target["n_iter_"]
        intercepts = np.concatenate([intercept for _, intercept in models])
        fitted["intercept_"] = (
            intercepts if design.sample.y.ndim == 2 else intercepts[0]
        )
        if not options.fit_intercept:
            fitted["intercept_"] = 0.0
        if options.verbose:
            for answer in answers:
                print_summary(type(self).__name__, answer)
        self.__dict__.pop("feature_names_in_", None)
        self.__dict__.update(fitted, **extra)

    def predict(self, X: Any) -> Any:
        """Predict with the linear model.

        Parameters
        ----------
        X : matrix of shape (n_samples, n_features)
            In any form that ``fit`` takes.

        Returns
        -------
        ndarray of shape (n_samples,) or (n_samples, n_targets)
            The predictions; a lazy Dask array if ``X`` is a Dask collection.
        """
        check_is_fitted(self)
        checked = check_matrix(X, for_fitting=False)
        validate_data(self, header(X, checked), skip_check_array=True, reset=False)
        return linear_prediction(checked, self.coef_.T, self.intercept_)

    @property
    def sparse_coef_(self) -> Any:
        """``coef_`` as a sparse matrix, with a row for each target."""
        wants_array = get_config().get("sparse_interface") == "sparray"
        container = sparse.csr_array if wants_array else sparse.csr_matrix
        return container(np.atleast_2d(self.coef_))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.target_tags.multi_output = True
        return tags


def one_or_all(values: list[Any]) -> Any:
    """The value of a single target, or an array with an entry for each."""
    return values[0] if len(values) == 1 else np.array(values)
