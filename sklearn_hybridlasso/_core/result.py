"""How a solve reports: as it goes, and when it ends."""

import enum
from collections.abc import Callable
from dataclasses import dataclass
from threading import Event
from typing import Any, Self

from numpy.typing import NDArray


class Status(enum.Enum):
    """Why a solve ended. Each member has a ``message`` that suggests a remedy."""

    CONVERGED = "converged"
    MAX_ITER = "max_iter"
    STALLED = "stalled"
    STOPPED = "stopped"
    SIGMA_UNREACHABLE = "sigma_unreachable"
    ILL_CONDITIONED = "ill_conditioned"
    SEPARABLE = "separable"

    @property
    def message(self) -> str:
        """What happened, and what to do about it."""
        return _MESSAGES[self]


_MESSAGES = {
    Status.CONVERGED: "The gap is within the tolerance, or down to rounding error.",
    Status.MAX_ITER: "The iteration limit was reached. Raise max_iter or tol.",
    Status.STALLED: (
        "No step makes progress at this precision. Raise tol, or regularise more."
    ),
    Status.STOPPED: "The callback raised StopIteration.",
    Status.SIGMA_UNREACHABLE: (
        "sigma is below the least-squares residual, so this is the least-squares fit. "
        "Raise sigma."
    ),
    Status.ILL_CONDITIONED: (
        "The columns are so nearly dependent that rounding error hides the optimum. "
        "Regularise more, or use a better basis: centre a variable before taking powers."
    ),
    Status.SEPARABLE: (
        "The classes are separable by coefficients that nothing constrains, so the best "
        "ones are infinite. Use a finite tau, positive weights, relax=0 or mu > 0."
    ),
}

PROJECTED_GRADIENT = "projected_gradient"
QUASI_NEWTON = "quasi_newton"
EXACT_FACE = "exact_face"


@dataclass(frozen=True)
class Progress:
    """What a callback sees after each iteration.

    Attributes
    ----------
    iteration : int
        The number of iterations so far.
    objective : float
        The objective. In :func:`solve_bpdn`, that of the current Lasso subproblem.
    gap : float
        A bound on how far ``objective`` is above its least value.
    step : str
        ``"projected_gradient"``, ``"quasi_newton"`` or ``"exact_face"``.
    """

    iteration: int
    objective: float
    gap: float
    step: str


@dataclass(frozen=True, kw_only=True)
class Result:
    """The answer of :func:`solve_lasso`, :func:`solve_bpdn` or :func:`minimize`.

    Attributes
    ----------
    x : ndarray
        The best point found.
    status : Status
        Why the solve ended.
    objective : float
        The objective at ``x``. For :func:`solve_bpdn` it is the one-norm.
    gap : float
        The duality gap, in the units of ``objective``. On an unbounded domain of
        :func:`minimize` it is the projected-gradient measure instead.
    n_iter : int
        Iterations of all kinds.
    n_quasi_newton : int
        Iterations that used a model of the face, L-BFGS or exact.
    n_products : int
        Products with ``A`` or its transpose (or a subset of its columns), or calls
        of ``fun``.
    tau, sigma, multiplier : float or None
        The weighted one-norm of ``x``, the norm of the residual, and the Lagrange
        multiplier of the one-norm constraint. None where they do not apply.
    """

    x: NDArray[Any]
    status: Status
    objective: float
    gap: float
    n_iter: int
    n_quasi_newton: int
    n_products: int
    tau: float | None = None
    sigma: float | None = None
    multiplier: float | None = None

    @property
    def success(self) -> bool:
        """Whether ``status`` is ``Status.CONVERGED``."""
        return self.status is Status.CONVERGED


Callback = Callable[[Progress], object]


def default_max_iter(n_unknowns: int) -> int:
    """A finite limit, far above what any problem that converges has needed."""
    return 100_000 + 100 * n_unknowns


class Monitor:
    """Counts a solve's iterations, calls the callback, and says when to give up.

    A *pass* is an iteration, or a run of them, that ends with the whole gradient.
    """

    def __init__(
        self,
        max_iter: int,
        callback: Callback | None = None,
        max_passes: int | None = None,
        stop: Event | None = None,
    ) -> None:
        self.max_iter, self.max_passes = max_iter, max_passes
        self.callback, self._stop = callback, stop
        self.n_iter = self.n_quasi_newton = self.n_passes = 0
        self.halted: Status | None = None

    def record(self, step: str, measure: Callable[[], tuple[float, float]]) -> None:
        """Count an iteration. `measure` gives its objective and gap if needed."""
        self.poll()
        self.n_iter += 1
        self.n_quasi_newton += step != PROJECTED_GRADIENT
        if self.n_iter >= self.max_iter:
            self.halted = Status.MAX_ITER
        if self.callback is not None:
            progress = Progress(self.n_iter, *measure(), step)
            try:
                self.callback(progress)
            except StopIteration:
                self.halted = Status.STOPPED

    def shorten(self, max_iter: int) -> None:
        """Allow no more iterations than this."""
        self.max_iter = min(self.max_iter, max_iter)

    def halt(self, status: Status) -> None:
        """End the solve for this reason."""
        self.halted = status

    def poll(self) -> None:
        """Let Ctrl-C through. A worker thread learns of it by the event `stop`."""
        if self._stop is not None and self._stop.is_set():
            raise KeyboardInterrupt

    def after_exact_steps(self, count: int) -> Self:
        """Count the steps and the pass of a point that was solved with others."""
        self.n_iter = self.n_quasi_newton = count
        self.n_passes = 1
        return self

    def record_pass(self) -> None:
        """Count a pass."""
        self.n_passes += 1
        if self.n_passes == self.max_passes:
            self.halted = Status.MAX_ITER


# Pickles name the public module, so that these classes can move.
Status.__module__ = Progress.__module__ = Result.__module__ = "sklearn_hybridlasso"
