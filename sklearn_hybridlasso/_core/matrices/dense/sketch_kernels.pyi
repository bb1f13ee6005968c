from typing import Any

from numpy.typing import NDArray

from ...arrays import Floats, Indices

def round_columns(X: Floats, means: Floats) -> tuple[NDArray[Any], Floats, Floats]: ...
def sum_and_round_columns(
    X: Floats, shift: Floats, roots: Floats, b: Floats, total: float
) -> tuple[Floats, tuple[NDArray[Any], Floats, Floats]]: ...
def times(
    codes: NDArray[Any], steps: Floats, columns: Indices, x: Floats, m: int
) -> Floats: ...
def transposed_times(
    codes: NDArray[Any], steps: Floats, columns: Indices, vectors: Floats
) -> Floats: ...
def rounding_bound(vector: Floats) -> float: ...
