"""Run the studies of the four papers. Repeat the command to carry on after an interruption."""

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

from scripts.reproduction.index import make_index_page, read_rows

ROOT = Path(__file__).resolve().parents[2]
# The order of the first papers in results/README.md. Any others follow by name.
FIRST_PAPERS = ("sdpd", "fstar", "disaggregation", "dswm")
LARGEST_TABLE_BYTES = 400_000


def run_experiment(name: str, out: Path, overrides: list[str], is_quick: bool) -> bool:
    started, before = time.monotonic(), os.times()
    command = [sys.executable, "-m", "simstudy", "run", name, f"out={out}", *overrides]
    ended = subprocess.run(
        command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT if is_quick else None, text=True
    )
    if ended.returncode:
        print(ended.stdout)
    state = f"exit status {ended.returncode}" if ended.returncode else "done"
    cpu = "" if is_quick else f" ({sum(os.times()[2:4]) - sum(before[2:4]):.0f} CPU s)"
    print(f"{name}: {state} after {time.monotonic() - started:.0f} s{cpu}", flush=True)
    return ended.returncode == 0


def copy_outputs(out: Path, target: Path) -> None:
    """Keep what is small and can be read on a git host."""
    shutil.rmtree(target, ignore_errors=True)
    files = [
        out / "comparison.csv",
        out / "table_verdicts.csv",
        out / "claims.csv",
        *out.glob("*/*.png"),
        *out.glob("tables/*.md"),
    ]
    tables = [out / "summary.csv", *out.glob("tables/*.csv")]
    for file in files + [t for t in tables if t.stat().st_size <= LARGEST_TABLE_BYTES]:
        if file.exists():
            copy = target / file.relative_to(out)
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(file, copy)


def read_papers() -> list[dict[str, Any]]:
    folder = ROOT / "experiments/reproduce"
    others = sorted({file.stem for file in folder.glob("*.yaml")} - set(FIRST_PAPERS))
    files = [folder / f"{name}.yaml" for name in (*FIRST_PAPERS, *others)]
    return [yaml.safe_load(file.read_bytes()) for file in files]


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
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(experiments):
        parser.error(f"there is no {', '.join(unknown)}. Choose from: {', '.join(experiments)}.")
    quick, names = arguments.quick, arguments.names or list(experiments)
    runs = (arguments.runs or ROOT / "runs" / ("quick" if quick else "full")).resolve()
    results = runs / "results" if quick else ROOT / "results"

    def reproduce(name: str) -> bool:
        overrides = [*experiments[name]["quick"], "cluster=serial"] if quick else []
        if is_done := run_experiment(name, runs / name, overrides, quick):
            copy_outputs(runs / name, results / name)
        return is_done

    # Small runs are mostly imports and drawing, so two at once beat one on two workers.
    with ThreadPoolExecutor(2) as pool:
        if not all(list((pool.map if quick else map)(reproduce, names))):
            return 1
    (results / "README.md").write_text(make_index_page(papers, results, ROOT), encoding="utf-8")
    print(f"The verdicts are in {results / 'README.md'}")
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
