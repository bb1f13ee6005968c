"""What all the estimators share: their checks, their attributes, and predict."""

from abc import abstractmethod
from collections.abc import Iterable, Sequence
from copy import deepcopy
from dataclasses import replace
from inspect import signature
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from sklearn import get_config, linear_model
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.metrics import r2_score
from sklearn.utils.validation import check_is_fitted

from .._core.arrays import Floats, Indices
from .._core.design import Design, Sample
from .._core.drivers.fits import Fits
from .._core.matrices.forms import in_memory
from .._core.options import Options
from .._validation.arguments import check_flag, check_options
from .._validation.docs import documented
from .._validation.inputs import check_matrix
from .._validation.names import check_names, group_attributes, read_names
from .._validation.norms import NORM_ARGUMENTS
from .._validation.pairing import paired
from .._validation.prediction import linear_prediction, naming_columns
from .._validation.reporting import print_iteration, print_summaries
from .._validation.sample import check_sample
from .notes import on_calendar, on_outliers, on_scales
from .summary import Summary, summarise, whole_effects

Attributes = dict[str, Any]
SOMETIMES = "feature_names_in_", "_labels", "_label_names", "cv_predictions_", "width_"
OPTIONS = (
    "fit_intercept",
    "mu",
    "solver",
    "tol",
    "max_iter",
    "verbose",
    "standardize",
    "multi_task",
)


def keep_arguments(estimator: Any, arguments: Attributes) -> None:
    """Store those of a constructor unchanged, as scikit-learn asks."""
    for name, value in arguments.items():
        if name != "self":
            setattr(estimator, name, value)


class SparseModel(BaseEstimator):  # type: ignore[misc]
    """A linear model at one point of a path."""

    penalty = "l1"  # tells SelectFromModel to keep the nonzero coefficients
    _design: type[Design] = Design

    coef_: NDArray[Any]
    intercept_: Any
    tau_: Any
    alpha_: Any
    dual_gap_: Any
    n_iter_: Any

    def __setstate__(self, state: Attributes) -> None:
        """An older pickle gets the defaults of the arguments that it lacks."""
        arguments = signature(type(self)).parameters.values()
        defaults = {a.name: a.default for a in arguments if a.default is not a.empty}
        super().__setstate__(defaults | state)

    def _arguments(self, names: Iterable[str]) -> Attributes:
        return {name: getattr(self, name) for name in names if hasattr(self, name)}

    def _options(self) -> Options:
        options = check_options(**self._arguments(OPTIONS))
        return replace(
            options, callback=print_iteration if options.verbose > 1 else None
        )

    def _check_data(
        self, X: Any, y: Any, sample_weight: Any, options: Options
    ) -> tuple[Sample, Attributes]:
        """The sample, and the attributes that describe it."""
        sample = check_sample(
            X, y, sample_weight, options, **self._arguments(NORM_ARGUMENTS)
        )
        return sample, read_names(X, sample.X)

    def _kinds(self, sample: Sample) -> Indices | None:
        """What halves of the rows, and a classifier's folds, share out evenly."""
        return None

    def _starts(self, design: Design) -> Sequence[Floats | None]:
        """Each problem's starting point."""
        is_warm = check_flag(getattr(self, "warm_start", False), "warm_start")
        if is_warm and hasattr(self, "coef_"):
            last = np.atleast_2d(np.asarray(self.coef_, dtype=np.float64))
            shape = len(design.sample.targets), design.sample.n_features
            if last.shape == shape and np.isfinite(last).all():
                return [
                    last[design.tasks(k)].T.ravel() for k in range(design.n_problems)
                ]
        return [None] * design.n_problems

    def _shaped(self, design: Design, fitted: Attributes) -> Attributes:
        """The attributes in their final form. They come with a row for each target."""
        return fitted

    def _store(self, design: Design, fits: Fits, extra: Attributes) -> None:
        """Set every fitted attribute at once."""
        options = design.options
        coefs, intercepts = fits.whole(design.means, design.dtype)
        coefs, spreads = coefs.reshape(-1, coefs.shape[-1]), design.spreads()
        intercepts = intercepts.ravel()
        if layout := extra.pop("_layout", None):
            _against_commonest(design, layout.sources, coefs, intercepts)
        counts = (fits.n_passes if options.counts_passes else fits.n_iters).astype(int)
        fitted = {
            "coef_": coefs,
            "intercept_": (intercepts + design.y_means).astype(coefs.dtype),
            "tau_": one_or_all(fits.norms.tolist()),
            "sigma_": one_or_all(np.sqrt(fits.misfits).tolist()),
            "alpha_": one_or_all(design.alphas(fits.multipliers).tolist()),
            "dual_gap_": one_or_all(fits.gaps.tolist()),
            "n_iter_": counts.tolist() if len(fits) > 1 else int(counts[0]),
            "_spreads": spreads[coefs.any(axis=0)],
        }
        notes = on_scales(self, design, spreads) + extra.get("_notes", [])
        notes += on_outliers(self, design, coefs, fitted["intercept_"])
        if layout and layout.terms:
            fitted["_effects"] = whole_effects(design, layout.sources, coefs)
        elif layout:
            notes += on_calendar(design, layout, coefs, fitted["intercept_"])
        fitted |= extra | group_attributes(design.sample.norm)
        fitted["_notes"] = "\n".join(notes)
        if options.verbose:
            print_summaries(type(self).__name__, fits)
        replace_fit(self, self._shaped(design, fitted))

    def _linear(self, X: Any) -> Any:
        check_is_fitted(self)
        checked = check_matrix(X, for_fitting=False)
        check_names(self, X, checked)
        with naming_columns(X, checked):
            return linear_prediction(checked, self.coef_.T, self.intercept_)

    @property
    def sparse_coef_(self) -> Any:
        """``coef_`` as a sparse matrix, with a row for each target."""
        wants_array = get_config().get("sparse_interface") == "sparray"
        container = sparse.csr_array if wants_array else sparse.csr_matrix
        return container(np.atleast_2d(self.coef_))

    def _describe(self) -> list[str]:
        """The lines of the summary that come before its table."""
        return str(getattr(self, "_held_out", "")).splitlines()

    def _ratio_title(self) -> str:
        """What the exponential of a coefficient is, if anything."""
        return ""

    @documented
    def summary(self, feature_names: Any = None) -> Summary:
        """List the selected features by name, largest effect first.

        With them come the intercept, any held-out error, and notes on the data.

        {feature_names}

        Returns
        -------
        Summary
            It prints as a table, and has ``to_frame()``.
        """
        check_is_fitted(self)
        return summarise(self, feature_names)

    @abstractmethod
    def _twin(self) -> Any:
        """The nearest of scikit-learn's estimators, unfitted."""

    def to_sklearn(self) -> Any:
        """Copy the model into one of scikit-learn's own classes.

        Returns
        -------
        estimator
            It makes the same predictions, and needs nothing of this package.
        """
        check_is_fitted(self)
        twin = self._twin()
        for name, value in vars(self).items():
            if name.endswith("_") and name not in ("tau_", "sigma_", "taus_"):
                setattr(twin, name, deepcopy(value))
        return twin

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags


