"""Run the named benchmarks, or all of them, and print each figure beside its target."""

import os
import sys
from importlib import import_module
from pathlib import Path

from benchmarks.harness import Row


def describe(row: Row) -> str:
    bounds = {"at most": row.at_most, "at least": row.at_least}
    target = ", ".join(f"{word} {bound:g}" for word, bound in bounds.items() if bound is not None)
    verdict = f" ({target}: {'met' if row.met else 'MISSED'})" if target else ""
    return f"  {row.name}: {row.value:.4g} {row.unit}{verdict}  {row.detail}".rstrip()


def main(names: list[str]) -> int:
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"):
        os.environ[variable] = "1"
    known = sorted(p.stem for p in Path(__file__).parent.glob("[a-z]*.py") if p.stem != "harness")
    if set(names) - set(known):
        print(f"usage: scripts/benchmark [NAME ...], from: {', '.join(known)}", file=sys.stderr)
        return 2
    all_met = True
    for name in names or known:
        print(name, flush=True)
        for row in import_module(f"benchmarks.{name}").run():
            print(describe(row), flush=True)
            all_met &= row.met
    return 0 if all_met else 1


sys.exit(main(sys.argv[1:]))
