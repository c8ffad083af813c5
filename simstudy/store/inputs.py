"""The records of the files, modules and other inputs that stored rows were computed from."""

import hashlib
import json
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from simstudy.errors import InputError
from simstudy.store.files import TEMPORARY_PREFIX, list_names, read_if_present, write_atomically

INPUTS = "inputs"


class RecordedInput(NamedTuple):
    """The rows of one generation of a part depend on the input `name` being in this `state`."""

    key: str
    generation: int
    kind: str
    name: str
    state: str


def read_inputs(out: Path) -> list[RecordedInput]:
    """Return all the records of a results folder."""
    records: list[RecordedInput] = []
    for name in sorted(list_names(out / INPUTS)):
        if name.startswith((TEMPORARY_PREFIX, ".")) or not name.endswith(".json"):
            continue
        path = out / INPUTS / name
        try:
            records += [RecordedInput(*row) for row in json.loads(read_if_present(path) or b"")]
        except (ValueError, TypeError):
            raise InputError(
                f"{path} is damaged, so it is not known which stored rows are up to date. "
                "Delete it, and add --force to recompute them."
            ) from None
    return records


def add_inputs(out: Path, records: Iterable[RecordedInput]) -> None:
    """Store more records. A file is named by its content, so shards never overwrite another's."""
    if rows := sorted(records):
        text = "[\n" + ",\n".join(map(json.dumps, rows)) + "\n]\n"
        name = hashlib.blake2b(text.encode(), digest_size=8).hexdigest()
        write_atomically(out / INPUTS / f"{name}.json", text)
