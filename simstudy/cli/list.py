"""simstudy list"""

import argparse
import textwrap

from simstudy import bundled
from simstudy.study.faults import Faults
from simstudy.study.yaml_file import read_yaml


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """It takes none."""


def execute(arguments: argparse.Namespace) -> int:
    names = bundled.names_in(bundled.EXPERIMENTS)
    width = max(map(len, names))
    print("Experiments (simstudy run NAME):")
    for name in names:
        study = read_yaml(bundled.EXPERIMENTS / f"{name}.yaml", name, Faults(name), is_study=False)
        first_line = study.get("description", "").partition("\n")[0]
        print(f"  {name:<{width}}  {textwrap.shorten(first_line, 110 - width, placeholder=' ...')}")
    print("\nConfig groups (as `weights: queen` in a study, or weights=queen):")
    for group in bundled.GROUPS:
        options = ", ".join(bundled.names_in(bundled.CONF / group))
        print(
            textwrap.fill(options, 100, initial_indent=f"  {group:<11}", subsequent_indent=" " * 13)
        )
    return 0
