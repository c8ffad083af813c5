"""Run the published studies. Repeat the command to carry on after an interruption."""

import argparse
import os
import shutil
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import yaml

from scripts.reproduction.index import Paper, make_index_page, read_rows

ROOT = Path(__file__).resolve().parents[2]
# The order of the first papers in results/README.md. Any others follow by name.
FIRST_PAPERS = ("sdpd", "fstar", "disaggregation", "dswm")
LARGEST_TABLE_BYTES = 400_000


def run_experiment(name: str, out: Path, overrides: list[str]) -> bool:
    """Run one experiment, with its messages in a log beside `out`. Return whether it succeeded."""
    started, log = time.monotonic(), out.with_suffix(".log")
    command = [sys.executable, "-m", "simstudy", "run", name, f"out={out}", *overrides]
    log.parent.mkdir(parents=True, exist_ok=True)
    with log.open("wb") as file:
        process = subprocess.Popen(command, stdout=file, stderr=subprocess.STDOUT)
    _, status, usage = os.wait4(process.pid, 0)  # `wait` would not give this process's CPU time.
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        print(log.read_text(encoding="utf-8", errors="replace"))
    state = f"exit status {process.returncode}" if process.returncode else "done"
    seconds, cpu_seconds = time.monotonic() - started, usage.ru_utime + usage.ru_stime
    print(f"{name}: {state} after {seconds:.0f} s ({cpu_seconds:.0f} CPU s)", flush=True)
    return process.returncode == 0


def copy_outputs(out: Path, target: Path) -> None:
    """Keep what is small and can be read on a git host."""
    shutil.rmtree(target, ignore_errors=True)
    files = [
        out / "comparison.csv",
        out / "table_verdicts.csv",
        out / "claims.csv",
        out / "solutions.csv",
        *out.glob("*/*.png"),
        *out.glob("tables/*.md"),
    ]
    tables = [out / "summary.csv", *out.glob("tables/*.csv")]
    for file in files + [t for t in tables if t.stat().st_size <= LARGEST_TABLE_BYTES]:
        if file.exists():
            copy = target / file.relative_to(out)
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(file, copy)


def read_papers() -> list[Paper]:
    folder = ROOT / "experiments/reproduce"
    others = sorted({file.stem for file in folder.glob("*.yaml")} - set(FIRST_PAPERS))
    files = [folder / f"{name}.yaml" for name in (*FIRST_PAPERS, *others)]
    return [yaml.safe_load(file.read_bytes()) for file in files]


def write_index_page(papers: list[Paper], results: Path) -> None:
    (results / "README.md").write_text(make_index_page(papers, results, ROOT), encoding="utf-8")
    print(f"The verdicts are in {results / 'README.md'}")


def main() -> int:
    papers = read_papers()
    experiments: dict[str, Any] = {
        k: v for paper in papers for k, v in paper["experiments"].items()
    }
    parser = argparse.ArgumentParser("scripts/reproduce", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="EXPERIMENT", help="by default, all of them")
    parser.add_argument(
        "--quick", action="store_true", help="small versions; results/ is left alone"
    )
    parser.add_argument(
        "--runs", type=Path, metavar="DIR", help="by default runs/full or runs/quick"
    )
    parser.add_argument(
        "--index", action="store_true", help="run nothing, and only rewrite results/README.md"
    )
    arguments = parser.parse_args()
    if arguments.index:
        write_index_page(papers, ROOT / "results")
        return 0
    if unknown := set(arguments.names) - set(experiments):
        parser.error(f"there is no {', '.join(unknown)}. Choose from: {', '.join(experiments)}.")
    quick, names = arguments.quick, arguments.names or list(experiments)
    runs = (arguments.runs or ROOT / "runs" / ("quick" if quick else "full")).resolve()
    results = runs / "results" if quick else ROOT / "results"

    # Two experiments fill two cores. Workers would then only add their start-up and contention.
    is_serial = quick or (len(names) > 2 and (os.cpu_count() or 1) <= 2)

    def reproduce(name: str) -> bool:
        overrides = [*experiments[name]["quick"]] if quick else []
        if is_serial:
            overrides.append("cluster=serial")
        if is_done := run_experiment(name, runs / name, overrides):
            copy_outputs(runs / name, results / name)
        return is_done

    print(f"Running two experiments at a time. Their progress is in {runs / '*.log'}", flush=True)
    # An experiment starts up and writes its report on one core, which leaves room for another.
    # The list opens with short ones. They go last, so that neither core waits long at the end.
    with ThreadPoolExecutor(2) as pool:
        if not all(list(pool.map(reproduce, reversed(names)))):
            return 1
    write_index_page(papers, results)
    broken = [
        f"{name}: {claim['claim']}"
        for name in names
        for claim in read_rows(results / name / "claims.csv")
        if not quick and claim["rule"].lower() == "true" and claim["verdict"] != "holds"
    ]
    if broken:
        print("These rules for calling a paper reproduced do not hold:", *broken, sep="\n  ")
    return 1 if broken else 0


try:
    sys.exit(main())
except KeyboardInterrupt:
    sys.exit(130)
