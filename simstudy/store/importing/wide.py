"""Results with a column for each method, named by a pattern such as b_{estimator}."""

import re
from collections.abc import Mapping, Sequence
from itertools import product

import numpy as np
from numpy.typing import NDArray

from simstudy.data.table import name_key
from simstudy.data.text import note
from simstudy.errors import InputError, examples
from simstudy.store.importing.columns import ForeignFile
from simstudy.store.importing.factors import natural_sort_key

ROLES = ("estimator", "quantity")
_PLACEHOLDER = re.compile(r"\{(\w*)\}")
Labels = tuple[str, ...]  # one for each placeholder


def find_roles(pattern: str) -> list[str]:
    """Return the roles that a pattern has placeholders for. A plain name has none."""
    return [role for role in ROLES if f"{{{role}}}" in pattern]


def is_meant(column: str, written: str) -> bool:
    """Whether an option's name or pattern could mean this column."""
    if find_roles(written):
        return _compile(written).fullmatch(column) is not None
    return name_key(column) == name_key(written)


def strip_placeholders(pattern: str) -> str:
    """Return what the columns' names share, as b for b_{estimator}."""
    if not find_roles(pattern):
        return pattern
    return _PLACEHOLDER.sub("", pattern).strip("_.-: ") or "estimate"


class Stacking:
    """Reads a file as if its columns for each method lay one below the other.

    Parameters
    ----------
    patterns
        The options that have a placeholder. The first one's columns decide which methods there are.
    taken
        The columns that have another role.

    Attributes
    ----------
    labels
        For each role that has a placeholder, its labels in order.
    n_blocks
        How many rows each of the file's rows gives. It is 1 if there is no pattern.
    """

    def __init__(self, file: ForeignFile, patterns: Sequence[str], taken: Sequence[str]) -> None:
        self._file = file
        found = _assign_columns(file, patterns, taken)
        self.labels: dict[str, list[str]] = {}
        for pattern in patterns:
            for i, role in enumerate(find_roles(pattern)):
                labels = {labels[i] for labels in found[pattern]}
                self.labels.setdefault(role, sorted(labels, key=natural_sort_key))
        self._blocks = [
            dict(zip(self.labels, labels, strict=True)) for labels in product(*self.labels.values())
        ]
        if patterns:  # not every method need have every quantity
            first = patterns[0]
            self._blocks = [b for b in self._blocks if _select(b, first) in found[first]]
        self.n_blocks = len(self._blocks)
        self.columns = {p: self._list_columns(p, found[p], patterns[0]) for p in patterns}

    def _list_columns(self, pattern: str, found: Mapping[Labels, str], first: str) -> list[str]:
        by_key = {tuple(map(str.casefold, labels)): name for labels, name in found.items()}
        columns = []
        for block in self._blocks:
            labels = _select(block, pattern)
            if not (name := found.get(labels) or by_key.get(tuple(map(str.casefold, labels)))):
                lacking, reason = pattern.format_map(block), first.format_map(block)
                raise InputError(
                    f"{self._file.path} has the column '{reason}', but no '{lacking}'. Add that "
                    "column, empty if need be, or rename a column that is no method's."
                )
            columns.append(name)
        if spare := [name for name in found.values() if name not in columns]:
            note(f"{self._file.path.name}: left out {examples(spare)}, which '{first}' lacks.")
        return columns

    def numbers(self, name: str) -> NDArray:
        """Return the numbers of a pattern's columns, or of a column that all methods share."""
        if name in self.columns:
            return np.concatenate([self._file.numbers(column) for column in self.columns[name]])
        return self.repeat(self._file.numbers(name))

    def repeat(self, values: NDArray) -> NDArray:
        """Return something that each of the file's rows has, once for each block."""
        return values if self.n_blocks == 1 else np.tile(values, self.n_blocks)

    def codes(self, role: str) -> NDArray:
        """Return each stacked row's position among the labels of a role."""
        positions = [self.labels[role].index(block[role]) for block in self._blocks]
        return np.repeat(np.array(positions, np.int32), self._file.n_rows)

    def release(self, name: str) -> None:
        for column in self.columns.get(name, [name]):
            self._file.release(column)

    def locate(self, name: str, row: int) -> str:
        """Say where the file has a stacked row's cell."""
        block, row = divmod(row, self._file.n_rows)
        column = self.columns[name][block] if name in self.columns else name
        return f"column '{column}', data row {row + 1}"


def _select(block: Mapping[str, str], pattern: str) -> Labels:
    return tuple(block[role] for role in find_roles(pattern))


def _compile(pattern: str) -> re.Pattern:
    parts = _PLACEHOLDER.split(pattern)
    roles = parts[1::2]
    if not set(roles) <= set(ROLES) or not len(set(roles)) == pattern.count("{") == pattern.count(
        "}"
    ):
        raise InputError(f"'{pattern}' may have {{estimator}} and {{quantity}}, once each.")
    if not all(parts[2:-1:2]):
        raise InputError(f"'{pattern}' needs something between its placeholders, such as _.")
    pieces = [f"(?P<{part}>.+)" if i % 2 else re.escape(part) for i, part in enumerate(parts)]
    return re.compile("".join(pieces), re.IGNORECASE)


def _assign_columns(
    file: ForeignFile, patterns: Sequence[str], taken: Sequence[str]
) -> dict[str, dict[Labels, str]]:
    """Give each column to the longest pattern that it fits: b_se_ols is no method of b_{...}."""
    free = [name for name in file.frame.columns if name not in taken]
    found: dict[str, dict[Labels, str]] = {}
    for pattern in sorted(patterns, key=lambda text: -len(_PLACEHOLDER.sub("", text))):
        roles, expression = find_roles(pattern), _compile(pattern)
        matches = [match for name in free if (match := expression.fullmatch(name))]
        if not matches:
            raise InputError(
                f"{file.path} has no column like '{pattern}'. "
                f"Its columns are {examples(file.frame.columns, 12)}."
            )
        found[pattern] = {tuple(match[role] for role in roles): match[0] for match in matches}
        if len(found[pattern]) < len(matches):
            raise InputError(f"{file.path}: columns like '{pattern}' differ only in letter case.")
        if len(roles) == 2:
            _check_splits(pattern, matches)
        free = [name for name in free if not expression.fullmatch(name)]
    return found


def _check_splits(pattern: str, matches: Sequence[re.Match]) -> None:
    shortest_first = re.compile(matches[0].re.pattern.replace(".+)", ".+?)"), re.IGNORECASE)
    for match in matches:
        if (other := shortest_first.fullmatch(match[0])) and other.groups() != match.groups():
            raise InputError(f"'{match[0]}' fits '{pattern}' in two ways. Rename the column.")
