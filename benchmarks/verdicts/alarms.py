"""How often one check, with a true expectation, fails an estimator of each kind."""

import math
from collections.abc import Iterator
from functools import partial

import pandas as pd

from benchmarks.verdicts.errors import N_REPLICATIONS, find_true_measures
from benchmarks.verdicts.estimators import KINDS, Kind, make_generator, name_kind
from benchmarks.verdicts.lines import Line, Parts, format_share, mark_miss
from simstudy.study.schema.check_values import Check
from simstudy.testing.batch import CellBatch
from simstudy.testing.expectations import judge_measure
from simstudy.testing.verdicts import Verdict

TITLE = "False alarms of checks"
MEASURES = ("bias", "mse", "empirical_se", "model_se_error", "coverage")
HEADER = ["Estimator", *MEASURES, "Asks for more: most, %"]
FALSE_ALARM = 0.01
_OPTIONS = {"level": 0.95, "null_values": None, "reference": None}


def parts(is_quick: bool) -> Parts:
    names, n_studies = (["Normal"], 3) if is_quick else (KINDS, 1000)
    return {name: partial(count_alarms, name, n_studies) for name in names}


def judge_studies(kind: Kind, rows: pd.DataFrame, batch: CellBatch) -> Iterator[list[Verdict]]:
    """For each of MEASURES, yield every study's verdict on a check that it equals its truth."""
    truths = find_true_measures(rows, tuple(name for name in MEASURES if name in kind.measures))
    blank = Verdict("", "", "", "", "", "", "")
    for name in MEASURES:
        check = Check("", measure=name, equals=truths.get(name))
        cells = batch.take_measure(batch.cells, name) if name in truths else []
        yield [
            judge_measure(blank, cell.measured, check, FALSE_ALARM, cell.sampling_unit)
            for cell in cells
        ]


def count_alarms(name: str, n_studies: int) -> list[Line]:
    kind = KINDS[name]
    rows = kind.draw_rows(make_generator(f"checks of {name}"), n_studies, N_REPLICATIONS)
    stored = rows.assign(
        cell=rows["study"], scenario=rows["draw"], fit=rows["estimator"], message=""
    )
    requested = {(study, "tested"): N_REPLICATIONS for study in range(n_studies)}
    batch = CellBatch(stored, _OPTIONS, {"tested": "tested"}, requested, kind.is_nested)
    cells, are_met, most_asking = [name_kind(name)], [], 0
    for verdicts in judge_studies(kind, rows, batch):
        n_asking = sum(not math.isnan(verdict.n_needed) for verdict in verdicts)
        n_alarms = sum(verdict.is_failure for verdict in verdicts) - n_asking
        are_met.append(n_alarms <= 2 * FALSE_ALARM * len(verdicts))
        cells.append(mark_miss(format_share(n_alarms, len(verdicts)), are_met[-1]))
        most_asking = max(most_asking, n_asking)
    return [Line([*cells, format_share(most_asking, n_studies)], all(are_met))]
