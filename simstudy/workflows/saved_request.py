"""Make a request the one that a results folder stands for."""

from pathlib import Path

from simstudy.store import folder
from simstudy.store.request import RequestedRows
from simstudy.store.solutions import MEASURE_SETTINGS, StoredSolutions, save_solutions
from simstudy.store.stand_ins import write_replaceable
from simstudy.study.yaml_file import format_study
from simstudy.workflows.manifest import Manifest

_KEYS_OF_A_SEARCH = ("solve", "mcse", "measures", *MEASURE_SETTINGS)


def save_request(
    out: Path, manifest: Manifest, request: RequestedRows, found: StoredSolutions | None = None
) -> None:
    """Write the request, any solutions and the study. The manifest, which names them, is last."""
    config = manifest["config"]
    rule = config.get("precision")
    if "solve" in config:
        rule = {key: config.get(key) for key in _KEYS_OF_A_SEARCH}
    manifest["request"] = request.save(out, rule)
    if found:
        save_solutions(out, manifest["request"], found)
    write_replaceable(out / "study.yaml", format_study(config))
    folder.write_manifest(out, manifest)
