"""The selected features of a fitted model, as a table."""

from dataclasses import dataclass, field
from html import escape
from textwrap import fill
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._core.arrays import Floats, Indices
from .._core.design import Design
from .._validation.docs import public

MAX_ROWS, WIDTH, MANY_ROWS = 50, 88, 20_000


def _figure(title: str, value: float) -> str:
    """A ratio near one gets the digits that show how near."""
    distance = 1.0 if title == "effect" else min(abs(value - 1) or 1, 1)
    return f"{value:.{min(max(2 - int(np.floor(np.log10(distance))), 3), 12)}g}"


@public
@dataclass(frozen=True, eq=False, repr=False)
class Summary:
    """The selected features, largest effect first. It prints as text and as HTML.

    A feature's effect is its coefficient times the standard deviation of its column, or
    the column's root mean square if there is no intercept. Of several targets or classes it
    is the norm of theirs. A group's features stay together, by the norm of their effects.

    Attributes
    ----------
    headline : str
        The point on the path, and its duality gap.
    features : ndarray of shape (n_selected,)
        The names.
    coefs : ndarray of shape (n_selected, n_columns)
        The coefficients, with a column for each target or class.
    columns : list of str
        The titles of those columns.
    effects : ndarray of shape (n_selected,) or None
        None for a model that was stored without the spreads of its columns.
    groups : ndarray of shape (n_selected,) or None
        The name of each feature's group, if the model has groups.
    intercepts : ndarray of shape (n_columns,) or None
        None if none was fitted.
    notes : list of str
        On what in the data may have misled the choice, and what to type.
    """

    headline: str
    features: NDArray[Any]
    coefs: NDArray[Any]
    columns: list[str]
    effects: NDArray[Any] | None = None
    groups: NDArray[Any] | None = None
    intercepts: NDArray[Any] | None = None
    notes: list[str] = field(default_factory=list)
    _lead: tuple[str, ...] = ()
    _ratio: str = ""  # the title of the coefficients' exponentials, if they have one
    _variables: tuple[tuple[str, float, str], ...] = ()  # with their effects and shapes

    def _derived(self) -> dict[str, Floats]:
        found = {} if self.effects is None else {"effect": self.effects}
        with np.errstate(over="ignore"):
            return found | (
                {self._ratio: np.exp(self.coefs[:, 0])} if self._ratio else {}
            )

    def to_frame(self, *, full: bool = False) -> Any:
        """Give the whole table. This needs pandas.

        Parameters
        ----------
        full : bool, default=False
            Whether to add the columns that are printed: effects, ratios and groups.

        Returns
        -------
        pandas.DataFrame
            The coefficients, indexed by feature.
        """
        import pandas  # it is optional

        index = pandas.Index(self.features, name="feature")
        frame = pandas.DataFrame(self.coefs, index, self.columns)
        more = self._derived() | ({} if self.groups is None else {"group": self.groups})
        return frame.assign(**more) if full else frame

    def _cells(self) -> list[list[str]]:
        if self._variables:
            rows = [[a, f"{b:.3g}", c] for a, b, c in self._variables[:MAX_ROWS]]
            return [["variable", "effect", "shape"], *rows]
        derived, blanks = self._derived(), [""] * len(self.columns)
        rows = [["feature", *self.columns, *derived]]
        if self.intercepts is not None:
            rows.append(["(intercept)", *(f"{each:.6g}" for each in self.intercepts)])
        for k, name in enumerate(self.features[:MAX_ROWS]):
            group = name if self.groups is None else self.groups[k]
            members = np.flatnonzero(self.groups == group)
            is_member = group != name or len(members) > 1
            if is_member and members[0] == k:
                size = np.linalg.norm(derived.get("effect", self.coefs)[members])
                rows.append([str(group), *blanks, f"{size:.3g}"])
            coefs = (f"{value:.6g}" for value in self.coefs[k])
            more = (_figure(title, values[k]) for title, values in derived.items())
            rows.append([f"{'  ' * is_member}{name}", *coefs, *more])
        return [(row + [""] * len(rows[0]))[: len(rows[0])] for row in rows]

    def _ending(self) -> list[str]:
        hidden = len(self._variables or self.features) - MAX_ROWS
        more = [f"... and {hidden} more; to_frame() has them all"] * (hidden > 0)
        notes = (f"Note: {note}" for note in getattr(self, "notes", ()))
        figures = self.headline.partition("; ")[2] if self._lead else ""
        return [*more, *notes, *[figures] * bool(figures)]

    def __repr__(self) -> str:
        cells = self._cells()
        first, *widths = (max(map(len, column)) for column in zip(*cells, strict=True))
        widths[-1] *= not self._variables  # words stand to the left
        lines = (
            "  ".join([name.ljust(first), *map(str.rjust, values, widths)]).rstrip()
            for name, *values in cells
        )
        ending = (fill(line, WIDTH) for line in self._ending())
        return "\n".join([*(self._lead or [self.headline]), *lines, *ending])

    def _repr_html_(self) -> str:
        def row(cells: list[str], tag: str) -> str:
            texts = (escape(cell).replace("  ", "&emsp;") for cell in cells)
            return f"<tr>{''.join(f'<{tag}>{text}</{tag}>' for text in texts)}</tr>"

        def paragraphs(lines: Any) -> str:
            return "".join(f"<p>{escape(line)}</p>" for line in lines)

        head, *body = self._cells()
        # Notebooks would take names with dollar signs for mathematics.
        return (
            '<div class="tex2jax_ignore mathjax_ignore">'
            f"{paragraphs(self._lead or [self.headline])}"
            f"<table><thead>{row(head, 'th')}</thead>"
            f"<tbody>{''.join(row(each, 'td') for each in body)}</tbody></table>"
            f"{paragraphs(self._ending())}</div>"
        )


