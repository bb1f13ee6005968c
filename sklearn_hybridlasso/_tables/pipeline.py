"""From a table as it was read, to a model."""

from dataclasses import replace
from inspect import signature
from typing import Any, Self

import numpy as np
from sklearn.base import clone
from sklearn.pipeline import Pipeline

from .._core.arrays import Floats
from .._estimators.cv import HybridLassoCV
from .._estimators.folds import is_count
from .._estimators.summary import Summary
from .._validation.arguments import InvalidArgument, check_flag
from .._validation.docs import public
from .encoder import TableEncoder
from .layout import BY_VARIABLE
from .shapes import Shapes
from .terms import TableTerms, check_terms


@public
class TablePipeline(Pipeline):  # type: ignore[misc]
    """The scikit-learn pipeline that :func:`table_pipeline` makes.

    Its ``predict`` methods also take a mapping, a list of mappings or a Series as rows.
    Those need only the columns that the model uses.
    """

    def fit(self, X: Any, y: Any = None, **params: Any) -> Self:
        """Fit the steps in turn.

        Parameters
        ----------
        X, y, **params : as in scikit-learn's ``Pipeline.fit``
            The table, the targets, and arguments such as ``model__sample_weight``.

        Returns
        -------
        self
            The fitted pipeline.
        """
        terms = self.named_steps.get("terms")
        if isinstance(terms, TableTerms) and terms is not self[-1]:
            terms.set_params(estimator=clone(self[-1]))  # which may have changed since
        super().fit(X, y, **params)
        return self

    def _shapes(self) -> Shapes | None:
        terms, model = self.named_steps.get("terms"), self[-1]
        if not (isinstance(terms, TableTerms) and hasattr(model, "coef_")):
            return None
        return Shapes(terms, np.atleast_2d(model.coef_), model._spreads)

    def _titles(self) -> list[str]:
        """Of the model's targets or classes, if there are several."""
        titles = self[-1].summary().columns
        return titles if len(titles) > 1 else [""]

    def summary(self) -> Summary:
        """List the selected features by name, largest effect first.

        Returns
        -------
        Summary
            That of the model. With ``terms`` it prints whole variables and pairs, each with
            the spread of what it adds to the score, and its shape.
        """
        found: Summary = self[-1].summary()
        if (shapes := self._shapes()) is None:
            return found
        effects, titles, rows = self[-1]._effects, self._titles(), []
        for k in np.argsort(-effects, kind="stable")[: np.count_nonzero(effects)]:
            title, words = titles[row := shapes.leader(k)], shapes.words(k, row)
            words = f"{title}: {words}" if title else words
            rows.append((shapes.layout.variables[k], effects[k], words))
        return replace(found, _variables=tuple(rows))

    def predict_survival(self, X: Any, times: Any) -> Floats:
        """Predict, with a Cox model, the chance that no event has come by each time.

        Parameters
        ----------
        X : data frame, or rows
            With the column of any strata.
        times : array-like of shape (n_times,)
            In any order.

        Returns
        -------
        ndarray of shape (n_samples, n_times)
            The chances.
        """
        return np.asarray(self[-1].predict_survival(self[:-1].transform(X), times))


@public
def table_pipeline(
    estimator: Any = None,
    *,
    group_levels: bool = False,
    terms: Any = None,
    exposure: Any = None,
    strata: Any = None,
    groups: Any = None,
) -> Any:
    """A pipeline for a pandas or polars frame, as it was read from a file.

    Missing numbers are filled with the median, and flagged in a column of their own. Text,
    categories and booleans get a column for each level; of two levels, only the second.
    Levels of under three rows share one, which also takes those that training never saw.
    Dates count days, also as text. Text that looks like numbers, or like dates that can be
    read in two ways, gets a warning. The matrix is sparse if it is mostly zeros.

    Parameters
    ----------
    estimator : an estimator of this package, default=None
        None is :class:`HybridLassoCV`; for classes, give :class:`HybridLassoClassifierCV`.
        It is cloned, with ``standardize=True``. If its ``cv`` is a number or None, rows are
        shuffled, by the seed 0 unless it has one. Its ``weights``, ``bounds`` and
        ``feature_groups`` may name the frame's own columns.
    group_levels : bool, default=False
        Whether each of the frame's columns enters or leaves whole.
    terms : "all", or a list of "bends", "pairs" and "calendar", default=None
        They let a number's effect change its slope, add products of two columns, and give
        a date's weekday, month and hour levels. None is a linear model.
    exposure, strata, groups : the name of a column, default=None
        It is then no feature. The logarithm of the first is the offset of a GLM, and the
        second has the strata of a Cox model. Rows that share the third stay in one fold,
        or in one half of :class:`StabilitySelection`.

    Returns
    -------
    TablePipeline
        Unfitted, with the steps ``"encode"``, perhaps ``"terms"``, and ``"model"``.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn_hybridlasso import table_pipeline
    >>> X, y = load_diabetes(return_X_y=True, as_frame=True, scaled=False)
    >>> pipeline = table_pipeline().fit(X, y)
    >>> sorted(pipeline.summary().features[:2])
    ['bmi', 's5']
    """
    model = HybridLassoCV() if estimator is None else clone(estimator)
    if hasattr(model, "_with_estimator"):
        model = model._with_estimator()
    given = model.get_params()
    prefix = "" if "standardize" in given else "estimator__"
    if f"{prefix}standardize" not in given:
        raise TypeError(
            "estimator must be one of this package's that takes standardize, such as "
            f"HybridLassoCV or HybridLassoClassifierCV; got {estimator!r}."
        )
    wanted: dict[str, Any] = {f"{prefix}standardize": True}
    if "shuffle" in given and is_count(given["cv"]):
        wanted["shuffle"] = True
    if (wanted.get("shuffle") or prefix) and given.get("random_state", 0) is None:
        wanted["random_state"] = 0
    if check_flag(group_levels, "group_levels"):
        if given[f"{prefix}feature_groups"] is not None:
            raise InvalidArgument("Give group_levels or feature_groups, but not both.")
        wanted[f"{prefix}feature_groups"] = BY_VARIABLE
    takes = signature((model.estimator if prefix else model).fit).parameters
    for name, column in ("offset", exposure), ("strata", strata):
        if column is not None and name not in takes:
            raise InvalidArgument(f"{column!r} needs a model that takes {name}.")
    if groups is not None and "criterion" in given:
        raise InvalidArgument("A criterion takes rows as independent, not in groups.")
    steps = [("encode", TableEncoder(exposure=exposure, strata=strata, groups=groups))]
    model.set_params(**wanted)
    if terms is not None:
        check_terms(terms, model)
        steps.append(("terms", TableTerms(terms, estimator=clone(model))))
    return TablePipeline([*steps, ("model", model)])
