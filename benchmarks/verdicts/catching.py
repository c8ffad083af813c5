"""How often checks and baselines catch the seeded bugs."""

from functools import partial

from benchmarks.verdicts.bugs import BUGS, Bug
from benchmarks.verdicts.lines import Line, Parts, format_share, mark_miss
from benchmarks.verdicts.trials import count_repeats, repeat_study
from simstudy.testing import check
from simstudy.testing.counts import binomial_cdf
from simstudy.testing.evidence import POWER

TITLE = "Seeded bugs"
HEADER = ["Bug", "Check", "Fault", "Replications needed", "Caught, %", "Caught by a baseline, %"]
FALSE_ALARM, BASELINE_REPLICATIONS = 0.01, 100
SURPRISE = 0.001
"""A count that is this unlikely, if the stated power is true, is a miss."""


def parts(is_quick: bool) -> Parts:
    bugs, n_long, n_repeats = (BUGS[3:4], 100, 2) if is_quick else (BUGS, 20_000, 100)
    return {bug.name: partial(count_catches, bug, n_long, n_repeats) for bug in bugs}


def plan_replications(bug: Bug, fault: float) -> int:
    """Ask, of the right estimator, how many replications catch the fault."""
    # The right estimator differs from itself by nothing, so a paired check is planned on the bug.
    is_paired = "no_worse_than" in bug.check
    planned = {**bug.check, "detect": fault, **({"tolerance": 1} if is_paired else {})}
    n, needed = 0, 20
    while needed > 0:
        n = int(needed)
        needed = check(bug.study(is_paired, n, planned)).table["n_needed"][0]
    return n


def count_catches(bug: Bug, n_long: int, n_repeats: int) -> list[Line]:
    """Size the fault in one long run, and then repeat the check at the length that it asks for."""
    fault = float(abs(check(bug.study(True, n_long, bug.check)).table["value"][0] - bug.target))
    n = plan_replications(bug, fault)
    [checked] = repeat_study(bug.study(True, n, bug.check), n_repeats, [FALSE_ALARM])
    before, after = (bug.study(has_bug, BASELINE_REPLICATIONS) for has_bug in (False, True))
    [compared] = repeat_study(after, n_repeats, [FALSE_ALARM], before)
    n_caught = count_repeats(checked, (checked["verdict"] == "failed") & checked["n_needed"].isna())
    has_power = binomial_cdf(n_caught, n_repeats, POWER) > SURPRISE
    is_met = has_power and check(bug.study(False, n, bug.check)).passed
    keys = ", ".join(f"{key}: {value}" for key, value in bug.check.items())
    cells = [
        *(bug.name, f"`{keys}`", f"{fault:.2g}", f"{n:,}"),
        mark_miss(format_share(n_caught, n_repeats), is_met),
        format_share(count_repeats(compared, compared["verdict"] == "worse"), n_repeats),
    ]
    return [Line(cells, is_met)]
