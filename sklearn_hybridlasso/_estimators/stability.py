"""How often a feature is selected, over random halves of the rows."""

from dataclasses import replace
from functools import partial
from math import sqrt
from typing import Any, Self

import numpy as np
from scipy.sparse import issparse
from sklearn.base import BaseEstimator, clone
from sklearn.feature_selection import SelectorMixin
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_is_fitted

from .._core.arrays import Floats, Indices, positions
from .._core.design import Design
from .._core.drivers.widths import taming_for
from .._core.halves import Entries, joined, wald_tests
from .._core.matrices.forms import is_in_memory
from .._core.native.threads import serial_blas
from .._core.tuning import FAR_REACH
from .._tables.layout import carried, frame_library, layout_of
from .._validation.arguments import InvalidArgument, check_count, check_number
from .._validation.docs import documented, public
from .._validation.names import check_names, group_attributes
from .._validation.outcomes import check_strata
from .._validation.reporting import warn
from .._validation.sample import solving
from .base import keep_arguments, replace_fit
from .budget import Budgeted
from .folds import workers_for
from .lasso import HybridLasso
from .summary import Summary, names_of

# The default count gives about the first threshold; for few features, up to the second.
THRESHOLDS, FEW = (0.65, 0.9), 10
MAX_PAIRS, MAX_WEIGHTS = 10**5, 2**31  # the latter for pairs times rows
FEWEST_ROWS = 4  # of a half
TESTED, ROWS_PER_TESTED = 20, 5  # a test is only valid beside every true feature


def _on_half(
    design: Design,
    entries: Entries,
    units: Indices,
    entered: Indices | None,
    own: Floats,
    other: Floats,
) -> tuple[Indices, Indices, Floats]:
    """The groups in order of entry; those that were tested, and their adjusted p-values."""
    with serial_blas:
        if entered is None:
            half = replace(design.sample, sample_weight=own)
            entered = entries.exactly(type(design)(half, design.options, design.A))
        tested, found = np.append(np.flatnonzero(entries.is_free), entered), np.empty(0)
        if len(tested):
            found = wald_tests(design, other, units, entries.labels, tested)
    return entered, tested, np.minimum(found * len(tested), 1)


