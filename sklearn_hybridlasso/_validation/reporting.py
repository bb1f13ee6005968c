"""What a fit tells its user: progress if asked, and a warning if it must."""

import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from importlib import import_module
from pathlib import Path
from types import FrameType

from sklearn.exceptions import ConvergenceWarning

from .._core.drivers.fits import Fits
from .._core.result import Progress, Status


@contextmanager
def progress_bar(total: int, verbose: int) -> Iterator[Callable[[int], object]]:
    """Gives a function to tell of more points: to tqdm, or in up to ten plain lines."""
    done = 0

    def print_line(count: int) -> None:
        nonlocal done
        before, done = done, done + count
        if verbose and 10 * done // total > 10 * before // total:
            print(f"path: {done}/{total}", file=sys.stderr)

    bar = None
    with suppress(ImportError):
        bar = verbose and import_module("tqdm.auto").tqdm(total=total, desc="path")
    with bar or nullcontext():
        yield bar.update if bar else print_line


def print_alphas(done: int, total: int, n_folds: int, best: float) -> None:
    """One line for each step along a given grid."""
    print(
        f"alphas: {done}/{total} on {n_folds}/{n_folds} folds, "
        f"least error so far {best:.6g}",
        file=sys.stderr,
    )


def print_search(tau: float, n_folds: int, best_tau: float, best: float) -> None:
    """One line for each step of a search."""
    print(
        f"budgets up to {tau:.6g} on {n_folds}/{n_folds} folds; "
        f"least error so far {best:.6g}, at tau {best_tau:.6g}",
        file=sys.stderr,
    )


def print_iteration(progress: Progress) -> None:
    """One line for one iteration."""
    print(
        f"{progress.iteration:6d}  objective {progress.objective:.9e}  "
        f"gap {progress.gap:.2e}  {progress.step}"
    )


def print_summaries(name: str, fits: Fits) -> None:
    """One line for each solve."""
    for k, status in enumerate(fits.statuses):
        print(
            f"{name}: {status.value} after {fits.n_iters[k]:.0f} iterations; "
            f"{(fits.coefs[k] != 0).sum()} nonzeros, tau {fits.norms[k]:.6g}, "
            f"sigma {fits.misfits[k] ** 0.5:.6g}, gap {fits.gaps[k]:.2e}"
        )


def _stack_level_of_user() -> int:
    frame: FrameType | None = sys._getframe(1)
    level, package = 1, Path(__file__).parents[1]
    while frame is not None and package in Path(frame.f_code.co_filename).parents:
        frame, level = frame.f_back, level + 1
    return level


def warn(message: str, category: type[Warning] = ConvergenceWarning) -> None:
    """A warning that points at the user's call."""
    warnings.warn(message, category, stacklevel=_stack_level_of_user())


def _worst_failure(name: str, parts: Sequence[Fits], figure: str = "") -> list[str]:
    """Sentences on it, if there is one. `figure` may have a gap for the residual norm."""
    failed = [
        (
            status is Status.SEPARABLE,
            fits.gaps[k],
            fits.objectives[k],
            fits.misfits[k],
            status,
        )
        for fits in parts
        for k, status in enumerate(fits.statuses)
        if status not in (Status.CONVERGED, Status.SIGMA_UNREACHABLE)
    ]
    if not failed:
        return []
    _, gap, objective, misfit, status = max(failed, key=lambda each: each[:2])
    where = f" (the worst of {len(failed)} solves)" if len(failed) > 1 else ""
    # These opening words are the ones that scikit-learn's users filter on.
    sentences = ["Objective did not converge."]
    if status is Status.MAX_ITER:
        sentences.append("You might want to increase the number of iterations.")
    return [
        *sentences,
        f"{name} reached a duality gap of {gap:.3e}{where}, at an objective of "
        f"{objective:.6g}{figure.format(misfit**0.5)}. {status.message}",
    ]


def warn_if_uncertified(name: str, parts: Sequence[Fits]) -> None:
    """Warn once, about the worst of the models that lack a certificate."""
    if sentences := _worst_failure(name, parts):
        warn(" ".join(sentences))


def warn_if_short_of_sigma(
    fits: Fits, units: Sequence[float] | None, is_firm: bool = True
) -> None:
    """The same under a residual bound. A relative one has `units`, one for each model."""
    sentences = _worst_failure("HybridBPDN", [fits], " and a residual norm of {:.6g}")
    least = ", ".join(
        f"{fits.misfits[k] ** 0.5 / (units[k] if units else 1):.7g}"
        for k, status in enumerate(fits.statuses)
        if status is Status.SIGMA_UNREACHABLE
    )
    if least and is_firm:
        kind = "relative sigma" if units else "sigma"
        sentences.append(
            f"{Status.SIGMA_UNREACHABLE.message} The smallest reachable {kind} is {least}."
        )
    if sentences:
        warn(" ".join(sentences))
