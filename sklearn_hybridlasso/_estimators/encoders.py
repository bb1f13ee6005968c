"""The groups of columns that an encoder makes from single variables."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.compose import ColumnTransformer
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import OneHotEncoder
from sklearn.utils.validation import check_is_fitted

from .._validation.docs import public


def _inputs(transformer: Any) -> list[str]:
    default = [f"x{j}" for j in range(transformer.n_features_in_)]
    return list(getattr(transformer, "feature_names_in_", default))


def _one_hot_counts(encoder: Any) -> list[int]:
    n = encoder.n_features_in_
    rare = getattr(encoder, "infrequent_categories_", [None] * n)
    dropped = [None] * n if encoder.drop_idx_ is None else encoder.drop_idx_
    return [
        len(levels) - (0 if merged is None else len(merged) - 1) - (drop is not None)
        for levels, merged, drop in zip(encoder.categories_, rare, dropped, strict=True)
    ]


def _sources(transformer: Any, labels: list[str]) -> list[str]:
    """The label of each output, given that of each input."""
    if transformer is None or isinstance(transformer, str):
        return labels
    if isinstance(transformer, Pipeline):
        for _, step in transformer.steps:
            labels = _sources(step, labels)
        return labels
    if isinstance(transformer, OneHotEncoder):
        return list(np.repeat(labels, _one_hot_counts(transformer)).tolist())
    by_name = dict(zip(_inputs(transformer), labels, strict=True))
    if isinstance(transformer, ColumnTransformer):
        found = []
        for name, part, columns in transformer.transformers_:
            outputs, chosen = transformer.output_indices_[name], np.atleast_1d(columns)
            if outputs.stop == outputs.start:
                continue
            if isinstance(columns, slice):
                start, stop = (
                    end if not isinstance(end, str) else list(by_name).index(end) + k
                    for k, end in enumerate([columns.start, columns.stop])
                )
                chosen = np.arange(len(labels))[start : stop : columns.step]
            is_named = chosen.dtype.kind in "UO"
            own = (
                [by_name[c] for c in chosen]
                if is_named
                else np.array(labels)[chosen].tolist()
            )
            found += _sources(part, own)
        return found
    if not hasattr(transformer, "get_feature_names_out"):
        return labels
    # Transformers name an output after its input: "age_sp_0" comes from "age".
    found = []
    for output in transformer.get_feature_names_out():
        name = output
        while name and name not in by_name:
            name = name.rpartition("_")[0]
        found.append(by_name.get(name, output))
    return found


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
        The labels, for ``feature_groups``.

    Examples
    --------
    >>> from sklearn.preprocessing import OneHotEncoder
    >>> from sklearn_hybridlasso import encoded_groups
    >>> encoded_groups(OneHotEncoder().fit([["a", "u"], ["b", "v"], ["c", "v"]])).tolist()
    ['x0', 'x0', 'x0', 'x1', 'x1']
    """
    check_is_fitted(transformer)
    return np.array(_sources(transformer, _inputs(transformer)), dtype=object)
