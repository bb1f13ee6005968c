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
            The target. Each of several is fitted by itself, unless they are tasks.
    """,
    "labelled_data": """
        X : matrix of shape (n_samples, n_features)
            An array, a data frame, a SciPy sparse matrix, a linear operator or a tall
            Dask collection.
        y : array-like of shape (n_samples,)
            The labels, of any type.
    """,
    "amount_data": """
        X : matrix of shape (n_samples, n_features)
            An array, a data frame, a SciPy sparse matrix, a linear operator or a tall
            Dask collection.
        y : array-like of shape (n_samples,)
            The counts, amounts, shares or other numbers.
    """,
    "survival_data": """
        X : matrix of shape (n_samples, n_features)
            An array, a data frame, a SciPy sparse matrix or a linear operator.
        y : array-like of shape (n_samples, 2 or 3), or a structured array
            The time, and then whether the event came: a boolean, or 0 and 1. Of three
            columns, the first is the start of a row that is at risk on (start, stop].
    """,
    "family": """
        family : str, default="poisson"
            "poisson", "gamma" and "tweedie" are for counts, positive amounts, and amounts
            that may be zero, under the log link. "binomial" is for shares from 0 to 1, with
            the trials as ``sample_weight``. "gaussian", "huber" and "quantile" take any
            numbers, under the identity link.
        power : float, default=1.5
            Of the Tweedie family, between 1 and 2.
        quantile : float, default=0.5
            Of the quantile family, between 0 and 1.
        width : float or "auto", default="auto"
            In the units of ``y``. Huber's loss is ``½r²`` up to it, and linear beyond; the
            pinball loss is rounded within it. "auto" takes it from a robust first fit.
    """,
    "width": """
        width_ : float
            The width that was used, of Huber's or the quantile family.
    """,
    "offset": """
        offset : float or array-like of shape (n_samples,), default=None
            Added to the linear score, such as the logarithm of an exposure.
    """,
    "ties": """
        ties : {"efron", "breslow"}, default="efron"
            How events at one time count. Efron's way counts the tied rows, as R's does, so
            that only Breslow's takes a whole sample weight for repeats of a row.
    """,
    "strata": """
        strata : array-like of shape (n_samples,), default=None
            A label for each row. Each stratum has a baseline hazard of its own.
    """,
    "placeholder_tau": """
        tau : float, default=1.0
            The budget. The default is only a placeholder: set ``n_nonzero_coefs``, or use
            the cross-validating estimator.
    """,
    "deviance_scoring": """
        scoring : str or callable, default=None
            Any scikit-learn scorer; None is the negative mean deviance.
    """,
    "searched_deviance": """
        taus_ : ndarray of shape (n_taus,)
            The grid.
        scores_ : ndarray of shape (n_taus, n_folds)
            The held-out scores, weighted by ``sample_weight``. Greater is better.
        mu_, relax_ : float
            The chosen values, to which ``taus_`` and ``scores_`` belong.
    """,
    "family_attributes": """
        coef_ : ndarray of shape (n_features,)
            The coefficients, exactly zero off the support.
        intercept_ : float
            The intercept, or 0.
        tau_, alpha_ : float
            The one-norm, and the penalty on the mean loss.
        dual_gap_ : float
            How far the objective can be above its least value.
        n_iter_ : int
            The number of iterations.
    """,
    "other_options": """
        **options : dict
            The other options of :func:`hybrid_lasso_path`.

        Returns
        -------
        LassoPath
            A model for each budget.
    """,
    "sample_weight": """
        sample_weight : array-like of shape (n_samples,), default=None
            Weights of the rows in the loss. A whole number equals repeating the row.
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
        weights : array-like, mapping or Series, default=None
            The weight of each feature, or of each group, in the norm: by position, or
            by name. 0 leaves a feature outside the norm, and ``inf`` leaves it out of
            the model. The default is 1, and for a group the root of its size.
    """,
    "standardize": """
        standardize : bool, default=False
            Whether the norm and the ridge term measure each coefficient in standard
            deviations of its column. Coefficients are still returned in your units.
    """,
    "bounds": """
        bounds : (lower, upper), default=None
            Each a number, an array or a mapping by name, with lower ≤ 0 ≤ upper.
    """,
    "feature_groups": """
        feature_groups : array-like, mapping or callable, default=None
            A label for each column: by position, by name, or as a function of the name.
            Columns with the same label enter together, as the norm becomes
            ``Σ weights[g] * ‖coef[g]‖₂``. See :func:`encoded_groups`. In a
            :func:`table_pipeline`, ``"variables"`` groups by the frame's columns.
    """,
    "multi_task": """
        multi_task : bool, default=False
            Whether all targets, or all classes, share one budget and one set of features.
    """,
    "n_nonzero_coefs": """
        n_nonzero_coefs : int, default=None
            Overrides ``tau``: take the end of the first stretch of the path that has so
            many constrained features, or groups. If ties skip the count, fewer.
    """,
    "relax": """
        relax : float, default=0.0
            How far, from 0 to 1, the coefficients move towards the fit without a budget
            on the selected features. Other results describe the fit that selected.
    """,
    "searched": """
        mu, relax : float or list of float, default=0.0
            As in :class:`HybridLasso`. Lists are searched together with tau.
    """,
    "class_weight": """
        class_weight : dict or "balanced", default=None
            Multiplies the weight of each row by that of its class.
    """,
    "rule": """
        rule : {"min", "1se"}, default="min"
            Choose the tau with the best mean over the folds, or the smallest tau within
            one standard error of it.
    """,
    "shuffling": """
        shuffle : bool, default=False
            Whether to shuffle the rows before they are dealt to an integer ``cv``, or to
            None. Otherwise each fold is a run of rows in their order.
        random_state : int or RandomState, default=None
            The seed of that shuffle.
        store_cv_predictions : bool, default=False
            Whether to keep ``cv_predictions_``.
    """,
    "cv_predictions": """
        cv_predictions_ : ndarray of shape (n_samples,) or (n_samples, n_columns)
            Only if asked for. Each row's linear score at the chosen tau, from the folds
            that held it out: their mean, or NaN if there is none.
    """,
    "searched_taus": """
        taus : int or array-like, default=100
            The number of budgets, whose range then follows the held-out error: it goes
            clearly past the least, and no further. Or the budgets, which are all solved.
    """,
    "l1_ratio": """
        l1_ratio : float, default=0.5
            The share of ``alpha`` on the one-norm. The rest is on half the squared
            Euclidean norm.
    """,
    "class_attributes": """
        classes_ : ndarray of shape (n_classes,)
            The labels, sorted.
        coef_ : ndarray of shape (1, n_features) or (n_classes, n_features)
            The coefficients, exactly zero off the support.
        intercept_ : ndarray of shape (1,) or (n_classes,)
            The intercepts.
        tau_, alpha_, C_ : float
            The one-norm, the penalty on the mean loss, and the ``C`` at which
            ``LogisticRegression`` with a one-norm has the same solution.
        dual_gap_ : float
            How far the objective can be above its least value.
        n_iter_ : int
            The number of iterations.
    """,
    "mu": """
        mu : float, default=0.0
            Adds ``mu / 2`` times the sum of the squared coefficients to the objective.
    """,
    "solver": """
        solver : {"auto", "hybrid", "spg"}, default="auto"
            ``"auto"`` is the fastest. ``"spg"`` and ``"hybrid"`` are Algorithms 1 and
            2 of van den Berg's "A Hybrid Quasi-Newton Projected-Gradient Method with
            Application to Lasso and Basis-Pursuit Denoise".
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
            The number of workers for the folds, through joblib. The result does not
            depend on it.
    """,
    "split_params": """
        **params : dict
            Metadata for the splitter or a scorer, such as ``groups``. It needs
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
            The one-norm, the norm of the residual, and the penalty: three names for the
            fitted model. With ``standardize``, the norm and the penalty are those of the
            standardised columns.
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
            Without effect. The solver decides when a Gram matrix pays, never writes to
            ``X``, and is deterministic. A given Gram matrix is checked against ``X``.
    """,
    "alphas": """
        eps : float, default=1e-3
            The ratio of the smallest to the largest alpha of the grid.
        alphas : int or array-like, default=100
            The number of alphas, or the alphas, which are sorted to decrease.
    """,
    "n_alphas": """
        n_alphas : int, optional
            The number of alphas, as older versions of scikit-learn name it.
    """,
    "path_data": """
        X : matrix of shape (n_samples, n_features)
            In any form that :class:`Lasso` takes. No intercept is fitted.
        y : array-like of shape (n_samples,) or (n_samples, n_tasks)
            The target. The columns of a matrix share one support.
    """,
    "path_options": """
        precompute, Xy, copy_X : as in scikit-learn
            Without effect. Given arrays are checked against ``X`` and ``y``.
        coef_init : array-like of shape (n_features,) or (n_tasks, n_features), default=None
            The starting point.
        verbose : int, default=0
            Whether to show a progress bar.
        return_n_iter : bool, default=False
            Whether to return the numbers of passes too.
        positive : bool, default=False
            Whether every coefficient must be non-negative.
        **params : dict
            ``tol`` and ``max_iter`` as in :class:`Lasso`, and ``sample_weight``.
            ``selection``, ``random_state``, ``check_input`` and ``do_screening`` are
            accepted, and without effect.

        Returns
        -------
        alphas : ndarray of shape (n_alphas,)
            The penalties, decreasing.
        coefs : ndarray of shape (n_features, n_alphas) or (n_tasks, n_features, n_alphas)
            The coefficients.
        dual_gaps : ndarray of shape (n_alphas,)
            The duality gaps.
        n_iters : list of int
            Only with ``return_n_iter``.
    """,
    "searched_alphas": """
        alphas_ : ndarray of shape (n_alphas,) or (n_l1_ratios, n_alphas)
            The grid, decreasing. ``alpha_`` is the chosen value.
        mse_path_ : ndarray of shape (n_l1_ratios, n_alphas, n_folds)
            The held-out mean squared error. Axes of length one are dropped.
    """,
    "l1_ratios": """
        l1_ratio : float or list of float, default=0.5
            As in :class:`ElasticNet`. A list is searched, and gives ``l1_ratio_``.
    """,
    "alpha": """
        alpha : float, default=1.0
            The penalty. 0 gives least squares.
    """,
    "task_unused": """
        copy_X, random_state, selection : as in scikit-learn
            Without effect. The solver never writes to ``X``, and is deterministic.
    """,
    "system": """
        A : matrix of shape (m, n)
            An array, a SciPy sparse matrix, a Dask array, or anything with ``shape``,
            ``matvec`` and ``rmatvec``. If it or ``b`` is complex, the norm sums moduli.
        b : array-like of shape (m,) or (m, k)
            The observations. Several columns share one support. A PyLops operator also
            takes the shape of its ``dimsd``, and then gives ``x`` that of its ``dims``.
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
    "feature_names": """
        Parameters
        ----------
        feature_names : sequence of str, default=None
            Of all columns, such as ``pipeline[:-1].get_feature_names_out()``.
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
