from typing import Any

from numpy.typing import NDArray

from ..arrays import Floats, Indices

def shifted_sums(
    X: NDArray[Any], shift: Floats, roots: Floats, b: Floats, is_plain: bool
) -> Floats: ...
def combine_columns(
    X: NDArray[Any], columns: Indices, values: Floats, means: Floats
) -> Floats: ...
def gather_columns(
    X: NDArray[Any],
    columns: Indices,
    means: Floats,
    scales: Floats,
    roots: Floats,
    out: NDArray[Any],
) -> None: ...
def transform(
    X: NDArray[Any], means: Floats, scales: Floats, roots: Floats, out: NDArray[Any]
) -> None: ...
