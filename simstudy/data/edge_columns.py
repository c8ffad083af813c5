"""Find an edge list's columns: the two ends of each link, and its weight."""

from dataclasses import dataclass, field
from itertools import combinations

import pandas as pd

from simstudy.data import cells, table
from simstudy.data.geography import COLUMNS_OPTION
from simstudy.data.id_keys import are_record_numbers, id_key, is_row_counter
from simstudy.data.ids import are_amounts, split_heading
from simstudy.data.text import note
from simstudy.errors import InputError, examples

Ends = tuple[str, str]
# Whole headings, the more telling first.
_SOURCES = ("from", "source", "origin", "focal", "i", "unit", "id")
_TARGETS = ("to", "target", "destination", "neighbour", "neighbor", "j")
_WEIGHTS = ("weight", "weights", "w", "wij", "value")
# Words within headings, as in region_a and region_b, or src_NAME and nbr_NAME.
_SOURCE_WORDS = {*_SOURCES[:5], "src", "orig", "o", "in", "input", "row", "start", "a", "1"}
_TARGET_WORDS = {*_TARGETS, "nbr", "nb", "nid", "dest", "dst", "d", "near", "col", "end", "b", "2"}
_ID_WORDS = {"id", "fid", "code", "fips", "objectid", "oid", "rank"}


@dataclass(frozen=True)
class EdgeColumns:
    """The columns of an edge list.

    Attributes
    ----------
    aliases
        Further pairs of columns that give the same ends by other ids.
    is_numbered
        Whether the ends may be the row and column numbers of a matrix.
    """

    ends: Ends
    weight: str | None = None
    aliases: list[Ends] = field(default_factory=list)
    is_numbered: bool = False


def choose_edge_columns(frame: pd.DataFrame, names: list[str]) -> EdgeColumns:
    """Take the columns that the user named."""
    if len(names) not in (2, 3) or len(set(names)) < len(names):
        raise InputError(
            f"{table.place_of(frame)}: for an edge list, {COLUMNS_OPTION} names from, to and "
            f"perhaps weight, not {examples(names)}. For each unit's neighbours, give the layout."
        )
    return EdgeColumns((names[0], names[1]), names[2] if len(names) == 3 else None)


def find_edges_by_heading(frame: pd.DataFrame, only_plain: bool = False) -> EdgeColumns | None:
    """Find ends that are headed from and to or, unless `only_plain`, by words that pair up."""
    if frame.columns.has_duplicates:
        return None
    by_key = {table.name_key(name): name for name in frame.columns}
    sources, targets = ([by_key[k] for k in keys if k in by_key] for keys in (_SOURCES, _TARGETS))
    is_plain = bool(sources and targets)
    if is_plain and table.name_key(sources[0]) == "id" and frame.shape[1] > 2:
        is_plain = not are_record_numbers(table.labels(frame[sources[0]]))  # it may count links
    if not is_plain and (only_plain or _lacks_header(frame, tuple(frame.columns[:2]))):
        return None
    pairs = [] if is_plain and frame.shape[1] < 4 else _pair_headings(frame)
    if is_plain:
        ends = sources[0], targets[0]
        return _complete(frame, [ends, *(pair for pair in pairs if not set(pair) & set(ends))])
    if not pairs:
        lone = [name for name in frame.columns if _TARGET_WORDS & set(split_heading(name))]
        pairs = [pair for name in lone if (pair := _find_source(frame, name))]
    return _complete(frame, _rank_pairs(frame, pairs)) if pairs else None


def find_edges_by_content(
    frame: pd.DataFrame, is_certain: bool = False
) -> tuple[pd.DataFrame, EdgeColumns] | None:
    """Find two columns that hold the same ids. The table comes back with any lost first row.

    `is_certain` says that the table is an edge list, even if its ends have few ids in common.
    """
    if frame.shape[1] < 2:
        return None
    numbered = frame.set_axis([str(j + 1) for j in range(frame.shape[1])], axis=1)
    pairs = _find_alike_columns(numbered) or _find_alike_columns(table.with_header_as_row(frame))
    if not pairs and not (is_certain and frame.shape[1] <= 3):
        return None
    headings = [frame.columns[int(j) - 1] for j in (pairs or [("1", "2")])[0]]
    if _lacks_header(frame, (headings[0], headings[1])):
        frame = table.with_header_as_row(frame)
        return frame, _complete(frame, pairs or [("1", "2")], has_header=False)
    table.check_distinct(frame)
    named = [(frame.columns[int(a) - 1], frame.columns[int(b) - 1]) for a, b in pairs]
    edges = _complete(frame, named or [(headings[0], headings[1])])
    if frame.shape[1] == 2 and not table.mostly_numbers(frame, headings[0]):
        note(
            f"{table.place_of(frame)}: the first row ({examples(headings)}) was taken as the "
            "header. If it is a link, put the header from,to above it."
        )
    return frame, edges


def _lacks_header(frame: pd.DataFrame, ends: tuple[str, ...]) -> bool:
    """Whether the headings are a link: ids that recur below, or numbers."""
    if any(map(cells.is_number, frame.columns)) or table.make_up_name(1) in ends:
        return True
    below = frame.loc[:, frame.columns.isin(ends)]
    return bool(below.isin(ends).any(axis=None))


def _distinct(frame: pd.DataFrame, name: str) -> list[str]:
    return list(table.labels(frame[name].dropna().drop_duplicates()))


def _measure_overlap(first: list[str], second: list[str]) -> float:
    """Return the share of ids that both ends have."""
    if are_amounts(first) or are_amounts(second):
        return 0.0
    ours, theirs = set(map(id_key, first)), set(map(id_key, second))
    return len(ours & theirs) / max(len(ours | theirs), 1)