def names_of(model: Any, columns: Indices, given: Any = None) -> NDArray[Any]:
    """Of these columns of a fitted estimator, unless the names of all are given."""
    names = getattr(model, "feature_names_in_", None) if given is None else given
    if names is None:
        return np.array([f"x{j}" for j in columns], dtype=object)
    if np.shape(names) != (model.n_features_in_,):
        raise ValueError(f"feature_names must be {model.n_features_in_} names.")
    return np.array(names, dtype=object)[columns]


def _headline(model: Any, count: str) -> str:
    def figure(name: str, attribute: str, digits: int = 6) -> str:
        values = np.ravel(getattr(model, attribute))
        ends = dict.fromkeys(f"{end:.{digits}g}" for end in np.sort(values)[[0, -1]])
        return f"{name} {' to '.join(ends)}"

    names = (n for n in ("tau", "C", "sigma", "alpha") if hasattr(model, f"{n}_"))
    figures = [*(figure(n, f"{n}_") for n in names), figure("gap", "dual_gap_", 2)]
    return f"{type(model).__name__}: {count}; {', '.join(figures)}"


def held_out_line(title: str, errors: Floats, unfitted: float | None = None) -> str:
    """From each fold's error of the chosen model, and the mean error with no feature."""
    spread = errors.std() / np.sqrt(max(len(errors) - 1, 1))
    line = f"Held-out {title} {errors.mean():.4g} ± {spread:.2g} on {len(errors)} folds"
    return line if unfitted is None else f"{line}; {unfitted:.4g} at tau 0"


def whole_effects(design: Design, variables: Indices, coefs: Floats) -> Floats:
    """The spread of what each variable's columns add to the scores, on some of the rows."""
    weights, used = design.rows.weights, np.flatnonzero(coefs.any(axis=0))
    rows = np.random.default_rng(0).permutation(np.flatnonzero(weights))[:MANY_ROWS]
    X, effects = design.sample.X[rows][:, used], np.zeros(variables.max() + 1)
    for variable in np.unique(variables[used]):
        own = np.flatnonzero(variables[used] == variable)
        scores = X[:, own] @ coefs[:, used[own]].T.astype(float)
        scores -= np.average(scores, axis=0, weights=weights[rows])
        effects[variable] = np.average((scores**2).sum(axis=1), weights=weights[rows])
    return np.sqrt(effects)


def summarise(model: Any, feature_names: Any) -> Summary:
    """Of a fitted estimator of this package. Older pickles lack its private attributes."""
    coefs = np.atleast_2d(model.coef_).T
    used = np.flatnonzero(coefs.any(axis=1))
    spreads = getattr(model, "_spreads", ())
    has_spreads = len(spreads) == len(used)
    own = coefs[used]
    effects = own[:, 0] if own.shape[1] == 1 else np.linalg.norm(own, axis=1)
    effects = effects * (spreads if has_spreads else 1)
    keys, groups = [-np.abs(effects)], None
    count = lead = f"{len(used)} of {len(coefs)} features"
    if (labels := getattr(model, "_labels", None)) is not None:
        own, names = labels[used], model._label_names
        lead = f"{len(set(own))} of {len(np.unique(labels))} variables, with {count}"
        if getattr(model, "feature_groups", None) is not None:
            keys, groups = [*keys, own, -np.bincount(own, effects**2)[own]], names[own]
    order = np.lexsort(keys)
    titles = getattr(model, "classes_", [f"y{k}" for k in range(coefs.shape[1])])
    return Summary(
        _headline(model, count),
        names_of(model, used[order], feature_names),
        coefs[used[order]],
        ["coef"] if coefs.shape[1] == 1 else [str(title) for title in titles],
        effects[order] if has_spreads else None,
        None if groups is None else groups[order],
        np.ravel(model.intercept_) if getattr(model, "fit_intercept", False) else None,
        getattr(model, "_notes", "").splitlines(),
        (f"{type(model).__name__}: {lead}", *model._describe()),
        model._ratio_title(),
    )
