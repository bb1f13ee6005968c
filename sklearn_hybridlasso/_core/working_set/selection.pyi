from ..arrays import Floats, Indices, Mask

def choose_columns(
    g: Floats,
    w: Floats,
    positive: bool,
    noise: float,
    members: Indices,
    values: Floats,
    multiplier: float,
    level: float,
    room: int,
    spacing: int,
) -> tuple[Indices, Indices, int]: ...
def find_contenders(
    gradients: Floats, doubt: Floats, w: Floats, positive: bool
) -> Mask: ...
def keep_square(matrix: Floats, kept: Indices) -> None: ...
