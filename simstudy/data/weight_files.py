"""Choose the reader for a file of weights, coordinates or polygons, and apply the options."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from scipy import sparse

from simstudy.data.geography import COLUMNS_OPTION, Geography, GeographyOptions
from simstudy.data.neighbour_lists import read_list_file
from simstudy.data.neighbours import read_gal, read_gwt
from simstudy.data.polygons import choose_map_ids, is_map_file, read_dbase, read_polygons
from simstudy.data.text import extension, read_bytes
from simstudy.errors import InputError, check_choice

LAYOUTS = ("matrix", "edges", "neighbours", "coordinates", "gal", "gwt")
_LAYOUT_OF_EXTENSION = {".gal": "gal", ".gwt": "gwt", ".kwt": "gwt"}


def read_geography(source: Any, options: GeographyOptions) -> Geography:
    """Read a path or a DataFrame. An option that cannot be honoured is refused."""
    if options.layout is not None:
        check_choice("layout", options.layout, LAYOUTS)
    is_frame = hasattr(source, "columns")
    found = (None if is_frame else _read_own_format(Path(source), options)) or _read_table(
        source, options
    )
    return adjust_links(found, options, "The table" if is_frame else str(source))


def adjust_links(found: Geography, options: GeographyOptions, place: str) -> Geography:
    """Apply the options that change the links."""
    if options.contiguity != "queen" and found.shapes is None:
        raise InputError(f"contiguity is for polygons, and {place} holds none. Leave it out.")
    if options.lonlat is not None and found.coordinates is not None:
        found = replace(found, lonlat=options.lonlat)
    if found.matrix is None:
        if options.binary or options.drop_self_links or options.directed:
            raise InputError(
                f"{place} holds coordinates, not links, so binary, directed and drop-self-links "
                "do not apply. Leave them out."
            )
        return found
    matrix = found.matrix
    if options.drop_self_links:
        matrix = matrix - sparse.diags_array(matrix.diagonal())
    if options.binary:
        return replace(found, matrix=(matrix != 0).astype(float), may_be_distances=False)
    return replace(found, matrix=matrix)


def _read_own_format(path: Path, options: GeographyOptions) -> Geography | None:
    """Read a file that is not a table, without pandas unless it is a map."""
    layout = options.layout or _LAYOUT_OF_EXTENSION.get(extension(path))
    encoding = options.table_options.get("encoding")
    if is_map_file(path):
        if options.layout or options.table_options:
            raise InputError(f"{path} is a map, which takes no layout, sheet, decimal or encoding.")
        return choose_map_ids(read_polygons(path, options.contiguity), options.columns, path)
    is_matrix_market = extension(path) == ".mtx"
    if layout in ("gal", "gwt") or is_matrix_market:
        if options.columns:
            raise InputError(f"{path} has no named columns. Leave out {COLUMNS_OPTION}.")
        if "sheet" in options.table_options or options.table_options.get("decimal") == ",":
            raise InputError(f"{path} has no sheets and no decimal commas. Leave that option out.")
        if is_matrix_market:
            return _read_matrix_market(path)
        if layout == "gal":
            return read_gal(path, encoding)
        return read_gwt(path, options.expected, encoding)
    if layout in (None, "neighbours") and not options.columns:
        return None if "sheet" in options.table_options else read_list_file(path, encoding)
    return None


def _read_matrix_market(path: Path) -> Geography:
    from io import BytesIO

    from scipy.io import mmread

    content = read_bytes(path)
    try:
        matrix = sparse.csr_array(mmread(BytesIO(content)))
    except ValueError as error:
        raise InputError(f"{path} is no Matrix Market file ({error}). Export it again.") from None
    return Geography(matrix.shape[0], {}, matrix, layout="a Matrix Market file")


def _read_table(source: Any, options: GeographyOptions) -> Geography:
    from simstudy.data.places import keep_index
    from simstudy.data.table import read_cells
    from simstudy.data.weight_tables import from_table

    if options.layout in ("gal", "gwt"):
        raise InputError(f"The layout {options.layout} is for a file, not for a DataFrame.")
    if not hasattr(source, "columns") and extension(Path(source)) == ".dbf":
        source = read_dbase(Path(source))
    return from_table(read_cells(keep_index(source), **options.table_options), options)
