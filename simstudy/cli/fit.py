"""Fit a model to a real panel, and write a study with that fit as its truth."""

import shlex
from argparse import SUPPRESS, ArgumentParser, Namespace
from dataclasses import fields
from typing import Any

from simstudy.workflows.fit.catalogue import APPLICATIONS, MODELS
from simstudy.workflows.fit.request import Request, parse_options

_LIST: dict[str, Any] = {"nargs": "+", "action": "extend"}
_FLAG: dict[str, Any] = {"action": "store_true"}
_OPTIONS: dict[str, list[tuple[str, str | None, str, dict[str, Any]]]] = {
    "the panel, long or wide": [
        ("value", "COLUMN", "the variable, or arithmetic such as 'log(gdp/pop)'", {}),
        ("unit", "COLUMN", "the units' ids", {}),
        ("time", "COLUMN", "the periods; or two columns, as in year,quarter", {}),
        ("regressors", "COLUMN", "columns or arithmetic", _LIST),
        ("drop", "UNIT", "units to leave out", _LIST),
        ("start", "PERIOD", "the first period to use", {}),
        ("end", "PERIOD", "the last period to use", {}),
        ("day-first", None, "01/02/2000 is in February", _FLAG),
        ("month-first", None, "it is in January", {"action": "store_false", "dest": "day_first"}),
        ("allow-gaps", None, "treat the periods present as consecutive", _FLAG),
        ("sheet", "NAME", "a workbook's sheet (default: the largest)", {}),
        ("decimal", "MARK", "'.' or ',', if the file leaves it open", {}),
        ("encoding", "NAME", "for text that is neither Unicode nor Windows-1252", {}),
    ],
    "the geography": [
        ("weights", "FILE", "GAL, GWT, a matrix, an edge list, coordinates or polygons", {}),
        ("coordinates", "FILE", "points or polygons, for maps and distances", {}),
        ("ids", "FILE", "a table that pairs the data's ids with those of the other files", {}),
        ("neighbours", "RULE", "make W by a rule, such as knn,k=6 or delaunay", {}),
        ("normalize", "HOW", "row (default), l2, spectral or none", {}),
    ],
    "transforms, in the order applied": [
        ("log", None, "take natural logarithms", _FLAG),
        ("scale", "FACTOR", "multiply, such as by 100 for percent", {"type": float}),
        ("difference", None, "take first differences", _FLAG),
        ("holdout", "N", "fit without the last N periods, and forecast them", {"type": int}),
        ("demean", None, "remove each unit's mean", _FLAG),
        ("detrend", None, "remove each unit's linear trend", _FLAG),
    ],
    "disaggregation": [
        ("totals", "FILE", "one total per period (default: the sums of --value)", {}),
        ("total", "COLUMN", "the totals' column, in that file or in DATA", {}),
        ("anchors", "PERIOD", "periods whose known values the fit may use", _LIST),
    ],
    "the fit": [
        ("set", "NAME=VALUE", "the model's options, such as method=ward", _LIST),
        ("level", "LEVEL", "of bands and intervals (default 0.95)", {"type": float}),
        ("errors", "KIND", "in study.yaml: normal (default) or resampled", {}),
    ],
}


def add_arguments(parser: ArgumentParser) -> None:
    models = f"{', '.join(MODELS)}; or an application: {', '.join(APPLICATIONS)}"
    parser.add_argument("model", metavar="MODEL", help=models)
    parser.add_argument(
        "data", metavar="DATA", help="a CSV, Excel, Parquet or Stata file; an application's folder"
    )
    parser.add_argument("--out", metavar="DIR", help="where to write (default: fits/MODEL)")
    for title, options in _OPTIONS.items():
        group = parser.add_argument_group(title)
        for name, metavar, text, how in options:
            shown: dict[str, Any] = {"metavar": metavar} if metavar else {}
            group.add_argument(f"--{name}", help=text, default=SUPPRESS, **shown, **how)


def execute(arguments: Namespace) -> int:
    from simstudy.workflows.fit import fit

    given = vars(arguments)
    options = {field.name: given[field.name] for field in fields(Request) if field.name in given}
    if "set" in given:
        options["options"] = parse_options(given["set"])
    fitted = fit(out=arguments.out, **options)
    if fitted.credit:
        print(fitted.credit, end="\n\n")
    summary = fitted.result.summary()
    print(*fitted.applied, "", summary, "", sep="\n")
    notes = [f"Note: {text}" for text in fitted.notes if text not in summary]
    if remarks := [*fitted.findings, *notes]:
        print(*remarks, "", sep="\n")
    print(f"Report: {fitted.out / 'report.html'}")
    if fitted.no_study:
        print(f"No study.yaml was written. {fitted.no_study}")
    else:
        study = shlex.quote(str(fitted.out / "study.yaml"))
        print(f"For the estimator's bias and coverage on data like these: simstudy run {study}")
    return 0
