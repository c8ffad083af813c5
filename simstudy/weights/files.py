"""Read a W from any of the files that people keep one in."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from simstudy.data.geography import Geography, GeographyOptions, list_columns
from simstudy.data.id_keys import Ids, find_ids
from simstudy.data.weight_files import read_geography
from simstudy.errors import InputError, examples
from simstudy.weights.orders import apply_order
from simstudy.weights.value import Weights


def read(
    path: str | Path,
    normalize: str = "row",
    *,
    contiguity: str = "queen",
    binary: bool = False,
    directed: bool = False,
    ids: Iterable[str] | None = None,
    drop_self_links: bool = False,
    layout: str | None = None,
    columns: Sequence[str] | str | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    order: int = 1,
    cumulative: bool = False,
) -> Weights:
    r"""Read a GAL or GWT file, a matrix, a list of links or of neighbours, or polygons.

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
        The ids that you expect. They name the islands that a list of links leaves out, choose
        among the columns that could identify the units, and label a matrix that has no ids.
    drop_self_links
        Set the diagonal to zero.
    layout
        "matrix", "edges", "neighbours", "gal" or "gwt", if the file leaves that open.
    columns
        For an edge list: from, to and perhaps weight. For a list of neighbours: the ids, then the
        neighbours. For a matrix or polygons: the ids.
    sheet, decimal, encoding
        As in `simstudy.data.read_table`.
    order, cumulative
        Link the units that are this many steps apart, or up to this many, as in `higher_order`.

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
    reading = {"sheet": sheet, "decimal": decimal, "encoding": encoding}
    options = GeographyOptions(
        layout=layout,
        columns=list_columns(columns),
        contiguity=contiguity,
        directed=directed,
        binary=binary,
        drop_self_links=drop_self_links,
        expected=[expected] if expected else [],
        table_options={name: value for name, value in reading.items() if value is not None},
    )
    found = read_geography(path, options)
    if found.matrix is None:
        raise InputError(
            f"{path} holds coordinates, not links. Give it as the `coordinates` of a generator "
            "such as knn, delaunay or kernel. If it does hold links, give its `layout`."
        )
    names = _choose_ids(found, expected, path) if expected else found.ids
    matrix = apply_order(found.matrix, order, cumulative)
    W = Weights(matrix, names, found.coordinates, lonlat=found.lonlat)
    return W.normalized(normalize)


def _choose_ids(found: Geography, expected: Ids, path: str | Path) -> Ids:
    """Return the file's column that has the expected ids. They label a file that has none."""
    if not found.naming:
        if len(expected) != found.n:
            raise InputError(
                f"{path} has {found.n:,} units and no ids, but `ids` has {len(expected):,}. "
                "Give one for each row."
            )
        return expected
    matches = {ids: find_ids(expected, ids) for ids in found.naming.values()}
    best = min(matches, key=lambda ids: (matches[ids].count(None), -len({*ids} & {*expected})))
    if absent := [id_ for id_, i in zip(expected, matches[best], strict=True) if i is None]:
        raise InputError(
            f"{path} lacks {examples(absent)} of `ids`. Its own ids are {examples(best)}. "
            "Correct them, or leave `ids` out."
        )
    return best
