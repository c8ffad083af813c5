"""Read a W from any of the files that people keep one in."""

from collections.abc import Iterable
from pathlib import Path

from simstudy.weights.value import Weights


def read(
    path: str | Path,
    normalize: str = "row",
    *,
    contiguity: str = "queen",
    binary: bool = False,
    ids: Iterable[str] | None = None,
) -> Weights:
    """Read a GAL or GWT file, a labelled or bare matrix, an edge list, or polygons.

    Ids stay text, units keep the file's order, islands stay and declared counts are checked.

    Parameters
    ----------
    contiguity
        For polygons: neighbours share a point (`queen`) or an edge (`rook`).
    binary
        Give every link the weight 1, as when a GWT file lists distances.
    ids
        The ids that you expect. They name the islands that a list of links leaves out, and
        choose among the columns that could identify polygons.
    """
    from simstudy.data.weight_files import read_links

    links = read_links(Path(path), contiguity, None if ids is None else tuple(map(str, ids)))
    matrix = links.matrix != 0 if binary else links.matrix
    return Weights(matrix, links.ids, links.coordinates, lonlat=links.lonlat).normalized(normalize)
