from typing import Any

from numpy.typing import NDArray

def compress(
    X: NDArray[Any], most: int
) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any]] | None: ...
