"""`simstudy report`: rebuild a run's outputs, with the analysis keys as they are now."""

import shlex
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from simstudy import bundled
from simstudy.analysis import spec
from simstudy.analysis.findings import Findings
from simstudy.analysis.outputs import write_findings
from simstudy.analysis.results import Results, load
from simstudy.errors import InputError, suggest
from simstudy.study.faults import Faults

SETTINGS = (*spec.KEYS, "description", "level", "reference", "null_values", "measures")
"""The keys that can change without a simulation."""


def report(
    out: str | Path, overrides: Sequence[str] = (), study: str | None = None, stored: bool = False
) -> Findings:
    """Rebuild the outputs in `out`.

    The analysis keys come from `study`, or else from the run's own study file. If that is gone,
    or if `stored`, they are those that the run had.
    """
    results = load(out)
    manifest = results.manifest
    for override in overrides:
        key = override.lstrip("+~").partition("=")[0].partition(".")[0]
        if key not in SETTINGS:
            raise InputError(
                f"'{override}' is not a change to the analysis. {suggest(key, SETTINGS)} "
                "To change what is simulated, use `simstudy run`."
            )
    file = Path(study).absolute() if study else None if stored else _own_file(results)
    earlier = manifest.get("overrides", []) if file and not study else []
    faults = Faults(study or (file.name if file else str(out)))
    given = read_settings(file, manifest["config"], [*earlier, *overrides], faults)
    # The columns that `summarize` was told of are not in a study file.
    replaced = spec.KEYS if study or "summarized" in manifest else SETTINGS
    config = {k: v for k, v in manifest["config"].items() if k not in replaced} | given
    manifest = manifest | {"config": config}
    if study:
        manifest |= {"study": str(file), "folder": str(Path(study).absolute().parent)}
    if study or overrides:
        words = [
            "simstudy",
            "report",
            str(out),
            *["--study", study or ""] * bool(study),
            *overrides,
        ]
        manifest["report_command"] = shlex.join(words)
    results = Results(manifest, results.selection)
    check_settings(results, faults)
    return write_findings(results)


def _own_file(results: Results) -> Path | None:
    name = results.manifest.get("study")
    if not name:
        return None
    is_bundled = results.folder == bundled.EXPERIMENTS
    file = results.folder / (f"{Path(name).stem}.yaml" if is_bundled else Path(name).name)
    return file if file.is_file() else None


def read_settings(
    file: Path | None, config: dict[str, Any], overrides: Sequence[str], faults: Faults
) -> dict[str, Any]:
    """The analysis keys of a study file, or else of `config`, after overrides."""
    if file is not None or overrides:
        from simstudy.study.compose import Composer
        from simstudy.study.overrides import Overridden
        from simstudy.study.settings import checked_config
        from simstudy.study.yaml_file import read_yaml

        composer = Composer(file.parent if file else Path.cwd(), faults)
        if file is not None:
            config = composer.compose(read_yaml(file, faults.source, faults, is_study=True))
        overridden = Overridden(config, composer.written, faults)
        overridden.apply(overrides)
        config = checked_config(overridden.config, composer, faults)
        faults.raise_if_any()
    return {key: config[key] for key in SETTINGS if key in config}


def check_settings(results: Results, faults: Faults) -> None:
    from simstudy.measures import check_measure

    for key, message in spec.faults_of(results):
        faults.add(key, message)
    for name in results.config.get("measures", []):
        with faults.catching("measures"):
            check_measure(name)
    reference = results.config.get("reference")
    if reference is not None and reference not in results.selection.estimators:
        faults.add(
            "reference", f"'{reference}' is not an estimator. {suggest(reference, results.labels)}"
        )
    faults.raise_if_any()
