"""The domains of `minimize`, as users describe them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._core.arrays import Indices, positions
from .._core.norms.base import Ball, ConstraintSet
from .._core.norms.box import BoxDomain, SimplexDomain
from .._core.norms.one_norm import ANY_SIGN, POSITIVE, OneNorm
from .._validation.arguments import check_flag, check_number
from .._validation.docs import public
from .._validation.inputs import check_values, check_weights


@public
@dataclass(frozen=True, eq=False)
class L1Ball:
    """The points with ``Σ weights * |x| ≤ tau``.

    Parameters
    ----------
    tau : float
        The radius.
    weights : array-like of shape (n,), default=None
        0 leaves a coordinate outside the norm, and ``inf`` holds it at zero.
    {positive}
    """

    tau: float
    weights: Any = None
    positive: bool = False

    def __post_init__(self) -> None:
        check_number(self.tau, "tau", allow_inf=True)
        check_flag(self.positive, "positive")
        check_weights(self.weights, "weights", np.size(self.weights), allow_inf=True)


@public
@dataclass(frozen=True, eq=False)
class Box:
    """The points with ``lower ≤ x ≤ upper``.

    Parameters
    ----------
    lower, upper : float or array-like of shape (n,)
        The bounds, which may be infinite.
    """

    lower: Any
    upper: Any

    def __post_init__(self) -> None:
        lower = check_values(self.lower, "lower", allow_inf=True)
        upper = check_values(self.upper, "upper", allow_inf=True)
        if lower.ndim and upper.ndim and lower.shape != upper.shape:
            raise ValueError(f"lower has shape {lower.shape}, but upper {upper.shape}.")
        if ((lower > upper) | (lower == np.inf) | (upper == -np.inf)).any():
            raise ValueError("The box is empty: lower must not exceed upper.")


@public
@dataclass(frozen=True, eq=False)
class Simplex:
    """The non-negative points whose entries sum to ``total``.

    Parameters
    ----------
    total : float, default=1.0
        The sum.
    """

    total: float = 1.0

    def __post_init__(self) -> None:
        check_number(self.total, "total")


def core_domain(domain: Any, n: int) -> tuple[ConstraintSet, Indices]:
    """The core's domain, and the coordinates that it covers. The others are zero."""
    everything = positions(n)
    if isinstance(domain, Simplex):
        return SimplexDomain(n, float(domain.total)), everything
    if isinstance(domain, Box):
        bounds = [
            np.asarray(each, dtype=np.float64) for each in (domain.lower, domain.upper)
        ]
        if any(bound.shape not in ((), (n,)) for bound in bounds):
            raise ValueError(
                f"lower and upper must be numbers or have x0's shape, ({n},)."
            )
        return BoxDomain(*(np.broadcast_to(bound, n) for bound in bounds)), everything
    if isinstance(domain, L1Ball):
        weights = check_weights(domain.weights, "weights", n, allow_inf=True)
        weights = np.ones(n) if weights is None else weights
        used = np.flatnonzero(np.isfinite(weights))
        if len(used) == 0:
            return BoxDomain(np.zeros(n), np.zeros(n)), everything
        norm = OneNorm(weights[used], POSITIVE if domain.positive else ANY_SIGN)
        return Ball(norm, float(domain.tau)), used
    raise TypeError(f"domain must be an L1Ball, a Box or a Simplex, got {domain!r}.")
