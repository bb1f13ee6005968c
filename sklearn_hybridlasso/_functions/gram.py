"""The Lasso from the products AᵀA and Aᵀb alone.

A pivoted Cholesky factor stands in for A. If some b has the given products, that is least
squares; otherwise Aᵀb is the paper's linear term.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from .._core.arrays import EPS, Floats
from .._core.matrices.forms import is_instance, output_dtype
from .._core.matrices.moments import Moments
from .._core.native.threads import serial_blas
from .._core.result import Result
from .._validation.arguments import check_number
from .._validation.docs import public
from .._validation.inputs import check_values, check_vector
from .solve import solve_lasso


def _root(
    gram: Floats, Ab: Floats, bb: float, mu: float, eps: float
) -> tuple[Floats, Floats]:
    """Of the matrix with its ridge term, to within so much rounding error."""
    n, squares = len(gram), (ridged := gram + mu * np.eye(len(gram))).diagonal().clip(0)
    allowed = np.sqrt(np.outer(squares, squares)) * max(1e-10, 10 * n**0.5 * eps)
    if (abs(gram - gram.T) > allowed).any():
        raise ValueError("AA must be symmetric.")
    moments = Moments(1, 0 * Ab, squares, ridged, np.zeros(1), np.array([bb]), Ab[None])
    A, b = moments.square_root(n**0.5 * eps if eps > EPS else -1)
    if (abs(A.T @ A - ridged) > 10 * allowed).any():
        least = float(np.linalg.eigvalsh(gram)[0])
        raise ValueError(
            f"AA is not positive semidefinite: it has the eigenvalue {least:.3g}. "
            f"mu={-1.01 * least:.3g} or more would mend that."
        )
    return A, b[:, 0]


@public
def solve_gram(
    AA: Any,
    Ab: Any,
    tau: float,
    *,
    bb: float | None = None,
    weights: Any = None,
    positive: bool = False,
    mu: float = 0.0,
    x0: Any = None,
    tol: float = 1e-6,
    max_iter: int | None = None,
) -> Result:
    """Minimise ``½ xᵀ AA x - Abᵀx + bb/2 + (mu/2)‖x‖²`` subject to ``Σ weights |x| ≤ tau``.

    Parameters
    ----------
    AA : array-like of shape (n, n)
        ``AᵀA``. It may be singular; with ``mu`` on its diagonal, it must not be indefinite.
    Ab : array-like of shape (n,)
        ``Aᵀb``. It need not lie in the range of ``AA``. A Series goes by a frame's names.
    tau : float
        The one-norm budget.
    bb : float, default=None
        ``bᵀb``. Without it the objective lacks that constant, and ``sigma`` is NaN; as it
        is if ``bb`` is less than the fit explains.
    {weights}
    {positive}
    {mu}
    {x0}
    {tol}
    {max_iter}

    {returns_result}

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_hybridlasso import solve_gram
    >>> solve_gram(np.eye(3), [3, -2, 0.5], tau=3).x.round(6)
    array([ 2., -1.,  0.])
    """
    gram = check_values(AA.toarray() if sparse.issparse(AA) else AA, "AA")
    if gram.ndim != 2 or not 0 < len(gram) == gram.shape[1]:
        raise ValueError(f"AA must be a square matrix, got shape {gram.shape}.")
    names = list(AA.columns) if is_instance(AA, "pandas", "DataFrame") else None
    if names and is_instance(Ab, "pandas", "Series") and {*Ab.index} == {*names}:
        Ab = Ab.loc[names] if list(Ab.index) != names else Ab
    Ab, mu = check_vector(Ab, "Ab", len(gram)), check_number(mu, "mu")
    total, eps = check_number(bb or 0, "bb"), float(np.finfo(output_dtype(AA)).eps)
    with serial_blas:
        A, b = _root(gram, Ab, total, mu, eps)
    # What rounding leaves outside the range would lead a large budget astray.
    slack = 1000 * len(gram) ** 0.5 * eps
    is_inside = (abs(b @ A - Ab) <= slack * np.sqrt(b @ b * (A * A).sum(axis=0))).all()
    is_fit = is_inside and b @ b <= total * (1 + slack)
    b, c = (b, None) if is_fit else (0 * b, -b @ A if is_inside else -Ab)
    A = type(AA)(A, columns=names) if names else A
    own = {"weights": weights, "positive": positive, "tol": tol, "max_iter": max_iter}
    found = solve_lasso(A, b, tau, c=c, x0=x0, **own)
    objective = found.objective + (0 if is_fit else total / 2)
    misfit = 2 * objective - mu * found.x @ found.x
    is_known = bb is not None and misfit >= -slack * total
    sigma = float(max(misfit, 0) ** 0.5) if is_known else np.nan
    return replace(found, objective=objective, sigma=sigma)
