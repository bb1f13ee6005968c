"""What a variable's terms add up to: a curve or a map, and a few words on it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._core.arrays import Floats, Indices
from .layout import Layout
from .terms import Columns, TableTerms

FLAT = 0.07  # of a curve's range, by which it may change between two knots
N_POINTS, MOST_LEVELS = 200, 24
MOVES = {1: "rises", 0: "flat", -1: "falls"}


@dataclass
class Shapes:
    """`coefs` has a row for each target or class; `spreads` is for the selected columns."""

    terms: TableTerms
    coefs: Floats
    spreads: Floats

    @cached_property
    def layout(self) -> Layout:
        """Of the model's columns."""
        return self.terms._layout()

    @cached_property
    def _effects(self) -> Floats:
        effects, is_used = np.zeros(self.coefs.shape), self.coefs.any(axis=0)
        effects[:, is_used] = self.coefs[:, is_used] * self.spreads
        return effects

    def columns(self, variable: int) -> Indices:
        """Its own, without those of its pairs."""
        return np.flatnonzero(self.layout.sources == variable)

    def flags(self, variable: int) -> list[int]:
        """Of a number: the column that says where it is missing, if there is one."""
        own = self.columns(variable)[1:]
        return list(own[own < self.terms.n_features_in_])

    def leader(self, *variables: int) -> int:
        """The target or the class on which they have the largest effect."""
        own = np.concatenate([self.columns(variable) for variable in variables])
        return int(np.linalg.norm(self._effects[:, own], axis=1).argmax())

    def scores(self, given: Columns, row: int) -> Floats:
        """What these columns add, with all terms that are made of them alone."""
        made = self.terms._derived(given).items()
        return np.asarray(sum(self.coefs[row, k] * values for k, values in made))

    def axis(self, variable: int) -> tuple[Any, Columns]:
        """Its values or the names of its levels, and its columns at those."""
        own = self.columns(variable).tolist()
        if own[0] in self.terms._quantiles:
            values = np.linspace(*self.terms._ranges[own[0]], N_POINTS)
            return values, {own[0]: values}
        leading = sorted(own, key=lambda j: -abs(self._effects[:, j]).max())
        shown = [-1] * (len(own) == 1) + sorted(leading[:MOST_LEVELS])
        labels = [self._short(j) if j >= 0 else "otherwise" for j in shown]
        return labels, {j: 1.0 * np.equal(shown, j) for j in own}

    def factors(self, j: int) -> tuple[int, ...]:
        """The two of a product; else none."""
        place = j - self.terms.n_features_in_
        term = self.terms._terms[place] if place >= 0 else ("",)
        return term[1:] if term[0] == "times" else ()

    def _short(self, j: int) -> str:
        """A column's name, without that of the table's."""
        (table,) = self.layout.needs(np.arange(len(self.layout.names)) == j)
        rest = self.layout.names[j].removeprefix(table).removeprefix(" is ")
        return rest.lstrip("=: ") or "high"

    def words(self, variable: int, row: int) -> str:
        """On its shape."""
        own, effects = self.columns(variable).tolist(), self._effects[row]
        least, phrases = FLAT * abs(effects[own]).max(), []
        if own[0] in self.terms._quantiles and (curve := self._of_curve(own[0], row)):
            phrases, own = [curve], self.flags(variable)
        own.sort(key=lambda j: -abs(effects[j]))
        if not phrases and (factors := self.factors(own[0])):
            both = " and ".join(map(self._short, factors))
            return f"{'higher' if effects[own[0]] > 0 else 'lower'} if {both}"
        for word, sign in ("higher", 1), ("lower", -1):
            levels = [self._short(j) for j in own[:3] if sign * effects[j] > least]
            phrases += [f"{word} if {' or '.join(levels)}"] * bool(levels)
        return "; ".join(phrases)

    def _of_curve(self, j: int, row: int) -> str:
        """Between all but the most extreme rows."""
        quantiles = self.terms._quantiles[j]
        ends = quantiles[[2, -3] if quantiles[2] < quantiles[-3] else [0, -1]]
        places = np.unique([*ends, *self.terms._knots[j]])
        changes = np.diff(curve := self.scores({j: places}, row))
        # A short stretch of a straight line is not flat.
        shares = np.minimum(4 * np.diff(places) / (np.ptp(places) or 1), 1)
        moves = np.sign(changes) * (abs(changes) > FLAT * shares * np.ptp(curve))
        turns = np.flatnonzero(np.diff(moves))
        labels = (self.terms._label(j, places[k + 1]) for k in turns)
        early = map("{} until {}".format, (MOVES[moves[k]] for k in turns), labels)
        return ", then ".join([*early, MOVES[moves[-1]]]) if moves.any() else ""
