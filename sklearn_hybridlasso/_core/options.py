"""The checked arguments that most estimators and functions share."""

from dataclasses import dataclass
from threading import Event

from .result import Callback, Monitor, default_max_iter


@dataclass(frozen=True)
class Options:
    """What to solve, by which method, and how far."""

    fit_intercept: bool
    mu: float
    solver: str
    tol: float
    max_iter: int | None
    verbose: int
    # The drop-in estimators count passes, as scikit-learn counts epochs.
    counts_passes: bool = False
    standardize: bool = False
    multi_task: bool = False
    line_search: str = "backtracking"
    callback: Callback | None = None
    stop: Event | None = None  # by which another thread can end a solve

    def monitor(self, n_unknowns: int) -> Monitor:
        """A fresh count of iterations against `max_iter`."""
        default = default_max_iter(n_unknowns)
        if self.counts_passes:
            return Monitor(default, self.callback, self.max_iter, self.stop)
        return Monitor(self.max_iter or default, self.callback, None, self.stop)
