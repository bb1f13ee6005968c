"""Columns that let a linear model bend: the levels of a calendar, hinges, and products.

A *term* is a tuple: its kind, the column that it is made of, and a detail. That is the
cycle and phase of a level, the knot of a hinge, or a product's other column. Factors are
centred. Products are held within their range in training. So is a number with hinges:
its line and its hinges share a slope in no fixed way, so none may go on alone.
"""

import warnings
from dataclasses import replace
from itertools import combinations
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin, clone
from sklearn.utils.validation import check_is_fitted

from .._core.arrays import Floats, Mask
from .._core.native.threads import pieces_of
from .._estimators.base import keep_arguments
from .._validation.arguments import InvalidArgument, check_choice
from .._validation.docs import documented, public
from .._validation.norms import NORM_ARGUMENTS
from .._validation.sample import norm_of
from .columns import distinct_names
from .cycles import LEVELS, as_moments, cycles_of, phases
from .encoder import TableEncoder
from .layout import Layout, Terms, as_output, layout_of, with_layout

KINDS = "bends", "pairs", "calendar"
WEIGHTS = {"level": 1.0, "above": 1.3, "below": 1.3, "times": 1.6}  # in the norm
SHARES = np.linspace(0, 1, 241)  # of the quantiles that are kept
KNOTS, MEDIAN, FEWEST_VALUES = slice(40, -1, 40), 120, 5  # among those
# The leading columns that get bends, pairs, pairs of their bends, and a calendar.
MOST_BENT, MOST_PAIRED, MOST_BENT_PAIRED, MOST_DATES = 30, 12, 6, 4
CLEAR = 0.05  # of the largest effect
# From so many rows a knot has one hinge, and single precision is preferred.
MANY_ROWS = 300_000
Columns = dict[int, Floats]


def check_terms(terms: Any, model: Any) -> list[str]:
    """The kinds that are asked for."""
    kinds = list(terms) if isinstance(terms, list | tuple | set) else [terms]
    kinds = list(KINDS) if kinds == ["all"] else kinds
    if "pairs" in kinds and not hasattr(model, "predict"):
        raise InvalidArgument(
            "Pairs are chosen with all rows' targets, which would void the guarantees of "
            'StabilitySelection. Pass terms=["bends", "calendar"].'
        )
    return [check_choice(kind, 'terms, if it is not "all",', KINDS) for kind in kinds]


def _encoded(X: Any) -> tuple[Any, Layout]:
    if (layout := layout_of(X)) is None:
        raise ValueError("TableTerms needs X straight from a TableEncoder.")
    return X if sparse.issparse(X) else np.asarray(X), layout


def _taken(X: Any, columns: list[int]) -> Columns:
    own = X[:, columns].toarray() if sparse.issparse(X) else X[:, columns]
    return dict(zip(columns, np.ascontiguousarray(own.T), strict=True))


def _knots(column: Floats, quantiles: Floats) -> Floats:
    """If most rows share a value, the others have theirs. None for too few values."""
    knots = np.unique(quantiles[KNOTS])
    if len(knots) < 3 and (others := column[column != quantiles[MEDIAN]]).size:
        quantiles = np.quantile(others, SHARES, method="inverted_cdf")
        knots = np.union1d(knots, quantiles[KNOTS])
    is_varied = len({*quantiles, *knots}) >= FEWEST_VALUES
    is_inside = (column.min() < knots) & (knots < column.max())
    return np.asarray(knots[is_varied & is_inside])