def _pair_headings(frame: pd.DataFrame) -> list[Ends]:
    """Return the columns of ids whose headings differ only in a word for each end."""
    stems: list[dict[tuple[str, ...], str]] = [{}, {}]
    for name in frame.columns.drop(table.UNNAMED) if _counts_rows(frame) else frame.columns:
        words = split_heading(name)
        for by_stem, marks in zip(stems, (_SOURCE_WORDS, _TARGET_WORDS), strict=True):
            for i in (i for i, word in enumerate(words) if word in marks):
                by_stem[(*words[:i], *words[i + 1 :])] = name
    pairs = [(name, stems[1][stem]) for stem, name in stems[0].items() if stem in stems[1]]
    return [
        (a, b)
        for a, b in pairs
        if a != b and _measure_overlap(_distinct(frame, a), _distinct(frame, b))
    ]


def _counts_rows(frame: pd.DataFrame) -> bool:
    return table.UNNAMED in frame and are_record_numbers(table.labels(frame[table.UNNAMED]))


def _find_source(frame: pd.DataFrame, target: str) -> Ends | None:
    """Return the ends, if one column holds the target's ids more than any other does."""
    targets, scores = _distinct(frame, target), {}
    for name in frame.columns.drop(target):
        is_counter = is_row_counter(name, table.labels(frame[name]))
        overlap = _measure_overlap(_distinct(frame, name), targets)
        if overlap >= 1 / 3 and table.name_key(name) not in _WEIGHTS:
            scores[name] = (not is_counter, overlap)
    best = [name for name, score in scores.items() if score == max(scores.values())]
    if len(best) > 1:
        raise _describe_choice(frame, f"the links to '{target}' could start at {examples(best)}")
    return (best[0], target) if best else None


def _find_alike_columns(frame: pd.DataFrame) -> list[Ends]:
    ids = {name: _distinct(frame, name) for name in frame.columns}
    overlaps = {(a, b): _measure_overlap(ids[a], ids[b]) for a, b in combinations(ids, 2)}
    if frame.shape[1] <= 3:
        # From, to and weight is the custom, so little evidence is needed to follow it.
        if overlaps["1", "2"] and len({*ids["1"]} & {*ids["2"]}) >= len(ids["2"]) / 2:
            is_counter = frame.shape[1] == 3 and are_record_numbers(table.labels(frame["1"]))
            if not (is_counter and overlaps["2", "3"] > overlaps["1", "2"]):
                return [("1", "2")]
        if overlaps["1", "2"] and not any(map(cells.is_number, ids["2"])):
            return [("1", "2")]
    pairs: list[Ends] = []
    for pair in sorted(overlaps, key=overlaps.__getitem__, reverse=True):
        is_free = not any(set(pair) & set(other) for other in pairs)
        if overlaps[pair] >= 0.5 and len(ids[pair[0]]) > 1 and is_free:
            pairs.append(pair)
    return _rank_pairs(frame, pairs)


def _rank_pairs(frame: pd.DataFrame, pairs: list[Ends]) -> list[Ends]:
    """Put first the pair that tells the most links apart, and names before codes."""
    return sorted(
        pairs,
        key=lambda pair: (frame.duplicated(list(pair)).sum(), table.mostly_numbers(frame, pair[0])),
    )


def _complete(frame: pd.DataFrame, pairs: list[Ends], has_header: bool = True) -> EdgeColumns:
    """Take the first pair as the ends, and find their aliases and the weight."""
    ends, *others = pairs
    aliases = [pair for pair in others if _name_same_units(frame, ends, pair)]
    is_numbered = not has_header or table.name_key(ends[0]) in ("i", "row")
    rest = [name for name in frame.columns if not any(name in pair for pair in pairs)]
    by_key = {table.name_key(name): name for name in rest}
    if weights := [by_key[key] for key in _WEIGHTS if key in by_key]:
        return EdgeColumns(ends, weights[0], aliases, is_numbered)
    numeric = [name for name in rest if _may_be_weight(frame, name, has_header)]
    headed = [name for name in numeric if "weight" in split_heading(name)]
    if len(headed or numeric) > 1:
        raise _describe_choice(frame, f"the weights could be {examples(headed or numeric)}")
    if numeric and has_header and not headed:
        note(
            f"{table.place_of(frame)}: '{numeric[0]}' was taken as the weights. If it is not, "
            f"name only the two ends with {COLUMNS_OPTION}."
        )
    return EdgeColumns(ends, next(iter(headed or numeric), None), aliases, is_numbered)


def _may_be_weight(frame: pd.DataFrame, name: str, has_header: bool) -> bool:
    if not has_header and frame.shape[1] == 3 and name == "3":
        return bool(frame[name].notna().any())
    if name == table.UNNAMED or _ID_WORDS & set(split_heading(name)):
        return False
    values = table.labels(frame[name])
    is_counter = is_row_counter(name, values) or (len(frame) > 4 and are_record_numbers(values))
    return table.mostly_numbers(frame, name) and not is_counter


def _name_same_units(frame: pd.DataFrame, ends: Ends, pair: Ends) -> bool:
    """Whether each id in one pair of columns always goes with the same id in the other."""
    both = {
        ids
        for ours, theirs in zip(ends, pair, strict=True)
        for ids in zip(table.labels(frame[ours]), table.labels(frame[theirs]), strict=True)
    }
    return len(both) == len({a for a, _ in both}) == len({b for _, b in both})


def _describe_choice(frame: pd.DataFrame, doubt: str) -> InputError:
    return InputError(
        f"{table.place_of(frame)}: {doubt}. Name from, to and perhaps weight with "
        f"{COLUMNS_OPTION}, or head the columns so."
    )
