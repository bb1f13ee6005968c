"""The terms of a loss that do not pass through A: ½ Σ ridge x², and linearᵀx."""

import numpy as np

from ..arrays import Floats, Indices


class Terms:
    """None. Each subclass adds its term to some others."""

    ridge: Floats | None = None
    is_empty = True
    is_nonnegative = True

    def add_to(self, gradient: Floats, columns: Indices, x: Floats) -> float:
        """Add their gradient at x, which is given on `columns`; return their value."""
        return 0.0

    def product(self, u: Floats, v: Floats) -> float:
        """uᵀHv, for their Hessian H."""
        return 0.0

    def add_change(self, gradient: Floats, step: Floats) -> None:
        """Add H step."""

    def add_to_gram(self, rows: Floats, columns: Indices) -> None:
        """Add H to the last rows of the Gram matrix of these columns."""

    def restricted(self, columns: Indices) -> "Terms":
        """On these columns."""
        return self

    def rescaled(self, scales: Floats) -> "Terms":
        """The same terms of `scales * x`, as those of x."""
        return self


class Ridge(Terms):
    """½ Σ ridge x², with every entry of `ridge` positive."""

    ridge: Floats
    is_empty = False

    def __init__(self, ridge: Floats) -> None:
        self.ridge = ridge

    def add_to(self, gradient: Floats, columns: Indices, x: Floats) -> float:
        change = self.ridge[columns] * x
        gradient[columns] += change
        return 0.5 * float(change @ x)

    def product(self, u: Floats, v: Floats) -> float:
        return float((self.ridge * u) @ v)

    def add_change(self, gradient: Floats, step: Floats) -> None:
        gradient += self.ridge * step

    def add_to_gram(self, rows: Floats, columns: Indices) -> None:
        last = np.arange(len(columns) - len(rows), len(columns))
        rows[np.arange(len(rows)), last] += self.ridge[columns[last]]

    def restricted(self, columns: Indices) -> Terms:
        return Ridge(self.ridge[columns])

    def rescaled(self, scales: Floats) -> Terms:
        return Ridge(self.ridge * scales**2)


class Linear(Terms):
    """linearᵀx, and other terms."""

    is_empty = is_nonnegative = False

    def __init__(self, linear: Floats, others: Terms) -> None:
        self._linear, self._others, self.ridge = linear, others, others.ridge

    def add_to(self, gradient: Floats, columns: Indices, x: Floats) -> float:
        gradient += self._linear
        value = float(self._linear[columns] @ x)
        return value + self._others.add_to(gradient, columns, x)

    def product(self, u: Floats, v: Floats) -> float:
        return self._others.product(u, v)

    def add_change(self, gradient: Floats, step: Floats) -> None:
        self._others.add_change(gradient, step)

    def add_to_gram(self, rows: Floats, columns: Indices) -> None:
        self._others.add_to_gram(rows, columns)

    def restricted(self, columns: Indices) -> Terms:
        return Linear(self._linear[columns], self._others.restricted(columns))

    def rescaled(self, scales: Floats) -> Terms:
        return Linear(self._linear * scales, self._others.rescaled(scales))
