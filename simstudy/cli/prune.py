"""simstudy prune"""

import argparse
from pathlib import Path

from simstudy.errors import IncompleteRun, counted, examples


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("out", metavar="DIR", type=Path, help="a results folder")
    parser.add_argument(
        "--unrequested",
        action="store_true",
        help="also delete all that the last run did not ask for",
    )
    parser.add_argument("--dry-run", action="store_true", help="only count the rows")


def execute(arguments: argparse.Namespace) -> int:
    from simstudy.store.prune import prune

    pruned = prune(arguments.out, arguments.unrequested, arguments.dry_run)
    verb = "Would delete" if arguments.dry_run else "Deleted"
    print(f"{verb} {counted(pruned.n_deleted, 'row')}, leaving {pruned.n_kept:,}.")
    if pruned.undeleted:
        raise IncompleteRun(
            f"{counted(len(pruned.undeleted), 'part')} could not be deleted: "
            f"{examples(part.name for part in pruned.undeleted)}. Close any program that has them "
            "open, or grant access, then repeat the command."
        )
    return 0
