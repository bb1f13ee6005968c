"""The array types that the package passes around."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]

EPS = float(np.finfo(np.float64).eps)


def positions(count: int) -> Indices:
    """0, 1, 2 and so on, in the type that the kernels take on every platform."""
    return np.arange(count, dtype=np.intp)


def squared_norms(vectors: Floats) -> Floats:
    """Of one vector, or of each row."""
    if vectors.ndim == 1:
        return np.asarray(vectors.dot(vectors))
    return np.asarray(np.einsum("ij,ij->i", vectors, vectors))
