"""Fit a model to a real panel or cross-section, and write a study with that fit as its truth."""

from argparse import SUPPRESS, Action, ArgumentParser, Namespace
from typing import Any

from simstudy.errors import InputError
from simstudy.plugins import Catalogue, Option
from simstudy.study.command_line import join_command

# A flag's name, what stands for its value, its help, and how argparse reads it.
_Flag = tuple[str, str | None, str, dict[str, Any]]
_LIST: dict[str, Any] = {"nargs": "+", "action": "extend"}
_SWITCH: dict[str, Any] = {"action": "store_true"}
_SHARED_FLAGS: dict[str, list[_Flag]] = {
    "the panel, long or wide": [
        ("value", "COLUMN", "the variable, or arithmetic such as 'log(gdp/pop)'", {}),
        ("unit", "COLUMN", "the units' ids", {}),
        ("time", "COLUMN", "the periods; or several columns, as in year,month,day", {}),
        ("regressors", "COLUMN", "columns or arithmetic", _LIST),
        ("drop", "UNIT", "units to leave out", _LIST),
        ("start", "PERIOD", "the first period to use", {}),
        ("end", "PERIOD", "the last period to use", {}),
        ("day-first", None, "01/02/2000 is in February", _SWITCH),
        ("month-first", None, "it is in January", {"action": "store_false", "dest": "day_first"}),
        ("allow-gaps", None, "treat the periods present as consecutive", _SWITCH),
        ("sheet", "NAME", "a workbook's sheet (default: the largest)", {}),
        ("decimal", "MARK", "'.' or ',', if the file leaves it open", {}),
        ("encoding", "NAME", "for text that is neither Unicode nor Windows-1252", {}),
    ],
    "the geography": [
        ("weights", "FILE", "GAL, GWT, a matrix, links, neighbours, points or polygons", {}),
        ("coordinates", "FILE", "points or polygons, for maps and distances", {}),
        ("ids", "FILE", "a table that pairs the data's ids with those of the other files", {}),
        ("neighbours", "RULE", "make W by a rule, such as knn,k=6 or delaunay", {}),
        ("normalize", "HOW", "row (default), l2, spectral or none", {}),
        ("binary", None, "give every link the weight 1, as when a GWT lists distances", _SWITCH),
        ("drop-self-links", None, "set W's diagonal to zero", _SWITCH),
        ("contiguity", "KIND", "of polygons: queen (default) or rook", {}),
    ],
    "the geography's files, where they leave something open": [
        ("join", "HOW", "match their units to the data's by id or by position", {}),
        ("weights-layout", "KIND", "matrix, edges, neighbours, coordinates, gal or gwt", {}),
        ("weights-columns", "COLUMNS", "from,to[,weight]; id,neighbours; or the ids alone", {}),
        ("weights-sheet", "NAME", "a workbook's sheet", {}),
        ("directed", None, "do not mirror an edge list that has no link both ways", _SWITCH),
        ("coordinate-columns", "COLUMNS", "[id,]x,y, in --coordinates or else in DATA", {}),
        ("coordinates-sheet", "NAME", "a workbook's sheet", {}),
        ("lonlat", None, "the coordinates are longitude and latitude", _SWITCH),
        ("planar", None, "they are projected", {"action": "store_false", "dest": "lonlat"}),
    ],
    "transforms, in the order applied": [
        ("log", None, "take natural logarithms", _SWITCH),
        ("scale", "FACTOR", "multiply, such as by 100 for percent", {"type": float}),
        ("difference", None, "take first differences", _SWITCH),
        ("holdout", "N", "fit without the last N periods, and forecast them", {"type": int}),
        ("demean", None, "remove each unit's mean", _SWITCH),
        ("detrend", None, "remove each unit's linear trend", _SWITCH),
    ],
    "the fit": [
        ("set", "NAME=VALUE", "the model's own settings", _LIST),
        ("level", "LEVEL", "of bands and intervals (default 0.95)", {"type": float}),
        ("horizon", "N", "forecast N periods ahead, here and in study.yaml", {"type": int}),
        (
            "errors",
            "KIND",
            "in study.yaml: normal (default), resampled (whole periods) or blocks (of them)",
            {},
        ),
    ],
}


