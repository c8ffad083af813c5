"""Tell when two spellings are one id. This module imports no pandas."""

import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping, Sequence
from difflib import get_close_matches
from itertools import islice

Ids = tuple[str, ...]
Naming = Mapping[str, Ids]  # column -> one id per unit, the preferred column first

_WHOLE_NUMBER = re.compile(r"X?0*(\d+)(?:[.,]0+)?")  # R prefixes X to a heading
_SCIENTIFIC = re.compile(r"\d(\.\d+)?[eE]\+0\d")
_PREFIXED_NUMBER = re.compile(r"(\D*)(\d+)")
_ACCENT = re.compile("(?<=[a-z])[\u0300-\u036f]+")
# What R, Stata, MATLAB and spreadsheets put before the number of a column that has no name.
_MADE_UP_PREFIXES = ("", "v", "x", "var", "col", "column")
_COUNTER_HEADINGS = ("row", "index", "fid", "oid", "objectid", "rowid", "field1", "unnamed0")
_MOST_COMPARED = 20


def id_key(id_: str) -> str:
    """Return an id without the case, accents, punctuation and zeros that programs may change."""
    if id_.isdecimal():
        return id_.lstrip("0") or "0"
    if digits := _WHOLE_NUMBER.fullmatch(spell_out_number(id_)):
        return digits[1]
    folded = _ACCENT.sub("", unicodedata.normalize("NFKD", id_).casefold())
    folded = unicodedata.normalize("NFC", folded)
    return re.sub(r"[\W_]+", " " if re.search(r"\d\W+\d", folded) else "", folded) or folded


def spell_out_number(id_: str) -> str:
    """Return 3.0e+00 as 3. Any other id is unchanged."""
    if _SCIENTIFIC.fullmatch(id_) and float(id_).is_integer():
        return str(int(float(id_)))
    return id_


def split_prefix(ids: Iterable[str]) -> tuple[str, list[str]] | None:
    """Return the prefix and the numbers of ids such as var1, var2, or None for any others."""
    prefixes, numbers = set(), []
    for id_ in ids:
        if not (match := _PREFIXED_NUMBER.fullmatch(id_key(id_))):
            return None
        prefixes.add(match[1])
        numbers.append(match[2].lstrip("0") or "0")
    return (prefixes.pop(), numbers) if len(prefixes) == 1 else None


def are_record_numbers(ids: Collection[str]) -> bool:
    """Whether the ids count 0, 1, 2, ... or 1, 2, 3, ..."""
    return any(all(id_ == str(i) for i, id_ in enumerate(ids, start)) for start in (0, 1))


def are_made_up(ids: Iterable[str]) -> bool:
    """Whether a program may have made the ids up: 0, 1, ... or V1, V2, ... or var1, var2, ..."""
    split = split_prefix(ids)
    return split is not None and split[0] in _MADE_UP_PREFIXES and are_record_numbers(split[1])


def sort_count(ids: Iterable[str]) -> list[int] | None:
    """Return the positions that sort the ids, if they are record numbers in any order."""
    if (split := split_prefix(ids)) is None:
        return None
    numbers = split[1]
    order = sorted(range(len(numbers)), key=lambda i: (len(numbers[i]), numbers[i]))
    return order if are_record_numbers([numbers[i] for i in order]) else None


def is_row_counter(heading: str, ids: Collection[str]) -> bool:
    """Whether a column is one that a program added to count the rows, such as OBJECTID."""
    return id_key(heading) in _COUNTER_HEADINGS and are_record_numbers(ids)


def positions(wanted: Sequence[str], known: Sequence[str]) -> list[int | None]:
    """Return where each wanted id is among the known: exactly, or by a key that only it has."""
    exact = {id_: i for i, id_ in enumerate(known)}
    taken = {exact[id_] for id_ in wanted if id_ in exact}
    by_key: dict[str, int | None] = {}
    for i, id_ in enumerate(known):
        if i not in taken:
            key = id_key(id_)
            by_key[key] = None if key in by_key else i
    return [exact[id_] if id_ in exact else by_key.pop(id_key(id_), None) for id_ in wanted]


def find_ids(wanted: Sequence[str], known: Sequence[str]) -> list[int | None]:
    """Return `positions`. If no id is found, try again with var3 or unit_3 read as 3."""
    found = positions(wanted, known)
    if found.count(None) < len(found):
        return found
    ours, theirs = split_prefix(wanted), split_prefix(known)
    if ours and theirs and (not ours[0] or theirs[0] in _MADE_UP_PREFIXES):
        return positions(ours[1], theirs[1])
    return found


def best_match(wanted: Naming, known: Naming) -> tuple[str, str, list[int | None]]:
    """Return the pair of columns that matches the most units, and `positions` for it."""
    matches = [(a, b, positions(wanted[a], known[b])) for a in wanted for b in known]
    return min(matches, key=lambda match: match[2].count(None))


def pair_near_ids(suspects: Iterable[str], others: Collection[str]) -> list[str]:
    """Describe the first few suspects that differ from another id by a slip of the hand."""
    pairs = []
    for id_ in islice((id_ for id_ in suspects if not re.search(r"\d", id_)), _MOST_COMPARED):
        by_lower = {other.lower(): other for other in others if other != id_}
        if near := get_close_matches(id_.lower(), by_lower, n=1, cutoff=0.66):
            pairs.append(f"'{id_}' is close to '{by_lower[near[0]]}'")
    return pairs
