"""Turn a name and keywords into a call of the plug-in that offers that model or application."""

import pkgutil
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from simstudy.errors import InputError, examples, suggest
from simstudy.fit_tools.options import FitOptions, check_settings, is_given
from simstudy.plugin_declarations import FILES_OF_OPTION, OPTIONS_BY_REQUEST, OPTIONS_OF_EVERY_MODEL
from simstudy.plugins import Application, Catalogue, Model, Option, take_only_claim

_SHARED_OPTIONS = (*OPTIONS_OF_EVERY_MODEL, *OPTIONS_BY_REQUEST)
_SETTINGS_KEYWORD = "options"
_FREE_IN_APPLICATIONS = {"errors", "level", "decimal", "encoding"}


@dataclass(frozen=True)
class ChosenFit:
    """A model's fitting function, with the checked options to call it with.

    Attributes
    ----------
    own_options
        The values given for the options that the model declares for itself.
    credit
        An application's sources.
    """

    model: Model
    function: Callable[..., Any]
    options: FitOptions
    own_options: dict[str, Any]
    credit: str = ""


def choose_fit(name: str, data: Any, given: Mapping[str, Any]) -> ChosenFit:
    """Find a model or an application, and refuse the options that it would ignore."""
    catalogue = Catalogue()
    chosen = _find(catalogue, name)
    _refuse_unknown_options(catalogue, given)
    if isinstance(chosen, Model):
        return _bind_options(catalogue, chosen, {"data": data, **given})
    model = _find(catalogue, chosen.model)
    if not isinstance(model, Model):
        raise InputError(f"{name} must name a model, but {chosen.model} is an application.")
    if fixed := sorted(set(given) - _FREE_IN_APPLICATIONS):
        raise InputError(
            f"{name} fixes its own options, so {_spell_flag(fixed[0])} does not apply. "
            f"To vary them, fit the model {model.name}."
        )
    keywords = {**chosen.options, **_find_files(chosen, data), **given}
    _refuse_unknown_options(catalogue, {k: v for k, v in keywords.items() if k != "data"})
    bound = _bind_options(catalogue, replace(model, fit=chosen.fit or model.fit), keywords)
    return replace(bound, credit=chosen.credit)


def _find(catalogue: Catalogue, name: str) -> Model | Application:
    names = catalogue.fit_names()
    if name not in names:
        raise InputError(
            f"The model '{name}' is not known. {suggest(name, names)}{catalogue.mention_broken()}"
        )
    return take_only_claim(f"The model '{name}'", names[name])


def _refuse_unknown_options(catalogue: Catalogue, given: Mapping[str, Any]) -> None:
    known = [*_SHARED_OPTIONS, *catalogue.own_options(), _SETTINGS_KEYWORD]
    for name in given:
        if name not in known:
            raise InputError(f"fit has no option '{name}'. {suggest(name, known)}")


def _find_files(application: Application, data: Any) -> dict[str, Path]:
    if not isinstance(data, str | Path):
        raise InputError(f"{application.name} reads files. Give the folder that holds them.")
    folder = Path(data).parent if Path(data).is_file() else Path(data)
    paths = {option: folder / file for option, file in application.files.items()}
    if absent := [path.name for path in paths.values() if not path.is_file()]:
        message = f"{application.name} needs {examples(absent)} in {folder}."
        raise InputError(f"{message} {application.where_to_get}".strip())
    return paths


def _bind_options(catalogue: Catalogue, model: Model, given: Mapping[str, Any]) -> ChosenFit:
    shared = {name: value for name, value in given.items() if name in _SHARED_OPTIONS}
    settings = dict(given.get(_SETTINGS_KEYWORD) or {})
    options = FitOptions(model.name, given["data"], settings=settings, **shared)
    check_settings(settings, model.settings, model.name)
    for name in OPTIONS_BY_REQUEST:
        if is_given(options, name) and name not in model.options:
            takers = [other.name for other in catalogue.models() if name in other.options]
            raise _not_applicable(name, model, takers)
    if options.errors == "blocks" and "blocks" not in model.options:
        raise InputError(
            f"--errors blocks does not apply to {model.name}. Choose normal or resampled."
        )
    for name, files in FILES_OF_OPTION.items():
        if is_given(options, name) and not any(is_given(options, file) for file in files):
            needed = " or ".join(map(_spell_flag, files))
            raise InputError(f"{_spell_flag(name)} applies only to a file given as {needed}.")
    declared = {option.name: option for option in model.options if isinstance(option, Option)}
    own_options = {}
    for name, claims in catalogue.own_options().items():
        value = given.get(name)
        if name in declared and value is not None:
            own_options[name] = _convert(value, declared[name], model)
        elif not _asks_for_nothing(value):
            raise _not_applicable(name, model, [taker for taker, _ in claims])
    function = _import_function(model.fit, model)
    if model.prepare is not None:
        options = _import_function(model.prepare, model)(options)
        if not isinstance(options, FitOptions):
            raise InputError(f"{model.prepare} must return a simstudy.fit_tools.FitOptions.")
    return ChosenFit(model, function, options, own_options)


def _asks_for_nothing(value: Any) -> bool:
    return value is None or value is False or (isinstance(value, list | tuple) and not value)


def _convert(value: Any, option: Option, model: Model) -> Any:
    """Check the value of a model's own option. From Python, a table may stand for a file's name."""
    if option.kind is list:
        return [value] if isinstance(value, str | int | float) else list(value)
    if option.kind is not str:
        check_settings({option.name: value}, {option.name: option.kind}, model.name)
    return value


def _not_applicable(name: str, model: Model, takers: list[str]) -> InputError:
    message = f"{_spell_flag(name)} does not apply to {model.name}. Leave it out"
    if takers:
        message += f", or fit a model that takes it: {examples(takers, 10)}"
    return InputError(f"{message}.")


def _spell_flag(name: str) -> str:
    return "--set" if name == _SETTINGS_KEYWORD else f"--{name.replace('_', '-')}"


def _import_function(dotted_name: str, model: Model) -> Callable[..., Any]:
    module, _, name = dotted_name.rpartition(".")
    try:
        return pkgutil.resolve_name(f"{module}:{name}")
    except Exception as error:
        raise InputError(
            f"{model.name} cannot be fitted, since {dotted_name} cannot be imported. Repair its "
            f"plug-in. {type(error).__name__}: {error}"
        ) from error
