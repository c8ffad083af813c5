"""The forms in which a study's keys are declared.

A declaration is plain data. `validator` checks a config against it, and `json_schema` turns it
into a schema for editors.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from simstudy.study.schema.study_names import StudyNames

Json = Mapping[str, Any]
Reference = Callable[[StudyNames, Any], None]


@dataclass(frozen=True)
class Value:
    """A value that holds no declared keys of its own.

    Attributes
    ----------
    read
        Returns the value to use, or raises an InputError that says what is wanted.
    json
        The JSON Schema of the value as it is written.
    reference
        Raises an InputError if a well-formed value names something that the study lacks.
    """

    read: Callable[[Any], Any]
    json: Json
    reference: Reference | None = None

    def referring(self, reference: Reference) -> "Value":
        return replace(self, reference=reference)


class Key(NamedTuple):
    """One key: the form of its value, and the sentence that an editor shows for it."""

    form: "Form"
    about: str
    required: bool = False


@dataclass(frozen=True)
class Record:
    """A mapping with declared keys. A key whose value is null counts as not given.

    Attributes
    ----------
    example
        Shown to a user who wrote something other than a mapping.
    rules
        Each raises an InputError if keys that are valid one by one do not go together.
    explain_unknown
        May return a better message than the nearest name, for a key that is not declared.
    """

    keys: Mapping[str, Key]
    example: str = "{KEY: VALUE}"
    rules: tuple[Callable[[Mapping[str, Any]], None], ...] = ()
    explain_unknown: Callable[[str, "Record"], str | None] = lambda key, record: None


@dataclass(frozen=True)
class Variants:
    """A mapping whose own keys decide which record it is, as a figure's `kind` does."""

    records: Mapping[str, Record]
    choose: Callable[[Mapping[str, Any]], str]


@dataclass(frozen=True)
class Entries:
    """A mapping from names of the user's choice to values of one form.

    Attributes
    ----------
    wanted
        Shown to a user who wrote something other than a mapping.
    check_name
        Takes a name and all the entries, and raises an InputError if the name will not do.
    name_reference
        Raises an InputError if a name clashes with one that the study has already.
    null_removes
        Whether ``NAME: null`` takes out an inherited entry.
    """

    form: "Form"
    wanted: str = "give each entry a name, as {NAME: {...}}."
    check_name: Callable[[str, Mapping[str, Any]], None] = lambda name, entries: None
    name_reference: Reference | None = None
    null_removes: bool = True


@dataclass(frozen=True)
class ListOf:
    """A list of values of one form."""

    form: "Form"
    example: str


Form = Value | Record | Variants | Entries | ListOf
