"""Find a module's file in a folder, as Python's import would."""

import os
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class ModuleFile:
    """A module's text. A package without an `__init__.py` has none."""

    path: Path
    text: bytes
    is_package: bool


def module_in(folder: Path, name: str, bare_folder: bool = True) -> ModuleFile | None:
    package, file = folder / name, folder / f"{name}.py"
    is_folder, start = package.is_dir() and _has_exact_name(package), package / "__init__.py"
    if is_folder and start.is_file():
        return ModuleFile(start, start.read_bytes(), True)
    if file.is_file() and _has_exact_name(file):
        return ModuleFile(file, file.read_bytes(), file.name == "__init__.py")
    return ModuleFile(start, b"", True) if is_folder and bare_folder else None


def _has_exact_name(path: Path) -> bool:
    """Windows and macOS open model.py when asked for Model.py, but Python does not import it."""
    try:
        return path.name in os.listdir(path.parent)
    except OSError:  # a folder that may be entered, but not listed
        return True
