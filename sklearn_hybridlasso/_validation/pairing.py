"""Keeping the rows of Dask collections paired.

A shuffle may order its rows differently each time that it is computed, and a fit computes
X several times. So whatever comes from a shuffle is computed once, together, and held.
"""

import re
from typing import Any

from .._core.matrices.forms import dask_scheduler, is_dask_array, is_dask_frame

SHUFFLES = re.compile(
    "shuffle|p2p|hash.?join|merge(?!.?chunk)|^join|set.?index|sort.?values|drop.?dup|groupby",
    re.I,
)


def _shuffles(collection: Any) -> set[str]:
    """The names of the steps that may reorder its rows."""
    if is_dask_frame(collection) and hasattr(collection, "expr"):
        kinds = (kind for step in collection.expr.walk() for kind in type(step).__mro__)
        return {kind.__name__ for kind in kinds if SHUFFLES.search(kind.__name__)}
    if not (is_dask_frame(collection) or is_dask_array(collection)):
        return set()
    names = {
        key[0] if type(key) is tuple else key for key in collection.__dask_graph__()
    }
    return {
        name
        for name in map(str, names)
        if SHUFFLES.search(name) and not name.startswith(("rechunk", "shuffle-"))
    }


def paired(X: Any, *others: Any) -> tuple[Any, ...]:
    """X and the vectors that go with it, in an order of rows that stays."""
    if not (is_dask_frame(X) or is_dask_array(X)) or not (steps := _shuffles(X)):
        return X, *others
    import dask  # Dask is optional

    lazy = {k: each for k, each in enumerate(others) if dask.is_dask_collection(each)}
    held = list(others)
    if is_dask_frame(X) and X.ndim == 2 and all(map(is_dask_frame, lazy.values())):
        # Apart, each would be optimised into a shuffle of its own columns.
        parts = {
            k: [y[c] for c in y.columns] if y.ndim == 2 else [y]
            for k, y in lazy.items()
        }
        added = {f"__{k}_{j}": y for k in parts for j, y in enumerate(parts[k])}
        joint = X.assign(**added).persist(**dask_scheduler())
        for k, y in lazy.items():
            names = [f"__{k}_{j}" for j in range(len(parts[k]))]
            held[k] = joint[names if y.ndim == 2 else names[0]]
        return joint[list(X.columns)], *held
    if is_dask_frame(X) or any(_shuffles(each) != steps for each in lazy.values()):
        raise ValueError(
            "X and y (or sample_weight) come from a Dask shuffle or merge that each would "
            "compute for itself, so their rows might not pair. Pass both as columns of "
            "one Dask frame, or call persist() on the frame before you take them from it."
        )
    X, *computed = dask.persist(X, *lazy.values(), **dask_scheduler())
    for k, each in zip(lazy, computed, strict=True):
        held[k] = each
    return X, *held
