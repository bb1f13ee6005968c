"""The solvers as functions, for those who think in A and b."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from .._core.arrays import Floats
from .._core.design import Design
from .._core.drivers.fit import LINE_SEARCHES
from .._core.drivers.fits import Fits
from .._core.drivers.path import Path
from .._core.drivers.smooth import minimise_smooth
from .._core.duality import Budget
from .._core.native.threads import serial_blas
from .._core.options import Options
from .._core.result import Callback, Monitor, Result
from .._validation.arguments import check_choice, check_number, check_options
from .._validation.docs import public
from .._validation.inputs import (
    check_vector,
)
from .._validation.sample import refuse_curved_faces
from .domains import Box, L1Ball, Simplex, core_domain
from .system import System


def _monitor(options: Options, n: int, callback: Any) -> Monitor:
    if callback is not None and not callable(callback):
        raise TypeError(f"callback must be callable or None, got {callback!r}.")
    return replace(options, callback=callback).monitor(n)


def _solve_system(
    solve: Callable[[Path, Monitor], Fits],
    options: Options,
    system: System,
    c: Any,
    x0: Any,
    line_search: str,
    callback: Callback | None,
) -> Result:
    check_choice(line_search, "line_search", LINE_SEARCHES)
    sample = system.sample
    options = replace(options, multi_task=True, line_search=line_search)
    refuse_curved_faces(sample, options, system.joint)
    is_plain = (
        not system.joint and sample.norm.labels is None and sample.norm.bounds is None
    )
    if line_search != "backtracking" and not is_plain:
        raise ValueError(
            "line_search along the projection arc is for the real one-norm without "
            "bounds or feature_groups. Use line_search='backtracking'."
        )
    linear, start = system.to_real(c, "c"), system.to_real(x0, "x0")
    if linear is not None and len(sample.targets) > 1:
        raise ValueError(
            "c is not supported with a 2-D b, or a real A and a complex b."
        )
    monitor = _monitor(options, sample.n_features, callback)
    with serial_blas:
        design = Design(sample, options)
        path = Path(design.problem(linear=linear), options, start)
        fit = solve(path, monitor)
    x = np.zeros(len(path.problem.scales), design.dtype)
    x[fit.columns] = fit.coefs[0]
    objective, gap, norm, misfit, multiplier = fit.facts[0, :5].tolist()
    return Result(
        x=system.from_real(x),
        status=fit.statuses[0],
        objective=objective,
        gap=gap,
        n_iter=monitor.n_iter,
        n_quasi_newton=monitor.n_quasi_newton,
        n_products=design.A.products.total,
        tau=norm,
        sigma=misfit**0.5,
        multiplier=multiplier,
    )


@public
def solve_lasso(
    A: Any,
    b: Any,
    tau: float,
    *,
    weights: Any = None,
    positive: bool = False,
    mu: float = 0.0,
    c: Any = None,
    bounds: Any = None,
    feature_groups: Any = None,
    x0: Any = None,
    solver: str = "auto",
    line_search: str = "backtracking",
    tol: float = 1e-6,
    max_iter: int | None = None,
    callback: Callback | None = None,
) -> Result:
    """Minimise ``½‖Ax - b‖² + (mu/2)‖x‖² + cᵀx`` subject to ``Σ weights |x| ≤ tau``.

    Parameters
    ----------
    {system}
    tau : float
        The one-norm budget.
    {weights}
    {positive}
    {mu}
    c : array-like of shape (n,), default=None
        The linear term.
    {bounds}
    {feature_groups}
    {x0}
    {solver}
    {line_search}
    {tol}
    {max_iter}
    {callback}

    {returns_result}

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_hybridlasso import solve_lasso
    >>> result = solve_lasso(np.eye(3), [3, -2, 0.5], tau=3)
    >>> result.success, result.x.round(6)
    (True, array([ 2., -1.,  0.]))
    """
    tau = check_number(tau, "tau", allow_inf=True)
    options = check_options(mu=mu, solver=solver, tol=tol, max_iter=max_iter)
    system = System(
        A,
        b,
        weights=weights,
        positive=positive,
        bounds=bounds,
        feature_groups=feature_groups,
    )

    def solve(path: Path, monitor: Monitor) -> Fits:
        return path.solve(Budget(tau, options.mu), monitor)

    return _solve_system(solve, options, system, c, x0, line_search, callback)


@public
def solve_bpdn(
    A: Any,
    b: Any,
    sigma: float,
    *,
    weights: Any = None,
    positive: bool = False,
    bounds: Any = None,
    feature_groups: Any = None,
    x0: Any = None,
    solver: str = "auto",
    line_search: str = "backtracking",
    tol: float = 1e-6,
    max_iter: int | None = None,
    callback: Callback | None = None,
) -> Result:
    """Minimise ``Σ weights |x|`` subject to ``‖Ax - b‖ ≤ sigma``.

    Parameters
    ----------
    {system}
    sigma : float
        The bound on the norm of the residual, which may be exceeded by a factor
        ``1 + tol``. 0 is basis pursuit.
    {weights}
    {positive}
    {bounds}
    {feature_groups}
    {x0}
    {solver}
    {line_search}
    {tol}
    {max_iter}
    {callback}

    {returns_result}

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_hybridlasso import solve_bpdn
    >>> from sklearn_hybridlasso.datasets import make_gaussian_problem
    >>> A, b, x0 = make_gaussian_problem(40, 100, 4, random_state=0)
    >>> np.allclose(solve_bpdn(A, b, sigma=0).x, x0)
    True
    """
    sigma = check_number(sigma, "sigma", allow_inf=True)
    options = check_options(solver=solver, tol=tol, max_iter=max_iter)
    system = System(
        A,
        b,
        weights=weights,
        positive=positive,
        bounds=bounds,
        feature_groups=feature_groups,
    )

    def solve(path: Path, monitor: Monitor) -> Fits:
        return path.at_residual(sigma, monitor)

    return _solve_system(solve, options, system, None, x0, line_search, callback)


@public
def minimize(
    fun: Callable[[Floats], tuple[float, Any]],
    x0: Any,
    domain: L1Ball | Box | Simplex,
    *,
    solver: str = "auto",
    tol: float = 1e-6,
    max_iter: int | None = None,
    callback: Callback | None = None,
) -> Result:
    """Minimise a smooth convex function over a one-norm ball, a box or a simplex.

    Parameters
    ----------
    fun : callable
        ``fun(x)`` returns the value and the gradient. It is called only at points of
        the domain.
    x0 : array-like of shape (n,)
        The starting point, which is projected onto the domain.
    domain : L1Ball, Box or Simplex
        The feasible set.
    {solver}
    tol : float, default=1e-6
        On a bounded domain, the largest gap relative to the objective. On an unbounded
        one, the largest ``‖P(x - g) - x‖ / max(1, ‖g‖)``, for the projection P and the
        gradient g.
    {max_iter}
    {callback}

    {returns_result}

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_hybridlasso import Simplex, minimize
    >>> centre = np.array([1.0, 0.5, -1.0])
    >>> def distance(x):
    ...     return (x - centre) @ (x - centre), 2 * (x - centre)
    >>> minimize(distance, np.zeros(3), Simplex()).x.round(6)
    array([0.75, 0.25, 0.  ])
    """
    options = check_options(solver=solver, tol=tol, max_iter=max_iter)
    if not callable(fun):
        raise TypeError(f"fun must be callable, got {fun!r}.")
    n = max(int(np.size(x0)), 1)
    start = check_vector(x0, "x0", n)
    constraints, used = core_domain(domain, n)

    def whole(values: Floats) -> Floats:
        x = np.zeros(n)
        x[used] = values
        return x

    def function(values: Floats) -> tuple[float, Floats]:
        returned = fun(whole(values))
        if not isinstance(returned, tuple | list) or len(returned) != 2:
            raise TypeError("fun must return a pair: the value and the gradient.")
        value, gradient = np.asarray(returned[0]), np.asarray(returned[1])
        if np.iscomplexobj(value) or np.iscomplexobj(gradient):
            raise ValueError("Complex data not supported: fun returned complex values.")
        if value.size != 1 or gradient.shape != (n,):
            raise ValueError(
                f"fun must return a number and a gradient of shape ({n},), got shapes "
                f"{value.shape} and {gradient.shape}."
            )
        return float(value.item()), gradient[used].astype(np.float64, copy=False)

    monitor = _monitor(options, n, callback)
    result = minimise_smooth(
        function, start[used], constraints, options.solver, options.tol, monitor
    )
    return replace(result, x=whole(result.x))
