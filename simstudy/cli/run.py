"""simstudy run"""

import argparse
import gc
import re

from simstudy.allocator import pausing_garbage_collection, reuse_freed_memory
from simstudy.errors import IncompleteRun, InputError
from simstudy.hash_seed import is_own_command


def add_study_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("study", metavar="STUDY", help="a study file, or a bundled experiment")
    parser.add_argument(
        "overrides",
        nargs="*",
        help="as replications=200, 'grid.dgp.n=[20,50]', out=DIR, cluster=serial",
    )
    parser.add_argument("--retry-failed", action="store_true", help="run failed rows again")
    parser.add_argument("--force", action="store_true", help="recompute everything")
    parser.add_argument(
        "--rerun",
        action="append",
        metavar="LABEL",
        help="recompute this estimator or metric, or the code that names this step",
    )


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_study_arguments(parser)
    parser.add_argument(
        "--dry-run", action="store_true", help="list scenarios and estimate the cost"
    )
    parser.add_argument("--shard", metavar="I/N", help="compute only share I of N, counting from 1")


def execute(arguments: argparse.Namespace) -> int:
    with pausing_garbage_collection():
        from simstudy.engine.planning.plan import Shard
        from simstudy.engine.progress import Progress
        from simstudy.workflows.run import Run
        from simstudy.workflows.validation import checked_study

        if is_own_command():
            # The libraries last as long as the process, so no collection need search them. Doing
            # this once the study's code is loaded could leave its files unflushed at the exit.
            gc.freeze()
            reuse_freed_memory(most_kept_bytes=2**26)

    force = arguments.force or arguments.rerun or False
    shard = Shard(*_parse_shard(arguments.shard)) if arguments.shard is not None else None
    if shard and force:
        raise InputError(
            "Each shard would undo the others' forced rerun. Give the shards a new out=DIR instead."
        )
    study = checked_study(arguments.study, arguments.overrides)
    run = Run(study, Progress(), shard, arguments.retry_failed, force)
    if arguments.dry_run:
        from simstudy.workflows.dry_run import dry_run

        print(dry_run(run))
        return 0
    try:
        results = run.complete()
    except KeyboardInterrupt:
        if force:
            print("\nLeave out --force and --rerun to carry on: they would start afresh.")
        raise
    if shard:
        print(f"Shard {arguments.shard} is in {study.out}. Run without --shard for the report.")
        return 0
    with pausing_garbage_collection():
        from simstudy.analysis.outputs import write_findings
        from simstudy.store.stand_ins import find_latest

    findings = write_findings(results)
    print(findings.text())
    report = find_latest(study.out / "report.html")
    print(f"\nResults are in {study.out}. Open {report.name} there.")
    totals = results.status.sum()
    if totals["missing"]:
        raise IncompleteRun(f"{totals['missing']:,.0f} fits are missing. Repeat the command.")
    if totals["dgp_error"] == totals["requested"]:
        raise IncompleteRun("The DGP failed in every replication, so nothing was estimated.")
    return 2 if findings.faults else 0


def _parse_shard(text: str) -> tuple[int, int]:
    match = re.fullmatch(r"(\d{1,9})/(\d{1,9})", text)
    if not match or not 1 <= int(match[1]) <= int(match[2]):
        raise InputError(f"--shard {text} will not do. Write I/N with I from 1 to N, as 3/10.")
    return int(match[1]), int(match[2])
