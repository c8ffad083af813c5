"""The output folder of a fit, in which nothing that a user made is overwritten."""

import hashlib
import json
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path

from simstudy.data.text import note
from simstudy.errors import InputError

_RECORD = ".simstudy-fit.json"


def check_folder(out: Path) -> None:
    if out.exists() and not (out / _RECORD).is_file() and (out.is_file() or any(out.iterdir())):
        raise InputError(f"{out} holds something other than a fit. Choose another --out.")


@contextmanager
def stage_files(out: Path) -> Iterator[Path]:
    """Yield an empty folder, whose files then replace those of any earlier fit in `out`."""
    with tempfile.TemporaryDirectory() as temporary:
        stage = Path(temporary)
        yield stage
        files = [path for path in stage.rglob("*") if path.is_file()]
        try:
            _publish({path.relative_to(stage).as_posix(): path for path in files}, out)
        except OSError as error:
            raise InputError(f"Cannot write to {out}: {error}. Choose another --out.") from None


def _publish(files: dict[str, Path], out: Path) -> None:
    earlier = _read_record(out)
    for path in [path for path in out.rglob("*") if path.is_file()]:
        name = path.relative_to(out).as_posix()
        if name in earlier and earlier[name] == _hash_file(path):
            path.unlink()
        elif name in earlier or name in files:
            spare = (path.with_stem(f"{path.stem}.edited{i or ''}") for i in count())
            kept = path.rename(next(option for option in spare if not option.exists()))
            note(f"{name} had been edited, so it was kept as {kept.name}.")
    out.mkdir(parents=True, exist_ok=True)
    (out / _RECORD).write_text(json.dumps({name: _hash_file(path) for name, path in files.items()}))
    for name, path in files.items():
        (out / name).parent.mkdir(exist_ok=True)
        shutil.copyfile(path, out / name)


def _read_record(out: Path) -> dict[str, str]:
    try:
        return dict(json.loads((out / _RECORD).read_text()))
    except (OSError, ValueError, TypeError):
        return {}


def _hash_file(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()
