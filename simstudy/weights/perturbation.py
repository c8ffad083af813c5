"""A wrong W made from the true one, for studies of misspecification."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from simstudy.errors import InputError
from simstudy.weights.links import check_links, link_matrix
from simstudy.weights.value import Weights, as_weights


def perturb(
    weights: Any,
    rng: np.random.Generator,
    drop: float = 0.0,
    add: float = 0.0,
    noise: float = 0.0,
    normalize: str | None = None,
) -> Weights:
    """Remove links, invent links and blur the weights, at random.

    If every link of the true W runs both ways, links are removed and added in pairs.

    Parameters
    ----------
    weights
        The true W, in any form that `as_weights` takes. A study passes its own.
    rng
        The generator to draw from.
    drop, add
        The links removed and the false links added, each as a share of the true links. A false
        link gets the mean size of the weights in its row, or in W if the row is empty.
    noise
        Each weight is multiplied by its own ``exp(noise * z)``, with z standard Normal.
    normalize
        As in `Weights.normalized`. The default is the true W's normalisation.

    Returns
    -------
    Weights
        With the true W's ids and coordinates, and sparse if that is.

    Examples
    --------
    >>> from simstudy import weights
    >>> import numpy as np
    >>> true = weights.ring(10)
    >>> wrong = weights.perturb(true, np.random.default_rng(1), drop=0.2)
    >>> true.to_sparse().nnz, wrong.to_sparse().nnz
    (20, 16)
    """
    if not (0 <= drop <= 1 and add >= 0 and noise >= 0):
        raise InputError(
            f"drop must be from 0 to 1, and add and noise 0 or more, not {drop}, {add}, {noise}."
        )
    true = as_weights(weights)
    n, matrix = true.n, true.to_sparse().tocoo()
    source, target = matrix.row.astype(np.int64), matrix.col.astype(np.int64)
    paired = np.array_equal(np.sort(source * n + target), np.sort(target * n + source))
    keys = _key(source, target, n, paired)
    links = np.unique(keys[source != target])
    kept = ~np.isin(keys, rng.choice(links, round(drop * len(links)), replace=False))
    new = _false_links(rng, links, round(add * len(links)), n, paired)
    new_source, new_target = np.divmod(new, n)
    if paired:
        new_source, new_target = np.r_[new_source, new_target], np.r_[new_target, new_source]
    sizes, counts = np.bincount(source, np.abs(matrix.data), n), np.bincount(source, minlength=n)
    typical = np.where(counts > 0, sizes / np.maximum(counts, 1), sizes.sum() / (matrix.nnz or 1))
    values = np.r_[matrix.data[kept], typical[new_source]]
    values *= np.exp(noise * rng.standard_normal(len(values)))
    wrong = link_matrix(n, np.r_[source[kept], new_source], np.r_[target[kept], new_target], values)
    return Weights(
        wrong if true.is_sparse else wrong.toarray(),
        true.ids if true.has_ids else None,
        true.coordinates,
        lonlat=true.lonlat,
    ).normalized(normalize or true.normalization)


def _key(source: NDArray, target: NDArray, n: int, paired: bool) -> NDArray:
    """Return one number for each link. If `paired`, both directions have the same."""
    if paired:
        return np.minimum(source, target) * n + np.maximum(source, target)
    return source * n + target


def _false_links(
    rng: np.random.Generator, links: NDArray, count: int, n: int, paired: bool
) -> NDArray:
    """Draw the keys of `count` absent links, without listing all of them."""
    possible = n * (n - 1) // (2 if paired else 1)
    if count > possible - len(links):
        raise InputError(
            f"add asks for {count:,} false links, but W lacks only {possible - len(links):,}. "
            "Lower add."
        )
    check_links(count + len(links))
    found = np.empty(0, dtype=np.int64)
    while len(found) < count:
        free_share = (possible - len(links) - len(found)) / possible
        source, target = rng.integers(n, size=(2, int((count - len(found)) / free_share) + 16))
        drawn = _key(source, target, n, paired)[source != target]
        found = np.union1d(found, np.setdiff1d(drawn, links))
    return rng.choice(found, count, replace=False)
