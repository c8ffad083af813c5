"""Read a W from any of the files that people keep one in."""

from collections.abc import Iterable
from pathlib import Path

from simstudy.data.weight_files import read_geography
from simstudy.errors import InputError
from simstudy.weights.value import Weights


def read(
    path: str | Path,
    normalize: str = "row",
    *,
    contiguity: str = "queen",
    binary: bool = False,
    directed: bool = False,
    ids: Iterable[str] | None = None,
) -> Weights:
    r"""Read a GAL or GWT file, a labelled or bare matrix, an edge list, or polygons.

    Ids stay text, units keep the file's order, islands stay and declared counts are checked.

    Parameters
    ----------
    path
        The file. Polygons need the `geo` extra.
    normalize
        "row", "l2", "spectral" or "none", as in `Weights.normalized`.
    contiguity
        For polygons: neighbours share a point (`queen`) or an edge (`rook`).
    binary
        Give every link the weight 1, as when a GWT file lists distances.
    directed
        Take an edge list as it is. Otherwise one that lists no link both ways is mirrored.
    ids
        The ids that you expect. They name the islands that a list of links leaves out, and
        choose among the columns that could identify polygons.

    Returns
    -------
    Weights
        With the file's ids, and for polygons their centroids as coordinates.

    Examples
    --------
    >>> from simstudy import weights
    >>> from pathlib import Path
    >>> lines = ["3", "01 1", "02", "02 1", "01", "03 0"]
    >>> _ = Path("map.gal").write_text("\n".join(lines))
    >>> W = weights.read("map.gal")
    >>> W.ids, W.islands
    (('01', '02', '03'), ('03',))
    """
    expected = None if ids is None else tuple(map(str, ids))
    found = read_geography(path, contiguity, expected, directed)
    if found.matrix is None:
        raise InputError(
            f"{path} holds coordinates, not links. Give it as the `coordinates` of a generator "
            "such as knn, delaunay or kernel."
        )
    wanted = set(expected or ())
    names = max(found.naming.values(), key=lambda own: len(wanted & set(own)), default=None)
    matrix = found.matrix != 0 if binary else found.matrix
    return Weights(matrix, names, found.coordinates, lonlat=found.lonlat).normalized(normalize)
