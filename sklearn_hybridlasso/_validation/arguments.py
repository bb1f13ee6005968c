"""Checks of scalar arguments. Each returns the value in the type that the code uses."""

from collections.abc import Callable, Collection
from math import inf
from numbers import Integral, Real
from typing import Any

import numpy as np

from .._core.drivers.fit import SOLVERS
from .._core.options import Options

MAX_PATH_POINTS = 100_000
MAX_PATH_ENTRIES = 2**31  # 16 GiB of coefficients


class InvalidArgument(ValueError, TypeError):
    """Both, as scikit-learn's is: a caller may catch either."""


def check_number(value: Any, name: str, *, allow_inf: bool = False) -> float:
    """A non-negative real number."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if not isinstance(value, float | int | Real) or isinstance(value, bool):
        raise InvalidArgument(f"{name} must be a real number, got {value!r}.")
    if not float(value) >= 0:
        raise InvalidArgument(f"{name} must be a non-negative number, got {value!r}.")
    if value == inf and not allow_inf:
        raise InvalidArgument(f"{name} must be finite, got {value!r}.")
    return float(value)


def check_share(value: Any, name: str) -> float:
    """A number from zero to one."""
    if (share := check_number(value, name)) > 1:
        raise InvalidArgument(f"{name} must be between 0 and 1, got {value!r}.")
    return share


def check_each(
    values: Any, name: str, check: Callable[[Any, str], float]
) -> list[float]:
    """One number or a non-empty list of them."""
    if np.ndim(values) == 0:
        return [check(values, name)]
    if np.ndim(values) > 1 or len(values) == 0:
        raise InvalidArgument(f"{name} must be a number or a non-empty list of them.")
    return [check(value, name) for value in values]


def check_count(value: Any, name: str, least: int = 1) -> int:
    """An integer of at least `least`."""
    if not isinstance(value, int | Integral | np.bool_):
        raise InvalidArgument(f"{name} must be an integer, got {value!r}.")
    if value < least:
        raise InvalidArgument(f"{name} must be at least {least}, got {value!r}.")
    return int(value)


def check_flag(value: Any, name: str) -> bool:
    """True or False."""
    if not isinstance(value, bool | np.bool_):
        raise InvalidArgument(f"{name} must be True or False, got {value!r}.")
    return bool(value)


def check_choice(value: Any, name: str, choices: Collection[str]) -> str:
    """One of some strings."""
    if not isinstance(value, str) or value not in choices:
        listed = ", ".join(map(repr, choices))
        raise InvalidArgument(f"{name} must be one of {listed}, got {value!r}.")
    return value


def check_path_size(n_points: int, name: str, n_features: int) -> int:
    """A number of points whose coefficients can be held."""
    if n_points > MAX_PATH_POINTS or n_points * n_features > MAX_PATH_ENTRIES:
        raise InvalidArgument(
            f"{name} asks for {n_points:,} points of {n_features:,} coefficients. The "
            f"limit is {MAX_PATH_POINTS:,} points and {MAX_PATH_ENTRIES:,} coefficients "
            "in all."
        )
    return n_points


def check_options(
    *,
    tol: Any,
    max_iter: Any,
    fit_intercept: Any = False,
    mu: Any = 0.0,
    solver: Any = "auto",
    verbose: Any = 0,
    standardize: Any = False,
    multi_task: Any = False,
    counts_passes: Any = False,
) -> Options:
    """Check the shared arguments."""
    return Options(
        fit_intercept=check_flag(fit_intercept, "fit_intercept"),
        mu=check_number(mu, "mu"),
        solver=check_choice(solver, "solver", SOLVERS),
        tol=check_number(tol, "tol"),
        max_iter=None if max_iter is None else check_count(max_iter, "max_iter"),
        verbose=check_count(verbose, "verbose", least=0),
        standardize=check_flag(standardize, "standardize"),
        multi_task=check_flag(multi_task, "multi_task"),
        counts_passes=counts_passes,
    )
