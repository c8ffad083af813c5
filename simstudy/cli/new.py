"""simstudy new"""

import argparse

from simstudy.study.command_line import join_command
from simstudy.workflows.starter import LANGUAGES, write_starter


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", metavar="NAME", help="writes NAME.yaml and NAME.py")
    parser.add_argument(
        "--language", type=str.lower, choices=LANGUAGES, default="python", help="r writes NAME.R"
    )


def execute(arguments: argparse.Namespace) -> int:
    study, code = write_starter(arguments.name, arguments.language)
    command = join_command(["simstudy", "run", str(study)])
    print(f"Wrote {study} and {code}. Next:\n  {command}")
    return 0
