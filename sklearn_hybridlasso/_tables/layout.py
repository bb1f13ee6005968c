"""A matrix that remembers the table that it was encoded from.

A sparse matrix has no column names, and a pipeline passes nothing else between its steps.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from sklearn import get_config

from .._core.arrays import Floats, Indices, Mask, positions
from .._core.matrices.forms import is_instance
from .._core.problem import UserNorm

MAX_FRAME = 2**27  # entries, or 1 GiB, beyond which a sparse matrix is not made a frame
BY_VARIABLE = "variables"  # the `feature_groups` that follow a layout


class Terms(NamedTuple):
    """Of the columns that follow those of the `plain` layout, and are made of them."""

    plain: "Layout"
    parents: Indices  # a row of two for each, which may be the same
    factors: Floats  # on the larger of their weights


@dataclass(frozen=True)
class Layout:
    """`sources` has the position in `variables` of each column. Some may have none.

    `rows` has any offset, strata and groups, as a model takes them. `absent` has the
    variables that some rows came without.
    """

    names: list[str]
    variables: list[str]
    sources: Indices
    rows: dict[str, Any] | None = None
    absent: tuple[str, ...] = ()
    numbers: tuple[int, ...] = ()  # the columns that are no indicators
    dates: tuple[int, ...] = ()
    terms: Terms | None = None

    def _by_variable(self, values: Any) -> dict[str, Any] | None:
        """None unless the values go by name, or by the table's own columns."""
        if isinstance(values, Mapping) or is_instance(values, "pandas", "Series"):
            given = {str(key): value for key, value in values.items()}
            if list(values.keys()) != list(range(len(given))) or "0" in self.variables:
                return given
            values = list(given.values())
        if hasattr(values, "__len__") and np.shape(values) == (len(self.variables),):
            return dict(zip(self.variables, values, strict=True))
        return None

    def _by_column(self, values: Any, covers_flags: bool = True) -> Any:
        """What is said of a variable holds for its columns, unless they are named too."""
        if (given := self._by_variable(values)) is None:
            return values
        names, variables = set(self.names), set(self.variables)
        found = {
            name: given[variable]
            for name, variable in zip(self.names, self.labels(), strict=True)
            if variable in given and (covers_flags or variable not in names)
        }
        own = (key for key in given if key in names or key not in variables)
        return found | {key: given[key] for key in own}

    def labels(self) -> list[str]:
        """The variable of each column."""
        return [self.variables[source] for source in self.sources]

    def needs(self, is_used: Mask) -> set[str]:
        """The table's own variables, from which these columns are made."""
        used = np.flatnonzero(is_used)
        if self.terms is not None:
            n = len(self.terms.plain.names)
            used = np.append(used[used < n], self.terms.parents[is_used[n:]])
        return {self.variables[k] for k in self.sources[used].tolist()}

    def translate(self, norm: dict[str, Any]) -> dict[str, Any]:
        """The arguments of a norm, from the table's columns to the matrix's."""
        norm, groups = dict(norm), norm.get("feature_groups")
        if isinstance(groups, str) and groups == BY_VARIABLE:
            norm["feature_groups"] = self.labels()
            if given := self._by_variable(norm.get("weights")):
                dropped = set(self.variables) - set(self.labels())
                norm["weights"] = {k: v for k, v in given.items() if k not in dropped}
        elif groups is None:
            norm["weights"] = self._by_column(norm.get("weights"))
        else:
            norm["feature_groups"] = self._by_column(groups)
        if isinstance(bounds := norm.get("bounds"), tuple | list):
            norm["bounds"] = [self._by_column(each, False) for each in bounds]
        return norm

    def extended(self, norm: UserNorm, has_groups: bool) -> UserNorm:
        """From the plain columns to the terms. With groups, a variable's own join it."""
        assert self.terms is not None
        plain, parents, factors = self.terms
        labels = positions(len(plain.names)) if norm.labels is None else norm.labels
        weights = np.ones(labels.max() + 1) if norm.weights is None else norm.weights
        each = (weights / np.sqrt(np.bincount(labels)))[labels]  # of a column
        each = np.append(each, each[parents].max(axis=1) * factors)
        if not has_groups:
            free = np.outer([-1, 1], np.full(len(parents), np.inf))
            bounds = None if norm.bounds is None else np.hstack([norm.bounds, free])
            return replace(norm, weights=each, bounds=bounds)
        new = self.sources[len(labels) :] - len(plain.variables)
        joined = np.where(new < 0, labels[parents[:, 0]], len(weights) + new)
        labels, titles = np.append(labels, joined), norm.names or plain.names
        names = [*titles, *self.variables[len(plain.variables) :]]
        weights = np.sqrt(np.bincount(labels, each**2))
        return replace(norm, weights=weights, labels=labels, names=names)


class _Dense(np.ndarray[Any, Any]):
    def __reduce__(self) -> Any:
        return with_layout, (np.asarray(self), layout_of(self))

    def __array_wrap__(self, array: Any, *_: Any, **__: Any) -> Any:
        return np.asarray(array)[()]


class _Sparse(sparse.csr_array):  # type: ignore[misc]
    pass


def with_layout(X: Any, layout: Layout | None) -> Any:
    """The same entries, as an array, a CSR array or a frame. No part or copy has it."""
    if not hasattr(X, "columns"):
        X = _Sparse(X) if sparse.issparse(X) else X.view(_Dense)
    vars(X)["layout"] = layout
    return X


def as_output(transformer: Any, matrix: Any, layout: Layout, index: Any) -> Any:
    """With its layout; as a frame if the transformer is set to that, and it fits."""
    library, (m, n) = frame_library(transformer), matrix.shape
    if library is None or (sparse.issparse(matrix) and m * n > MAX_FRAME):
        return with_layout(matrix, layout)
    dense = matrix.toarray() if sparse.issparse(matrix) else matrix
    if library.__name__ == "pandas":
        return with_layout(library.DataFrame(dense, index, layout.names), layout)
    return with_layout(library.DataFrame(dense, layout.names, orient="row"), layout)


def layout_of(X: Any) -> Layout | None:
    """None for any other matrix, and for a frame whose columns were changed since."""
    if not isinstance(layout := getattr(X, "__dict__", {}).get("layout"), Layout):
        return None
    return layout if list(getattr(X, "columns", layout.names)) == layout.names else None


def carried(X: Any, name: str, given: Any = None) -> Any:
    """This argument of a model: as it was given, or as it came with the matrix."""
    layout = layout_of(X)
    own = (layout.rows or {}).get(name) if layout else None
    if own is not None and given is not None:
        raise ValueError(
            f"{name} is given twice: as an argument, and as a column of X."
        )
    return given if own is None else own


def frame_library(transformer: Any) -> Any:
    """pandas or polars, if its output is to be their frames; else None."""
    own = getattr(transformer, "_sklearn_output_config", {})
    name = own.get("transform", get_config()["transform_output"])
    return import_module(name) if name in ("pandas", "polars") else None
