"""simstudy schema"""

import argparse
import json

from simstudy.study.schema.json_schema import build_json_schema


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """It takes none."""


def execute(arguments: argparse.Namespace) -> int:
    print(json.dumps(build_json_schema(), indent=1))
    return 0
