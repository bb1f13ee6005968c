"""The arguments of the drop-ins. Those without effect still have to make sense."""

from numbers import Integral
from typing import Any

import numpy as np

from ..._core.arrays import Floats
from ..._core.design import Design
from ..._core.drivers.grid import alpha_grid
from ..._validation.arguments import (
    InvalidArgument,
    check_choice,
    check_count,
    check_flag,
    check_number,
)
from ..._validation.inputs import check_grid, check_values
from ..._validation.reporting import warn

UNUSED = "precompute", "copy_X", "selection", "random_state"


def check_unused(
    precompute: Any = False,
    copy_X: Any = True,
    selection: Any = "cyclic",
    random_state: Any = None,
) -> None:
    """Refuse values that mean nothing."""
    if isinstance(precompute, str):
        check_choice(precompute, "precompute, if it is a string,", ["auto"])
    elif np.ndim(precompute) == 0:
        check_flag(precompute, "precompute")
    check_flag(copy_X, "copy_X")
    check_choice(selection, "selection", ["cyclic", "random"])
    if not isinstance(
        random_state, Integral | np.random.RandomState | np.random.Generator | None
    ):
        raise InvalidArgument(
            f"random_state must be a seed or a RandomState, got {random_state!r}."
        )


def _differ(given: Floats, true: Floats, sizes: Any, design: Design) -> bool:
    limit = 1e-3 if design.dtype == np.float32 else 1e-6
    return given.shape != true.shape or bool(
        (np.abs(given - true) > limit * sizes).any()
    )


def check_gram(precompute: Any, design: Design) -> None:
    """A given Gram matrix is not used, so it must not say anything else than X."""
    if np.ndim(precompute) == 0:
        return
    A, (m, n), gram = design.A, design.A.shape, check_values(precompute, "precompute")
    if not np.allclose(A.means, 0):
        warn(
            "Gram matrix was provided but X was centered to fit intercept: recomputing "
            "Gram matrix.",
            UserWarning,
        )
        return
    probe = np.random.default_rng(0).choice([-1.0, 1.0], n) / np.where(
        A.norms, A.norms, 1
    )
    factor = m / design.rows.total  # scikit-learn's weights sum to the number of rows
    true, sizes = factor * A.rmatvec(A.matvec(probe)), factor * np.sqrt(n) * A.norms
    if gram.shape != (n, n) or _differ(
        gram @ probe, true, sizes + 1e-9 * sizes.max(), design
    ):
        raise ValueError(
            "Gram matrix passed in via 'precompute' parameter did not pass validation: "
            "it is not X.T @ X. This solver works from X, so pass precompute='auto'."
        )


def check_correlation(Xy: Any, design: Design) -> None:
    """The same for a given X.T @ y."""
    if Xy is not None:
        targets, A = np.ascontiguousarray(design.sample.targets), design.A
        given = check_values(Xy, "Xy")
        true = A.rmatvec(targets * design.rows.roots).T
        sizes = np.outer(A.norms, np.linalg.norm(targets, axis=1))
        if _differ(given.reshape(len(given), -1), true, sizes, design):
            raise ValueError(
                "Xy is not X.T @ y. This solver works from X and y: leave Xy out."
            )


def _is_unset(value: Any) -> bool:
    return value is None or (isinstance(value, str) and value in ("warn", "deprecated"))


def check_alphas(alphas: Any, n_alphas: Any, eps: Any, n_features: int) -> int | Floats:
    """The number of alphas, or the alphas in decreasing order."""
    if not _is_unset(n_alphas):
        n_alphas = check_grid(check_count(n_alphas, "n_alphas"), "n_alphas", n_features)
    if _is_unset(alphas):
        alphas = 100 if _is_unset(n_alphas) else n_alphas
    if isinstance(alphas, str):
        raise InvalidArgument(f"alphas must be an integer or a list, got {alphas!r}.")
    requested = check_grid(alphas, "alphas", n_features)
    if not isinstance(requested, int):
        return np.sort(requested)[::-1].copy()
    if check_number(eps, "eps") == 0:
        raise InvalidArgument("eps must be positive, got 0.")
    return requested


def resolve_alphas(
    design: Design, alphas: int | Floats, eps: float, l1_ratio: float
) -> Floats:
    """The given alphas, or scikit-learn's grid of that size."""
    if not isinstance(alphas, int):
        return alphas
    if l1_ratio == 0:
        raise ValueError(
            "Automatic alpha grid generation is not supported for l1_ratio=0. Please "
            "supply a grid by providing your estimator with the appropriate `alphas=` "
            "argument."
        )
    return alpha_grid(design, alphas, eps, l1_ratio)
