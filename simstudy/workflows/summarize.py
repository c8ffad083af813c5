"""`simstudy summarize`: store results that were made elsewhere, to analyse them as a run's."""

import platform
from collections.abc import Callable, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

from simstudy.analysis.results import Results
from simstudy.analysis.run_data import RunData
from simstudy.errors import InputError, suggest
from simstudy.records import NUMBERS
from simstudy.store import folder, parts
from simstudy.store.files import try_deleting
from simstudy.store.importing.reading import read_foreign
from simstudy.store.importing.writing import write_rows
from simstudy.store.request import REQUESTS
from simstudy.store.selection import Selection
from simstudy.study.faults import Faults
from simstudy.version import VERSION
from simstudy.workflows.report import check_settings, read_settings


def store_foreign(
    file: str | Path,
    *,
    estimate: str | None = None,
    se: str | None = None,
    variance: str | None = None,
    truth: str | float | None = None,
    lower: str | None = None,
    upper: str | None = None,
    p_value: str | None = None,
    df: str | None = None,
    estimator: str | None = None,
    quantity: str | None = None,
    replication: str | None = None,
    by: Sequence[str] = (),
    reference: str | None = None,
    level: float | None = None,
    mcse: str | None = None,
    study: str | None = None,
    out: str | Path | None = None,
    command: str = "",
    show: Callable[[str], None] = lambda line: None,
    **reading: Any,
) -> Results:
    """Store a file of results, and `show` what was read. docs/analysis.md has the options."""
    path = Path(file).expanduser()
    name = path.name.partition(".")[0] or "results"
    target = Path(out or Path("runs", name)).expanduser().resolve()
    _check_out(target)
    if estimate is None and p_value is None:
        raise InputError(
            "Name the column of estimates with --estimate, or of tests with --p-value."
        )
    if se is not None and variance is not None:
        raise InputError("--variance stands for --se. Give one of them.")
    if df is not None and se is None and variance is None:
        raise InputError("--df is for intervals that are made from --se or --variance. Add one.")
    if level is not None and not 0 < level < 1:
        raise InputError(f"--level is {level:g}. Give a level between 0 and 1, as 0.95.")
    config, faults, home = read_settings(study) if study else ({}, Faults(""), Path.cwd())
    given = dict(zip(NUMBERS, (estimate, se, truth, lower, upper, p_value, df), strict=True))
    fields = {k: v for k, v in (given | {"variance": variance}).items() if v is not None}
    keys = {"estimator": estimator, "quantity": quantity, "replication": replication}
    rows = read_foreign(path, fields, keys, by, **reading)
    show(rows.description)
    # The methods of one row were applied to one data set.
    is_wide = any("{estimator}" in str(name) for name in fields.values())
    is_paired = replication is not None or (is_wide and quantity is None)
    if reference is not None and reference not in rows.estimators:
        raise InputError(
            f"--reference: '{reference}' is not an estimator. {suggest(reference, rows.estimators)}"
        )
    if reference is not None and not is_paired:
        raise InputError("--reference pairs estimators by replication. Add --replication COLUMN.")
    settings = {"level": level, "reference": reference, "mcse": mcse}
    config |= {name: value for name, value in settings.items() if value is not None}
    if not is_paired:
        config["reference"] = None

    folder.claim(target)
    outdated = [*parts.list_parts(target), *(target / REQUESTS).glob("*")]
    request = write_rows(rows, target)
    del rows
    packages = ("numpy", "pandas", "pyarrow", "matplotlib")
    manifest = {
        "name": name,
        "summarized": str(file),
        "unpaired": not is_paired,
        "study": study or "",
        "folder": str(home),
        "overrides": [],
        "command": command,
        "config": config,
        "versions": {"simstudy": VERSION, "python": platform.python_version()}
        | {package: version(package) for package in packages},
        "request": request.save(target),
    }
    run = RunData(manifest, Selection(target, request))
    check_settings(run, faults)
    folder.write_manifest(target, manifest)
    for stale in outdated:
        try_deleting(stale)  # One that stays has other fingerprints, and so is never read.
    return Results(RunData(manifest, Selection(target, request)) if outdated else run)


def _check_out(out: Path) -> None:
    folder.check_usable(out)
    manifest = folder.previous_manifest(out)
    is_run = "summarized" not in manifest if manifest else (out / "study.yaml").exists()
    if is_run:
        raise InputError(f"{out} holds a study's run, and was left as it is. Give another --out.")
