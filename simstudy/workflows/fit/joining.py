"""Read weights, coordinates and polygons, and join them to a panel's units."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from scipy.sparse import csr_array

from simstudy.data import table
from simstudy.data.coordinate_columns import find_coordinate_pairs
from simstudy.data.geography import Geography, GeographyOptions, list_columns
from simstudy.data.id_keys import are_made_up
from simstudy.data.ids import add_codes, id_columns
from simstudy.data.panel import Panel
from simstudy.data.places import places_from_table, read_places
from simstudy.data.polygons import is_map_file
from simstudy.data.text import detect_wide_encoding, note, read_bytes
from simstudy.data.unit_join import JoinAdvice, UnitJoin
from simstudy.data.weight_files import adjust_links, read_geography
from simstudy.errors import InputError, counted, examples
from simstudy.fit_tools import FitOptions, Space
from simstudy.weights import Weights

_ADVICE = JoinAdvice(
    to_join_by_id="give --join id",
    to_join_by_position="give --join position",
    to_mend_ids="Correct them, leave those units out with --drop, or give a table of both kinds "
    "of id with --ids.",
)


def add_other_ids(panel: Panel, source: Any, options: FitOptions | None = None) -> Panel:
    """Add the ids of a table that pairs, say, codes with names."""
    lookup = _read_like_panel(source, options, lambda given: table.read_cells(source, **given))
    naming, place = add_codes(id_columns(lookup), lookup), table.place_of(lookup)
    if len(naming) < 2 or not panel.naming:
        raise InputError(
            f"--ids {place} needs two columns without repeats or blanks, "
            "one of them with the data's ids."
        )
    n_units = panel.cells.n_units
    advice = replace(_ADVICE, to_join_by_position="add the data's ids", to_mend_ids="Add them.")
    other = Geography(len(lookup), naming)
    join = UnitJoin(panel.cells.naming, n_units, range(n_units), other, place, advice)
    found, _ = join.find_units("id")
    return panel.also_named(
        {
            f"{name} (--ids)" if name in panel.naming else name: tuple(ids[i] for i in found)
            for name, ids in naming.items()
        }
    )


def read_space(panel: Panel, options: FitOptions, is_spatial: bool = True) -> Space:
    """Read the files that were given. Without any, take the coordinates that the panel holds."""
    space = Space(panel.ids)
    if options.weights is not None:
        name = _name_source(options.weights, "W")
        space = _join_geography(space, panel, _read_weights(panel, options), name, options.join)
    if options.coordinates is not None:
        found = _read_coordinates(panel, options, has_links=space.links is not None)
        name = _name_source(options.coordinates, "The coordinates")
        return _join_geography(space, panel, found, name, options.join)
    needs_places = options.weights is None and options.neighbours not in ("correlation", "gower")
    if is_spatial and (options.coordinate_columns or (needs_places and _holds_places(panel))):
        space = _join_geography(space, panel, _find_places(panel, options), "the data", "id")
    elif options.coordinate_columns or (options.lonlat is not None and space.places is None):
        raise InputError("--coordinate-columns, --lonlat and --planar need coordinates.")
    return space


def _read_weights(panel: Panel, options: FitOptions) -> Geography:
    source, sheet = options.weights, options.weights_sheet
    reading = GeographyOptions(
        layout=options.weights_layout,
        columns=list_columns(options.weights_columns),
        contiguity=options.contiguity or "queen",
        directed=options.directed,
        binary=options.binary,
        drop_self_links=options.drop_self_links,
        expected=list(panel.cells.naming.values()),
        lonlat=options.lonlat if options.coordinates is None else None,
    )
    if not isinstance(source, Weights):
        return _read_like_panel(
            source,
            options,
            lambda given: read_geography(source, replace(reading, table_options=given)),
            sheet,
        )
    if reading.layout or reading.columns or sheet:
        raise InputError("`weights` is a Weights, which has no layout, columns or sheet.")
    naming = {"id": source.ids} if source.has_ids else {}
    found = Geography(source.n, naming, source.matrix, source.coordinates, source.lonlat)
    return adjust_links(
        replace(found, numbered=are_made_up(source.ids), layout="given"), reading, "W"
    )


def _read_coordinates(panel: Panel, options: FitOptions, has_links: bool) -> Geography:
    source, columns = options.coordinates, list_columns(options.coordinate_columns)
    is_file = isinstance(source, str | Path)
    is_same_file = (
        is_file and isinstance(options.data, str | Path) and Path(source) == Path(options.data)
    )
    if (source is options.data or is_same_file) and options.coordinates_sheet is None:
        return _find_places(panel, options)
    if is_file and is_map_file(source) and not has_links and options.coordinates_sheet is None:
        # Polygons give borders too, unless --weights has given the links.
        contiguity = options.contiguity or "queen"
        reading = GeographyOptions(None, columns, contiguity, lonlat=options.lonlat)
        return read_geography(source, reading)
    if options.contiguity and options.weights is None:
        raise InputError("--contiguity is for polygons. Leave it out.")
    if is_file and Path(source).suffix.lower() in (".gal", ".gwt", ".kwt"):
        raise InputError(f"--coordinates {source} holds links. Use --weights.")
    return _read_like_panel(
        source,
        options,
        lambda given: read_places(source, columns, options.lonlat, **given),
        options.coordinates_sheet,
    )


def _holds_places(panel: Panel) -> bool:
    frame, n_units = panel.cells.frame, panel.cells.n_units
    return "heading" not in panel.naming and any(
        all(frame[name].nunique() <= n_units for name in pair.columns)
        for pair in find_coordinate_pairs(frame)
    )


def _find_places(panel: Panel, options: FitOptions) -> Geography:
    """Read the coordinates that stand beside the panel's values."""
    columns, unit = list_columns(options.coordinate_columns), next(iter(panel.naming), None)
    if unit in panel.cells.frame and len(columns) % 2 == 0:
        columns = [str(unit), *columns]
    return places_from_table(panel.cells.frame, columns, options.lonlat)


