"""From a table as it was read, to a matrix and a model."""

from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin, clone
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from .._validation.arguments import InvalidArgument, check_choice, check_flag
from .._validation.columns import LEVEL, Column, distinct_names, read_columns
from .._validation.docs import public
from .._validation.layout import BY_VARIABLE, Layout, frame_library, with_layout
from .base import replace_fit
from .cv import HybridLassoCV
from .folds import is_count

FEWEST_ROWS = 3  # of a level that has a column of its own
DENSE = 0.25  # the share of nonzeros from which a dense matrix is the faster
MAX_FRAME = 2**27  # entries, or 1 GiB, beyond which a sparse matrix is not made a frame
MISSING, RARE = "{} is missing", "{} is rare"


def _learn(column: Column) -> dict[str, Any]:
    """Plain values, so that a stored encoder opens with any scikit-learn."""
    name, kind = column.name, column.kind()
    if kind != LEVEL:
        numbers = column.numbers(kind)
        is_missing = np.isnan(numbers)
        if is_missing.all():
            return {"kind": kind, "names": []}
        names = [name, *[MISSING.format(name)] * bool(is_missing.any())]
        return {"kind": kind, "names": names, "fill": float(np.nanmedian(numbers))}
    codes, levels = column.levels()
    n_missing, *counts = np.bincount(codes + 1, minlength=len(levels) + 1).tolist()
    kept = [each for each, n in zip(levels, counts, strict=True) if n >= FEWEST_ROWS]
    names = [f"{name}={level}" for level in kept]
    names += [RARE.format(name)] * (len(kept) < len(levels))
    rare = len(kept) if len(kept) < len(levels) else -1
    missing = len(names) if n_missing else -1
    names += [MISSING.format(name)] * bool(n_missing)
    first = int(len(names) <= 2)  # the first of one or two columns says nothing new
    places = {"rare": rare - first, "missing": missing - first, "first": -first}
    return {"kind": kind, "names": names[first:], "levels": kept, **places}


def _encode(column: Column, plan: dict[str, Any]) -> Any:
    width = len(plan["names"])
    if plan["kind"] != LEVEL:
        numbers = column.numbers(plan["kind"])
        is_missing = np.isnan(numbers)
        filled = np.where(is_missing, plan["fill"], numbers)
        return np.column_stack([filled, is_missing][:width])
    codes, levels = column.levels()
    known = {level: place for place, level in enumerate(plan["levels"], plan["first"])}
    places = [*(known.get(level, plan["rare"]) for level in levels), plan["missing"]]
    rows = np.flatnonzero((own := np.array(places)[codes]) >= 0)
    return sparse.csr_array((np.ones(len(rows)), (rows, own[rows])), (len(own), width))


