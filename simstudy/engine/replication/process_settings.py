"""The settings of a whole process that one fit could change for the next."""

import decimal
import gc
import locale
import logging
import os
import sys
import time
import warnings
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

ENVIRONMENT = "os.environ"
WARNING_FILTERS = "the warnings filters"
WARNING_DISPLAY = "the display of warnings"
LOGGING = "the set-up of logging"
_DECIMAL_FIELDS = ("prec", "rounding", "Emin", "Emax", "capitals", "clamp")
_DISPLAY_FUNCTIONS = ("showwarning", "_showwarnmsg_impl")
_MPMATH_PRECISION = 53


class ProcessSetting(NamedTuple):
    """How to read and write one setting. A library that is not loaded reads as its defaults do."""

    read: Callable[[], Any]
    write: Callable[[Any], object]


class ProcessSettings:
    """Remembers the settings, and puts back those that have changed.

    Parameters
    ----------
    further
        Name -> setting, beside those of this module.
    """

    def __init__(self, further: Mapping[str, ProcessSetting]) -> None:
        self._settings = {**_SETTINGS, **further}
        self._remembered: dict[str, Any] = {}

    def remember(self) -> None:
        self._remembered = {name: setting.read() for name, setting in self._settings.items()}

    def apply(self, values: Mapping[str, Any]) -> None:
        for name, value in values.items():
            self._settings[name].write(value)

    def undo_changes(self) -> dict[str, Any]:
        """Put the remembered settings back, and return the values that were in their place."""
        changes = {
            name: value
            for name, setting in self._settings.items()
            if (value := setting.read()) != self._remembered[name]
        }
        self.apply({name: self._remembered[name] for name in changes})
        return changes


def _read_folder() -> str | None:
    try:
        return os.getcwd()
    except OSError:  # it was deleted
        return None


def _write_folder(folder: str | None) -> None:
    if folder and os.path.isdir(folder):
        os.chdir(folder)


def _read_environment() -> dict[Any, Any]:
    """Return the variables as Python holds them, since decoding them all is slow."""
    return dict(getattr(os.environ, "_data", os.environ))


def _write_environment(encoded: dict[Any, Any]) -> None:
    wanted = {os.fsdecode(name): os.fsdecode(value) for name, value in encoded.items()}
    time_zone = os.environ.get("TZ")
    for name in os.environ.keys() - wanted.keys():
        del os.environ[name]
    os.environ.update(wanted.items() - os.environ.items())
    if time_zone != wanted.get("TZ") and sys.platform != "win32":
        time.tzset()


def _write_filters(filters: list[Any]) -> None:
    warnings.resetwarnings()  # this also makes Python forget which warnings it has shown
    warnings.filters[:] = filters  # type: ignore[index]


def _read_decimal_context() -> dict[str, Any]:
    context = decimal.getcontext()
    return {name: getattr(context, name) for name in _DECIMAL_FIELDS} | {
        "traps": context.traps.copy()
    }


def _write_decimal_context(fields: dict[str, Any]) -> None:
    for name, value in fields.items():
        setattr(decimal.getcontext(), name, value)


def _read_logging() -> tuple[int, int, list[logging.Handler]]:
    return logging.root.manager.disable, logging.root.level, list(logging.root.handlers)


def _write_logging(values: tuple[int, int, list[logging.Handler]]) -> None:
    disabled_level, level, logging.root.handlers[:] = values
    logging.disable(disabled_level)
    logging.root.setLevel(level)


def _read_pandas_options() -> dict[str, Any]:
    """Return those that are not at their defaults. `get_option` would be slow, and would warn."""
    config, changed = sys.modules.get("pandas._config.config"), {}
    for name, option in getattr(config, "_registered_options", {}).items():
        value = getattr(config, "_global_config", {})
        for word in name.split("."):
            value = value[word]
        if value is not option.defval and value != option.defval:
            changed[name] = value
    return changed


def _write_pandas_options(options: dict[str, Any]) -> None:
    config = sys.modules["pandas._config.config"]
    with warnings.catch_warnings(action="ignore"):  # some options are deprecated
        for name in _read_pandas_options().keys() | options.keys():
            config.set_option(name, options.get(name, config._registered_options[name].defval))


def _read_sklearn_options() -> dict[str, Any]:
    config = sys.modules.get("sklearn._config")
    defaults = getattr(config, "_global_config", None)
    if config is None or defaults is None:
        return {}
    return {name: value for name, value in config.get_config().items() if value != defaults[name]}


def _write_sklearn_options(options: dict[str, Any]) -> None:
    config = sys.modules["sklearn._config"]
    config.set_config(**config._global_config | options)


def _read_special_errors() -> dict[str, str]:
    read_actions = getattr(sys.modules.get("scipy.special"), "geterr", dict)
    return {
        name: action
        for name, action in read_actions().items()
        if action != ("raise" if name == "memory" else "ignore")
    }


def _write_special_errors(actions: dict[str, str]) -> None:
    changed = _read_special_errors()
    defaults = {name: "raise" if name == "memory" else "ignore" for name in changed}
    sys.modules["scipy.special"].seterr(**defaults | actions)


def _read_mpmath_precision() -> int:
    return getattr(getattr(sys.modules.get("mpmath"), "mp", None), "prec", _MPMATH_PRECISION)


_SETTINGS = {
    "np.seterr": ProcessSetting(np.geterr, lambda actions: np.seterr(**actions)),
    "np.seterrcall": ProcessSetting(np.geterrcall, np.seterrcall),
    "np.setbufsize": ProcessSetting(np.getbufsize, np.setbufsize),
    "NumPy's print options": ProcessSetting(
        lambda: dict(np.get_printoptions()), lambda options: np.set_printoptions(**options)
    ),
    WARNING_FILTERS: ProcessSetting(lambda: list(warnings.filters), _write_filters),
    WARNING_DISPLAY: ProcessSetting(
        lambda: {name: vars(warnings).get(name) for name in _DISPLAY_FUNCTIONS},
        vars(warnings).update,
    ),
    "the working folder": ProcessSetting(_read_folder, _write_folder),
    ENVIRONMENT: ProcessSetting(_read_environment, _write_environment),
    "the decimal context": ProcessSetting(_read_decimal_context, _write_decimal_context),
    "the locale": ProcessSetting(
        lambda: locale.setlocale(locale.LC_ALL), lambda name: locale.setlocale(locale.LC_ALL, name)
    ),
    "the recursion limit": ProcessSetting(sys.getrecursionlimit, sys.setrecursionlimit),
    "the limit on an integer's digits": ProcessSetting(
        sys.get_int_max_str_digits, sys.set_int_max_str_digits
    ),
    "garbage collection": ProcessSetting(
        gc.isenabled, lambda is_on: gc.enable() if is_on else gc.disable()
    ),
    LOGGING: ProcessSetting(_read_logging, _write_logging),
    "pandas' options": ProcessSetting(_read_pandas_options, _write_pandas_options),
    "scikit-learn's options": ProcessSetting(_read_sklearn_options, _write_sklearn_options),
    "scipy.special.seterr": ProcessSetting(_read_special_errors, _write_special_errors),
    "mpmath's precision": ProcessSetting(
        _read_mpmath_precision, lambda bits: setattr(sys.modules["mpmath"].mp, "prec", bits)
    ),
}
