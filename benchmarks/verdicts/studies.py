"""How often whole studies with several checks, or with a baseline, fail a right estimator."""

from functools import partial

from benchmarks.verdicts import right
from benchmarks.verdicts.lines import Line, Parts, format_share, mark_miss
from benchmarks.verdicts.trials import count_repeats, repeat_study

TITLE = "False alarms of whole studies"
RATES = (0.01, 0.05)
HEADER = [
    *("Study", "Replications", "Tests"),
    *(f"Alarms at {rate:.0%}, %" for rate in RATES),
    "Asks for more, %",
]


def parts(is_quick: bool) -> Parts:
    studies = {name: (None, study) for name, study in right.STUDIES.items()} | right.CHANGES
    names, n_repeats = (list(studies)[-1:], 2) if is_quick else (studies, 300)
    return {name: partial(count_alarms, name, *studies[name], n_repeats) for name in names}


def count_alarms(name: str, before: dict | None, study: dict, n: int) -> list[Line]:
    """A baseline that calls noise `better` has erred too, though it passes."""
    tables = repeat_study(study, n, RATES, before)
    cells, are_met = [name, str(study["replications"]), str(len(tables[0]) // n)], []
    for rate, table in zip(RATES, tables, strict=True):
        is_quiet = table["verdict"].isin(("passed", "identical", "within_noise"))
        count = count_repeats(table, ~is_quiet & table["n_needed"].isna())
        are_met.append(count <= 2 * rate * n)
        cells.append(mark_miss(format_share(count, n), are_met[-1]))
    n_asking = count_repeats(tables[0], tables[0]["n_needed"].notna())
    return [Line([*cells, format_share(n_asking, n)], all(are_met))]
