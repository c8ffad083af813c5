"""The file that keeps an own measure's values with a run, so that they open without its code."""

import io
import json
import zipfile
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from simstudy.measures.bootstrap import Bootstrap
from simstudy.store.stand_ins import read_latest, write_replaceable

FOLDER = "measures"


@dataclass
class KeptValues:
    """What one function, with its options, gave.

    Attributes
    ----------
    fingerprint
        That of its code. It is empty if nothing is kept.
    is_live
        Whether the function was given as an object, so that no file need hold its code.
    inputs
        The arrays that it names.
    by_content
        The hash of a group's arrays -> its values. So other rows never get these values.
    fault
        Why the summary lacked some of its values, if it did.
    """

    fingerprint: str = ""
    is_live: bool = False
    inputs: tuple[str, ...] = ()
    by_content: dict[bytes, Bootstrap] = field(default_factory=dict)
    fault: str = ""

    @classmethod
    def read(cls, path: Path) -> "KeptValues":
        """Read a file. One that is absent or damaged holds nothing, as its values can be remade."""
        try:
            with np.load(io.BytesIO(read_latest(path) or b"")) as file:
                fingerprint, is_live, inputs, fault = json.loads(str(file["code"]))
                resampled = np.split(file["resampled"], np.cumsum(file["lengths"]))
                found = map(Bootstrap, file["values"].tolist(), resampled, file["is_full_size"])
                by_content = dict(zip(map(bytes, file["hashes"]), found, strict=True))
        except (EOFError, ValueError, KeyError, zipfile.BadZipFile):
            return cls()
        return cls(fingerprint, is_live, tuple(inputs), by_content, fault)

    def write(self, path: Path) -> None:
        found, content = list(self.by_content.values()), io.BytesIO()
        np.savez(
            content,
            code=json.dumps([self.fingerprint, self.is_live, self.inputs, self.fault]),
            hashes=np.array([list(hashed) for hashed in self.by_content], dtype=np.uint8),
            values=np.array([one.value for one in found]),
            is_full_size=np.array([one.is_full_size for one in found], dtype=bool),
            lengths=np.array([len(one.resampled) for one in found], dtype=int),
            resampled=np.concatenate([np.empty(0), *(one.resampled for one in found)]),
        )
        write_replaceable(path, content.getbuffer())