@public
class TableEncoder(TransformerMixin, BaseEstimator, auto_wrap_output_keys=None):  # type: ignore[misc,call-arg]
    """The first step of :func:`table_pipeline`, which says what it does.

    Attributes
    ----------
    variables_ : list of str
        The names of the table's columns, with repeats numbered.
    """

    def fit(self, X: Any, y: Any = None) -> Self:
        """Learn the kind of each column, and its levels or its median.

        Parameters
        ----------
        X : data frame
            The table.
        y : None
            Not used.

        Returns
        -------
        self
            The fitted encoder.
        """
        columns = read_columns(X)
        plans = list(map(_learn, columns))
        if not any(plan["names"] for plan in plans):
            raise ValueError(
                "X has nothing to learn from: each column is missing, has one level, "
                f"or has no level on {FEWEST_ROWS} rows."
            )
        self._plans, self.variables_ = plans, [column.name for column in columns]
        replace_fit(self, {"n_features_in_": len(columns)})
        if list(getattr(X, "columns", ())) == self.variables_:
            self.feature_names_in_ = np.array(self.variables_, dtype=object)
        return self

    def _layout(self, variables: Any = None) -> Layout:
        """Under other names for the table's columns, if there are any."""
        check_is_fitted(self)
        variables = self.variables_ if variables is None else list(map(str, variables))
        each = zip(variables, self.variables_, self._plans, strict=True)
        names = [[a + n.removeprefix(b) for n in plan["names"]] for a, b, plan in each]
        sources = np.repeat(np.arange(len(names)), list(map(len, names)))
        flat = distinct_names(name for own in names for name in own)
        return Layout(flat, variables, sources)

    def transform(self, X: Any) -> Any:
        """Encode a table. Its columns are found by name, and others are ignored.

        Parameters
        ----------
        X : data frame
            The table.

        Returns
        -------
        ndarray or sparse array of shape (n_samples, n_features)
            Sparse if it is mostly zeros; a frame if ``set_output`` asks, up to 1 GiB.
        """
        layout, columns = self._layout(), {each.name: each for each in read_columns(X)}
        pairs = zip(self.variables_, self._plans, strict=True)
        plans = {name: plan for name, plan in pairs if plan["names"]}
        if absent := [name for name in plans if name not in columns]:
            raise ValueError(f"X lacks columns that it had in training: {absent[:10]}.")
        parts = [_encode(columns[name], plan) for name, plan in plans.items()]
        library, names = frame_library(self), layout.names
        has_room = library is not None and len(X) * len(names) <= MAX_FRAME
        if len(parts) < DENSE * len(names) and not has_room:
            stacked = sparse.hstack(list(map(sparse.csr_array, parts)), format="csr")
            return with_layout(stacked, layout)
        dense = np.hstack([p.toarray() if sparse.issparse(p) else p for p in parts])
        if library is not None and library.__name__ == "pandas":
            dense = library.DataFrame(dense, getattr(X, "index", None), names)
        elif library is not None:
            dense = library.DataFrame(dense, names, orient="row")
        return with_layout(dense, layout)

    def set_output(self, *, transform: str | None = None) -> Self:
        """Choose what ``transform`` returns.

        Parameters
        ----------
        transform : {"default", "pandas", "polars"}, default=None
            None changes nothing.

        Returns
        -------
        self
            The encoder.
        """
        if transform is not None:  # under the name that `clone` copies
            kind = check_choice(transform, "transform", ["default", "pandas", "polars"])
            self._sklearn_output_config = {"transform": kind}
        return self

    def get_feature_names_out(self, input_features: Any = None) -> NDArray[Any]:
        """Name the encoded columns.

        Parameters
        ----------
        input_features : sequence of str, default=None
            The names of the table's columns.

        Returns
        -------
        ndarray of shape (n_features,)
            Such as ``age``, ``age is missing``, ``town=Ely`` and ``town is rare``.
        """
        given = OneToOneFeatureMixin.get_feature_names_out(
            self, input_features
        )  # checks
        layout = self._layout(None if input_features is None else given)
        return np.array(layout.names, dtype=object)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.string = True
        return tags


@public
def table_pipeline(estimator: Any = None, *, group_levels: bool = False) -> Any:
    """A pipeline for a pandas or polars frame, as it was read from a file.

    Missing numbers are filled with the median, and flagged in a column of their own. Text,
    categories and booleans get a column for each level; of two levels, only the second.
    Levels of under three rows share one, which also takes those that training never saw.
    Dates, and text in their ISO form, count days. Text that looks like numbers or other
    dates gets a warning. The matrix is sparse if it is mostly zeros.

    Parameters
    ----------
    estimator : an estimator of this package, default=None
        None is :class:`HybridLassoCV`; for classes, give :class:`HybridLassoClassifierCV`.
        It is cloned, with ``standardize=True``. If its ``cv`` is a number or None, rows are
        shuffled, by the seed 0 unless it has one. Its ``weights``, ``bounds`` and
        ``feature_groups`` may name the frame's own columns.
    group_levels : bool, default=False
        Whether each of the frame's columns enters or leaves whole.

    Returns
    -------
    sklearn.pipeline.Pipeline
        Unfitted, with the steps ``"encode"`` and ``"model"``.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn_hybridlasso import table_pipeline
    >>> X, y = load_diabetes(return_X_y=True, as_frame=True, scaled=False)
    >>> pipeline = table_pipeline().fit(X, y)
    >>> sorted(pipeline[-1].summary().features[:2])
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
    return Pipeline([("encode", TableEncoder()), ("model", model.set_params(**wanted))])
