"""The selected features of a fitted model, as a table."""

from dataclasses import dataclass
from html import escape
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._validation.docs import public

MAX_ROWS = 50


@public
@dataclass(frozen=True, eq=False, repr=False)
class Summary:
    """The selected features, largest effect first. It prints as text and as HTML.

    A feature's effect is its coefficient times the standard deviation of its column, or
    the column's root mean square if there is no intercept.

    Attributes
    ----------
    headline : str
        The point on the path, and its duality gap.
    features : ndarray of shape (n_selected,)
        The names.
    coefs : ndarray of shape (n_selected, n_columns)
        The coefficients, with a column for each target or class.
    columns : list of str
        The titles of those columns.
    """

    headline: str
    features: NDArray[Any]
    coefs: NDArray[Any]
    columns: list[str]

    def to_frame(self) -> Any:
        """Give the whole table. This needs pandas.

        Returns
        -------
        pandas.DataFrame
            The coefficients, indexed by feature.
        """
        import pandas  # it is optional

        index = pandas.Index(self.features, name="feature")
        return pandas.DataFrame(self.coefs, index, self.columns)

    def _cells(self) -> list[list[str]]:
        shown = zip(self.features[:MAX_ROWS], self.coefs, strict=False)
        rows = [[str(name), *(f"{value:.6g}" for value in row)] for name, row in shown]
        return [["feature", *self.columns], *rows]

    def _footer(self) -> str:
        hidden = len(self.features) - MAX_ROWS
        return f"... and {hidden} more; to_frame() has them all" * (hidden > 0)

    def __repr__(self) -> str:
        cells = self._cells()
        first, *widths = (max(map(len, column)) for column in zip(*cells, strict=True))
        lines = (
            "  ".join([name.ljust(first), *map(str.rjust, values, widths)])
            for name, *values in cells
        )
        return "\n".join([self.headline, *lines, self._footer()]).rstrip()

    def _repr_html_(self) -> str:
        def row(cells: list[str], tag: str) -> str:
            return f"<tr>{''.join(f'<{tag}>{escape(c)}</{tag}>' for c in cells)}</tr>"

        head, *body = self._cells()
        return (
            f"<p>{escape(self.headline)}</p><table><thead>{row(head, 'th')}</thead>"
            f"<tbody>{''.join(row(each, 'td') for each in body)}</tbody></table>"
            f"{self._footer()}"
        )


def summarise(model: Any) -> Summary:
    """Of a fitted estimator of this package."""
    coefs = np.atleast_2d(model.coef_).T
    used = np.flatnonzero(coefs.any(axis=1))
    spreads = getattr(model, "_spreads", ())  # older pickles have none
    effects = np.linalg.norm(coefs[used], axis=1) * (
        spreads if len(spreads) == len(used) else 1
    )
    used = used[np.argsort(-effects, kind="stable")]
    names = np.array([f"x{j}" for j in used], dtype=object)
    if hasattr(model, "feature_names_in_"):
        names = model.feature_names_in_[used]

    def figure(name: str, attribute: str, digits: int = 6) -> str:
        values = np.ravel(getattr(model, attribute))
        ends = dict.fromkeys(
            f"{end:.{digits}g}" for end in (values.min(), values.max())
        )
        return f"{name} {' to '.join(ends)}"

    middle = ("C", "C_") if hasattr(model, "C_") else ("sigma", "sigma_")
    figures = [figure("tau", "tau_"), figure(*middle), figure("alpha", "alpha_")]
    headline = (
        f"{type(model).__name__}: {len(used)} of {len(coefs)} features; "
        f"{', '.join(figures)}, {figure('gap', 'dual_gap_', 2)}"
    )
    titles = getattr(model, "classes_", [f"y{k}" for k in range(coefs.shape[1])])
    columns = ["coef"] if coefs.shape[1] == 1 else [str(title) for title in titles]
    return Summary(headline, names, coefs[used], columns)
