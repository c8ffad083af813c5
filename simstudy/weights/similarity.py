"""Gower's (1971) distance between units described by attributes, and a W made from it."""

import os
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simstudy.errors import InputError, examples
from simstudy.weights.links import check_dense
from simstudy.weights.points import random_points
from simstudy.weights.value import Weights


def gower_distances(attributes: Any, columns: list[str] | None = None) -> NDArray:
    """Return Gower's distances: the mean over attributes of ``|x_i - x_j| / range``.

    A text attribute counts 0 where two units match and 1 where they differ. A pair is compared
    on the attributes that both have, and an attribute that never varies is left out.

    Parameters
    ----------
    attributes
        Units x attributes: an array, a DataFrame, or a file whose first column holds ids.
    columns
        The columns to use, of a DataFrame or file. The default is all but the ids.

    Returns
    -------
    ndarray
        Units x units, from 0 to 1.

    References
    ----------
    Gower (1971). A general coefficient of similarity and some of its properties.

    Examples
    --------
    >>> from simstudy import weights
    >>> weights.gower_distances([[0, 10], [1, 10], [4, 30]])[0].tolist()
    [0.0, 0.125, 1.0]
    """
    return _distances(*_attributes(attributes, columns))


def gower(
    attributes: Any = None,
    columns: list[str] | None = None,
    *,
    normalize: str = "row",
    n: int | None = None,
    n_attributes: int = 3,
    rng: np.random.Generator | None = None,
) -> Weights:
    """Weight each pair of units by their similarity, ``1 - gower_distances(attributes)``.

    Parameters
    ----------
    attributes
        Units x attributes: an array, a DataFrame, or a file whose first column holds ids.
    columns
        The columns to use, of a DataFrame or file. The default is all but the ids.
    normalize
        "row", "l2", "spectral" or "none", as in `Weights.normalized`.
    n, n_attributes, rng
        Without `attributes`, draw `n_attributes` uniform ones for each of `n` units from this
        generator.

    Returns
    -------
    Weights
        Dense, with a zero diagonal.

    References
    ----------
    Gower (1971). A general coefficient of similarity and some of its properties.

    Examples
    --------
    >>> from simstudy import weights
    >>> weights.gower([[0, 10], [1, 10], [4, 30]], normalize="none").to_dense()[0].tolist()
    [0.0, 0.875, 0.0]
    """
    if attributes is None:
        if n is None or rng is None:
            raise InputError("Give `attributes`, or `n` and `rng` for random ones.")
        attributes = random_points(rng, n, n_attributes)
    variables, ids = _attributes(attributes, columns)
    similarity = 1 - _distances(variables, ids)
    np.fill_diagonal(similarity, 0)
    return Weights(similarity, ids).normalized(normalize)


def _attributes(
    attributes: Any, columns: list[str] | None
) -> tuple[list[tuple[NDArray, bool]], tuple[str, ...] | None]:
    """Return each attribute as floats, with whether they code categories; and the ids."""
    if isinstance(attributes, str | os.PathLike) or hasattr(attributes, "columns"):
        from simstudy.data.places import read_attributes

        frame, ids = read_attributes(attributes, columns)
        return [_coded(frame[name]) for name in frame], ids
    try:
        table = np.array(attributes, dtype=float)
        return [(column, False) for column in table.reshape(len(table), -1).T], None
    except (TypeError, ValueError):
        raise InputError(
            "attributes must be numbers, units x attributes. Use a DataFrame for categories."
        ) from None


def _coded(column: Any) -> tuple[NDArray, bool]:
    if column.dtype.kind in "iuf":
        return column.to_numpy(dtype=float, na_value=np.nan), False
    codes = column.factorize()[0]
    return np.where(codes < 0, np.nan, codes), True


def _distances(variables: list[tuple[NDArray, bool]], ids: tuple[str, ...] | None) -> NDArray:
    if any(np.isinf(values).any() for values, _ in variables):
        raise InputError("attributes hold infinite values. Leave those cells empty.")
    varying = [pair for pair in variables if len(np.unique(pair[0][~np.isnan(pair[0])])) > 1]
    if not varying:
        raise InputError("No attribute differs between units. Give at least one that does.")
    n = len(varying[0][0])
    check_dense(n, "Use knn on the standardised attributes.")
    total, count = np.zeros((n, n)), np.eye(n)
    for values, categorical in varying:
        gaps = np.abs(values[:, None] - values)
        gaps = np.sign(gaps) if categorical else gaps / np.nanmax(gaps)
        total += np.nan_to_num(gaps)
        count += ~np.isnan(gaps)
    if not count.all():
        names = ids or range(n)
        pairs = (f"{names[i]} and {names[j]}" for i, j in np.argwhere(np.triu(count == 0)))
        raise InputError(f"These units share no attribute: {examples(pairs)}. Fill some in.")
    return total / count
