from ..arrays import Floats, Indices

class Measures:
    norm: float
    discounted: float
    def __init__(
        self,
        parts: tuple[Floats, Indices, Floats, Floats],
        w: Floats,
        magnitudes: Floats,
        precision: float,
        data_size: float,
    ) -> None: ...
    def summary(
        self,
    ) -> tuple[float, float, float, float, float, float, float, bool]: ...
    def net_alignment(self, multiplier: float) -> float: ...
    def slackness(self, multiplier: float) -> float: ...

def measure_rows(
    pulls: Floats,
    groups: Indices,
    sizes: Floats,
    alignments: Floats,
    w: Floats,
    magnitudes: Floats,
    precision: float,
    data_sizes: Floats,
) -> list[Measures]: ...
def gradient_noise(precision: float, data_size: float, x_size: float) -> float: ...
