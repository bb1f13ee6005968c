"""The Gram matrix of all columns of dense data, centred, weighted and of unit norm.

It is summed over runs of rows, so that X is never copied whole.
"""

from functools import reduce
from operator import iadd
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ... import tuning
from ...arrays import Floats
from ...native.threads import spread
from . import gram_kernels as kernels
from . import sums as dense_sums
from .copies import transform
from .gathered import gram_pieces


def _repays_integers(X: Floats) -> bool:
    """Not in C order, which would have to be transposed."""
    m, n = X.shape
    is_large = n >= tuning.INTEGER_COLUMNS and m >= tuning.INTEGER_ROWS_PER_COLUMN * n
    return is_large and X.flags.f_contiguous and dense_sums.IS_FAST


def unit_gram(
    X: Floats, means: Floats, roots: Floats, norms: Floats, is_rough: bool
) -> Floats:
    """`means` come in two parts. An empty column stays empty.

    A rough one is made in integers where that is faster, else in single precision.
    """
    (m, n), in_integers = X.shape, is_rough and _repays_integers(X)
    scales = 1 / np.where(norms > 0, norms, np.inf)

    def of_rows(chosen: slice) -> Floats:
        if in_integers:
            return kernels.rounded_gram(X[chosen], means, roots[chosen], norms)
        piece: NDArray[Any] = np.empty_like(X[chosen], dtype="f4" if is_rough else "f8")
        transform(X[chosen], means, scales, roots[chosen], piece)
        return np.asarray(piece.T @ piece, dtype=np.float64)

    gram: Floats = reduce(iadd, spread(of_rows, gram_pieces(m, n), m * n * n / 2))
    if in_integers:
        kernels.to_unit_diagonal(gram)
    return gram
