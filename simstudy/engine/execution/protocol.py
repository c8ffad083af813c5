"""What a sandbox, its supervisor and its child tell each other.

The sandbox sends `Settings` and the payload, and then one request for each chunk. The supervisor
passes each on to the child, and sends exactly one answer back: the child's reply, or a `Death`.
A supervisor imports this, so it needs nothing outside Python's own library.
"""

import mmap
import os
import sys
import tempfile
from typing import Any, NamedTuple

CHECKPOINT, REPLY, SCRATCH_FOLDER = b"c", b"r", b"s"
"""The first byte of a child's message. Checkpoints reach the sandbox only if the child dies.
The supervisor removes the scratch folder in the end, which a killed child cannot."""
PRINTED_FILE = "printed"
"""The file in the scratch folder that holds what the child has printed and not yet sent."""


class Settings(NamedTuple):
    """What a supervisor must know to time a fit. `engine.work` explains the slots."""

    timeout: float | None
    stalled_import_seconds: float
    n_slots: int
    phase_slot: int
    importing_slot: int
    fitting_phase: int
    restarts_slot: int


class Death(NamedTuple):
    """How a child ended, and the pickled rows that it had finished since its last reply."""

    call: tuple[int, ...]
    exit_status: int
    timed_out: bool = False
    was_importing: bool = False
    checkpoints: tuple[bytes, ...] = ()
    printed: str = ""


class SharedSlots(NamedTuple):
    """Memory that two processes share: a name on Windows, and elsewhere a descriptor."""

    n_slots: int
    name: str = ""
    descriptors: tuple[int, ...] = ()

    @classmethod
    def create(cls, n_slots: int) -> "SharedSlots":
        """Reserve the memory. It has no path, so even kill -9 leaves nothing behind."""
        if sys.platform == "win32":
            return cls(n_slots, name=f"simstudy-{os.urandom(16).hex()}")
        if hasattr(os, "memfd_create"):
            descriptor = os.memfd_create("simstudy")
        else:
            descriptor, path = tempfile.mkstemp(prefix="simstudy-")
            os.unlink(path)
        os.write(descriptor, bytes(8 * n_slots))
        return cls(n_slots, descriptors=(descriptor,))

    def open(self) -> Any:
        """Return the slots, as a mutable sequence of integers."""
        if sys.platform == "win32":
            memory = mmap.mmap(-1, 8 * self.n_slots, tagname=self.name)
        else:
            os.set_inheritable(self.descriptors[0], False)
            memory = mmap.mmap(self.descriptors[0], 0)
        return memoryview(memory).cast("q")
