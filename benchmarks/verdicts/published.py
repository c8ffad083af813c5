"""False verdicts on published tables and claims, and the power against a table that is 5% off.

The "paper" is another run of the same study, printed to four digits. A table has 24 scenarios and
up to four measures. A claim is set at the truth, so that both `holds` and `fails` are false.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.random import Generator
from numpy.typing import NDArray

from benchmarks.verdicts.estimators import KINDS, Kind, make_generator, name_kind
from benchmarks.verdicts.lines import Line, Parts, format_share, mark_miss
from simstudy.analysis.published.joint_tests import run_joint_tests
from simstudy.analysis.published.number_verdicts import judge_numbers
from simstudy.analysis.published.own_claims import choose_levels
from simstudy.analysis.published.steps import subtract_numbers
from simstudy.analysis.published.table_verdicts import find_threshold
from simstudy.analysis.published.tolerance import LOG_POWERS, PredictedNumbers, tail_probability
from simstudy.measures.inference import INFLUENCE, Inference
from simstudy.measures.paired import infer_differences
from simstudy.measures.summary import infer_measures

N_REPLICATIONS, N_SCENARIOS, FALSE_ALARM, LEVEL = 500, 24, 0.05, 0.95
MEASURES = ("bias", "empirical_se", "rmse", "coverage")
TITLE = "Published tables and claims"
HEADER = [
    "Estimator",
    "A number differs, % (stated 0.05 to 0.07)",
    "Any number of a table differs, % (5)",
    "A table differs as a whole, % (5)",
    "48 RMSEs that are 5% too high differ as a whole, %",
    "A false order of scenarios holds, % (2.5)",
    "An estimator beats its failing copy, % (2.5)",
]
_TABLES_AT_ONCE = 20


class _Outcome(NamedTuple):
    n_numbers: int
    n_differing: int
    whole_differs: bool


def _judge_table(ours: pd.DataFrame, published: NDArray, family: NDArray) -> _Outcome:
    """Judge one table as `published` does. Frequencies of one scenario are a distribution."""
    measures = ours["measure"].to_numpy(str)
    with np.errstate(divide="ignore"):
        rounding = 0.5 * 10.0 ** np.floor(np.log10(np.abs(published).clip(1e-3)) - 3)
    published = np.round(published / (2 * rounding)) * 2 * rounding
    prediction = PredictedNumbers.for_same_study(
        Inference.from_frame(ours),
        np.ones(len(ours)),
        published,
        np.full(len(ours), np.nan),
        np.array([LOG_POWERS.get(measure, 0) for measure in measures]),
        pd.factorize(measures)[0],
    )
    is_outcome = measures == "share"
    comparison = np.where(is_outcome, family, np.arange(len(ours)))
    verdicts = judge_numbers(prediction, published, rounding, comparison, FALSE_ALARM)
    influences = ours[INFLUENCE].to_numpy() if INFLUENCE in ours else np.full(len(ours), None)
    tests = []
    for measure in np.unique(measures):
        own = measures == measure
        arrays = (array[own] for array in (published, rounding, family, influences, ~is_outcome))
        tests.append(run_joint_tests(prediction[own], *arrays, LEVEL))
    threshold = find_threshold(tests, FALSE_ALARM)
    return _Outcome(
        len(set(comparison)),
        len(set(comparison[~verdicts.agrees & ~verdicts.lacks_spread])),
        any(test.shift_p < threshold or test.scatter_p < threshold for test in tests),
    )


def _judge_tables(
    ours: pd.DataFrame, theirs: pd.DataFrame, n_scenarios: int = N_SCENARIOS, factor: float = 1.0
) -> list[_Outcome]:
    """Cut two runs into tables, and judge each with our numbers `factor` times too high."""
    published = theirs["value"].to_numpy() / factor
    study = ours["study"].to_numpy()
    return [
        _judge_table(ours.iloc[rows], published[rows], study[rows])
        for rows in ours.groupby(study // n_scenarios).indices.values()
    ]


def _count_rises(first: pd.DataFrame, second: pd.DataFrame, paired: pd.DataFrame | None) -> NDArray:
    """Return how many steps hold as rises, and how many there are."""
    unpaired = Inference(np.full(len(first), np.nan), np.nan, np.nan, np.nan)[:]
    difference = unpaired if paired is None else Inference.from_frame(paired)
    start, end = map(Inference.from_frame, (first, second))
    rises = subtract_numbers(start, end, difference, choose_levels(LEVEL, 1))
    return np.array([(rises.lower[0] > 0).sum(), len(first)])


def _count_wins_over_copy(kind: Kind, rows: pd.DataFrame) -> NDArray:
    """The copy fails where its estimate is far out, so its own successes flatter it."""
    error = (rows["value"] - rows["truth"]).abs()
    status = rows["status"].where(error <= error.quantile(0.95), "error")
    copy, own = rows.assign(estimator="copy", status=status), rows.assign(estimator="own")
    both = pd.concat([copy, own], ignore_index=True)
    options = {"by": ["study"], "measures": ["rmse"], "pool_draws": kind.is_nested}
    sides = infer_measures(both.assign(status=[*status, *status]), **options)
    first, second = (sides[sides["estimator"] == label] for label in ("copy", "own"))
    return _count_rises(first, second, infer_differences(both, "copy", **options))


def _validate_kind(name: str, n_tables: int) -> list[Line]:
    kind, rng = KINDS[name], make_generator(f"published {name}")
    measures = [measure for measure in MEASURES if measure in kind.measures]
    right: list[_Outcome] = []
    too_high: list[_Outcome] = []
    orders = np.zeros(2, dtype=int)
    for start in range(0, n_tables, _TABLES_AT_ONCE):
        n_studies = N_SCENARIOS * min(_TABLES_AT_ONCE, n_tables - start)
        rows, their_rows = (kind.draw_rows(rng, n_studies, N_REPLICATIONS) for _ in range(2))
        ours, theirs = (
            infer_measures(run, ["study"], measures, pool_draws=kind.is_nested)
            for run in (rows, their_rows)
        )
        right += _judge_tables(ours, theirs)
        is_rmse = ours["measure"] == "rmse"
        too_high += _judge_tables(ours[is_rmse], theirs[is_rmse], 2 * N_SCENARIOS, 1.05)
        orders += _count_rises(ours, theirs, None)
    wins = _count_wins_over_copy(kind, rows[rows["study"] < 2 * n_tables])
    power = format_share(sum(outcome.whole_differs for outcome in too_high), len(too_high))
    claims = [_rate(*counts, (1 - LEVEL) / 2) for counts in (orders, wins)]
    return [_make_line(name_kind(name), [*_rate_tables(right), (power, True), *claims])]


def _validate_shared_data(n_tables: int) -> list[Line]:
    """Each table has 4 scenarios, in which 6 estimators have a correlation of 0.9."""
    rng, outcomes = make_generator("published shared data"), []
    for _ in range(n_tables):
        ours, theirs = (
            _measure_correlated(rng, with_influence) for with_influence in (True, False)
        )
        outcomes += _judge_tables(ours, theirs)
    return [_make_line("t(5), 6 on the same data", _rate_tables(outcomes))]


def _measure_correlated(rng: Generator, with_influence: bool) -> pd.DataFrame:
    shape = (4, 6, N_REPLICATIONS)
    value = 3 * rng.standard_t(5, (4, 1, N_REPLICATIONS)) + rng.standard_t(5, shape)
    study, estimator, replication = np.indices(shape).reshape(3, -1)
    rows = pd.DataFrame({"study": study, "replication": replication, "value": value.ravel()})
    rows = rows.assign(estimator=pd.Categorical.from_codes(estimator, list("abcdef")), truth=0.0)
    return infer_measures(rows, ["study"], MEASURES[:3], with_influence=with_influence)


def _validate_counts(n_tables: int) -> list[Line]:
    """Each scenario has six outcomes, from common to very rare."""
    rng, shares = make_generator("published counts"), [0.7, 0.2, 0.08, 0.015, 0.004, 0.001]
    n_studies = n_tables * N_SCENARIOS
    ours, theirs = rng.multinomial(N_REPLICATIONS, shares, (2, n_studies)).reshape(2, -1)
    ours, theirs = ours / N_REPLICATIONS, theirs / N_REPLICATIONS
    mcse = np.sqrt(ours * (1 - ours) / N_REPLICATIONS)
    rates = Inference(
        ours, mcse, np.inf, N_REPLICATIONS, rate_n=N_REPLICATIONS, lowest=0, highest=1
    )
    frame = pd.DataFrame(rates.to_columns())
    frame = frame.assign(study=np.repeat(np.arange(n_studies), len(shares)), measure="share")
    outcomes = _judge_tables(frame, frame.assign(value=theirs))
    return [_make_line("Counts (a distribution is stated at 0.21)", _rate_tables(outcomes))]


def _rate(count: int, n: int, stated: float) -> tuple[str, bool]:
    return format_share(count, n), count <= 2 * stated * n


def _rate_tables(outcomes: list[_Outcome]) -> list[tuple[str, bool]]:
    n_numbers, n_differing, whole_differs = np.array(outcomes).T
    each = 2 * tail_probability(FALSE_ALARM, n_numbers[0])
    return [
        _rate(n_differing.sum(), n_numbers.sum(), each),
        _rate(np.count_nonzero(n_differing), len(outcomes), FALSE_ALARM),
        _rate(whole_differs.sum(), len(outcomes), FALSE_ALARM),
    ]


def _make_line(name: str, figures: list[tuple[str, bool]]) -> Line:
    cells = [name, *(mark_miss(*figure) for figure in figures)]
    return Line(cells + [""] * (len(HEADER) - len(cells)), all(is_met for _, is_met in figures))


def parts(is_quick: bool) -> Parts:
    n_tables = 2 if is_quick else 140
    names = ["Normal"] if is_quick else list(KINDS)
    return {
        **{name: partial(_validate_kind, name, n_tables) for name in names},
        "shared data": partial(_validate_shared_data, n_tables),
        "counts": partial(_validate_counts, n_tables),
    }
