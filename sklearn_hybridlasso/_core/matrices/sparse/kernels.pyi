import numpy as np
from numpy.typing import NDArray

from ...arrays import Floats, Indices

def column_sums(
    data: Floats,
    rows: NDArray[np.intc],
    starts: Indices,
    stops: Indices,
    weights: Floats,
    target: Floats,
) -> Floats: ...
def times(
    data: Floats,
    rows: NDArray[np.intc],
    starts: Indices,
    stops: Indices,
    x: Floats,
    n_rows: int,
) -> Floats: ...
def to_dense(
    data: Floats, rows: NDArray[np.intc], starts: Indices, stops: Indices, n_rows: int
) -> Floats: ...
def transposed_times(
    data: Floats, rows: NDArray[np.intc], starts: Indices, stops: Indices, r: Floats
) -> Floats: ...
def transposed_times_many(
    data: Floats,
    rows: NDArray[np.intc],
    starts: Indices,
    stops: Indices,
    vectors: Floats,
) -> Floats: ...
def gram_by_panels(
    data: Floats,
    rows: NDArray[np.intc],
    starts: Indices,
    stops: Indices,
    weights: Floats,
    first: int,
) -> Floats: ...
def scaled_to_single(
    data: Floats, starts: Indices, stops: Indices, scales: Floats
) -> NDArray[np.float32]: ...
