"""simstudy list"""

import argparse
import textwrap
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from simstudy import bundled
from simstudy.errors import InputError
from simstudy.plugin_declarations import PLUGIN_GROUPS
from simstudy.plugins import Catalogue
from simstudy.study.faults import Faults
from simstudy.study.yaml_file import read_yaml

_LINE_WIDTH = 110
_NARROWEST_DESCRIPTION = 40


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """It takes none."""


def execute(arguments: argparse.Namespace) -> int:
    catalogue = Catalogue()
    print("Experiments (simstudy run NAME):")
    _print_names(dict(sorted(catalogue.experiments().items())), _describe_experiment)
    print("\nConfig groups (as `weights: queen` in a study, or weights=queen):")
    for group in bundled.GROUPS:
        roots = catalogue.conf_folders().values() if group in PLUGIN_GROUPS else [bundled.CONF]
        options = ", ".join(bundled.names_in(*(root / group for root in roots)))
        print(
            textwrap.fill(options, 100, initial_indent=f"  {group:<11}", subsequent_indent=" " * 13)
        )
    print("\nModels (simstudy fit NAME DATA):")
    claims = catalogue.fit_names()
    for_models = {model.name: claims[model.name] for model in catalogue.models()}
    _print_names(for_models, lambda model: model.description)
    print("\nApplications (simstudy fit NAME FOLDER):")
    for_applications = {each.name: claims[each.name] for each in catalogue.applications()}
    _print_names(for_applications, lambda application: application.description)
    return 0


def _print_names(claims: Mapping[str, list[tuple[str, Any]]], describe: Callable[..., str]) -> None:
    width = max(map(len, claims), default=0)
    room = max(_LINE_WIDTH - width, _NARROWEST_DESCRIPTION)
    for name, offers in claims.items():
        if len(offers) > 1:
            text = f"Cannot be used: offered by {' and '.join(owner for owner, _ in offers)}."
        else:
            first_line = describe(offers[0][1]).partition("\n")[0]
            text = textwrap.shorten(first_line, room, placeholder=" ...")
        print(f"  {name:<{width}}  {text}".rstrip())


def _describe_experiment(file: Path) -> str:
    try:
        study = read_yaml(file, file.name, Faults(file.name), is_study=False)
    except InputError as error:
        return f"Cannot be read: {error}"
    return str(study.get("description") or "")
