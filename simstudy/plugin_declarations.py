"""What a plug-in declares. These are plain values, so reading them imports no numerical code."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from simstudy.errors import InputError, examples, suggest

GEOGRAPHY = ("weights", "coordinates", "ids", "neighbours", "normalize")
"""The options of `fit` that place the units and make W."""

TRANSFORMS = ("log", "scale", "difference", "demean", "detrend")
"""The options of `fit` that `simstudy.fit_tools.transform_panel` applies."""

OPTIONS_BY_REQUEST = (*GEOGRAPHY, *TRANSFORMS, "regressors", "holdout", "horizon", "errors")
"""The options of `fit` that a model has only if it lists them."""

# Option -> the files that it helps to read. Given without any of them, it is refused.
FILES_OF_OPTION = {
    **dict.fromkeys(
        ("weights_layout", "weights_columns", "weights_sheet", "binary", "directed"), ("weights",)
    ),
    "drop_self_links": ("weights",),
    "coordinates_sheet": ("coordinates",),
    **dict.fromkeys(("contiguity", "join"), ("weights", "coordinates")),
}

OPTIONS_OF_EVERY_MODEL = (
    *FILES_OF_OPTION,
    *("coordinate_columns", "lonlat"),
    *("value", "unit", "time", "drop", "start", "end", "day_first", "allow_gaps"),
    *("sheet", "decimal", "encoding", "level"),
)
PLUGIN_GROUPS = ("dgp", "weights", "estimator", "metric")
"""The config groups to which a plug-in can add."""

_RESERVED_NAMES = (
    *OPTIONS_BY_REQUEST,
    *OPTIONS_OF_EVERY_MODEL,
    *("model", "data", "out", "options", "set", "month_first", "planar", "help", "panel", "space"),
)
_OPTION_KINDS = (str, int, float, bool, list)


@dataclass(frozen=True)
class Option:
    """A model's own flag of ``simstudy fit``, which is also a keyword of `simstudy.fit`.

    Attributes
    ----------
    name
        The keyword, such as "max_lag" for the flag ``--max-lag``. If the user gives it, the
        model's function receives it under this name. So the default is that function's.
    help
        One line for ``simstudy fit --help``.
    kind
        `str`, `int` or `float` for one value, `list` for one or more words, `bool` for a switch.
    metavar
        What stands for the value in the help, such as "FILE".
    """

    name: str
    help: str
    kind: type = str
    metavar: str | None = None

    def __post_init__(self) -> None:
        if not re.fullmatch(r"[a-z][a-z0-9_]*", self.name):
            raise InputError(f"'{self.name}' will not do as an option. Use a to z, digits and _.")
        if self.name in _RESERVED_NAMES:
            raise InputError(f"'{self.name}' is one of fit's own names. Choose another.")
        if self.kind not in _OPTION_KINDS:
            raise InputError(f"The kind of '{self.name}' must be str, int, float, bool or list.")


@dataclass(frozen=True)
class Model:
    """A model that ``simstudy fit`` can fit.

    Attributes
    ----------
    name
        MODEL in ``simstudy fit MODEL DATA``.
    fit
        The dotted name of a function ``(panel, space, options) -> FitReport``; see
        `simstudy.fit_tools`. It is imported only when the model is fitted.
    description
        One line for ``simstudy list``.
    options
        What the model takes beyond the options that read the data. Each is an `Option` of its
        own, or the name of one of fit's: those of `GEOGRAPHY` and `TRANSFORMS`, "regressors",
        "holdout", "horizon" and "errors". Any other option is refused. So is ``--errors blocks``,
        unless "blocks" is listed beside "errors".
    settings
        What ``--set NAME=VALUE`` takes: name -> `str`, `int`, `float`, `bool` or `list`, or a
        tuple of the values allowed.
    prepare
        The dotted name of a function ``(options) -> FitOptions`` that runs before the data are
        read. It can replace `data`.
    cross_sections
        Whether a table without periods is read as a panel of one period.
    """

    name: str
    fit: str
    description: str = ""
    options: Sequence[str | Option] = ()
    settings: Mapping[str, Any] = field(default_factory=dict)
    prepare: str | None = None
    cross_sections: bool = False

    def __post_init__(self) -> None:
        _check_name(self.name)
        _check_function(self.name, "fit", self.fit)
        if self.prepare is not None:
            _check_function(self.name, "prepare", self.prepare)
        for option in self.options:
            if not isinstance(option, Option) and option not in (*OPTIONS_BY_REQUEST, "blocks"):
                raise InputError(
                    f"{self.name}: {option!r} is neither an Option nor one of fit's options that "
                    f"a model lists. {suggest(option, OPTIONS_BY_REQUEST)}"
                )
        for name, kind in self.settings.items():
            if not isinstance(kind, tuple) and kind not in _OPTION_KINDS:
                raise InputError(
                    f"{self.name}: the setting '{name}' must be str, int, float, bool, list, or "
                    "a tuple of the values allowed."
                )


@dataclass(frozen=True)
class Application:
    """A model with fixed options, for known files: ``simstudy fit NAME FOLDER``.

    Attributes
    ----------
    name
        NAME in that command.
    model
        The name of the model that is fitted.
    files
        Option -> the name of its file in FOLDER. "data" is the panel.
    description
        One line for ``simstudy list``.
    options
        The other keywords of `simstudy.fit`. A user can change only `errors`, `level`,
        `decimal` and `encoding`.
    credit
        The sources of the data. It is printed, and shown in the report.
    where_to_get
        A sentence for a user whose folder lacks a file.
    fit
        The dotted name of a function to call in place of the model's, for further analysis.
    """

    name: str
    model: str
    files: Mapping[str, str]
    description: str = ""
    options: Mapping[str, Any] = field(default_factory=dict)
    credit: str = ""
    where_to_get: str = ""
    fit: str | None = None

    def __post_init__(self) -> None:
        _check_name(self.name)
        if "data" not in self.files:
            raise InputError(f"{self.name}: files must name the panel, as {{'data': 'a.csv'}}.")
        if self.fit is not None:
            _check_function(self.name, "fit", self.fit)


@dataclass(frozen=True)
class Plugin:
    """All that a package adds to simstudy. An entry point of ``simstudy.models`` names it.

    Attributes
    ----------
    models, applications
        What ``simstudy fit`` gains.
    conf
        The absolute path of a folder of config options, as ``dgp/NAME.yaml``. Its subfolders
        may be dgp, weights, estimator and metric.
    experiments
        The absolute path of a folder of study files, which ``simstudy run`` finds by name.

    Examples
    --------
    >>> from simstudy.plugins import TRANSFORMS, Model, Plugin
    >>> PLUGIN = Plugin([Model("pooled_ar", "pooled.command.fit_panel", options=TRANSFORMS)])
    >>> [model.name for model in PLUGIN.models]
    ['pooled_ar']
    """

    models: Sequence[Model] = ()
    applications: Sequence[Application] = ()
    conf: Path | None = None
    experiments: Path | None = None

    def __post_init__(self) -> None:
        _check_items("models", self.models, Model)
        _check_items("applications", self.applications, Application)
        for name, folder in (("conf", self.conf), ("experiments", self.experiments)):
            is_folder = isinstance(folder, Path) and folder.is_absolute() and folder.is_dir()
            if folder is not None and not is_folder:
                raise InputError(
                    f"{name}={folder} is not the absolute Path of a folder. Write "
                    f"Path(__file__).parent / '{name}', and ship that folder in the package."
                )
        if self.conf is not None:
            groups = {path.relative_to(self.conf).parts[0] for path in self.conf.rglob("*.yaml")}
            if unknown := sorted(groups - set(PLUGIN_GROUPS)):
                raise InputError(
                    f"{self.conf} holds {examples(unknown)}, which would never be read. "
                    f"Its YAML files belong in the folders {examples(PLUGIN_GROUPS)}."
                )


def _check_name(name: object) -> None:
    if not (isinstance(name, str) and re.fullmatch(r"\w[\w-]*", name)):
        raise InputError(f"{name!r} will not do as a name. Use letters, digits, _ and -.")


def _check_function(owner: str, role: str, function: object) -> None:
    if not (isinstance(function, str) and re.fullmatch(r"\w+(\.\w+)+", function)):
        raise InputError(
            f"{owner}: {role}={function!r} must be text, such as 'package.module.function', "
            "so that listing the model imports nothing."
        )


def _check_items(name: str, items: Iterable[object], kind: type) -> None:
    if not isinstance(items, list | tuple) or not all(isinstance(item, kind) for item in items):
        raise InputError(f"{name} must be a list of {kind.__name__} objects.")
