"""The Weights value: a square matrix with its units' ids."""

from collections import Counter
from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from simstudy.errors import InputError, examples, suggest
from simstudy.weights.normalize import normalize_matrix


class Weights:
    """An immutable spatial weight matrix. Row i holds the weights of unit i's neighbours.

    Parameters
    ----------
    matrix
        A square array or SciPy sparse matrix. It is copied, and a sparse one stays sparse.
    ids
        One distinct id per unit, kept as text. The default is "0", "1", ...
    coordinates
        One row per unit.
    lonlat
        Whether the coordinates are longitude and latitude in degrees.

    Examples
    --------
    >>> from simstudy.weights import Weights
    >>> W = Weights([[0, 1, 1], [1, 0, 0], [0, 0, 0]], ids=["a", "b", "c"]).normalized("row")
    >>> W
    <Weights: 3 units, 3 links, 1 islands, normalize=row>
    >>> W.lag([10, 20, 30]).tolist()
    [25.0, 10.0, 0.0]
    """

    def __init__(
        self,
        matrix: Any,
        ids: Iterable[object] | None = None,
        coordinates: ArrayLike | None = None,
        *,
        lonlat: bool = False,
    ) -> None:
        self._matrix = _frozen_square(matrix)
        self._has_ids = ids is not None
        self._ids = tuple(map(str, range(self.n) if ids is None else ids))
        self._coordinates = None if coordinates is None else np.array(coordinates, dtype=float)
        self._lonlat = lonlat
        self._normalization = "none"
        if len(self._ids) != self.n:
            raise InputError(f"W has {self.n} units but {len(self._ids)} ids. Give one per unit.")
        if repeated := [id_ for id_, count in Counter(self._ids).items() if count > 1]:
            raise InputError(f"W repeats the ids {examples(repeated)}. Make them distinct.")
        if self._coordinates is not None:
            if self._coordinates.shape[:1] != (self.n,):
                raise InputError(f"W has {self.n} units. Give one row of coordinates for each.")
            self._coordinates.flags.writeable = False

    @property
    def matrix(self) -> Any:
        """The read-only matrix: an array, or a `scipy.sparse.csr_array`."""
        return self._matrix

    @property
    def ids(self) -> tuple[str, ...]:
        """Each unit's id, as text, in the order of the rows."""
        return self._ids

    @property
    def has_ids(self) -> bool:
        """False if the ids are only positions."""
        return self._has_ids

    @property
    def coordinates(self) -> NDArray | None:
        """A read-only array with one row per unit, or None."""
        return self._coordinates

    @property
    def lonlat(self) -> bool:
        """Whether the coordinates are longitude and latitude in degrees."""
        return self._lonlat

    @property
    def normalization(self) -> str:
        """How simstudy scaled W: "row", "l2", "spectral", or "none" if it did not."""
        return self._normalization

    @property
    def n(self) -> int:
        """The number of units."""
        return self._matrix.shape[0]

    @property
    def shape(self) -> tuple[int, int]:
        """The matrix's shape, ``(n, n)``."""
        return self._matrix.shape

    @property
    def is_sparse(self) -> bool:
        """Whether `matrix` is a SciPy sparse array."""
        return sparse.issparse(self._matrix)

    @cached_property
    def has_neighbours(self) -> NDArray:
        """For each unit, whether its row holds any weight."""
        return _read_only(abs(self._matrix).sum(axis=1) > 0)

    @property
    def islands(self) -> tuple[str, ...]:
        """The ids of the units without neighbours."""
        return tuple(self._ids[i] for i in np.flatnonzero(~self.has_neighbours))

    @cached_property
    def eigenvalues(self) -> NDArray:
        """All eigenvalues, complex if need be. This takes a dense decomposition, once."""
        return _read_only(np.linalg.eigvals(self.to_dense()))

    def to_dense(self) -> NDArray:
        """Return the matrix as an array.

        Returns
        -------
        ndarray
            A writeable copy, units x units.
        """
        return self._matrix.toarray() if self.is_sparse else self._matrix.copy()

    def to_sparse(self) -> sparse.csr_array:
        """Return the matrix in sparse form.

        Returns
        -------
        scipy.sparse.csr_array
            A writeable copy, units x units.
        """
        return sparse.csr_array(self._matrix, copy=True)

    def lag(self, y: ArrayLike) -> NDArray:
        """Return the spatial lag ``W y_t``.

        Parameters
        ----------
        y
            A value for each unit, or periods x units. Units are taken in W's order, by position,
            even if `y` has labels.

        Returns
        -------
        ndarray
            In the shape of `y`. An island's lag is 0.
        """
        values = np.asarray(y)
        return (self._matrix @ values.T).T if self.is_sparse else values @ self._matrix.T

    def normalized(self, normalize: str = "row") -> "Weights":
        """Return a rescaled W. Islands keep their rows of zeros.

        Parameters
        ----------
        normalize
            "row" scales each row's absolute values to sum to 1, "l2" each row to length 1, and
            "spectral" the matrix to spectral radius 1. "none" leaves it as it is.

        Returns
        -------
        Weights
            A new value, with the same ids and coordinates.
        """
        ids = self._ids if self._has_ids else None
        matrix = normalize_matrix(self._matrix, normalize)
        scaled = Weights(matrix, ids, self._coordinates, lonlat=self._lonlat)
        scaled._normalization = self._normalization if normalize == "none" else normalize
        return scaled

    def reordered(self, ids: Iterable[object]) -> "Weights":
        """Return W for these units, in this order.

        Parameters
        ----------
        ids
            All of W's ids, or some. They are compared as text.

        Returns
        -------
        Weights
            A new value. Its weights are unchanged, so normalise again after leaving units out.
        """
        wanted = [str(id_) for id_ in ids]
        position = {id_: i for i, id_ in enumerate(self._ids)}
        if unknown := [id_ for id_ in wanted if id_ not in position]:
            raise InputError(
                f"W lacks the ids {examples(unknown)}. {suggest(unknown[0], self._ids)}"
            )
        order = [position[id_] for id_ in wanted]
        coordinates = None if self._coordinates is None else self._coordinates[order]
        result = Weights(self._matrix[order][:, order], wanted, coordinates, lonlat=self._lonlat)
        if len(order) == self.n:
            result._normalization = self._normalization
        return result

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray:
        return np.asarray(self.to_dense(), dtype=dtype)

    def __matmul__(self, other: Any) -> Any:
        return self._matrix @ other

    def __len__(self) -> int:
        return self.n

    def __deepcopy__(self, memo: dict) -> "Weights":
        return self

    def __setstate__(self, state: dict) -> None:
        # Unpickled arrays are writeable again.
        self.__dict__.update(state, _matrix=_frozen_square(state["_matrix"]))
        for value in self.__dict__.values():
            if isinstance(value, np.ndarray):
                _read_only(value)

    def __repr__(self) -> str:
        links = self._matrix.nnz if self.is_sparse else np.count_nonzero(self._matrix)
        return (
            f"<Weights: {self.n} units, {links} links, {len(self.islands)} islands, "
            f"normalize={self._normalization}>"
        )


