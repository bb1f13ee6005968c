"""A system A x ≈ b as a real regression, and its unknowns in the user's shape.

For a complex A, a coefficient is two features in one group. For a real A, the two parts
of a complex b are two tasks.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from .._core.arrays import Floats, positions
from .._core.design import Sample
from .._core.matrices.complex import real_form
from .._core.matrices.forms import is_dask_array, is_operator
from .._core.matrices.storage import with_dtype
from .._validation.inputs import (
    check_indices,
    check_matrix,
    check_targets,
    check_vector,
)
from .._validation.norms import check_norm
from .._validation.pairing import paired
from .._validation.sample import column_names


def _is_complex(values: Any) -> bool:
    return getattr(getattr(values, "dtype", None), "kind", "") == "c"


def _check_matrix(A: Any) -> tuple[Any, bool]:
    """A real matrix, and whether it is the real form of a complex one."""
    if is_operator(A) and len(getattr(A, "shape", ())) == 2:
        A = with_dtype(A)
    elif isinstance(A, list | tuple) and np.iscomplexobj(A):
        A = np.asarray(A)
    is_complex = np.dtype(A.dtype).kind == "c" if is_operator(A) else _is_complex(A)
    if not is_complex or len(A.shape) != 2:
        return check_matrix(A, "A"), False
    if is_dask_array(A):
        raise ValueError("A complex Dask array is not supported. Compute A first.")
    if sparse.issparse(A):
        A = check_indices(A, "A")
    return check_matrix(real_form(A), "A"), True


class System:
    """`norm` has the arguments of `check_norm`."""

    def __init__(self, A: Any, b: Any, **norm: Any) -> None:
        names = column_names(A)
        dims = getattr(A, "dims", None)
        dimsd = getattr(A, "dimsd", None)
        A, b = paired(A, b)
        X, is_complex = _check_matrix(A)
        m, n = (size // (1 + is_complex) for size in X.shape)
        b = np.asarray(b) if isinstance(b, list | tuple) or _is_complex(b) else b
        self._is_complex = is_complex or _is_complex(b)
        self._shape: tuple[int, ...] = (n,)
        if dims is not None and np.shape(b) == dimsd and len(dims) + len(dimsd) > 2:
            b, self._shape = np.ravel(b), tuple(dims)
        y = check_targets(b.real if _is_complex(b) else b, m, "b")
        n_tasks = y.size // m
        self._shape += (n_tasks,) * (n_tasks > 1)
        if self._is_complex:
            imaginary = check_targets(b.imag, m, "b") if _is_complex(b) else 0 * y
            y = np.stack([y.reshape(m, -1), imaginary.reshape(m, -1)], axis=1)
        self._layout = n, 1 + self._is_complex, n_tasks
        self.joint = "complex data" if self._is_complex else "a 2-D b" * (n_tasks > 1)
        checked = check_norm(n, names, joint=self.joint, **norm)
        if is_complex:
            labels = positions(n) if checked.labels is None else checked.labels
            checked = replace(checked, labels=labels.repeat(2))
        self.sample = Sample(X, y.reshape(X.shape[0], -1), None, checked)

    def to_real(self, values: Any, name: str) -> Floats | None:
        """Something of the shape of x, in the order of the unknowns."""
        if values is None:
            return None
        n, n_parts, n_tasks = self._layout
        if np.shape(values) == self._shape and len(self._shape) > 1:
            values = np.ravel(values)
        parts = [np.real(values), np.imag(values)] if n_parts == 2 else [values]
        checked = [check_vector(part, name, n * n_tasks) for part in parts]
        return np.stack([each.reshape(n, -1) for each in checked], axis=1).ravel()

    def from_real(self, x: NDArray[Any]) -> NDArray[Any]:
        """The reverse."""
        parts = x.reshape(self._layout)
        x = parts[:, 0] + 1j * parts[:, 1] if self._is_complex else x
        return x.reshape(self._shape)