@public
class TableTerms(TransformerMixin, BaseEstimator, auto_wrap_output_keys=None):  # type: ignore[misc,call-arg]
    """The step of a :func:`table_pipeline` that adds its ``terms``.

    Parameters
    ----------
    terms : "all", or a list of "bends", "pairs" and "calendar", default="all"
        The kinds of columns to add.
    estimator : an estimator of this package
        Its weights and bounds are read, and a first fit of it ranks the columns. The
        pipeline's ``fit`` sets it to a clone of its model.
    """

    def __init__(self, terms: Any = "all", *, estimator: Any = None) -> None:
        keep_arguments(self, locals())

    @documented
    def fit(self, X: Any, y: Any) -> Self:
        """Choose the terms.

        Parameters
        ----------
        X : matrix
            Straight from a :class:`TableEncoder`.
        y : array-like
            The targets, as the estimator takes them.

        {returns_self}
        """
        kinds, (X, plain) = check_terms(self.terms, self.estimator), _encoded(X)
        is_open, self._dates = self._are_open(plain), list(plain.dates)
        self.feature_names_in_ = np.array(plain.names, dtype=object)
        self._sources, self._variables = plain.sources, plain.variables
        self.n_features_in_, self._quantiles = X.shape[1], dict[int, Floats]()
        self._terms, self._dtype = list[tuple[str, int, Any]](), "f8"
        self._ranges, self._knots = dict[int, tuple[float, float]](), Columns()
        for j in plain.numbers:
            column = _taken(X, [j])[j]
            self._quantiles[j] = np.quantile(column, SHARES, method="inverted_cdf")
            self._ranges[j] = column.min(), column.max()
            self._knots[j] = _knots(column, self._quantiles[j])
            if "calendar" in kinds and j in plain.dates[:MOST_DATES] and is_open[j]:
                for cycle in cycles_of(column):
                    seen = np.unique(phases(column, cycle)).tolist()
                    self._terms += [("level", j, (cycle, phase)) for phase in seen]
        first = self.transform(with_layout(X, plain))
        self._means = dict(
            enumerate(np.ravel(_encoded(first)[0].mean(axis=0)).tolist())
        )
        is_open = np.append(is_open, np.ones(len(self._terms), bool))
        varied = (j for j, knots in self._knots.items() if len(knots))
        bent = [j for j in varied if is_open[j] and "bends" in kinds]
        paired = np.flatnonzero(is_open & ("pairs" in kinds)).tolist()
        if len(bent) > MOST_BENT or len(paired) > MOST_BENT_PAIRED:
            # A pair needs no main effects: after those, variables of few columns lead.
            effects, sources = self._effects(first, y), self._layout().sources
            effects *= effects > CLEAR * effects.max()
            ranks = np.lexsort((np.bincount(sources)[sources], -effects)).argsort()
            bent, paired = (sorted(own, key=ranks.item) for own in (bent, paired))
        self._add_bends(sorted(bent[:MOST_BENT]), X.shape[0] >= MANY_ROWS)
        self._add_pairs(paired[:MOST_PAIRED], X)
        self._dtype = "f4" if X.shape[0] >= MANY_ROWS and self._suit_single() else "f8"
        return self

    def _suit_single(self) -> bool:
        """Whether that leaves each number four digits, and products in its range."""
        ends = (own[[1, -2]] for own in self._quantiles.values())
        return all(max(1e-12, abs(b) / 1e3) < b - a < 1e12 for a, b in ends)

    def _are_open(self, plain: Layout) -> Mask:
        """The columns of variables that are neither forced in, left out, nor bounded."""
        model: Any = getattr(self.estimator, "estimator", self.estimator)
        norm = norm_of(plain, None, model._arguments(NORM_ARGUMENTS))
        weights = np.ones(len(plain.names)) if norm.weights is None else norm.weights
        weights = weights if norm.labels is None else weights[norm.labels]
        is_held = (weights == 0) | (weights == np.inf) | norm.positive
        is_held |= norm.bounds is not None and np.isfinite(norm.bounds).any(axis=0)
        return ~np.isin(plain.sources, plain.sources[is_held])

    def _effects(self, X: Any, y: Any) -> Floats:
        """Of each column in a linear fit. A selector must not see the targets twice."""
        effects = np.zeros(X.shape[1])
        if hasattr(self.estimator, "predict"):
            with warnings.catch_warnings(action="ignore"):  # the real fit gives them
                model = clone(self.estimator).fit(X, y)
            sizes = np.linalg.norm(np.atleast_2d(model.coef_), axis=0)
            effects[sizes > 0] = sizes[sizes > 0] * model._spreads
        return effects

    def _add_bends(self, columns: list[int], is_sparing: bool) -> None:
        for j in columns:
            median = self._quantiles[j][MEDIAN]
            for knot in self._knots[j].tolist():
                sides = ("above", "below")[:: 1 if knot >= median else -1]
                self._terms += [(side, j, knot) for side in sides[: 2 - is_sparing]]

    def _add_pairs(self, columns: list[int], X: Any) -> None:
        """Of these; and among the first few, of the hinges at their medians."""
        sources, leaders = self._layout().sources, columns[:MOST_BENT_PAIRED]
        medians = {(j, q[MEDIAN]) for j, q in self._quantiles.items() if j in leaders}
        n = self.n_features_in_
        hinges = [k for k, term in enumerate(self._terms, n) if term[1:] in medians]
        hinges += [j for j in leaders if sources[j] not in sources[hinges]]
        pairs = {*combinations(sorted(columns), 2), *combinations(sorted(hinges), 2)}
        factors = self._derived(self._parents(X, columns), {*columns, *hinges})
        self._means |= {k: float(factors[k].mean()) for k in hinges}
        for i, j in sorted(sorted(own, key=lambda k: sources[k]) for own in pairs):
            # Indicators that never meet have a product that is linear in them.
            are_apart = i < n and j < n and not (factors[i] * factors[j]).any()
            if sources[i] != sources[j] and not are_apart:
                own = self._product(factors, i, j)
                self._ranges[n + len(self._terms)] = own.min(), own.max()
                self._terms.append(("times", i, j))

    def _product(self, columns: Columns, i: int, j: int) -> Floats:
        first, second = columns[i] - self._means[i], columns[j] - self._means[j]
        return np.asarray(first * second)

    def _parents(self, X: Any, more: Any = ()) -> Columns:
        """The columns of X that the terms read, and the levels of its calendar."""
        n, terms = self.n_features_in_, self._terms
        used = {*more, *(j for _, j, _ in terms)}
        used |= {other for kind, _, other in terms if kind == "times"}
        found = _taken(X, sorted(j for j in used if j < n))
        for k, (kind, j, detail) in enumerate(terms, n):
            if kind == "level":
                found[k] = 1.0 * (phases(found[j], detail[0]) == detail[1])
        return found

    def _derived(self, given: Columns, wanted: Any = None) -> Columns:
        """With the hinges and the products that can be made of these columns alone."""
        held = {j: own.clip(*self._ranges.get(j, (0, 1))) for j, own in given.items()}
        for k, (kind, j, detail) in enumerate(self._terms, self.n_features_in_):
            if kind == "level" or j not in held or (wanted and k not in wanted):
                continue
            if kind != "times":
                excess = held[j] - detail
                held[k] = np.maximum(excess if kind == "above" else -excess, 0)
            elif detail in held:
                held[k] = self._product(held, j, detail).clip(*self._ranges[k])
        return held | given

    def _label(self, j: int, value: float) -> str:
        """Of a value of this column."""
        if j not in self._dates:
            spread = np.ptp(self._quantiles[j][KNOTS]) or np.ptp(self._ranges[j])
            return f"{value:.{max(6, 4 + int(np.log10(1 + abs(value) / spread)))}g}"
        return str(as_moments(np.array(value))).removesuffix("T00:00:00")

    def _layout(self, given: Any = None) -> Layout:
        """Under other names for the encoded columns, if there are any."""
        names = list(self.feature_names_in_ if given is None else given)
        plain = Layout(names.copy(), self._variables, self._sources)
        variables, sources = list(self._variables), self._sources.tolist()
        parents, new = [(j, j) for j in range(len(names))], dict[Any, int]()
        for kind, j, detail in self._terms:
            own, other = variables[sources[j]], detail if kind == "times" else j
            name = f"{names[j]} × {names[other]}"
            variable = f"{own} × {variables[sources[other]]}"
            if kind == "level":
                cycle, phase = detail
                name = f"{names[j]}: {LEVELS[cycle][phase]}"
                variable = f"{own}: {cycle}"
            if kind in ("above", "below"):
                name, source = f"{names[j]} {kind} {self._label(j, detail)}", sources[j]
            else:
                source = new.setdefault(variable, len(variables))
                variables += [variable] * (source == len(variables))
            names.append(name)
            sources.append(source)
            parents.append((parents[j][0], parents[other][0]))
        factors = np.array([WEIGHTS[kind] for kind, _, _ in self._terms])
        terms = Terms(plain, np.array(parents)[len(plain.names) :], factors)
        names, variables = distinct_names(names), distinct_names(variables)
        return Layout(names, variables, np.array(sources), terms=terms)

    def transform(self, X: Any) -> Any:
        """Append the terms.

        Parameters
        ----------
        X : matrix
            Straight from the :class:`TableEncoder`.

        Returns
        -------
        matrix of shape (n_samples, n_features)
            Sparse if ``X`` is; a frame if ``set_output`` asks, up to 1 GiB.
        """
        check_is_fitted(self)
        (matrix, plain), (m, n) = _encoded(X), X.shape
        start = 0 if sparse.issparse(matrix) else n
        wide = np.empty((m, start + (count := len(self._terms))), self._dtype)
        for rows in pieces_of(m * bool(count), 2**13):
            made = self._derived(self._parents(matrix[rows]))
            wide[rows, start:] = np.transpose([made[n + k] for k in range(count)])
        bent = sorted({j for kind, j, _ in self._terms if kind in ("above", "below")})
        ends = np.reshape([self._ranges[j] for j in bent], (-1, 2)).T
        if start:
            wide[:, :n] = matrix
            wide[:, bent] = matrix[:, bent].clip(*ends)
        else:
            picks, own = sparse.eye_array(n, format="csr")[bent], matrix[:, bent]
            held = sparse.csr_array(own.toarray().clip(*ends))
            wide = sparse.hstack([matrix - own @ picks + held @ picks, wide], "csr")
        layout = replace(self._layout(), rows=plain.rows, absent=plain.absent)
        return as_output(self, wide, layout, getattr(X, "index", None))

    set_output = TableEncoder.set_output

    def get_feature_names_out(self, input_features: Any = None) -> NDArray[Any]:
        """Name the columns.

        Parameters
        ----------
        input_features : sequence of str, default=None
            The names of the encoded columns.

        Returns
        -------
        ndarray of shape (n_features,)
            Such as ``age above 40``, ``age × plan=yes`` and ``sold: Monday``.
        """
        given = OneToOneFeatureMixin.get_feature_names_out(self, input_features)
        return np.array(self._layout(given).names, dtype=object)
