"""Rebuild a run's tables, figures and report, without simulating."""

import argparse
from typing import TYPE_CHECKING

from simstudy.allocator import reuse_freed_memory

if TYPE_CHECKING:
    from simstudy.analysis.report.findings import Findings


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("out", metavar="DIR", help="a results folder")
    parser.add_argument("overrides", nargs="*", help="changes to the analysis, as level=0.9")
    source = parser.add_mutually_exclusive_group()
    source.add_argument("--study", metavar="FILE", help="take the analysis keys from this file")
    source.add_argument(
        "--stored", action="store_true", help="use the run's own keys, not its file's present ones"
    )


def execute(arguments: argparse.Namespace) -> int:
    from simstudy.workflows.report import report

    reuse_freed_memory()
    return print_findings(
        report(arguments.out, arguments.overrides, arguments.study, arguments.stored)
    )


def print_findings(findings: "Findings") -> int:
    """Print what was found. An output that could not be made is bad input."""
    from simstudy.store.stand_ins import find_latest

    report = find_latest(findings.run.out / "report.html")
    print(f"{findings.text()}\n\nReport: {report}".lstrip())
    return 2 if findings.faults else 0
