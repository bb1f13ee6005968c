from typing import Any

from numpy.typing import NDArray

from ...arrays import Floats, Indices

IS_FAST: bool

def shifted_sums(
    X: NDArray[Any], shift: Floats, roots: Floats, b: Floats
) -> Floats: ...
def times(X: NDArray[Any], columns: Indices, shifts: Floats, x: Floats) -> Floats: ...
def transposed_times(
    X: NDArray[Any], columns: Indices, shifts: Floats, r: Floats
) -> Floats: ...
def misfit_products(
    X: NDArray[Any],
    columns: Indices | None,
    shifts: Floats,
    x: Floats,
    constant: float,
    roots: Floats,
    b: Floats,
) -> tuple[Floats, Floats]: ...
