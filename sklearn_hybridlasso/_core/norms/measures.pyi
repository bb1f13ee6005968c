from ..arrays import Floats, Indices

class Measures:
    norm: float
    alignment: float
    mean_pull: float
    noise: float
    rounding: float
    dual_norm: float
    discounted: float
    multiplier: float
    at_origin: bool
    def __init__(
        self,
        parts: tuple[Floats, Indices, Floats, Floats],
        w: Floats,
        magnitudes: Floats,
        precision: float,
        data_size: float,
    ) -> None: ...
    def net_alignment(self, multiplier: float) -> float: ...
    def slackness(self, multiplier: float) -> float: ...

def gradient_noise(precision: float, data_size: float, x_size: float) -> float: ...
