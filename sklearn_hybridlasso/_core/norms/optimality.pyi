from ..arrays import Floats, Indices

class Measures:
    norm: float
    alignment: float
    noise: float
    rounding: float
    dual_norm: float
    discounted: float
    multiplier: float
    at_origin: bool
    def __init__(
        self,
        columns: Indices | None,
        values: Floats,
        g: Floats,
        w: Floats,
        magnitudes: Floats,
        positive: bool,
        precision: float,
        data_size: float,
    ) -> None: ...
    def slackness(self, multiplier: float) -> float: ...

def gradient_noise(precision: float, data_size: float, x_size: float) -> float: ...
