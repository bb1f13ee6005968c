from ..arrays import Floats, Indices

class Gaps:
    def __init__(
        self,
        w: Floats,
        magnitudes: Floats,
        precision: float,
        data_size: float,
        power: int,
        lowest: float,
    ) -> None: ...
    def of(
        self,
        parts: tuple[Floats, Indices, Floats, Floats],
        value: float,
        tau: float,
        penalty: float,
    ) -> tuple[
        float, float, float, float, float, float, float, float, float, float, bool, bool
    ]: ...

def gradient_noise(precision: float, data_size: float, x_size: float) -> float: ...
