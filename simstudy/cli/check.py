"""simstudy check"""

import argparse
from pathlib import Path

from simstudy.cli.run import add_study_arguments
from simstudy.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_study_arguments(parser)
    parser.add_argument(
        "--baseline", metavar="FILE", help="compare with this file, not the study's checks.baseline"
    )
    parser.add_argument(
        "--save-baseline",
        metavar="FILE",
        nargs="?",
        const="",
        help="if the checks pass, write the baseline (by default to the study's checks.baseline)",
    )
    parser.add_argument("--junit", metavar="FILE", help="also write the verdicts as JUnit XML")


def execute(arguments: argparse.Namespace) -> int:
    from simstudy.analysis.csv_files import write_csv
    from simstudy.analysis.outputs import write_findings
    from simstudy.engine.progress import Progress
    from simstudy.store.files import write_atomically
    from simstudy.store.stand_ins import delete_outdated
    from simstudy.testing.checking import Checking, command_for
    from simstudy.workflows.validation import checked_study

    overrides, new = list(arguments.overrides), arguments.save_baseline
    if new and ("=" in new or new.startswith("~") and "/" not in new):  # not a file: an override
        overrides, new = [*overrides, new], ""
    if new and arguments.baseline and new != arguments.baseline:
        raise InputError("--save-baseline and --baseline name two files. Compare first, then save.")
    junit = _junit_file(arguments.junit)
    study = checked_study(arguments.study, overrides)
    typed = new or arguments.baseline
    baseline = Path(typed).expanduser().absolute() if typed else None
    command = command_for(study, overrides, baseline)
    saving = f"{command} --save-baseline"
    checking = Checking(
        study, command if new is None else saving, saving, baseline, new is not None
    )
    progress, force = Progress(), arguments.force or arguments.rerun or False
    try:
        results = checking.run(progress, arguments.retry_failed, force)
    except KeyboardInterrupt:
        if force or checking.baseline:
            print("\nA baseline, --force or --rerun makes the command start afresh.")
        raise
    findings = write_findings(results)
    for message in (*findings.describe_omissions(), *findings.describe_faults()):
        progress.warn(message)
    delete_outdated(study.out / "checks.csv")
    verdicts = checking.judge(results)
    print(verdicts)
    write_csv(verdicts.table, study.out / "checks.csv")
    if junit:
        write_atomically(junit, verdicts.to_junit())
    return 0 if verdicts.passed else 1


def _junit_file(text: str | None) -> Path | None:
    """Remove an earlier report, which CI would take for this one's if the run stopped."""
    if text is None:
        return None
    path = Path(text).expanduser()
    if path.is_dir():
        raise InputError(f"--junit {text} is a folder. Name a file, such as checks.xml.")
    if path.exists():
        with path.open("rb") as file:
            start = file.read(500)
        if start.strip() and b"<testsuite" not in start:
            raise InputError(
                f"--junit {text} is not JUnit XML, and was left alone. Name a new file."
            )
        try:
            path.unlink()
        except OSError as error:
            raise InputError(
                f"--junit {text} cannot be replaced: {error.strerror}. Close any program that has "
                "it open, or name a new file."
            ) from None
    return path
