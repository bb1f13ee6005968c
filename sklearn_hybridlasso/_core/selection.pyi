from .arrays import Floats, Indices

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