@public
class StabilitySelection(SelectorMixin, BaseEstimator):  # type: ignore[misc]
    """Keep the features that most halves of the rows select.

    The threshold is Meinshausen and Bühlmann's (2010), on the complementary halves of Shah
    and Samworth (2013). The p-values are those of Meinshausen, Meier and Bühlmann (2009).

    Parameters
    ----------
    estimator : HybridLasso, or its classifier, GLM or Cox form, default=None
        Its loss and its norm are used, and not its tau. None is a standardised
        :class:`HybridLasso`. Halves share out its classes, or its events, evenly. They are
        solved loosely, in lanes, unless its ``tol`` is below 1e-7.
    n_pairs : int, default=50
        How often the rows are split in two.
    n_selected : int, default=None
        How many features, or groups, each half selects: the first on its path. None gives
        a threshold of about 0.65, or a higher one if there are few features.
    max_false : float, default=1.0
        The number of false selections that may be expected.
    random_state : int or RandomState, default=None
        The seed of the halves.
    n_jobs : int, default=None
        The number of halves to fit at a time. The result does not depend on it.

    Attributes
    ----------
    frequencies_ : ndarray of shape (n_features,)
        The share of the halves that selected each feature, or its group.
    threshold_ : float
        The least frequency that is kept. NaN, with a warning, if none meets ``max_false``.
    n_selected_ : int
        The count that was used.
    p_values_ : ndarray of shape (n_features,)
        Adjusted for all features. NaN, with a warning, if the halves are too small.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn_hybridlasso import StabilitySelection
    >>> X, y = load_diabetes(return_X_y=True, as_frame=True)
    >>> StabilitySelection(random_state=0).fit(X, y).get_feature_names_out().tolist()
    ['bmi', 's5']
    """

    def __init__(
        self,
        estimator: Any = None,
        *,
        n_pairs: int = 50,
        n_selected: int | None = None,
        max_false: float = 1.0,
        random_state: Any = None,
        n_jobs: int | None = None,
    ) -> None:
        keep_arguments(self, locals())

    def _with_estimator(self) -> Any:
        own = self.estimator
        model = HybridLasso(standardize=True) if own is None else own
        if not isinstance(model, Budgeted):
            raise TypeError(
                "estimator must be HybridLasso, HybridLassoClassifier, HybridLassoGLM or "
                f"HybridLassoCox; got {model!r}."
            )
        return clone(self).set_params(estimator=clone(model))

    def _halves(self, weights: Floats, kinds: Any, units: Indices) -> list[Floats]:
        """The sample weights of each, in pairs."""
        generator, halves = check_random_state(self.random_state), []
        n_pairs = check_count(self.n_pairs, "n_pairs")
        used = np.unique(units[weights > 0])
        if n_pairs > (most := min(MAX_PAIRS, MAX_WEIGHTS // len(weights))):
            raise InvalidArgument(f"n_pairs may be at most {most:,} for these rows.")
        if kinds is not None:  # a unit's is the mean of its rows'
            kinds = np.bincount(units, kinds) / np.bincount(units)
        for _ in range(n_pairs):
            own = generator.permutation(used)[: len(used) // 2 * 2]
            own = own if kinds is None else own[kinds[own].argsort(kind="stable")]
            halves += [weights * np.isin(units, own[k::2]) for k in (0, 1)]
        return halves

    @documented
    def fit(
        self,
        X: Any,
        y: Any,
        sample_weight: Any = None,
        offset: Any = None,
        strata: Any = None,
        groups: Any = None,
    ) -> Self:
        """Select on every half, and test on the other.

        Parameters
        ----------
        X, y, sample_weight, offset, strata : as in the estimator's ``fit``
            ``X`` must be in memory. A row goes to a half whole, whatever its weight.
        groups : array-like of shape (n_samples,), default=None
            Labels, such as of subjects. Rows that share one go to a half together.

        {returns_self}
        """
        model = self._with_estimator().estimator
        most = check_number(self.max_false, "max_false")
        if most == 0:
            raise InvalidArgument("max_false must be positive.")
        given = {"offset": offset, "strata": strata}
        rows = {name: each for name, each in given.items() if each is not None}
        options = replace(model._options(), solver="auto", callback=None)
        sample, names = model._check_data(X, y, sample_weight, options, **rows)
        if not is_in_memory(sample.X):
            raise TypeError("X must be an array, a frame or a sparse matrix in memory.")
        n, norm, units = sample.n_features, sample.norm, positions(len(sample.y))
        if (groups := carried(X, "groups", groups)) is not None:
            units = check_strata(groups, len(units), "groups")[1]
        labels = positions(n) if norm.labels is None else norm.labels
        weights = np.ones(labels.max() + 1) if norm.weights is None else norm.weights
        is_free = 1.0 * (weights == 0)
        p = int(np.sum((weights > 0) & (weights < np.inf)))
        with solving(X, sample), workers_for(sample.X, self.n_jobs) as workers:
            # A column pulls as hard on a target at that distance as on any beyond.
            sample = taming_for(sample, options.fit_intercept, FAR_REACH).kept
            design = model._design(sample, options)
            if design.n_problems > 1:
                raise ValueError(
                    "y has several targets: give the estimator multi_task=True."
                )
            n_units = len(np.unique(units[design.rows.weights > 0]))
            what = "rows" if groups is None else "groups"
            if (size := n_units // 2) < FEWEST_ROWS:
                needs = f"each half needs {FEWEST_ROWS} {what}"
                raise ValueError(f"n_samples = {n_units} is too few: {needs}.")
            usual, highest = (int(sqrt((2 * t - 1) * p * most)) for t in THRESHOLDS)
            count = max(min(max(usual, FEW), highest, size // 2, p), 1)
            if self.n_selected is not None:
                count = check_count(self.n_selected, "n_selected")
            depth = min(max(count, min(TESTED, size // ROWS_PER_TESTED)), p)
            halves = self._halves(design.rows.weights, model._kinds(sample), units)
            others = [halves[k ^ 1] for k in range(len(halves))]
            entries = Entries(labels, is_free, depth)
            work = partial(_on_half, design, entries, units)
            entered = entries.in_lanes(design, halves)
            found = list(workers.run(work, entered, halves, others))
        selected = np.concatenate([entered[:count] for entered, _, _ in found])
        counts = np.bincount(selected, minlength=len(weights))
        frequencies = counts / len(found) + is_free
        tested = np.unique(np.concatenate([each[1] for each in found]))
        table, p_values = np.ones((len(found), len(tested))), np.ones(len(weights))
        for row, (_, own, values) in zip(table, found, strict=True):
            row[tested.searchsorted(own)] = values
        p_values[tested] = joined(np.nan_to_num(table, nan=1))
        if 2 * np.isnan(table).any(axis=1).sum() > len(table):
            p_values[:] = np.nan
            warn(
                f"Halves of {size} {what} are too few to test the columns that they "
                "select, so there are no p-values. Lower n_selected.",
                UserWarning,
            )
        if (threshold := (1 + count**2 / (max(p, 1) * most)) / 2) > 1:
            threshold = np.nan
            warn(
                f"With n_selected={count} of {p}, no threshold keeps the false ones "
                f"to max_false={most:g}, so nothing is kept. The square of n_selected "
                f"may be at most {p * most:g}.",
                UserWarning,
            )
        names = {k: v for k, v in names.items() if k.endswith("in_")}
        replace_fit(self, names | group_attributes(norm))
        self.frequencies_, self.p_values_ = frequencies[labels], p_values[labels]
        self.threshold_, self.n_selected_ = float(threshold), count
        self._is_forced = is_free[labels] > 0
        return self

    def _get_support_mask(self) -> Any:
        check_is_fitted(self)
        return self.frequencies_ >= self.threshold_

    def transform(self, X: Any) -> Any:
        """Keep the stable columns.

        Parameters
        ----------
        X : matrix of shape (n_samples, n_features)
            An array, a data frame or a sparse matrix.

        Returns
        -------
        matrix of shape (n_samples, n_kept)
            Those columns.
        """
        if layout_of(X) is None or hasattr(X, "columns"):
            return super().transform(X)
        check_names(self, X, X)
        kept = X[:, self.get_support(indices=True)]
        return kept.toarray() if issparse(kept) and frame_library(self) else kept

    def _ranking(self, given: Any = None) -> tuple[Any, Indices]:
        """The name and a column of each feature or group, the most frequent first."""
        check_is_fitted(self)
        labels = getattr(self, "_labels", positions(self.n_features_in_))
        columns = np.unique(labels, return_index=True)[1]
        keys = self.p_values_[columns], -self.frequencies_[columns]
        columns = columns[np.lexsort(keys)]
        if hasattr(self, "_labels"):
            return self._label_names[labels[columns]], columns
        return names_of(self, columns, given), columns

    @documented
    def summary(self, feature_names: Any = None) -> Summary:
        """List the features, or groups, that are kept.

        {feature_names}

        Returns
        -------
        Summary
            Its columns are the frequency and the p-value.
        """
        names, columns = self._ranking(feature_names)
        is_kept = self.get_support()[columns]
        headline = (
            f"StabilitySelection: {is_kept.sum()} of {len(names)} reach the frequency "
            f"{self.threshold_:.2f}, with at most {self.max_false:g} expected to be false"
        )
        table = np.column_stack([self.frequencies_, self.p_values_])[columns[is_kept]]
        forced = names[getattr(self, "_is_forced", self.frequencies_ < 0)[columns]]
        note = f"Forced in by a weight of 0, and not selected: {', '.join(forced)}."
        titles, notes = ["frequency", "p-value"], [note] * bool(len(forced))
        return Summary(headline, names[is_kept], table, titles, notes=notes)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = tags.target_tags.required = True
        return tags
