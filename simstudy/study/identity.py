"""Hashes that name things by what they are. Changing them would change every stored number."""

import hashlib
import json
from pathlib import Path
from typing import Any

_encode = json.JSONEncoder(sort_keys=True, separators=(",", ":")).encode


def canonical(value: Any) -> Any:
    """Make equal options look equal: 1.0 is 1."""
    if isinstance(value, float):
        return int(value) if value.is_integer() else value
    if isinstance(value, dict):
        return {str(key): canonical(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [canonical(item) for item in value]
    return value


def digest(*parts: Any) -> str:
    """128 bits of BLAKE2b of the parts' JSON, in hex."""
    return hashlib.blake2b(_encode(parts).encode(), digest_size=16).hexdigest()


def short_id(*parts: Any) -> int:
    """The first 63 bits of `digest`, which fit a Parquet column."""
    return int(digest(*parts)[:16], 16) >> 1


def file_digest(path: Path | str) -> str:
    with open(path, "rb") as file:
        return hashlib.file_digest(file, lambda: hashlib.blake2b(digest_size=16)).hexdigest()


def weights_key(seed: int, draw: int, identity: str | None) -> str:
    """The key of a W generator's stream."""
    return digest("weights", seed, draw, identity)
