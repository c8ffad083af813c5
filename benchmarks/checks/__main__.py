"""Measure the false-alarm rate and the power of checks, and print the tables of docs/checks.md."""

import argparse
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from statistics import NormalDist
from typing import Any

import pandas as pd

from benchmarks.checks import right
from benchmarks.checks.bugs import BUGS, Bug
from benchmarks.checks.trials import Journal, repeated
from simstudy.testing import check
from simstudy.testing.counts import binomial_cdf

RATES = (0.01, 0.05)
LONG_RUN, BASELINE_REPLICATIONS = 20_000, 100
MAX_SEEDS = 700
"""The baseline of all repeats has to fit in one file."""
SURPRISE = 0.001
"""A count that is this unlikely, if the stated rate is true, fails the validation."""

Rows = Iterator[tuple[list[Any], bool]]


def _n_repeats(table: pd.DataFrame, chosen: pd.Series) -> int:
    return int(table.loc[chosen, "repeat"].nunique())


def alarms(study: dict, before: dict | None, n: int) -> dict:
    """A baseline that calls noise `better` has erred too, though it passes."""
    tables = repeated(study, n, RATES, before)
    is_quiet = ("passed", "identical", "within_noise")
    counts = [_n_repeats(table, ~table["verdict"].isin(is_quiet)) for table in tables]
    table, n_tests = tables[0], len(tables[0]) // n
    # What value +- z * MCSE would say with the same share of the rate, if every check is `equals`.
    expected = pd.to_numeric(table["expected"], errors="coerce")
    z = -NormalDist().inv_cdf(RATES[0] / n_tests / 2)
    plain = _n_repeats(table, (table["value"] - expected).abs() > z * table["mcse"])
    return {"counts": counts, "tests": n_tests, "plain": None if expected.hasnans else plain}


def alarm_at_seed(seed: int) -> dict:
    return {"alarm": not check({**right.EVERY_KIND, "seed": seed}).passed}


def _share(count: int | None, n: int) -> str:
    return "" if count is None else f"{count} ({count / n:.1%})"


def _holds(count: int, rate: float, n: int) -> bool:
    return 1 - binomial_cdf(count - 1, n, rate) > SURPRISE


def false_alarm_rows(journal: Journal, n_seeds: int) -> Rows:
    cases = [(name, None, study) for name, study in right.STUDIES.items()]
    for name, before, study in cases + [(name, *pair) for name, pair in right.CHANGES.items()]:
        # A lone t test spends all of its rate. To show that it spends no more takes many seeds.
        n = n_seeds * (10 if name == right.ALONE else 1)
        found = journal.get(f"{name}, {n}", partial(alarms, study, before, n))
        shares = [_share(count, n) for count in (*found["counts"], found["plain"])]
        row = [name, study["replications"], found["tests"], f"{n:,}", *shares]
        yield row, all(_holds(*pair, n) for pair in zip(found["counts"], RATES, strict=True))
    seeds = range(1, n_seeds + 1)
    count = sum(journal.get(f"seed {s}", partial(alarm_at_seed, s))["alarm"] for s in seeds)
    row = ["The first study, run anew for each `seed`", "", "", n_seeds, _share(count, n_seeds)]
    yield [*row, "", ""], _holds(count, RATES[0], n_seeds)


def plan(bug: Bug) -> dict:
    """Size the fault in a long run. Then ask, of the right estimator, what catching it takes."""
    fault = abs(check(bug.study(True, LONG_RUN, bug.check)).table["value"][0] - bug.target)
    # The right estimator differs from itself by nothing, so a paired check is planned on the bug.
    is_paired = "no_worse_than" in bug.check
    planned = {**bug.check, "detect": float(fault), **({"tolerance": 1} if is_paired else {})}
    n, needed = 0, 20
    while needed > 0:
        n = int(needed)
        needed = check(bug.study(is_paired, n, planned)).table["n_needed"][0]
    return {"fault": float(fault), "n": n, "is_right": check(bug.study(False, n, bug.check)).passed}


def caught(bug: Bug, n_replications: int, n: int) -> dict:
    [checked] = repeated(bug.study(True, n_replications, bug.check), n, RATES[:1])
    before, after = (bug.study(has_bug, BASELINE_REPLICATIONS) for has_bug in (False, True))
    [compared] = repeated(after, n, RATES[:1], before)
    return {
        "check": _n_repeats(checked, (checked["verdict"] == "failed") & checked["n_needed"].isna()),
        "baseline": _n_repeats(compared, compared["verdict"] == "worse"),
    }


def bug_rows(journal: Journal, n: int) -> Rows:
    for bug in BUGS:
        planned = journal.get(f"{bug.name}, plan", partial(plan, bug))
        counts = journal.get(f"{bug.name}, {n}", partial(caught, bug, planned["n"], n))
        keys = ", ".join(f"{key}: {value}" for key, value in bug.check.items())
        row = [bug.name, f"`{keys}`", f"{planned['fault']:.2g}", f"{planned['n']:,}"]
        is_met = planned["is_right"] and binomial_cdf(counts["check"], n, 0.8) > SURPRISE
        yield [*row, *(f"{count / n:.0%}" for count in counts.values())], is_met


def print_table(header: list[str], rows: Rows) -> bool:
    print(f"| {' | '.join(header)} |\n{'|---' * len(header)}|", flush=True)
    are_met = []
    for row, is_met in rows:
        print(f"| {' | '.join(map(str, row))} |{'' if is_met else ' MISSED'}", flush=True)
        are_met.append(is_met)
    print()
    return all(are_met)


def main() -> int:
    parser = argparse.ArgumentParser("scripts/validate-checks", description=__doc__)
    parser.add_argument("--seeds", type=int, default=500, help="for each right study")
    parser.add_argument("--bug-seeds", type=int, default=100, help="for each bug")
    parser.add_argument("--out", type=Path, default=Path("runs/validate-checks"), metavar="DIR")
    arguments = parser.parse_args()
    if not (1 <= arguments.seeds <= MAX_SEEDS and 1 <= arguments.bug_seeds <= MAX_SEEDS // 3):
        parser.error(f"give 1 to {MAX_SEEDS} seeds, and 1 to {MAX_SEEDS // 3} for each bug.")
    journal = Journal(arguments.out)
    rates = [f"Alarms at {rate:g}" for rate in RATES]
    catches = print_table(
        ["Bug", "Check", "Fault", "Replications needed", "Caught", "Caught by a baseline"],
        bug_rows(journal, arguments.bug_seeds),
    )
    holds = print_table(
        ["Study", "Replications", "Tests", "Seeds", *rates, f"Plain z tests at {RATES[0]:g}"],
        false_alarm_rows(journal, arguments.seeds),
    )
    return 0 if holds and catches else 1


if __name__ == "__main__":
    sys.exit(main())
