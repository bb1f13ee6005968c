import numpy as np
from numpy.typing import NDArray

from ...arrays import Floats, Indices

class SparseRows:
    order: Indices
    n_entries: int
    @staticmethod
    def of_columns(
        data: Floats,
        rows: NDArray[np.intc],
        starts: Indices,
        stops: Indices,
        n_rows: int,
    ) -> SparseRows: ...
    @staticmethod
    def of_rows(
        data: Floats,
        columns: NDArray[np.intc],
        begins: NDArray[np.intc],
        places: NDArray[np.intc],
        weights: Floats,
    ) -> SparseRows: ...
    def pieces(self, size: int) -> list[tuple[int, int]]: ...
    def normal_product(
        self, x: Floats, shift: float, weights: Floats, piece: tuple[int, int]
    ) -> Floats: ...
    def gram(self, weights: Floats, first: int, n: int) -> Floats: ...
