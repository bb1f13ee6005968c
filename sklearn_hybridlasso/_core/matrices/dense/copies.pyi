from typing import Any

from numpy.typing import NDArray

from ...arrays import Floats, Indices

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
def gather_block(
    X: NDArray[Any], rows: Indices, columns: Indices, means: Floats
) -> Floats: ...
