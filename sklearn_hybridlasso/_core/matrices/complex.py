"""A complex matrix as a real one of twice the size.

Real and imaginary parts lie side by side, so a complex vector is its real form viewed
in place. The entry a + ib becomes the block [[a, -b], [b, a]].
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from .forms import is_operator

TURN = np.array([[0, -1], [1, 0]], dtype=np.int8)


class _RealOperator:
    def __init__(self, operator: Any) -> None:
        self._operator, self._complex = operator, np.dtype(operator.dtype)
        self.shape = tuple(2 * int(size) for size in operator.shape)
        self.dtype = np.finfo(self._complex).dtype
        self.transpose_name = "conjugate transpose"

    def _call(self, product: Any, vector: NDArray[Any]) -> NDArray[Any]:
        result = product(np.ascontiguousarray(vector).view(self._complex))
        return np.array(result, dtype=self._complex).ravel().view(self.dtype)

    def matvec(self, x: NDArray[Any]) -> NDArray[Any]:
        return self._call(self._operator.matvec, x)

    def rmatvec(self, r: NDArray[Any]) -> NDArray[Any]:
        return self._call(self._operator.rmatvec, r)


def real_form(A: Any) -> Any:
    """Of an operator, a sparse matrix or an array."""
    if is_operator(A):
        return _RealOperator(A)
    if sparse.issparse(A):
        same = np.eye(2, dtype=np.int8)
        return sparse.kron(A.real, same, "csc") + sparse.kron(A.imag, TURN, "csc")
    m, n = A.shape
    rows = np.empty((m, 2, n), A.dtype)
    np.conjugate(A, out=rows[:, 0])
    np.multiply(rows[:, 0], 1j, out=rows[:, 1])
    return rows.view(A.real.dtype).reshape(2 * m, 2 * n)
