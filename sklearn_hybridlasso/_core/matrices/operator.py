"""Matrix-free operators: anything with `shape`, `matvec` and `rmatvec`.

Column norms are estimated from products with normal vectors z, since the mean of
(Aᵀz)[j]² is the squared norm of column j.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import polygamma

from .. import tuning
from ..arrays import Floats
from .base import SINGLE_PRECISION, Matrix, Rows
from .forms import output_dtype


class _Products:
    """Checked calls of an operator. One in float32 is only ever given float32."""

    def __init__(self, operator: Any) -> None:
        self._operator, self.shape = operator, tuple(map(int, operator.shape))
        is_single = output_dtype(operator) == np.float32
        self.dtype = np.dtype(np.float32 if is_single else np.float64)
        self.precision = SINGLE_PRECISION if is_single else Matrix.precision

    def forward(self, x: Floats) -> Floats:
        return self._call("matvec", x, self.shape[0])

    def backward(self, r: Floats) -> Floats:
        return self._call("rmatvec", r, self.shape[1])

    def _call(self, method: str, vector: Floats, length: int) -> Floats:
        if vector.ndim == 2:
            return np.array([self._call(method, each, length) for each in vector])
        # Copies both ways, as an operator may overwrite its input or reuse its output.
        product = np.asarray(getattr(self._operator, method)(vector.astype(self.dtype)))
        if np.iscomplexobj(product):
            raise ValueError(
                f"Complex data not supported: the operator's {method} returned "
                "complex values. solve_lasso and solve_bpdn take an operator that "
                "declares a complex dtype."
            )
        if product.size != length:
            raise ValueError(
                f"The operator's {method} returned {product.size} values, but its "
                f"shape {self.shape} calls for {length}."
            )
        if not np.isfinite(product).all():
            raise ValueError(f"The operator's {method} returned NaN or infinity.")
        return product.astype(np.float64).ravel()

    def check_transpose(self, generator: np.random.Generator) -> None:
        x = generator.standard_normal(self.shape[1])
        r = generator.standard_normal(self.shape[0])
        try:
            back = self.backward(r)
        except (AttributeError, NotImplementedError) as error:
            raise TypeError(
                "The operator has no transpose: it must define rmatvec."
            ) from error
        forth = self.forward(x)
        # With normal x and r, each inner product is about as large as one norm.
        size = np.linalg.norm(forth) + np.linalg.norm(back)
        if abs(r @ forth - back @ x) > 4 * np.sqrt(self.precision) * size:
            name = getattr(self._operator, "transpose_name", "transpose")
            raise ValueError(
                f"The operator fails the dot test: rmatvec is not the {name} of "
                f"matvec (rᵀ(Ax) = {r @ forth:.9g} but (Aᵀr)ᵀx = {back @ x:.9g})."
            )


class Typed:
    """An operator that declares no dtype, with the one that its product has."""

    def __init__(self, operator: Any) -> None:
        self._operator, self.shape = operator, operator.shape
        ones = np.ones(int(operator.shape[1]))
        self.dtype = np.asarray(operator.matvec(ones)).dtype

    def matvec(self, x: Floats) -> Any:
        return self._operator.matvec(x)

    def rmatvec(self, r: Floats) -> Any:
        return self._operator.rmatvec(r)


def read_whole(operator: Any) -> NDArray[Any]:
    """The operator's entries, by a product for each row or for each column."""
    products = _Products(operator)
    products.check_transpose(np.random.default_rng(0))
    m, n = products.shape
    entries = np.empty((min(m, n), max(m, n)), products.dtype)
    product = products.backward if m < n else products.forward
    for index in range(len(entries)):
        entries[index] = product(np.eye(1, len(entries), index)[0])
    return entries if m < n else entries.T


class OperatorMatrix(Matrix):
    """An operator."""

    centres_products = True

    def __init__(self, operator: Any, rows: Rows, b: Floats) -> None:
        self._operator = _Products(operator)
        super().__init__((int(operator.shape[0]), int(operator.shape[1])), rows)
        self.precision = self._operator.precision
        generator = np.random.default_rng(0)
        self._operator.check_transpose(generator)
        self.products.total += 2
        self.means = np.zeros(self.shape[1])
        if rows.centred:
            self.means = self.offsets = (
                self._transposed_times(rows.weights) / rows.total
            )
            self.products.total += 1
        self.norms = self._estimate_norms(generator)
        self.correlation = self.rmatvec(b) * (self.norms > 0)
        self._refuse_unusable_columns()

    def _times(self, x: Floats) -> Floats:
        return self._operator.forward(x)

    def _transposed_times(self, r: Floats) -> Floats:
        return self._operator.backward(r)

    def _estimate_norms(self, generator: np.random.Generator) -> Floats:
        squares = np.zeros(self.shape[1])
        for _ in range(tuning.N_PROBES):
            squares += self.rmatvec(generator.standard_normal(self.shape[0])) ** 2
        squares /= tuning.N_PROBES
        varies = squares > self.rows.total * (8 * self.precision * self.means) ** 2
        norms = np.zeros(self.shape[1])
        if varies.any():
            # Shrink towards the common value by as much as sampling noise explains.
            logs = np.log(squares[varies])
            noise = float(polygamma(1, tuning.N_PROBES / 2))
            signal = 1 - noise / max(float(logs.var()), noise)
            norms[varies] = np.exp((logs.mean() + signal * (logs - logs.mean())) / 2)
        return norms
