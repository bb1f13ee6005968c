from typing import Any

from ..arrays import Floats, Indices
from .kernels import Kernel

class RiskSets:
    def __init__(
        self,
        order: Indices,
        events: Floats,
        starts: Indices,
        opens: Any,
        is_efron: bool,
    ) -> None: ...
    def each(
        self, scores: Floats, weights: Floats, wants_expected: bool
    ) -> tuple[Floats, Floats]: ...
    def log_hazards(self) -> Floats: ...
    def leads(self, z: Floats) -> Floats: ...
    def concordance(self, ranks: Indices, s: Floats) -> float: ...

class CoxKernel(Kernel): ...
