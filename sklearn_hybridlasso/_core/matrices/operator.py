"""Matrix-free operators: anything with `shape`, `matvec` and `rmatvec`.

Column norms are estimated from products with normal vectors z, since the mean of
(Aᵀz)[j]² is the squared norm of column j.
"""

from typing import Any

import numpy as np
from scipy.special import polygamma

from ..arrays import Floats
from .base import SINGLE_PRECISION, Matrix, Rows

N_PROBES = 16


class OperatorMatrix(Matrix):
    """An operator. One that declares float32 is only ever given float32."""

    centres_products = True

    def __init__(self, operator: Any, rows: Rows, b: Floats) -> None:
        super().__init__((int(operator.shape[0]), int(operator.shape[1])), rows)
        self._operator = operator
        self._dtype: np.dtype[Any] = np.dtype(np.float64)
        if getattr(operator, "dtype", None) == np.float32:
            self._dtype = np.dtype(np.float32)
            self.precision = SINGLE_PRECISION
        generator = np.random.default_rng(0)
        self._check_transpose(generator)
        self.means = np.zeros(self.shape[1])
        if rows.centred:
            self.means = self.offsets = (
                self._transposed_times(rows.weights) / rows.total
            )
            self.products.total += 1
        self.norms = self._estimate_norms(generator)
        self.correlation = self.rmatvec(b) * (self.norms > 0)
        self._refuse_unusable_columns()

    def _call(self, method: str, vector: Floats, length: int) -> Floats:
        # Copies both ways, as an operator may overwrite its input or reuse its output.
        product = np.asarray(
            getattr(self._operator, method)(vector.astype(self._dtype))
        )
        if np.iscomplexobj(product):
            raise ValueError(
                f"Complex data not supported: the operator's {method} returned "
                "complex values."
            )
        if product.size != length:
            raise ValueError(
                f"The operator's {method} returned {product.size} values, but its "
                f"shape {self.shape} calls for {length}."
            )
        if not np.isfinite(product).all():
            raise ValueError(f"The operator's {method} returned NaN or infinity.")
        return product.astype(np.float64).ravel()

    def _times(self, x: Floats) -> Floats:
        return self._call("matvec", x, self.shape[0])

    def _transposed_times(self, r: Floats) -> Floats:
        return self._call("rmatvec", r, self.shape[1])

    def _check_transpose(self, generator: np.random.Generator) -> None:
        x = generator.standard_normal(self.shape[1])
        r = generator.standard_normal(self.shape[0])
        try:
            back = self._transposed_times(r)
        except (AttributeError, NotImplementedError) as error:
            raise TypeError(
                "The operator has no transpose: it must define rmatvec."
            ) from error
        forth = self._times(x)
        self.products.total += 2
        # With normal x and r, each inner product is about as large as one norm.
        size = np.linalg.norm(forth) + np.linalg.norm(back)
        if abs(r @ forth - back @ x) > 4 * np.sqrt(self.precision) * size:
            raise ValueError(
                "The operator fails the dot test: rmatvec is not the transpose of "
                f"matvec (rᵀ(Ax) = {r @ forth:.9g} but (Aᵀr)ᵀx = {back @ x:.9g})."
            )

    def _estimate_norms(self, generator: np.random.Generator) -> Floats:
        squares = np.zeros(self.shape[1])
        for _ in range(N_PROBES):
            squares += self.rmatvec(generator.standard_normal(self.shape[0])) ** 2
        squares /= N_PROBES
        varies = squares > self.rows.total * (8 * self.precision * self.means) ** 2
        norms = np.zeros(self.shape[1])
        if varies.any():
            # Shrink towards the common value by as much as sampling noise explains.
            logs = np.log(squares[varies])
            noise = float(polygamma(1, N_PROBES / 2))
            signal = 1 - noise / max(float(logs.var()), noise)
            norms[varies] = np.exp((logs.mean() + signal * (logs - logs.mean())) / 2)
        return norms
