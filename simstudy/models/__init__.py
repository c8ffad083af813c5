"""The bundled models, each usable as a plain library."""

from types import ModuleType

from simstudy.models._shared.submodules import load_submodule


def __getattr__(name: str) -> ModuleType:
    return load_submodule(__name__, name)
