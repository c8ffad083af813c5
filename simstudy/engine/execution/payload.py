"""All that a worker needs besides its chunks: the user's code, and perhaps input files."""

import os
import pickle
import sys
from dataclasses import dataclass
from pathlib import Path

from simstudy.engine.execution.admission import describe_source_difference, hash_source
from simstudy.engine.execution.channel import PACKAGE_PARENT
from simstudy.engine.execution.versions import (
    describe_version_difference,
    hash_engine_source,
)
from simstudy.engine.replication.binding import Binder
from simstudy.errors import InputError
from simstudy.study.code.r_sources import RCode, is_r_package
from simstudy.study.code.snapshot import ModuleFile, Sources
from simstudy.study.identity import file_digest
from simstudy.study.limits import MAX_SHIPPED_BYTES
from simstudy.study.model import Study


@dataclass(frozen=True)
class Payload:
    """What is sent to each worker once in a run.

    Attributes
    ----------
    modules
        The user's source files, as they were when the run began.
    r_code
        The same for R, with the versions of R and its packages.
    live
        The functions and classes that a mapping held as objects, pickled.
    files
        Each input file's path -> its hash, and its content if workers may lack it.
    library
        Each file of simstudy that computes the study's rows -> the hash of its text.
    packages
        Each Python package that the study imports -> the driver's version of it.
    search_path
        The driver's `sys.path`, for workers on the same machine.
    """

    folder: str
    modules: dict[str, ModuleFile]
    r_code: RCode
    live: bytes
    targets: list[str]
    files: dict[str, tuple[str, bytes | None]]
    library: dict[str, str]
    packages: dict[str, str]
    search_path: list[str]
    seed: int


def pack(
    study: Study,
    targets: list[str],
    library: list[ModuleFile],
    packages: dict[str, str],
    ship_files: bool,
) -> bytes:
    """Return a pickled Payload. With `ship_files`, it carries the input files' contents."""
    if ship_files and sum(map(os.path.getsize, study.files)) > MAX_SHIPPED_BYTES:
        raise InputError(
            f"The input files are over the limit of {MAX_SHIPPED_BYTES:,} bytes for sending to "
            "workers. Put them where workers can read them, and open them in your own code."
        )
    payload = Payload(
        str(study.folder),
        study.sources.modules,
        study.sources.r.code,
        _pickle_live_objects(study.sources.live),
        targets,
        {
            path: (hashed, _read_unchanged(path, hashed) if ship_files else None)
            for path, hashed in study.files.items()
        },
        hash_engine_source()
        | {
            m.path.relative_to(PACKAGE_PARENT).as_posix(): hash_source(m.text)
            for m in library
            if m.text
        },
        {name: version for name, version in packages.items() if not is_r_package(name)},
        [] if ship_files else [os.path.abspath(entry) for entry in sys.path],
        study.seed,
    )
    return pickle.dumps(payload)


def _read_unchanged(path: str, hashed: str) -> bytes:
    content = Path(path).read_bytes()
    if file_digest(path) != hashed:
        raise InputError(f"{path} has changed since the run began. Run again.")
    return content


def _pickle_live_objects(live: dict[str, object]) -> bytes:
    if not live:
        return pickle.dumps({})
    from simstudy.study.code.live_pickling import pickle_by_value

    try:
        return pickle_by_value(live)
    except Exception as error:
        raise InputError(
            f"The study's functions cannot be sent to workers: {error}. "
            "Define them in a file beside the study, or set cluster=serial."
        ) from None


def unpack_payload(payload: Payload) -> tuple[Sources, Binder]:
    """Rebuild the driver's view of the code and files, or say why this machine cannot."""
    sys.path[:] = dict.fromkeys([*payload.search_path, *sys.path])
    # Each new process checks, since packages may be upgraded in the middle of a run.
    difference = describe_source_difference(PACKAGE_PARENT, payload.library)
    if difference := difference or describe_version_difference(payload.packages):
        raise InputError(difference)
    sources = Sources(Path(payload.folder), payload.modules, payload.r_code)
    local_copies = {}
    for file, (hashed, content) in payload.files.items():
        if os.path.isfile(file) and file_digest(file) == hashed:
            if content is not None:  # Otherwise the driver has the same file, and watches it.
                sources.observer.watch_file(file)
            continue
        if content is None:
            raise InputError(f"{file} has changed since the run began. Run again.")
        local_copies[file] = str(sources.copy_of(Path(file).name, content))
    return sources, Binder(sources, payload.seed, local_copies)
