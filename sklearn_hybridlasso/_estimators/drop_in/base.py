"""What the drop-in estimators share. Each registers as a subclass of its namesake."""

from dataclasses import replace
from functools import partial
from typing import Any, Self, TypeVar

import numpy as np
from sklearn import linear_model
from sklearn.utils import column_or_1d, metadata_routing

from ..._core.design import Design, Sample
from ..._core.drivers.curves import AlphaCurve, net_path
from ..._core.drivers.fit import Answer
from ..._core.drivers.folding import folds_of_each
from ..._core.drivers.many import solve_each
from ..._core.options import Options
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
from ..folds import CrossValidation, check_split_arguments, split, splitter_routing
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

    def _solve(self, design: Design, alpha: float, l1_ratio: float) -> list[Answer]:
        design = design.with_ridge(alpha * (1 - l1_ratio) * design.rows.total)
        monitors = partial(design.options.monitor, design.sample.n_features)
        curve = partial(AlphaCurve, l1_ratio=l1_ratio)
        return solve_each(design, curve, alpha, self._starts(design), monitors)

    def _shaped(self, design: Design, fitted: Attributes) -> Attributes:
        gap, coefs = fitted["dual_gap_"], fitted["coef_"]
        fitted = super()._shaped(design, fitted)
        if self.multi_task:
            return fitted | {"coef_": coefs}
        return fitted | {"dual_gap_": design.dtype.type(gap)}

    def _twin(self) -> Any:
        kinds = (vars(linear_model).get(each.__name__) for each in type(self).__mro__)
        twin = next(kind for kind in kinds if kind is not None)()
        return twin.set_params(
            **self._arguments(twin.get_params().keys() - {"n_alphas"})
        )

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.single_output = not self.multi_task
        return tags


class Penalised(DropIn):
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
            answers = self._solve(design, alpha, l1_ratio)
        if self.multi_task:
            misfit = float(design.origins(slice(None))[1].sum())
            names["eps_"] = options.tol * misfit * len(sample.y) / design.rows.total
        self._store(design, answers, names)
        warn_if_uncertified(type(self).__name__, answers)
        return self


class PenalisedCV(DropIn):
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
        check_split_arguments(self, params)
        options = self._options()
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
        splits = split(self, sample, params)
        with solving(X, sample):
            design = Design(sample.for_many_solves(options), options)
            check_gram(getattr(self, "precompute", False), design)
            regression = design.regression()
            grids = [resolve_alphas(regression, requested, self.eps, r) for r in ratios]
            folds = CrossValidation(
                design, next(folds_of_each(design, splits)), self.n_jobs
            )
            paths = [
                (folds.score(net_path(ratio), grid).errors, folds.outline(grid))
                for ratio, grid in zip(ratios, grids, strict=True)
            ]
            errors = np.concatenate([path[0] for path in paths])
            row, column = np.unravel_index(
                errors.mean(axis=2).argmin(), errors.shape[:2]
            )
            answers = self._solve(design, float(grids[row][column]), ratios[row])
        has_many = isinstance(requested, int) and len(ratios) > 1
        names |= {"alphas_": np.array(grids) if has_many else grids[0]}
        names |= {
            "mse_path_": errors.squeeze().astype(design.dtype),
            "alpha_": grids[row][column],
        }
        names |= paths[row][1]
        if hasattr(self, "l1_ratio"):
            names["l1_ratio_"] = np.atleast_1d(self.l1_ratio)[row]
        self._store(design, answers, names)
        warn_if_uncertified(type(self).__name__, folds.failures + answers)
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