def as_weights(W: Any) -> Weights:
    """Convert any form of W to a Weights, without normalising it.

    Parameters
    ----------
    W
        A Weights, a square array, a SciPy sparse matrix or a DataFrame. If a DataFrame's rows and
        columns have the same labels, they become the ids, in the order of the rows.

    Returns
    -------
    Weights
        `W` itself, if it is one already.

    Examples
    --------
    >>> from simstudy import weights
    >>> weights.as_weights([[0, 2], [2, 0]])
    <Weights: 2 units, 2 links, 0 islands, normalize=none>
    """
    if isinstance(W, Weights):
        return W
    if hasattr(W, "sparse") and (hasattr(W, "id_order") or hasattr(W, "unique_ids")):
        raise InputError("W is libpysal's. Convert it with simstudy.weights.from_libpysal(W).")
    if hasattr(W, "columns") and sorted(map(str, W.index)) == sorted(map(str, W.columns)):
        labelled = W.rename(index=str, columns=str)
        return Weights(labelled[labelled.index].to_numpy(), labelled.index)
    return Weights(W)


def _read_only(array: NDArray) -> NDArray:
    array.flags.writeable = False
    return array


def _frozen_square(matrix: Any) -> Any:
    try:
        if sparse.issparse(matrix):
            result = sparse.csr_array(matrix, dtype=float, copy=True)
            result.sum_duplicates()
            result.eliminate_zeros()
            arrays = [result.data, result.indices, result.indptr]
        else:
            result = np.array(matrix, dtype=float, order="C")
            arrays = [result]
    except (TypeError, ValueError) as error:
        raise InputError(f"W must be a square matrix of numbers: {error}") from None
    if result.ndim != 2 or result.shape[0] != result.shape[1] or result.shape[0] == 0:
        raise InputError(f"W must be a square matrix, but its shape is {result.shape}.")
    if not np.isfinite(arrays[0]).all():
        raise InputError("W holds NaN or infinite weights. Use 0 where units are not neighbours.")
    for array in arrays:
        _read_only(array)
    return result
