"""The one rule that joins the data's units to those of W or a map. It imports no pandas."""

from collections.abc import Sequence
from dataclasses import dataclass

from simstudy.data.geography import Geography
from simstudy.data.id_keys import (
    Ids,
    Naming,
    are_record_numbers,
    find_ids,
    id_key,
    is_row_counter,
    pair_near_ids,
    sort_count,
    split_prefix,
)
from simstudy.data.text import note
from simstudy.errors import InputError, counted, examples


@dataclass(frozen=True)
class JoinAdvice:
    """What the user can do, in the words of the command or the function that was called."""

    to_join_by_id: str
    to_join_by_position: str
    to_mend_ids: str


@dataclass(frozen=True)
class _ColumnMatch:
    """A column of the data, one of the other file, and where each of the data's ids is in it."""

    ours: str
    theirs: str
    found: list[int | None]

    @property
    def n_absent(self) -> int:
        return self.found.count(None)


@dataclass(frozen=True)
class UnitJoin:
    """The data's units, and the file that they are to be found in.

    Attributes
    ----------
    naming, n_units
        The ids and the number of all the data's units.
    kept
        The positions of those in the sample.
    other, name
        The other file, and what to call it.
    """

    naming: Naming
    n_units: int
    kept: Sequence[int]
    other: Geography
    name: str
    advice: JoinAdvice

    def find_units(self, by: str | None = None) -> tuple[list[int], str]:
        """Return each kept unit's position in the other file, and how it was found.

        `by` is "id", "position", or None to follow the evidence.
        """
        if by == "position":
            return self._join_by_position()
        if self.naming and self.other.naming:
            matches = self._match_columns()
            if not matches[0].n_absent and (by == "id" or not self._matches_by_chance(matches[0])):
                return self._join_by_id(self._choose_match(matches), is_asked_for=by == "id")
            if by == "id" or not self.other.numbered or self._should_have_matched(matches[0]):
                raise self._describe_mismatch(matches[0])
        lack = "only numbers its units" if self.other.naming else "has no ids"
        reason = f"{self.name} {lack}" if self.naming else "The data have no ids"
        if by == "id":
            raise InputError(f"{reason}, so the units cannot be joined by id. Add ids.")
        result = self._join_by_position(f"{reason}. ")
        self._note_position(reason)
        return result

    def _kept_ids(self, column: str) -> Ids:
        return tuple(self.naming[column][i] for i in self.kept)

    def _match_columns(self) -> list[_ColumnMatch]:
        """Return every pair of columns, the most complete and the most telling first."""
        matches = [
            _ColumnMatch(ours, theirs, find_ids(self._kept_ids(ours), ids))
            for ours in self.naming
            for theirs, ids in self.other.naming.items()
        ]
        return sorted(matches, key=lambda match: (match.n_absent, self._rank(match)))

    def _rank(self, match: _ColumnMatch) -> tuple[bool, ...]:
        """Any two columns of 1 to n match, so names and codes are better evidence."""
        theirs = self.other.naming[match.theirs]
        return (
            sort_count(theirs) is not None,
            is_row_counter(match.ours, self.naming[match.ours]),
            is_row_counter(match.theirs, theirs),
            match.ours != next(iter(self.naming)),
            id_key(match.ours) != id_key(match.theirs),
        )

    def _choose_match(self, matches: list[_ColumnMatch]) -> _ColumnMatch:
        """Return the first match, unless another that is as good says otherwise."""
        best, rank = matches[0], self._rank(matches[0])
        for rival in matches[1:]:
            pairs = zip(rival.found, best.found, strict=True)
            if rival.n_absent >= len(self.kept) / 2 or all(a in (None, b) for a, b in pairs):
                continue
            if rank[0] and split_prefix(self.other.naming[rival.theirs]) is None:
                raise self._describe_mismatch(rival)
            if not rival.n_absent and self._rank(rival) == rank:
                raise InputError(
                    f"{self.name} can be joined in two ways: its '{best.theirs}' to the data's "
                    f"'{best.ours}', or its '{rival.theirs}' to '{rival.ours}'. Name the data's "
                    "ids with --unit, and the file's with --weights-columns or "
                    "--coordinate-columns."
                )
        return best

    def _matches_by_chance(self, match: _ColumnMatch) -> bool:
        """Whether a column matches the record numbers only since some units were dropped."""
        ours, theirs = self.naming[match.ours], self.other.naming[match.theirs]
        if not self.other.numbered or len(ours) != len(theirs):
            return False
        is_doubtful = match.ours != next(iter(self.naming)) or sort_count(ours) is not None
        return is_doubtful and None in find_ids(ours, theirs)

    def _should_have_matched(self, match: _ColumnMatch) -> bool:
        """Whether the data's ids are too like the record numbers to be set aside."""
        ids = self.naming[match.ours]
        is_main = match.ours == next(iter(self.naming))
        if not (is_main or match.ours.casefold().endswith("id")):
            return False
        if (split := split_prefix(ids)) is None:
            return match.n_absent < len(self.kept)
        if are_record_numbers(split[1]):
            return False
        is_shuffled_count = is_main and sort_count(ids) is not None
        return is_shuffled_count or match.n_absent < len(self.kept) / 10

    def _join_by_id(self, match: _ColumnMatch, is_asked_for: bool) -> tuple[list[int], str]:
        found = [position for position in match.found if position is not None]
        ours, theirs = self._kept_ids(match.ours), self.other.naming[match.theirs]
        is_numbered = self.other.numbered or is_row_counter(match.theirs, theirs)
        if is_asked_for:
            pass
        elif len(self.naming) > 1 and is_row_counter(match.ours, self.naming[match.ours]):
            self._note_position(f"Only the data's row numbers match the ids of {self.name}")
        elif is_numbered and not self._agrees_with_position(found):
            note(
                f"The join is ambiguous: {self.name} only numbers its records, and the data have "
                f"numbers of their own in another order ({examples(ours, 3)}). These were taken "
                f"to be the record numbers. If they are, {self.advice.to_join_by_id}. If both "
                f"list the same units in the same order, {self.advice.to_join_by_position}."
            )
        pairs = ((a, theirs[i]) for a, i in zip(ours, found, strict=True) if a != theirs[i])
        if near := [f"'{a}' to '{b}'" for a, b in pairs if split_prefix([a]) is None]:
            note(f"Joined ids that are spelt otherwise in {self.name}: {examples(near)}.")
        columns = f"its '{match.theirs}' to the data's '{match.ours}'"
        return found, f"Joined {self.name} by id, matching {columns}."

    def _list_records(self) -> Sequence[int]:
        """Return the other file's units in the order of its records."""
        by_number = sort_count(self.other.ids or ()) if self.other.numbered else None
        return by_number or range(self.other.n)

    def _agrees_with_position(self, found: list[int]) -> bool:
        records = self._list_records()
        return max(self.kept) < len(records) and found == [records[i] for i in self.kept]

    def _join_by_position(self, reason: str = "") -> tuple[list[int], str]:
        if self.other.n != self.n_units:
            raise InputError(
                f"{reason}{self.name} has {counted(self.other.n, 'unit')} where the data have "
                f"{self.n_units:,}. Give both the same ids, or the same units in the same order."
            )
        records = self._list_records()
        return [records[i] for i in self.kept], f"Joined {self.name} by position."

    def _note_position(self, reason: str) -> None:
        ids = next(iter(self.naming.values()), None) or range(1, self.n_units + 1)
        note(
            f"{reason}, so units were matched by position. Check that {self.name} runs in the "
            f"order {examples(ids, 3)}."
        )

    def _describe_mismatch(self, match: _ColumnMatch) -> InputError:
        ours, theirs = self._kept_ids(match.ours), self.other.naming[match.theirs]
        lacking = [id_ for id_, i in zip(ours, match.found, strict=True) if i is None]
        spare = [theirs[i] for i in sorted(set(range(len(theirs))) - set(match.found))]
        if not lacking:
            return InputError(
                f"{self.name} does not number the units as the data's '{match.ours}' does. "
                f"{self.advice.to_mend_ids}"
            )
        sentences = [f"{self.name} lacks the ids {examples(lacking)}."]
        if spare:
            sentences.append(f"Its ids that the data lack are {examples(spare)}.")
        if near := pair_near_ids(lacking, spare):
            sentences.append(f"{examples(near)}.")
        sentences.append(self.advice.to_mend_ids)
        if self.other.n == self.n_units and not near:
            position = self.advice.to_join_by_position
            sentences.append(f"If both list the same units in the same order, {position}.")
        return InputError(" ".join(sentences))
