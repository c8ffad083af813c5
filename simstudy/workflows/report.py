"""`simstudy report`: rebuild a run's outputs, with the analysis keys as they are now."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from simstudy.analysis import spec
from simstudy.analysis.outputs import write_findings
from simstudy.analysis.query.spelling import check_reference
from simstudy.analysis.report.findings import Findings
from simstudy.analysis.results import Results, open_run
from simstudy.analysis.run_data import RunData
from simstudy.errors import InputError, suggest
from simstudy.plugins import find_experiment_folder
from simstudy.study.command_line import join_command
from simstudy.study.faults import Faults
from simstudy.study.overrides import top_key
from simstudy.study.yaml_file import as_written

SETTINGS = (*spec.KEYS, "description", "level", "mcse", "reference", "null_values", "measures")
"""The keys that can change without a simulation."""


def report(
    out: str | Path, overrides: Sequence[str] = (), study: str | None = None, stored: bool = False
) -> Findings:
    """Rebuild the outputs in `out`.

    The analysis keys come from `study`, or else from the run's own study file. If that is gone,
    or if `stored`, they are those that the run had.
    """
    run = open_run(out)
    manifest = run.manifest
    for override in overrides:
        key = top_key(override)
        if key not in SETTINGS:
            raise InputError(
                f"'{override}' is not a change to the analysis. {suggest(key, SETTINGS)} "
                "To change what is simulated, use `simstudy run`."
            )
    source = study or (None if stored else _find_study_file(run))
    faults, config = Faults(str(out)), manifest["config"]
    if source or overrides:
        earlier = manifest.get("overrides", []) if source and not study else []
        recorded = as_written({key: config[key] for key in config if key != "cluster"})
        given, faults, folder = read_settings(source or recorded, [*earlier, *overrides])
        # What `summarize` was told on its command line is not in a study file.
        replaced = spec.KEYS if run.is_imported else SETTINGS
        if run.is_imported and not study:
            changed = {top_key(override) for override in overrides}
            given = {
                k: v for k, v in given.items() if k in (*spec.KEYS, *changed) or k not in config
            }
        manifest = manifest | {
            "config": {k: config[k] for k in config if k not in replaced} | given
        }
        if study:
            manifest |= {"study": study, "folder": str(folder), "folder_from_out": None}
    if study or overrides:
        words = ["simstudy", "report", str(out), *overrides, *(["--study", study] if study else [])]
        manifest["report_command"] = join_command(words)
    run = RunData(manifest, run.selection)
    check_settings(run, faults)
    return write_findings(Results(run))


def _find_study_file(run: RunData) -> str | None:
    name = run.manifest.get("study")
    if not name or find_experiment_folder(name):
        return name
    file = run.folder / Path(name).name
    return str(file) if file.is_file() else None


def read_settings(
    source: str | dict[str, Any], overrides: Sequence[str] = ()
) -> tuple[dict[str, Any], Faults, Path]:
    """Return a study's analysis keys after overrides, where they were written, and its folder."""
    from simstudy.study.loading import ComposedStudy

    composed = ComposedStudy(source, overrides)
    composed.faults.raise_if_any()
    settings = {key: composed.config[key] for key in SETTINGS if key in composed.config}
    return settings, composed.faults, composed.sources.folder


def check_settings(run: RunData, faults: Faults) -> None:
    """Raise one InputError for `faults` and all those in the analysis keys of a stored run."""
    run.own_measures.allow_code({})
    for key, message in (*spec.faults_of(run), *run.own_measures.find_faults()):
        faults.add(key, message)
    with faults.catching("reference"):
        check_reference(run)
    faults.raise_if_any()
