"""simstudy new"""

import argparse
import shlex

from simstudy.workflows.starter import write_starter


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", metavar="NAME", help="writes NAME.yaml and NAME.py")


def execute(arguments: argparse.Namespace) -> int:
    study, code = write_starter(arguments.name)
    print(f"Wrote {study} and {code}. Next:\n  simstudy run {shlex.quote(str(study))}")
    return 0
