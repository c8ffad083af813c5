"""simstudy replay"""

import argparse
import faulthandler
import sys

from simstudy.contract import NotApplicable
from simstudy.records import NOT_FAILURES


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "What is not given is taken from the first failure."
    parser.add_argument("out", metavar="DIR", help="a results folder")
    parser.add_argument("--scenario", type=int, metavar="N", help="its number in `run --dry-run`")
    parser.add_argument("--replication", type=int, metavar="R", help="counting from 0")
    parser.add_argument("--estimator", metavar="LABEL")
    parser.add_argument("--pdb", action="store_true", help="open the debugger where it fails")


def execute(arguments: argparse.Namespace) -> int:
    from simstudy.engine.replication.recording import users_traceback
    from simstudy.workflows.replay import replay

    one = replay(arguments.out, arguments.scenario, arguments.replication, arguments.estimator)
    print(repr(one).strip("<>"), *one.code_changes(), sep="\n", flush=True)
    if one.status == "timeout":
        print("No time limit applies here. Ctrl-C shows where it is.", flush=True)
    if sys.__stderr__:
        faulthandler.enable(sys.__stderr__)
    try:
        output = one.fit()
        print(f"Truth: {one.sample.truth}\nResult: {output}")
        for label, score in one.score(output).items():
            print(f"{label}: {score:.6g}")
    except NotApplicable as reason:
        print(f"Not applicable: {reason}")
    except BaseException as error:
        sys.stdout.flush()
        print(users_traceback(error), file=sys.stderr)
        if arguments.pdb:
            import pdb

            pdb.post_mortem(error.__traceback__)
        return 130 if isinstance(error, KeyboardInterrupt) else 1
    else:
        if one.status not in (*NOT_FAILURES, None):
            print("It did not fail this time. `run --retry-failed` runs failed rows again.")
    return 0
