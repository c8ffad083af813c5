"""Analyse simulation results from R, Stata or anywhere else."""

import argparse
import sys
from functools import partial
from typing import Any

from simstudy.allocator import reuse_freed_memory
from simstudy.cli.report import print_findings
from simstudy.errors import InputError
from simstudy.study.command_line import join_command

_COLUMNS = {
    "estimate": "the estimates",
    "se": "their standard errors",
    "variance": "their variances, in place of --se",
    "estimator": "the method of each row",
    "replication": "the id of each data set, which pairs the methods",
    "quantity": "the estimand of each row, if there are several",
    "lower": "the intervals' lower ends",
    "upper": "their upper ends",
    "p_value": "the p-values",
    "df": "degrees of freedom, for t intervals",
}
_WIDE = (
    "If each method has its own column, write a pattern: "
    '--estimate "b_{estimator}" --se "se_{estimator}".'
)
_OTHERS = {
    "truth": ("VALUE", "a number, or a column"),
    "reference": ("LABEL", "the estimator that precision_gain compares with"),
    "study": ("FILE", "a YAML file with tables, figures, published or claims"),
    "out": ("DIR", "the results folder (default: runs/NAME)"),
    "sheet": ("NAME", "a workbook's sheet, or the name of a data frame in an R file"),
    "decimal": ("MARK", "'.' or ',', where the file leaves it open"),
    "encoding": ("NAME", "for text that is neither Unicode nor Windows-1252"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="CSV, a workbook, Parquet, Stata or R")
    parser.add_argument("surplus", nargs="*", help=argparse.SUPPRESS)
    columns = parser.add_argument_group("the file's columns", _WIDE)
    for name, what in _COLUMNS.items():
        columns.add_argument(_flag(name), metavar="COLUMN", action="append", help=what)
    columns.add_argument(
        "--by", metavar="COLUMN", nargs="+", action="extend", help="those that define a scenario"
    )
    for name, (metavar, what) in _OTHERS.items():
        parser.add_argument(_flag(name), metavar=metavar, action="append", help=what)
    parser.add_argument(
        "--level", type=float, action="append", help="of intervals and tests (default: 0.95)"
    )
    parser.add_argument(
        "--mcse",
        choices=("robust", "normal"),
        action="append",
        help="for MCSEs of spreads; normal is rsimsum's (default: robust)",
    )


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def execute(arguments: argparse.Namespace) -> int:
    from simstudy.analysis.outputs import write_findings
    from simstudy.workflows.summarize import store_foreign

    given = _collect_options(arguments)
    by = arguments.by or []
    words = [f"{_flag(name)}={value}" for name, value in [*given.items(), *(("by", b) for b in by)]]
    command = join_command(["simstudy", "summarize", arguments.file, *words])
    reuse_freed_memory()
    show = partial(print, file=sys.stderr)
    results = store_foreign(arguments.file, by=by, command=command, show=show, **given)
    return print_findings(write_findings(results))


def _collect_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """Return each option that was given. A second value is refused, as it would go unused."""
    if arguments.surplus:
        raise InputError(
            "summarize takes one file, and one column for each option but --by, so "
            f"'{arguments.surplus[0]}' is left over. {_WIDE}"
        )
    given = {}
    for name in (*_COLUMNS, *_OTHERS, "level", "mcse"):
        values = getattr(arguments, name) or []
        if len(set(values)) > 1:
            advice = _WIDE if name in (*_COLUMNS, "truth") else "Give it once."
            raise InputError(f"{_flag(name)} is given as {values[0]} and as {values[1]}. {advice}")
        if values:
            given[name] = values[0]
    return given
