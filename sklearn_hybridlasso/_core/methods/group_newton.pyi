from .ridged import Ridged
from .solver import Solver

class GroupNewton(Solver):
    def __init__(self, quadratic: Ridged, n_tasks: int) -> None: ...