def add_arguments(parser: ArgumentParser) -> None:
    catalogue = Catalogue()
    names = ", ".join(model.name for model in catalogue.models())
    if applications := catalogue.applications():
        names += f"; or an application: {', '.join(each.name for each in applications)}"
    parser.add_argument("model", metavar="MODEL", help=names)
    parser.add_argument(
        "data", metavar="DATA", help="a CSV, Excel, Parquet or Stata file; an application's folder"
    )
    parser.add_argument("--out", metavar="DIR", help="where to write (default: fits/MODEL)")
    flags = {title: list(shared) for title, shared in _SHARED_FLAGS.items()}
    for claims in catalogue.own_options().values():
        title = f"only for {', '.join(model for model, _ in claims)}"
        flags.setdefault(title, []).append(_describe_own_flag(claims))
    for title, group_flags in flags.items():
        group = parser.add_argument_group(title)
        for name, metavar, text, how in group_flags:
            shown: dict[str, Any] = {"metavar": metavar} if metavar else {}
            group.add_argument(f"--{name}", help=text, default=SUPPRESS, **shown, **how)


def _describe_own_flag(claims: list[tuple[str, Option]]) -> _Flag:
    """Describe the one flag that serves all the models that declare an option of this name."""
    first = claims[0][1]
    name = first.name.replace("_", "-")
    texts = {option.help: f"{model}: {option.help}" for model, option in claims}
    text = first.help if len(texts) == 1 else "; ".join(texts.values())
    text = text.replace("%", "%%")  # argparse formats it
    if any(option.kind is not first.kind for _, option in claims):
        models = " and ".join(model for model, _ in claims)
        return name, None, text, {"action": _AmbiguousFlag, "nargs": "*", "const": models}
    if first.kind is bool:
        return name, None, text, _SWITCH
    return name, first.metavar, text, _LIST if first.kind is list else {"type": first.kind}


class _AmbiguousFlag(Action):
    """A flag that models declare with different kinds of value. `const` names those models."""

    def __call__(self, parser: Any, namespace: Any, values: Any, flag: str | None = None) -> None:
        raise InputError(
            f"{self.const} declare {flag} with different kinds of value, so it cannot be read. "
            "Uninstall a plug-in, or pass the option to simstudy.fit in Python."
        )


def execute(arguments: Namespace) -> int:
    from simstudy.fit_tools.options import parse_settings
    from simstudy.workflows.fit import fit

    given = dict(vars(arguments))
    if "set" in given:
        given["options"] = parse_settings(given.pop("set"))
    fitted = fit(**given)
    if fitted.credit:
        print(fitted.credit, end="\n\n")
    summary = fitted.result.summary()
    print(*fitted.applied, "", summary, "", sep="\n")
    if fitted.residual_tests:
        tests = (f"  {text}" for text in fitted.residual_tests)
        print("Tests of the residuals:", *tests, "", sep="\n")
    shown_elsewhere = f"{summary}\n{fitted.study_warning}"
    notes = [f"Note: {text}" for text in fitted.notes if text not in shown_elsewhere]
    if remarks := [*fitted.findings, *notes]:
        print(*remarks, "", sep="\n")
    print(f"Report: {fitted.out / 'report.html'}")
    if fitted.no_study:
        print(f"No study.yaml was written. {fitted.no_study}")
    else:
        study = join_command([str(fitted.out / "study.yaml")])
        print(f"For the estimator's bias and coverage on data like these: simstudy run {study}")
    if fitted.study_warning:
        print(f"Warning: {fitted.study_warning}")
    return 0
