"""Docstring passages that several public names share, and the mark of a public name."""

from collections.abc import Callable
from inspect import cleandoc
from typing import TypeVar

Documented = TypeVar("Documented", bound=Callable[..., object])

_PASSAGES = {
    "data": """
        X : matrix of shape (n_samples, n_features)
            An array, a data frame, a SciPy sparse matrix, a linear operator or a Dask
            collection. It is never changed.
        y : array-like of shape (n_samples,) or (n_samples, n_targets)
            The target. Where several are accepted, each is fitted by itself.
    """,
    "sample_weight": """
        sample_weight : array-like of shape (n_samples,), default=None
            Weights of the squared residuals. A whole number equals repeating the row.
    """,
    "fit_intercept": """
        fit_intercept : bool, default=True
            Whether to fit an intercept, which is never constrained.
    """,
    "positive": """
        positive : bool, default=False
            Whether every coefficient must be non-negative.
    """,
    "weights": """
        weights : array-like of shape (n_features,), default=None
            The weight of each coefficient in the one-norm. 0 leaves a feature outside
            the norm, and ``inf`` leaves it out of the model.
    """,
    "mu": """
        mu : float, default=0.0
            Adds ``mu / 2`` times the sum of the squared coefficients to the objective.
    """,
    "solver": """
        solver : {"auto", "hybrid", "spg"}, default="auto"
            ``"auto"`` is the fastest. ``"spg"`` and ``"hybrid"`` are Algorithms 1 and
            2 of the paper.
    """,
    "tol": """
        tol : float, default=1e-6
            The largest duality gap, relative to the objective.
    """,
    "max_iter": """
        max_iter : int, default=None
            The most iterations of one solve. None is 100,000 and 100 for each unknown.
    """,
    "warm_start": """
        warm_start : bool, default=False
            Whether to start from the last fit, if its shape still matches.
    """,
    "verbose": """
        verbose : int, default=0
            1 prints a summary of the fit, and 2 every iteration as well.
    """,
    "progress": """
        verbose : int, default=0
            Whether to show a progress bar.
    """,
    "fold_progress": """
        verbose : int, default=0
            Whether to show progress, with the least error so far.
    """,
    "taus": """
        taus : int or array-like, default=100
            The budgets, whose order is kept; or their number, for an increasing grid
            from the empty model to about least squares or interpolation.
    """,
    "cv": """
        cv : int, splitter or iterable, default=None
            The folds, as in scikit-learn. None is five.
        n_jobs : int, default=None
            The number of folds to fit at a time, through joblib. The result does not
            depend on it.
    """,
    "split_params": """
        **params : dict
            Metadata for the splitter, such as ``groups``. It needs
            ``sklearn.set_config(enable_metadata_routing=True)``.
    """,
    "returns_self": """
        Returns
        -------
        self
            The fitted estimator.
    """,
    "attributes": """
        coef_ : ndarray of shape (n_features,) or (n_targets, n_features)
            The coefficients, exactly zero off the support.
        intercept_ : float or ndarray of shape (n_targets,)
            The intercept.
        tau_, sigma_, alpha_ : float or ndarray of shape (n_targets,)
            The one-norm, the norm of the residual, and scikit-learn's penalty: three
            names for the fitted model.
        dual_gap_ : float or ndarray of shape (n_targets,)
            How far the objective can be above its least value.
        n_iter_ : int or list of int
            The number of iterations.
        n_features_in_ : int
            The number of features seen in ``fit``.
        feature_names_in_ : ndarray of shape (n_features,)
            Their names, if ``X`` had any.
    """,
    "drop_in_accuracy": """
        max_iter : int, default=1000
            The most passes over ``X`` in one solve.
        tol : float, default=1e-4
            As in scikit-learn, a gap above ``tol * ‖y‖² / n_samples`` gives a warning.
            The solver aims much lower: at ``tol * max(tol, 1e-4)`` of the objective.
    """,
    "drop_in_unused": """
        precompute, copy_X, random_state, selection : as in scikit-learn
            Accepted, and without effect. The solver decides when a Gram matrix pays,
            never writes to ``X``, and is deterministic.
    """,
    "alphas": """
        eps : float, default=1e-3
            The ratio of the smallest to the largest alpha of the grid.
        alphas : int or array-like, default=100
            The number of alphas, or the alphas, which are sorted to decrease.
        n_alphas : int, default=None
            The number of alphas, as older versions of scikit-learn name it.
    """,
    "system": """
        A : matrix of shape (m, n)
            An array, a SciPy sparse matrix, a Dask array, or anything with ``shape``,
            ``matvec`` and ``rmatvec``.
        b : array-like of shape (m,)
            The observations.
    """,
    "x0": """
        x0 : array-like of shape (n,), default=None
            The starting point. It need not be feasible.
    """,
    "line_search": """
        line_search : {"backtracking", "arc_first", "arc_global"}, default="backtracking"
            How a projected-gradient step is found: by halving, or as the first or the
            lowest minimum along the projection arc. The last two need ``A`` in memory,
            and turn off working sets.
    """,
    "callback": """
        callback : callable, default=None
            Called with a :class:`Progress` after each iteration. It may raise
            ``StopIteration`` to end the solve.
    """,
    "returns_result": """
        Returns
        -------
        Result
            Check its ``success`` or ``status``: this function does not warn.
    """,
    "problem": """
        m, n, k : int
            The numbers of rows, of columns, and of nonzeros in ``x0``.
        distribution : {"normal", "uniform", "signs"}, default="normal"
            Of the nonzeros: standard normal, uniform on [-1, 1], or ±1.
        noise : float, default=0.0
            The norm of the noise in ``b``, as a fraction of ``‖A @ x0‖``.
        random_state : int or Generator, default=None
            The seed.
    """,
    "returns_problem": """
        Returns
        -------
        A : ndarray of shape (m, n)
            The matrix.
        b : ndarray of shape (m,)
            ``A @ x0`` and the noise.
        x0 : ndarray of shape (n,)
            The sparse vector.
    """,
    "axes": """
        ax : matplotlib.axes.Axes, default=None
            Where to draw. None makes a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            The axes.
    """,
}


def documented(item: Documented) -> Documented:
    """Replace each docstring line of the form ``{name}`` by that passage."""
    lines = cleandoc(item.__doc__ or "").splitlines()
    item.__doc__ = "\n".join(
        cleandoc(_PASSAGES[line[1:-1]]) if line.startswith("{") else line
        for line in lines
    )
    return item


def public(item: Documented) -> Documented:
    """Complete the docstring, and have pickles name the package and not the file."""
    item.__module__ = "sklearn_hybridlasso"
    return documented(item)
