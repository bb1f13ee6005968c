"""What the drop-in estimators share. Each registers as a subclass of its namesake."""

from dataclasses import replace
from functools import partial
from numbers import Integral
from typing import Any, Self, TypeVar

import numpy as np
from sklearn import linear_model
from sklearn.utils import column_or_1d, metadata_routing

from ..._core.design import Design, Sample
from ..._core.drivers.many import solve_each
from ..._core.drivers.path import Path
from ..._core.options import Options
from ..._core.search.plan import Plan
from ..._validation.arguments import (
    check_each,
    check_number,
    check_options,
    check_share,
)
from ..._validation.docs import documented, public
from ..._validation.reporting import warn_if_uncertified
from ..._validation.sample import ORDINARY_WEIGHT, solving
from ..base import OPTIONS, Attributes, SparseRegressor
from ..folds import path_attributes, routed, splits_of, splitter_routing, workers_for
from ..notes import on_folds
from ..summary import held_out_line
from .alphas import AlphaSearch, at_alpha, in_their_units, tolerance_of
from .checks import UNUSED, check_alphas, check_gram, check_unused, resolve_alphas

Estimator = TypeVar("Estimator", bound=type)


def drop_in(estimator: Estimator) -> Estimator:
    """Make it public, and have `isinstance` take it for scikit-learn's class."""
    getattr(linear_model, estimator.__name__).register(estimator)
    return public(estimator)


class DropIn(SparseRegressor):
    """`multi_task` is fixed by the class."""

    multi_task = False

    def _options(self) -> Options:
        check_unused(**self._arguments(UNUSED))
        return check_options(counts_passes=True, **self._arguments(OPTIONS))

    def _check_data(
        self, X: Any, y: Any, sample_weight: Any, options: Options
    ) -> tuple[Sample, Attributes]:
        sample, names = super()._check_data(X, y, sample_weight, options)
        if self.multi_task and sample.y.ndim == 1:
            name = type(self).__name__.removeprefix("MultiTask")
            raise ValueError(f"For mono-task outputs, use {name}.")
        weights = sample.sample_weight  # of which only the ratios count
        if (
            weights is not None
            and not 1 / ORDINARY_WEIGHT < weights.max() < ORDINARY_WEIGHT
        ):
            sample = replace(sample, sample_weight=weights / weights.max())
        return sample, names

    @property
    def penalty(self) -> str:  # type: ignore[override]
        """SelectFromModel keeps every nonzero for "l1", and else the larger ones."""
        ratio = getattr(self, "l1_ratio_", getattr(self, "l1_ratio", 1.0))
        return "l1" if np.all(np.isclose(ratio, 1.0)) else "elasticnet"

    def _shaped(self, design: Design, fitted: Attributes) -> Attributes:
        gap, coefs = fitted["dual_gap_"], fitted["coef_"]
        fitted = super()._shaped(design, fitted)
        if self.multi_task:
            return fitted | {"coef_": coefs}
        return fitted | {"dual_gap_": design.dtype.type(gap)}

    def _twin(self) -> Any:
        kinds = (vars(linear_model).get(each.__name__) for each in type(self).__mro__)
        twin = next(kind for kind in kinds if kind is not None)()
        names = twin.get_params().keys() - {"n_alphas"}
        twin.set_params(**self._arguments(names))
        if isinstance(getattr(twin, "n_alphas", None), int):  # before scikit-learn 1.7
            if isinstance(twin.alphas, Integral):
                twin.set_params(alphas=None, n_alphas=twin.alphas)
            if twin.alphas is None and getattr(self, "n_alphas", None):
                twin.set_params(n_alphas=self.n_alphas)
        return twin

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.single_output = not self.multi_task
        return tags


class OneAlpha(DropIn):
    """One alpha."""

    __metadata_request__fit = {"check_input": metadata_routing.UNUSED}  # noqa: RUF012

    @documented
    def fit(
        self, X: Any, y: Any, sample_weight: Any = None, check_input: bool = True
    ) -> Self:
        """Fit the model.

        Parameters
        ----------
        {data}
        {sample_weight}
        check_input : bool, default=True
            Accepted, and without effect: the check comes free with the first pass.

        {returns_self}
        """
        alpha, options = check_number(self.alpha, "alpha"), self._options()
        l1_ratio = check_share(self.l1_ratio, "l1_ratio")
        sample, names = self._check_data(X, y, sample_weight, options)
        with solving(X, sample):
            design = Design(sample, options)
            check_gram(getattr(self, "precompute", False), design)
            scaled, target = at_alpha(design, alpha, l1_ratio)
            path = partial(Path, tolerance=tolerance_of(options))
            fits = solve_each(scaled, target, self._starts(design), path)
            in_their_units(design, fits, alpha)
        if self.multi_task:
            misfit = float(design.origins(slice(None))[1].sum())
            names["eps_"] = options.tol * misfit * len(sample.y) / design.rows.total
        self._store(design, fits, names)
        warn_if_uncertified(type(self).__name__, [fits])
        return self


class SearchedAlpha(DropIn):
    """An alpha, and an l1_ratio, that cross-validation chooses."""

    @documented
    def fit(self, X: Any, y: Any, sample_weight: Any = None, **params: Any) -> Self:
        """Score every alpha on every fold, then fit the best one on all rows.

        Parameters
        ----------
        {data}
        {sample_weight}
        {split_params}

        {returns_self}
        """
        metadata, options = routed(self, params, sample_weight), self._options()
        ratios = check_each(getattr(self, "l1_ratio", 1.0), "l1_ratio", check_share)
        sample, names = self._check_data(X, y, sample_weight, options)
        if not self.multi_task and len(sample.targets) > 1:
            raise ValueError(
                f"For multi-task outputs, use MultiTask{type(self).__name__}."
            )
        if not self.multi_task and sample.y.ndim == 2:
            sample = replace(sample, y=column_or_1d(sample.y, warn=True))
        is_default = isinstance(self.alphas, int) and self.alphas == 100
        given = None if is_default else self.alphas, getattr(self, "n_alphas", None)
        requested = check_alphas(*given, self.eps, sample.n_features)
        splits = splits_of(self.cv, sample, metadata.splitter.split)
        with solving(X, sample), workers_for(sample.X, self.n_jobs) as workers:
            design = Design(sample.for_many_solves(options), options)
            check_gram(getattr(self, "precompute", False), design)
            grids = [resolve_alphas(design, requested, self.eps, r) for r in ratios]
            search = AlphaSearch(Plan(design, splits, sample.sample_weight, workers))
            tables, (row, column), fits = search.select(ratios, grids)
        errors = np.array([table.errors for table in tables]) * 2 / design.n_tasks
        has_many = isinstance(requested, int) and len(ratios) > 1
        names |= {"alphas_": np.array(grids) if has_many else grids[0]}
        names |= {
            "mse_path_": errors.squeeze().astype(design.dtype),
            "alpha_": grids[row][column],
        }
        names |= path_attributes(tables[row], grids[row], design)
        names["_notes"] = on_folds(self, sample.targets, splits)
        names["_held_out"] = held_out_line(self._loss_title, errors[row, column])
        if hasattr(self, "l1_ratio"):
            names["l1_ratio_"] = np.atleast_1d(self.l1_ratio)[row]
        self._store(design, fits, names)
        warn_if_uncertified(type(self).__name__, [*search.failures, fits])
        return self

    def get_metadata_routing(self) -> Any:
        """Route metadata such as ``groups`` to the splitter.

        Returns
        -------
        MetadataRouter
            The routing of this estimator.
        """
        return splitter_routing(self)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = self.multi_task
        return tags
