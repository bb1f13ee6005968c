from typing import Any

from ..arrays import Floats, Indices

def choose_groups(
    pulls: Floats,
    w: Floats,
    noise: float,
    members: Indices,
    sizes: Floats,
    multiplier: float,
    level: float,
    room: int,
    spacing: int,
) -> tuple[Indices, Indices, int]: ...
def mark_contenders(pulls: Floats, doubt: Floats, w: Floats, marks: Any) -> None: ...
def keep_square(matrix: Floats, kept: Indices) -> None: ...
