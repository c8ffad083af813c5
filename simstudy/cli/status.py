"""simstudy status"""

import argparse
from pathlib import Path

from simstudy.errors import counted
from simstudy.study.command_line import join_command


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("out", metavar="DIR", type=Path, help="a results folder")


def execute(arguments: argparse.Namespace) -> int:
    from simstudy.store.solutions import load_solutions
    from simstudy.store.status import (
        FAILURES,
        METRIC_FAILED,
        count_by_status,
        count_failed_outputs,
        is_report_outdated,
        open_unverified,
        sum_failure_counts,
        sum_step_times,
    )

    manifest, selection = open_unverified(arguments.out)
    counts = count_by_status(selection)
    kinds = [name for name in (*FAILURES, "not_applicable", METRIC_FAILED) if counts[name].any()]
    table = counts[["requested"]].assign(
        done=counts["requested"] - counts["missing"], failed=sum_failure_counts(counts)
    )
    table = table.join(counts[["missing", *kinds]])
    total = table.sum()
    print(
        f"{manifest['name']}: {counted(len(selection.request.scenarios), 'scenario')}, "
        f"{total['done']:,} of {counted(total['requested'], 'fit')} done, "
        f"{total['failed']:,} failed, {total['missing']:,} missing\n"
    )
    print(table.reset_index().to_string(index=False))
    if len(steps := sum_step_times(selection)):
        print("\n" + steps.round({"seconds": 3}).reset_index().to_string(index=False))
    for output, n_failed in count_failed_outputs(selection).items():
        print(f"\nOn good fits, {output} failed {counted(n_failed, 'time')}.")
    for part in selection.ledger.damaged:
        print(f"\n{part.name} is damaged. Its rows count as missing.")
    if is_report_outdated(selection):
        print("\nThe summary and report are of an earlier state. `simstudy report` rebuilds them.")
    if total["failed"] or counts[METRIC_FAILED].any():
        command = join_command(["simstudy", "replay", str(arguments.out)])
        print(f"\nTo see the first failure: {command}")
    is_solving = "solve" in manifest["config"]
    is_solving = is_solving and load_solutions(arguments.out, manifest["request"]) is None
    if is_solving:
        print("\nThe search of `solve` has not finished. The counts are of its rounds so far.")
    if (total["missing"] or is_solving) and manifest["command"]:
        print(f"\nTo carry on, unless it is still running: {manifest['command']}")
    return 0
