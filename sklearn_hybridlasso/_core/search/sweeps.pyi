from threading import Event
from typing import Any

from numpy.typing import NDArray

from ..arrays import Floats, Indices
from ..matrices.base import SingleColumns

Singles = NDArray[Any]
N_LANES: int

class Sweeps:
    coefs: Singles
    units: Singles
    squares: Singles
    ratios: Singles
    intercepts: Singles
    residuals: Singles
    work: float
    def __init__(
        self,
        columns: SingleColumns,
        m: int,
        n_tasks: int,
        centred: bool,
        norm: tuple[Indices, Indices, Singles, Singles, Singles],
        bounds: Singles,
    ) -> None: ...
    def weigh(self, weights: Singles) -> None: ...
    def load(self, residuals: Singles) -> None: ...
    def scores(self, targets: Singles) -> Singles: ...
    def restart(self, targets: Singles, groups: Indices) -> None: ...
    def centre(self) -> None: ...
    def losses(self) -> Floats: ...
    def correlate(self, piece: slice) -> None: ...
    def measure(self, groups: Indices) -> None: ...
    def sizes(self, groups: Indices) -> Floats: ...
    def sweep(
        self,
        groups: Indices,
        aims: Singles,
        keeps_zeros: bool,
        most_work: float,
        stop: Event | None,
    ) -> bool: ...
    def check(
        self, groups: Indices | None, aims: Singles, keeps_zeros: bool
    ) -> tuple[bool, Singles]: ...
    def pulls(self, levels: Singles) -> Singles: ...
