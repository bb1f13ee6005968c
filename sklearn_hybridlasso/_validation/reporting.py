"""What a fit tells its user: progress if asked, and a warning if it must."""

import sys
import warnings
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from types import FrameType
from typing import TypeVar

from sklearn.exceptions import ConvergenceWarning

from .._core.drivers.fit import Answer
from .._core.result import Progress, Status

Item = TypeVar("Item")


def with_progress(
    items: Iterable[Item], total: int, label: str, verbose: int
) -> Iterator[Item]:
    """Pass the items on; if verbose, with tqdm's bar or else up to ten plain lines."""
    if not verbose:
        yield from items
        return
    try:
        from tqdm.auto import tqdm
    except ImportError:
        for done, item in enumerate(items, start=1):
            if 10 * done // total > 10 * (done - 1) // total:
                print(f"{label}: {done}/{total}", file=sys.stderr)
            yield item
    else:
        yield from tqdm(items, total=total, desc=label)


def print_folds(done: int, total: int, best: float) -> None:
    """One line for each fold of a given grid."""
    print(f"folds: {done}/{total}, least error so far {best:.6g}", file=sys.stderr)


def print_search(
    tau: float, n_bound: int, n_folds: int, best_tau: float, best: float
) -> None:
    """One line for each step of a search."""
    print(
        f"budgets up to {tau:.6g} bind on {n_bound}/{n_folds} folds; "
        f"least error so far {best:.6g}, at tau {best_tau:.6g}",
        file=sys.stderr,
    )


def print_iteration(progress: Progress) -> None:
    """One line for one iteration."""
    print(
        f"{progress.iteration:6d}  objective {progress.objective:.9e}  "
        f"gap {progress.gap:.2e}  {progress.step}"
    )


def print_summary(name: str, answer: Answer) -> None:
    """One line for one solve."""
    print(
        f"{name}: {answer.status.value} after {answer.monitor.n_iter} iterations; "
        f"{(answer.coefs != 0).sum()} nonzeros, tau {answer.norm:.6g}, "
        f"sigma {answer.residual_norm:.6g}, gap {answer.gap:.2e}"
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


def warn_if_uncertified(
    name: str, answers: Sequence[Answer], units: Sequence[float] | None = None
) -> None:
    """Warn once, about the worst of the answers that lack a certificate.

    If sigma is relative, `units` has what it is relative to, for each answer.
    """
    failed = [answer for answer in answers if answer.status is not Status.CONVERGED]
    if not failed:
        return
    unreachable = [
        each.residual_norm / (units[index] if units else 1)
        for index, each in enumerate(answers)
        if each.status is Status.SIGMA_UNREACHABLE
    ]
    others = [each for each in failed if each.status is not Status.SIGMA_UNREACHABLE]
    parts = []
    if others:
        worst = max(others, key=lambda a: (a.status is Status.SEPARABLE, a.gap))
        where = f" (the worst of {len(others)} solves)" if len(others) > 1 else ""
        # These opening words are the ones that scikit-learn's users filter on.
        parts.append("Objective did not converge.")
        if worst.status is Status.MAX_ITER:
            parts.append("You might want to increase the number of iterations.")
        parts.append(
            f"{name} reached a duality gap of {worst.gap:.3e}{where}, at an objective of "
            f"{worst.objective:.6g} and a residual norm of {worst.residual_norm:.6g}. "
            f"{worst.status.message}"
        )
    if unreachable:
        least = ", ".join(f"{sigma:.7g}" for sigma in unreachable)
        kind = "relative sigma" if units else "sigma"
        parts.append(
            f"{Status.SIGMA_UNREACHABLE.message} The smallest reachable {kind} is {least}."
        )
    warn(" ".join(parts))