def _read_like_panel(
    source: Any, options: FitOptions | None, read: Callable[[dict], Any], sheet: str | None = None
) -> Any:
    """Read another file, with the panel's --encoding and --decimal where it needs them."""
    given = {} if sheet is None else {"sheet": sheet}
    if options is None or not isinstance(source, str | Path) or is_map_file(source):
        return read(given)
    if options.encoding and _is_legacy_text(Path(source)):
        given["encoding"] = options.encoding
    try:
        return read(given)
    except InputError as error:
        if options.decimal and "--decimal" in str(error):
            return read({**given, "decimal": options.decimal})
        raise


def _is_legacy_text(path: Path) -> bool:
    """Whether a file is text, but not Unicode."""
    content = read_bytes(path)
    is_utf8 = content.decode(errors="ignore").encode() == content
    return not (is_utf8 or detect_wide_encoding(content) or b"\0" in content)


def _name_source(source: Any, otherwise: str) -> str:
    return Path(source).name if isinstance(source, str | Path) else otherwise


def _join_geography(
    space: Space, panel: Panel, found: Geography, name: str, by: str | None
) -> Space:
    join = UnitJoin(
        panel.cells.naming, panel.cells.n_units, panel.units.tolist(), found, name, _ADVICE
    )
    order, how = join.find_units(by)
    size = counted(found.n, "unit")
    if found.matrix is not None:
        size += f" and {counted(int((found.matrix != 0).sum()), 'link')}"
    space.applied.append(f"Read {name} as {found.layout}: {size}. {how}")
    if unused := sorted(set(range(found.n)) - set(order)):
        ids = found.ids or [f"number {i + 1}" for i in range(found.n)]
        note(f"{name}: left out {examples(ids[i] for i in unused)}, which the sample lacks.")
    if found.matrix is not None:
        links = Weights(found.matrix[order][:, order], space.ids)
        space = replace(space, links=links, may_be_distances=found.may_be_distances)
    if found.coordinates is not None:
        empty = csr_array((len(order), len(order)))
        places = Weights(empty, space.ids, found.coordinates[order], lonlat=found.lonlat)
        space = replace(space, places=places)
    return space if found.shapes is None else replace(space, shapes=found.shapes[order])
