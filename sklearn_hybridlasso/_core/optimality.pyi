from .arrays import Floats, Indices, Mask

def dual_norm(
    g: Floats, w: Floats, magnitudes: Floats, noise: float, positive: bool
) -> tuple[float, float, float]: ...
def primal_sums(
    x: Floats, g: Floats, w: Floats, magnitudes: Floats
) -> tuple[float, float, float, float]: ...
def slackness(
    x: Floats, g: Floats, w: Floats, magnitudes: Floats, noise: float, multiplier: float
) -> float: ...
def pulled_columns(
    g: Floats, w: Floats, noise: float, positive: bool, cutoff: float, excluded: Mask
) -> tuple[Indices, Floats]: ...