class SparseRegressor(RegressorMixin, SparseModel):  # type: ignore[misc]
    """Its attributes have the shapes of scikit-learn's Lasso."""

    _loss_title = "mean squared error"
    sigma_: Any

    def _shaped(self, design: Design, fitted: Attributes) -> Attributes:
        if "_losses" in fitted:
            fitted["mse_path_"] = fitted.pop("_losses")
        if len(fitted["coef_"]) == 1:
            fitted["coef_"] = fitted["coef_"][0]
        if design.sample.y.ndim == 1:
            fitted["intercept_"] = fitted["intercept_"][0]
        return fitted if design.options.fit_intercept else fitted | {"intercept_": 0.0}

    def _twin(self) -> Any:
        options = {
            "alpha": float(np.mean(self.alpha_)),
            "fit_intercept": self.fit_intercept,
        }
        if self.multi_task and self.coef_.ndim == 2:
            return linear_model.MultiTaskLasso(**options)
        return linear_model.Lasso(positive=self.positive, **options)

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
        return self._linear(X)

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Give the coefficient of determination, R².

        Parameters
        ----------
        X, y, sample_weight : as in ``fit``
            The data to score on.

        Returns
        -------
        float
            At most 1, and 0 for the best constant.
        """
        X, y, sample_weight = paired(X, y, sample_weight)
        y, predictions, weights = map(in_memory, (y, self.predict(X), sample_weight))
        return float(r2_score(y, predictions, sample_weight=weights))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        return tags


def _against_commonest(
    design: Design, variables: Indices, coefs: Floats, intercepts: Floats
) -> None:
    """Give each free factor's commonest level the coefficient zero, in place.

    A factor's columns add up to the intercept's, so any number may move between them.
    """
    norm, options, means = design.sample.norm, design.options, design.means
    is_held = options.mu or norm.positive or norm.bounds is not None
    if norm.weights is None or is_held or not options.fit_intercept:
        return
    weights = norm.weights if norm.labels is None else norm.weights[norm.labels]
    for variable in np.unique(variables[weights == 0]):
        own = np.flatnonzero(variables == variable)
        if len(own) > 2 and not weights[own].any() and abs(means[own].sum() - 1) < 1e-9:
            shifts = coefs[:, own[means[own].argmax()]].copy()
            coefs[:, own] -= shifts[:, None]
            intercepts += shifts


def replace_fit(estimator: Any, fitted: Attributes) -> None:
    """Set these attributes, and drop those that only some fits have."""
    for name in SOMETIMES:
        vars(estimator).pop(name, None)
    vars(estimator).update(fitted)


def one_or_all(values: list[Any]) -> Any:
    """The value of a single problem, or an array with an entry for each."""
    return values[0] if len(values) == 1 else np.array(values)
