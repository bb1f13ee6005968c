from typing import Any

from ..arrays import Indices
from .kernels import Kernel
from .risk_sets import RiskSets

class IntervalSets(RiskSets):
    def __init__(self, edges: Indices, n_nodes: int, *ties: Any) -> None: ...

class IntervalKernel(Kernel): ...
