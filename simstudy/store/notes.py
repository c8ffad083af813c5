"""What a ledger entry notes of its replications, as JSON in its column `returned`.

Workers import this, so it needs neither pandas nor Arrow.
"""

import json
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

from simstudy.records import Returned


class ArrayLabels(NamedTuple):
    """The labels of one variant's kept array, whose rows hold only positions.

    Attributes
    ----------
    axes
        For each axis its labels, or its length if it has none.
    fits_unlabelled_truth
        Whether it was matched by position with an array that has no labels.
    """

    variant: str
    axes: tuple[tuple[str, ...] | int, ...]
    fits_unlabelled_truth: bool


class Notes(NamedTuple):
    """The notes of one ledger entry.

    Attributes
    ----------
    returned
        Of a fit: the estimands that it returned.
    unestimated
        Of a fit: the estimands that have a truth, and that it did not return.
    is_oracle
        Of a fit: whether the estimator was given the truth.
    labels
        Of a kept array: the labels of its elements, for each variant that has any.
    """

    returned: tuple[Returned, ...] = ()
    unestimated: tuple[str, ...] = ()
    is_oracle: bool = False
    labels: tuple[ArrayLabels, ...] = ()


@lru_cache(maxsize=256)
def encode_notes(notes: Notes) -> str:
    """Return a JSON object of the fields that are in use."""
    return json.dumps({name: value for name, value in notes._asdict().items() if value})


@lru_cache(maxsize=1024)
def decode_notes(text: str) -> Notes:
    """Read the notes of an entry of any format."""
    fields = {"returned": json.loads(text or "[]")} if is_format_1(text) else json.loads(text)
    labels = (
        ArrayLabels(variant, tuple(a if isinstance(a, int) else tuple(a) for a in axes), fits)
        for variant, axes, fits in fields.get("labels", ())
    )
    return Notes(
        tuple(Returned(*item) for item in fields.get("returned", ())),
        tuple(fields.get("unestimated", ())),
        fields.get("is_oracle", False),
        tuple(labels),
    )


def is_format_1(text: str) -> bool:
    """Whether notes are of format 1, which has only a list of the estimands, or nothing."""
    return not text.startswith("{")


def collect_returned(notes: Iterable[Notes]) -> list[Returned]:
    """Return all that the fits with these notes returned, in one order however they arrived."""

    def place(items: tuple[Returned, ...]) -> tuple[int, int, str, tuple[Returned, ...]]:
        text = json.dumps([item[:3] for item in items])
        return sum(item.form == "none" for item in items), -len(text), text, items

    fits = sorted((own.returned for own in notes), key=place)
    found = list(dict.fromkeys(item for items in fits for item in items))
    # A result in which every variant is None looks like one of estimands.
    variants = {item.variant for item in found}
    return [i for i in found if not (i.form == "none" and not i.variant and i.name in variants)]
