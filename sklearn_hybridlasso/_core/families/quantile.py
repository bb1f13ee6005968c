"""The pinball loss, with a parabola within `width` of its corner; less its least value.

Times twice the width, that is Huber's loss with uneven limits. The parabola lies evenly
about the corner, so it moves the quantile only to second order.
"""

from .huber import Huber


class Quantile(Huber):
    """Its unit goes into the sample weights."""

    def __init__(self, width: float, quantile: float) -> None:
        super().__init__(width)
        self.low, self.high = -2 * quantile * width, 2 * (1 - quantile) * width
        self.shift, self.unit = (1 - 2 * quantile) * width, 1 / (2 * width)
