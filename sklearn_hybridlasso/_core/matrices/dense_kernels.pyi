from typing import Any

from numpy.typing import NDArray

from ..arrays import Floats, Indices

def shifted_sums(
    X: NDArray[Any], shift: Floats, weights: Floats, target: Floats
) -> Floats: ...
def gather_columns(
    X: NDArray[Any],
    columns: Indices,
    means: Floats,
    scales: Floats,
    row_scales: Floats,
    out: Floats,
) -> None: ...
