"""How one column of a table becomes columns of a matrix.

What is learnt of it is a *plan*, of plain values, so that a stored encoder opens with any
scikit-learn. Older plans lack the entries that are read with `get`.
"""

from abc import ABC, abstractmethod
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from math import inf, nan
from typing import Any

import numpy as np
from scipy import sparse

from .._core.arrays import Floats
from .._validation.reporting import warn
from .cells import as_days, as_number, level_name, likeness
from .columns import Column
from .kinds import LEVEL, NUMBER, kind_of

FEWEST_ROWS = 3  # of a level that has a column of its own
TELLING_ROWS = 20  # from which it is strange that no level is known
CHANCE = 1e-4  # of so many rare rows in a row, below which it is strange too
LONGER = 1e3  # than any duration in training, which suggests another unit
MISSING, RARE = "{} is missing", "{} is rare"
Plan = dict[str, Any]


@dataclass
class Coder(ABC):
    """Of the column that has this name and this plan."""

    name: str
    plan: Plan

    @abstractmethod
    def read(self, column: Column) -> Floats:
        """A number for each row."""

    def _tell(self, fact: str) -> None:
        warn(f"Column {self.name!r} {fact}", UserWarning)


class Numbers(Coder):
    """With NaN where they are missing. Dates and durations count days."""

    def _one(self, value: Any, strange: list[Any]) -> float:
        try:
            if self.plan["kind"] == NUMBER:
                return as_number(value)
            return as_days(value, self.plan.get("form", ""))
        except (TypeError, ValueError, AttributeError):
            is_known = str(value) in self.plan.get("marks", ())
            strange += [] if is_known or likeness(str(value)) == "" else [value]
            return nan

    def read(self, column: Column) -> Floats:
        if column.declared == (kind := self.plan["kind"]):
            return self._finite(column.floats())
        (codes, values), strange = column.coded, list[Any]()
        numbers = np.array([*(self._one(value, strange) for value in values), nan])
        if strange:
            fact = f"had {kind}s in training, but has {strange[0]!r}."
            if not self.plan.get("marks"):
                raise ValueError(f"Column {self.name!r} {fact}")
            self._tell(f"{fact} Such values are taken for missing.")
        return self._finite(numbers)[codes]

    def _finite(self, numbers: Floats) -> Floats:
        if np.count_nonzero(np.isinf(numbers)):
            raise ValueError(f"Column {self.name!r} has infinite values.")
        return numbers


class Durations(Numbers):
    """JSON turns them into bare milliseconds."""

    def read(self, column: Column) -> Floats:
        if (abs(days := super().read(column)) > LONGER * self.plan["longest"]).any():
            self._tell("had durations in training, but now seems to have another unit.")
        return days


class Levels(Coder):
    """A level's *place* is its column; or negative, if it has none."""

    @cached_property
    def _known(self) -> dict[str, int]:
        levels = enumerate(self.plan["levels"], self.plan["first"])
        return {level: place for place, level in levels}

    @cached_property
    def _alike(self) -> dict[Any, int]:
        """The places that another spelling can mean, where only one fits."""
        plan, found = self.plan, defaultdict[Any, set[int]](set)
        if "twins" not in plan and plan["rare"] >= plan["first"]:
            return {}  # as it is not known which rare levels were seen
        for level in *self._known, *plan.get("twins", ()):
            found[likeness(level)].add(self._known.get(level, int(plan["rare"])))
        if plan["missing"] >= plan["first"]:
            found[""].add(plan["missing"])
        return {key: places.pop() for key, places in found.items() if len(places) == 1}

    def read(self, column: Column) -> Floats:
        (codes, values), plan, known = column.coded, self.plan, self._known
        names, alike = map(level_name, values), self._alike.get
        found = [known[n] if n in known else alike(likeness(n)) for n in names]
        strange = [k for k, place in enumerate(found) if place is None]
        # The first of two levels has no column, and stands in for any that is unknown.
        if strange and set(found) <= {None, -1}:
            count = np.isin(codes, strange).sum()
            share = plan.get("rare_share", plan["rare"] >= plan["first"])
            if count >= TELLING_ROWS and share**count < CHANCE:
                self._tell(f"lacks the levels of training, but has {values[:3]}.")
        places = [plan["rare"] if place is None else place for place in found]
        # A level such as "None" comes back from a file as missing.
        return np.array([*places, self._alike.get("", plan["missing"])], float)[codes]


def coder_of(name: str, plan: Plan) -> Coder:
    """By the plan's kind."""
    numbers = Durations if "longest" in plan else Numbers
    return (Levels if plan["kind"] == LEVEL else numbers)(name, plan)


def entries(coders: list[Coder], columns: list[Column]) -> Any:
    """The matrix, in CSR form. A row has an entry for each column, and for each flag."""
    values, starts, width = [], [], 0
    for coder, column in zip(coders, columns, strict=True):
        count = 1 if coder.plan["kind"] == LEVEL else len(coder.plan["names"])
        values += [coder.read(column)] * count
        starts += [(width + k, k, coder.plan.get("fill", nan)) for k in range(count)]
        width += len(coder.plan["names"])
    data, (firsts, is_flag, fills) = np.array(values).T.copy(), np.transpose(starts)
    is_level, is_absent = np.isnan(fills), np.isnan(data)
    places = (firsts + np.where(is_level, data, 0).clip(0)).astype(np.int32)
    np.copyto(data, fills, where=is_absent)
    np.copyto(data, is_absent, where=is_flag > 0)
    np.copyto(data, data >= 0, where=is_level)
    ends = np.arange(0, data.size + 1, len(firsts))
    return sparse.csr_array((data.ravel(), places.ravel(), ends), (len(data), width))


def learn(column: Column) -> Plan:
    """Its plan. That has no names if there is nothing to learn from it."""
    name, declared = column.name, column.declared
    plan: Plan = {"kind": declared} if declared else kind_of(name, column.coded[1])
    if plan["kind"] == LEVEL:
        return plan | _learn_levels(column)
    flags = np.isnan(numbers := Numbers(name, plan).read(column))
    if flags.all():
        return plan | {"names": []}
    if column.is_duration:
        plan["longest"] = float(np.nanmax(abs(numbers))) or inf
    names = [name, *[MISSING.format(name)] * bool(flags.any())]
    return plan | {"names": names, "fill": float(np.nanmedian(numbers))}


def _learn_levels(column: Column) -> Plan:
    (codes, levels), name = column.levels(), column.name
    n_missing, *counts = np.bincount(codes + 1, minlength=len(levels) + 1).tolist()
    kept = [each for each, n in zip(levels, counts, strict=True) if n >= FEWEST_ROWS]
    names = [f"{name}={level}" for level in kept]
    names += [RARE.format(name)] * (len(kept) < len(levels))
    rare = len(kept) if len(kept) < len(levels) else -1
    missing = len(names) if n_missing else -1
    names += [MISSING.format(name)] * bool(n_missing)
    first = int(len(names) <= 2)  # the first of one or two columns says nothing new
    places: Plan = {"rare": rare - first, "missing": missing - first, "first": -first}
    # Rare levels that look like others are known to differ from them.
    keys = {*map(likeness, kept), ""}
    others = sorted(set(levels) - set(kept)) if len(names) > first else []
    twins = [level for level in others if likeness(level) in keys]
    share = sum(n for n in counts if n < FEWEST_ROWS) / (sum(counts) or 1)
    places |= {"names": names[first:], "levels": kept}
    return places | {"twins": twins, "rare_share": share}
