"""From a table as it was read, to a matrix."""

from dataclasses import replace
from typing import Any, Self
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from .._estimators.base import keep_arguments, replace_fit
from .._validation.arguments import check_choice
from .._validation.docs import documented, public
from .cells import likeness
from .coders import FEWEST_ROWS, TELLING_ROWS, Coder, Plan, coder_of, entries, learn
from .columns import Column, as_rows, distinct_names, read_columns
from .kinds import DATE, LEVEL, NUMBER
from .layout import Layout, as_output

DENSE = 0.25  # the share of nonzeros from which a dense matrix is the faster
ROLES = "exposure", "strata", "groups"
# By encoder: its plans, and what follows from them. No pickle holds this.
_WORKED_OUT = WeakKeyDictionary[Any, tuple[Any, Layout, list[Coder]]]()


def _plan(role: str | None, column: Column) -> Plan:
    if role in (None, "exposure"):
        return learn(column) | ({"names": []} if role else {})
    return {"names": [], "known": column.levels()[1] if role == "strata" else []}


def _in_role(role: str, column: Column, plan: Plan) -> tuple[str, Any]:
    """As the argument of a model. A stratum may be spelled another way, as a level may."""
    if role != "exposure":
        (codes, names), known = column.levels(), plan["known"]
        alike = {} if set(names) <= set(known) else {likeness(n): n for n in known}
        if len(alike) == len(known) > 0:
            names = [alike.get(likeness(name), name) for name in names]
        return role, np.array([*names, None])[codes]
    sizes = coder_of(column.name, plan | {"kind": NUMBER}).read(column)
    if not (sizes >= 0).all():
        raise ValueError(f"Exposure {column.name!r} has missing or negative values.")
    with np.errstate(divide="ignore"):
        return "offset", np.log(sizes)


@public
class TableEncoder(TransformerMixin, BaseEstimator, auto_wrap_output_keys=None):  # type: ignore[misc,call-arg]
    """The first step of :func:`table_pipeline`, which says what it does.

    Parameters
    ----------
    exposure, strata, groups : the name of a column, default=None
        These go with the matrix, to a model of this package that is the very next step.

    Attributes
    ----------
    variables_ : list of str
        The names of the table's columns, with repeats numbered.
    """

    exposure = strata = groups = None  # of an older pickle

    def __init__(
        self, *, exposure: Any = None, strata: Any = None, groups: Any = None
    ) -> None:
        keep_arguments(self, locals())

    def _roles(self) -> dict[str, str]:
        return {r: str(name) for r in ROLES if (name := getattr(self, r)) is not None}

    @documented
    def fit(self, X: Any, y: Any = None) -> Self:
        """Learn the kind of each column, and its levels or its median.

        Parameters
        ----------
        X : data frame
            The table.
        y : None
            Not used.

        {returns_self}
        """
        columns, roles = read_columns(X), self._roles()
        names, taken = [c.name for c in columns], {n: r for r, n in roles.items()}
        if absent := set(taken) - set(names):
            raise ValueError(f"X lacks the exposure, strata or groups {absent}.")
        plans = [_plan(taken.get(column.name), column) for column in columns]
        if not any(plan["names"] for plan in plans):
            raise ValueError(
                "X has nothing to learn from: each column is missing, has one level, "
                f"or has no level on {FEWEST_ROWS} rows."
            )
        self._plans, self.variables_ = plans, names
        replace_fit(self, {"n_features_in_": len(columns)})
        if list(getattr(X, "columns", ())) == names:
            self.feature_names_in_ = np.array(names, dtype=object)
        return self

    def _layout(self, variables: Any = None) -> Layout:
        """Under other names for the table's columns, if there are any."""
        check_is_fitted(self)
        variables = self.variables_ if variables is None else list(map(str, variables))
        each = zip(variables, self.variables_, self._plans, strict=True)
        names = [[a + n.removeprefix(b) for n in plan["names"]] for a, b, plan in each]
        sources = np.repeat(np.arange(len(names)), list(map(len, names)))
        flat = distinct_names(name for own in names for name in own)
        firsts = np.unique(sources, return_index=True)[1].tolist()
        kinds = {j: self._plans[sources[j]]["kind"] for j in firsts}
        numbers = tuple(j for j, kind in kinds.items() if kind != LEVEL)
        dates = tuple(j for j, kind in kinds.items() if kind == DATE)
        return Layout(flat, variables, sources, numbers=numbers, dates=dates)

    def transform(self, X: Any) -> Any:
        """Encode a table. Its columns are found by name, and others are ignored.

        Parameters
        ----------
        X : data frame; or a mapping, a Series, or a list of those
            The table, or rows. What all rows lack is missing, and a model of this package
            refuses that if it uses the column.

        Returns
        -------
        ndarray or sparse array of shape (n_samples, n_features)
            Sparse if it is mostly zeros; a frame if ``set_output`` asks, up to 1 GiB.
        """
        (layout, coders), roles, by_row = self._coders(), self._roles(), as_rows(X)
        columns = {each.name: each for each in by_row or read_columns(X, TELLING_ROWS)}
        absent = [coder.name for coder in coders if coder.name not in columns]
        lacks = [] if by_row else absent
        if missed := [*lacks, *{roles.get("exposure")} - {None, *columns}]:
            raise ValueError(f"X lacks columns that it had in training: {missed[:10]}.")
        blank = Column("", [None] * len(by_row[0]) if by_row else [])
        matrix = entries(coders, [columns.get(coder.name, blank) for coder in coders])
        plans = dict(zip(self.variables_, self._plans, strict=True)) if roles else {}
        there = ((r, columns[n], plans[n]) for r, n in roles.items() if n in columns)
        rows = dict(_in_role(*each) for each in there)
        layout = replace(layout, rows=rows, absent=tuple(absent))
        if len(coders) < DENSE * matrix.shape[1]:
            matrix.eliminate_zeros()
        else:
            matrix = matrix.toarray()
        index = None if by_row else getattr(X, "index", None)
        return as_output(self, matrix, layout, index)

    def _coders(self) -> tuple[Layout, list[Coder]]:
        known = _WORKED_OUT.get(self)
        if known is None or known[0] is not self._plans:
            layout = self._layout()
            pairs = zip(self.variables_, self._plans, strict=True)
            coders = [coder_of(name, plan) for name, plan in pairs if plan["names"]]
            known = _WORKED_OUT[self] = self._plans, layout, coders
        return known[1:]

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
        given = OneToOneFeatureMixin.get_feature_names_out(self, input_features)
        layout = self._layout(None if input_features is None else given)
        return np.array(layout.names, dtype=object)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.string = True
        return tags
