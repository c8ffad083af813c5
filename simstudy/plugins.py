"""Find the plug-ins: the bundled models, and those of other packages.

A package declares a `Plugin`, and names it in the entry-point group ``simstudy.models``.
docs/plugins.md has a whole example. Nothing here imports numerical code.
"""

import warnings
from collections.abc import Iterable, Iterator, Mapping
from functools import reduce
from importlib import import_module
from importlib.util import find_spec, module_from_spec, spec_from_file_location
from pathlib import Path
from types import ModuleType
from typing import NamedTuple, TypeVar

from simstudy import bundled
from simstudy.errors import InputError, SimstudyWarning
from simstudy.plugin_declarations import GEOGRAPHY, TRANSFORMS, Application, Model, Option, Plugin

__all__ = ["GEOGRAPHY", "TRANSFORMS", "Application", "Model", "Option", "Plugin"]

_GROUP = "simstudy.models"
_BUNDLED_MODELS = Path(__file__).resolve().parent / "models"
_BUNDLED_OWNER = "simstudy itself"
_already_warned: set[str] = set()

Offer = TypeVar("Offer")
Claims = Mapping[str, list[tuple[str, Offer]]]
"""Name -> each owner that uses the name, with what it offers under it."""


class _EntryPoint(NamedTuple):
    name: str
    module: str
    attribute: str


class Catalogue:
    """All that the installed plug-ins offer. One that cannot be loaded is left out, with a warning.

    Attributes
    ----------
    plugins
        The words that name each plug-in in a message -> the plug-in.
    """

    def __init__(self) -> None:
        self.plugins: dict[str, Plugin] = {}
        self._broken: list[str] = []
        for entry in _find_entry_points():
            owner = f"the plug-in {entry.name} ({entry.module})"
            try:
                self.plugins[owner] = _load_plugin(entry)
            except (Exception, SystemExit) as error:
                self._broken.append(owner)
                _warn_once(
                    f"Left out {owner}, which cannot be loaded. Repair or uninstall it. "
                    f"{type(error).__name__}: {error}"
                )

    def fit_names(self) -> Claims[Model | Application]:
        """Return the models and the applications, which share one set of names."""
        return _group_by_name(
            (offer.name, owner, offer)
            for owner, plugin in self.plugins.items()
            for offer in list[Model | Application]([*plugin.models, *plugin.applications])
        )

    def models(self) -> list[Model]:
        return [model for plugin in self.plugins.values() for model in plugin.models]

    def applications(self) -> list[Application]:
        return [each for plugin in self.plugins.values() for each in plugin.applications]

    def own_options(self) -> Claims[Option]:
        """Return the options that models declare for themselves. Each owner is a model's name."""
        return _group_by_name(
            (option.name, model.name, option)
            for model in self.models()
            for option in model.options
            if isinstance(option, Option)
        )

    def experiments(self) -> Claims[Path]:
        """Return the study files that can be run by name."""
        folders = {owner: plugin.experiments for owner, plugin in self.plugins.items()}
        return _group_by_name(
            (name, owner, folder / f"{name}.yaml")
            for owner, folder in {_BUNDLED_OWNER: bundled.EXPERIMENTS, **folders}.items()
            if folder is not None
            for name in bundled.names_in(folder)
        )

    def conf_folders(self) -> dict[str, Path]:
        """Return owner -> its folder of config groups, with simstudy's first."""
        folders = {owner: plugin.conf for owner, plugin in self.plugins.items() if plugin.conf}
        return {_BUNDLED_OWNER: bundled.CONF, **folders}

    def mention_broken(self) -> str:
        """Return the end of a message about an unknown name: what could not be searched."""
        if not self._broken:
            return ""
        return f" It may belong to {' or '.join(self._broken)}, which cannot be loaded."


def take_only_claim(what: str, claims: list[tuple[str, Offer]]) -> Offer:
    """Return what is offered under a name, or refuse to choose if several owners use it."""
    if len(claims) > 1:
        owners = " and ".join(owner for owner, _ in claims)
        raise InputError(
            f"{what} is offered by {owners}. Uninstall a plug-in, or rename it in one of them."
        )
    return claims[0][1]


def find_experiment_folder(name: str | None) -> Path | None:
    """Return the folder that holds the experiment of this name, or None if there is no such one.

    `name` may be a manifest's "study". For a path, or for nothing, no plug-in is loaded.
    """
    if not name or Path(name).name != name:
        return None
    claims = Catalogue().experiments().get(name)
    return take_only_claim(f"The experiment '{name}'", claims).parent if claims else None


def find_plugin_packages() -> set[str]:
    """Return the top-level packages of the plug-ins that are not simstudy's. None is loaded."""
    return {entry.module.partition(".")[0] for entry in _find_entry_points()} - {"simstudy"}


def _find_entry_points() -> list[_EntryPoint]:
    from importlib.metadata import entry_points

    # An editable install keeps the entry points of the day it was made. So the bundled models
    # are also found by their files.
    found = [
        _EntryPoint(file.parent.name, f"simstudy.models.{file.parent.name}.plugin", "PLUGIN")
        for file in sorted(_BUNDLED_MODELS.glob("*/plugin.py"))
    ]
    for declared in sorted(entry_points(group=_GROUP), key=lambda each: (each.name, each.value)):
        module, _, attribute = declared.value.partition("[")[0].partition(":")
        entry = _EntryPoint(declared.name, module.strip(), attribute.strip())
        if all(entry[1:] != other[1:] for other in found):
            found.append(entry)
    return found


def _load_plugin(entry: _EntryPoint) -> Plugin:
    if not entry.attribute:
        raise InputError(f"its entry point must name an object, as in '{entry.module}:PLUGIN'.")
    found: object = reduce(getattr, entry.attribute.split("."), _run_module(entry.module))
    if not isinstance(found, Plugin):
        raise InputError(f"{entry.attribute} must be a simstudy.plugins.Plugin.")
    return found


def _run_module(name: str) -> ModuleType:
    """Run a module from its file, without its package's ``__init__.py``, which may be slow."""
    file = next(_find_source_files(name), None)
    spec = None if file is None else spec_from_file_location(name, file)
    if spec is None or spec.loader is None:
        return import_module(name)
    module = module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def _find_source_files(module: str) -> Iterator[Path]:
    package, *inner = module.split(".")
    spec = find_spec(package)
    if spec is not None and inner:
        for folder in spec.submodule_search_locations or ():
            if (file := Path(folder, *inner).with_suffix(".py")).is_file():
                yield file


def _group_by_name(offers: Iterable[tuple[str, str, Offer]]) -> Claims[Offer]:
    claims: dict[str, list[tuple[str, Offer]]] = {}
    for name, owner, offer in offers:
        claims.setdefault(name, []).append((owner, offer))
    return claims


def _warn_once(message: str) -> None:
    if message not in _already_warned:
        _already_warned.add(message)
        warnings.warn(message, SimstudyWarning, stacklevel=3)
