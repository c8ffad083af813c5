"""Hash what a file or module holds, and list what a folder holds."""

import codecs
import glob
import hashlib
import os
import stat
import time
from collections.abc import Callable

from simstudy.study.code.statements import parse_module
from simstudy.study.identity import digest, file_digest

MISSING = "(missing)"
"""Stands for the hash of a file that is not there, or that cannot be read."""

_BLOCK_BYTES = 2**20
_CONTROL_BYTES = bytes(set(range(32)) - set(b"\t\n\v\f\r\x1a\x1b"))
"""A file with any of these is not a text."""
_UTF16 = {codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}
_TIMESTAMP_SECONDS = 2.0
"""Two edits this close together may give a file the same timestamp."""
_hashes: dict[tuple[str, Callable[[str], str]], tuple[tuple[int, ...], str]] = {}


def hash_file(path: str) -> str:
    """Return the hash of a file, with a text's line ends taken as LF.

    A binary file, or a text with LF ends, has the same hash as `file_digest` gives.
    """
    return _hash_unless_known(path, _hash_with_lf_ends)


def hash_module_file(path: str) -> str:
    """Return the hash of a Python file's syntax, which leaves out its comments and layout."""
    return _hash_unless_known(path, _read_and_hash_syntax)


def hash_syntax(text: bytes) -> str:
    statements = parse_module(text, "")
    return digest([statement.digest for statement in statements])[:16]


def _read_and_hash_syntax(path: str) -> str:
    with open(path, "rb") as file:
        return hash_syntax(file.read())


def _hash_unless_known(path: str, hash_anew: Callable[[str], str]) -> str:
    try:
        found = os.stat(path)
        if not stat.S_ISREG(found.st_mode):
            return MISSING
        version = (found.st_ino, found.st_size, found.st_mtime_ns, found.st_ctime_ns)
        known_version, hashed = _hashes.get((path, hash_anew), (None, ""))
        if version != known_version:
            is_settled = abs(time.time() - found.st_ctime) > _TIMESTAMP_SECONDS
            hashed = hash_anew(path)
            if is_settled:
                _hashes[path, hash_anew] = version, hashed
        return hashed
    except (OSError, ValueError):
        return MISSING


def _hash_with_lf_ends(path: str) -> str:
    lone_cr_kept, lone_cr_as_lf = (hashlib.blake2b(digest_size=16) for _ in range(2))
    has_lf = False
    with open(path, "rb") as file:
        if encoding := _UTF16.get(file.peek(2)[:2]):
            try:
                text = file.read().decode(encoding)
            except UnicodeError:
                return file_digest(path)
            text = text.replace("\r\n" if "\n" in text else "\r", "\n")
            return hashlib.blake2b(text.encode(encoding), digest_size=16).hexdigest()
        while block := file.read(_BLOCK_BYTES):
            while block.endswith(b"\r") and (more := file.read(1)):
                block += more
            if len(block.translate(None, _CONTROL_BYTES)) < len(block):
                return file_digest(path)
            has_lf = has_lf or b"\n" in block
            lone_cr_kept.update(block.replace(b"\r\n", b"\n"))
            if not has_lf:
                lone_cr_as_lf.update(block.replace(b"\r", b"\n"))
    # A lone CR ends a line only in a file without any LF.
    return (lone_cr_kept if has_lf else lone_cr_as_lf).hexdigest()


def list_matches(folder: str, pattern: str) -> list[str]:
    """Return the paths that match a glob pattern, which is relative to `folder`."""
    found = glob.glob(pattern, root_dir=folder, recursive=True)
    names = (name.replace(os.sep, "/").rstrip("/").removeprefix("./") for name in found)
    return sorted(name for name in names if "__pycache__" not in name and name[-1:] != "~")


def list_files(folder: str, most_files: int, most_bytes: int) -> list[str] | None:
    """Return the files under a folder, less hidden ones, or None if they pass either limit."""
    paths, n_bytes = [], 0
    for parent, folders, files in os.walk(folder):
        folders[:] = [name for name in folders if name[0] != "." and name != "__pycache__"]
        for name in files:
            path = os.path.join(parent, name)
            if name[0] != "." and name[-1] != "~" and os.path.isfile(path):
                paths.append(path)
                n_bytes += os.path.getsize(path)
        if len(paths) > most_files or n_bytes > most_bytes:
            return None
    return sorted(paths)
