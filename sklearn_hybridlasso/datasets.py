"""The paper's synthetic problems."""

from itertools import pairwise
from typing import Any

import numpy as np

from ._core.arrays import Floats
from ._validation.arguments import check_choice, check_count, check_number
from ._validation.docs import documented

__all__ = ["make_coherent_problem", "make_gaussian_problem"]


def _observe(
    A: Floats, k: int, distribution: str, noise: float, generator: np.random.Generator
) -> tuple[Floats, Floats, Floats]:
    m, n = A.shape
    check_choice(distribution, "distribution", ["normal", "uniform", "signs"])
    if check_count(k, "k", least=0) > n:
        raise ValueError(f"k must be at most n = {n}, got {k}.")
    x0 = np.zeros(n)
    support = generator.choice(n, k, replace=False)
    if distribution == "normal":
        x0[support] = generator.standard_normal(k)
    elif distribution == "uniform":
        x0[support] = generator.uniform(-1, 1, k)
    else:
        x0[support] = generator.choice([-1.0, 1.0], k)
    b, error = A @ x0, generator.standard_normal(m)
    b += error * (
        check_number(noise, "noise") * np.linalg.norm(b) / np.linalg.norm(error)
    )
    return A, b, x0


@documented
def make_gaussian_problem(
    m: int = 1024,
    n: int = 2048,
    k: int = 50,
    *,
    distribution: str = "normal",
    noise: float = 0.0,
    random_state: Any = None,
) -> tuple[Floats, Floats, Floats]:
    """A sparse vector, seen through independent normal columns of unit norm.

    Parameters
    ----------
    {problem}

    {returns_problem}
    """
    generator = np.random.default_rng(random_state)
    A = generator.standard_normal((check_count(n, "n"), check_count(m, "m"))).T
    return _observe(A / np.linalg.norm(A, axis=0), k, distribution, noise, generator)


@documented
def make_coherent_problem(
    m: int = 200,
    n: int = 2000,
    k: int = 50,
    *,
    gamma: float = 0.01,
    distribution: str = "normal",
    noise: float = 0.0,
    random_state: Any = None,
) -> tuple[Floats, Floats, Floats]:
    """A sparse vector, seen through columns that are a random walk on the sphere.

    Parameters
    ----------
    {problem}
    gamma : float, default=0.01
        Neighbouring columns have the inner product ``1 - gamma``. Smaller is harder.

    {returns_problem}
    """
    if check_number(gamma, "gamma") > 2:
        raise ValueError(f"gamma must be at most 2, got {gamma}.")
    generator = np.random.default_rng(random_state)
    walk = generator.standard_normal(
        (check_count(n, "n"), check_count(m, "m", least=2))
    )
    walk[0] /= np.linalg.norm(walk[0])
    for previous, column in pairwise(walk):
        column -= (column @ previous) * previous
        column *= np.sqrt(gamma * (2 - gamma)) / np.linalg.norm(column)
        column += (1 - gamma) * previous
        column /= np.linalg.norm(column)
    return _observe(walk.T, k, distribution, noise, generator)
