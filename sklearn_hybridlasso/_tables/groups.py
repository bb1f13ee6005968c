"""The groups of columns that an encoder makes from single variables."""

import re
import warnings
from collections.abc import Iterator
from contextlib import suppress
from copy import copy
from importlib import import_module
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.compose import ColumnTransformer
from sklearn.feature_extraction import DictVectorizer
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import FeatureUnion, Pipeline
from sklearn.utils.validation import check_is_fitted

from .._validation.docs import public

MARK = re.compile(r"⟦(\d+)⟧")  # stands for an input's name, and is part of no other
UNKNOWN = "encoded_groups cannot tell which variable each output of {!r} comes from. {}"


def _inputs(transformer: Any) -> list[str]:
    """A vectoriser of text has one."""
    default = [f"x{j}" for j in range(getattr(transformer, "n_features_in_", 1))]
    return list(getattr(transformer, "feature_names_in_", default))


def _parts(transformer: Any, labels: list[str]) -> Iterator[tuple[str, list[str]]]:
    """The name and the output labels of each transformer that stands beside others."""
    if isinstance(transformer, FeatureUnion):
        for name, part in transformer.transformer_list:
            yield name, [] if part == "drop" else _sources(part, labels)
        return
    names = _inputs(transformer)
    for name, part, columns in transformer.transformers_:
        outputs = transformer.output_indices_[name]
        if width := outputs.stop - outputs.start:
            if isinstance(columns, slice):
                start, stop = (
                    names.index(end) + k if isinstance(end, str) else end
                    for k, end in enumerate([columns.start, columns.stop])
                )
                columns = np.arange(len(names))[start : stop : columns.step]
            if (chosen := np.atleast_1d(columns)).dtype.kind in "UO":
                chosen = np.array([names.index(each) for each in chosen])
            yield name, _sources(part, np.array(labels)[chosen].tolist(), width)


def _by_names(transformer: Any, labels: list[str], outputs: Any) -> list[str]:
    """An output is named after its inputs. One of several, or of none, is a variable."""
    inputs, found = dict(zip(_inputs(transformer), labels, strict=True)), []
    if set(outputs) <= set(inputs):
        return [inputs[output] for output in outputs]
    for output in outputs:
        own = {labels[int(j)] for j in MARK.findall(output)} or {
            label  # for one that ignores the names that it is given
            for name, label in inputs.items()
            if f"{output}_".startswith(f"{name}_") or len(labels) == 1
        }
        if len(own) > 1 and not MARK.search(output):
            raise ValueError(UNKNOWN.format(transformer, "Its names are ambiguous."))
        name = MARK.sub(lambda mark: labels[int(mark[1])], output)
        found.append(own.pop() if len(own) == 1 else name)
    return found


def _probes(transformer: Any, n: int) -> Iterator[tuple[int, bool]]:
    """On numbers, text and dates: the width, and whether each column stays in its place."""
    X = 1000 * np.random.default_rng(0).integers(2, size=(100, n))
    for own in X * 1.0, X.astype(str).astype(object), X.astype("M8[D]"):
        with suppress(Exception), warnings.catch_warnings(action="ignore"):
            if hasattr(transformer, "feature_names_in_"):
                own = import_module("pandas").DataFrame(own, None, _inputs(transformer))
            Z = transformer.transform(own)
            Z = np.asarray(Z.toarray() if hasattr(Z, "toarray") else Z).astype(str)
            moved = Z.shape != X.shape or (Z[1:] != Z[:-1])[X[1:] == X[:-1]].any()
            yield Z.shape[1], not moved


def _sources(transformer: Any, labels: list[str], width: int = 0) -> list[str]:
    """The label of each output, given that of each input, and perhaps their number."""
    if isinstance(transformer, FrozenEstimator):
        transformer = transformer.estimator
    if transformer is None or isinstance(transformer, str):
        return labels
    if isinstance(transformer, Pipeline):
        for step, after in pairwise([*(step for _, step in transformer.steps), None]):
            has_names = hasattr(step, "get_feature_names_out") or not hasattr(
                step, "fit"
            )
            if not has_names and len(names := getattr(after, "feature_names_in_", ())):
                labels = _by_names(step, labels, names)
            else:
                labels = _sources(step, labels, getattr(after, "n_features_in_", width))
        return labels
    if isinstance(transformer, ColumnTransformer | FeatureUnion):
        found: list[str] = []
        for name, part in _parts(transformer, labels):
            taken = set(found) - set(labels)  # such as another part's "pca0"
            found += [f"{name}__{each}" if each in taken else each for each in part]
        return found
    if isinstance(transformer, DictVectorizer):
        return [n.split(transformer.separator)[0] for n in transformer.feature_names_]
    if hasattr(transformer, "get_feature_names_out"):
        marked, marks = copy(transformer), [f"⟦{j}⟧" for j in range(len(labels))]
        vars(marked).pop("feature_names_in_", None)
        marked.feature_name_combiner = "concat"  # that of a OneHotEncoder may hide them
        return _by_names(transformer, labels, marked.get_feature_names_out(marks))
    probes = set(_probes(transformer, n := len(labels)))
    if n == 1 and (width or len(probes) == 1):
        return labels * (width or probes.pop()[0])
    if probes != {(width or n, True)}:
        raise ValueError(UNKNOWN.format(transformer, "Give it feature_names_out."))
    return labels


@public
def encoded_groups(transformer: Any) -> NDArray[Any]:
    """Label each output column of a fitted transformer with the variable that it encodes.

    Parameters
    ----------
    transformer : OneHotEncoder, ColumnTransformer, Pipeline or another transformer
        Fitted. Inside a search, give a ``OneHotEncoder`` its ``categories``, so that
        every fold has the same columns.

    Returns
    -------
    ndarray of shape (n_features_out,)
        The labels, for ``feature_groups``. If it cannot tell, it raises ``ValueError``.

    Examples
    --------
    >>> from sklearn.preprocessing import OneHotEncoder
    >>> from sklearn_hybridlasso import encoded_groups
    >>> encoded_groups(OneHotEncoder().fit([["a", "u"], ["b", "v"], ["c", "v"]])).tolist()
    ['x0', 'x0', 'x0', 'x1', 'x1']
    """
    steps = (step for _, step in getattr(transformer, "steps", [(0, transformer)]))
    first = next((step for step in steps if hasattr(step, "fit")), None)
    if first is None:
        raise ValueError(UNKNOWN.format(transformer, "It has not seen any columns."))
    check_is_fitted(first)
    return np.array(_sources(transformer, _inputs(first)), dtype=object)
