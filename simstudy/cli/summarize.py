"""Analyse simulation results from R, Stata or anywhere else."""

import argparse

from simstudy.cli.report import print_findings, reuse_freed_memory
from simstudy.study.command_line import join_command

_COLUMNS = {
    "estimate": "the estimates",
    "se": "their standard errors",
    "estimator": "the method of each row",
    "replication": "the id of each data set, which pairs the methods",
    "quantity": "the estimand of each row, if there are several",
    "lower": "the intervals' lower ends",
    "upper": "their upper ends",
    "p_value": "the p-values",
    "df": "degrees of freedom, for t intervals",
}
_OTHERS = {
    "truth": ("VALUE", "a number, or a column"),
    "reference": ("LABEL", "the estimator that precision_gain compares with"),
    "study": ("FILE", "a YAML file with tables, figures, published or claims"),
    "out": ("DIR", "the results folder (default: runs/NAME)"),
    "sheet": ("NAME", "a workbook's sheet"),
    "decimal": ("MARK", "'.' or ',', where the file leaves it open"),
    "encoding": ("NAME", "for text that is neither Unicode nor Windows-1252"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="CSV, Parquet, Stata or Excel")
    columns = parser.add_argument_group("the file's columns")
    for name, what in _COLUMNS.items():
        columns.add_argument(_flag(name), metavar="COLUMN", help=what)
    columns.add_argument(
        "--by", metavar="COLUMN", nargs="+", action="extend", help="those that define a scenario"
    )
    for name, (metavar, what) in _OTHERS.items():
        parser.add_argument(_flag(name), metavar=metavar, help=what)
    parser.add_argument("--level", type=float, help="of intervals and tests (default: 0.95)")


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def execute(arguments: argparse.Namespace) -> int:
    from simstudy.analysis.outputs import write_findings
    from simstudy.workflows.summarize import store_foreign

    given = {name: getattr(arguments, name) for name in (*_COLUMNS, *_OTHERS, "level")}
    given = {name: value for name, value in given.items() if value is not None}
    by = arguments.by or []
    words = [f"{_flag(name)}={value}" for name, value in [*given.items(), *(("by", b) for b in by)]]
    command = join_command(["simstudy", "summarize", arguments.file, *words])
    reuse_freed_memory()
    return print_findings(
        write_findings(store_foreign(arguments.file, by=by, command=command, **given))
    )
