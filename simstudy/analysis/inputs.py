"""The DataFrames that a study's own functions receive."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from simstudy.analysis.query.names import Names
from simstudy.analysis.query.numbers import choose_numbers, drop_internal_columns, require_numbers
from simstudy.analysis.query.query import Query
from simstudy.analysis.query.selecting import RowSelector
from simstudy.analysis.run_data import RunData
from simstudy.study.schema.vocabulary import as_list


def select_replications(run: RunData, keys: Mapping[str, Any]) -> pd.DataFrame:
    """Return the rows that match `where`, with the failures that count against them."""
    query, names = Query.parse(run, keys), Names.of(run)
    selector = RowSelector(run, query.where)
    frame = run.read_long_table(
        selector.scenarios,
        lambda rows: rows[selector.mask(rows, failed=(rows["status"] != "ok").to_numpy())],
    )
    require_numbers(run, query, frame)
    return names.with_derived(frame, names.groups)


def select_summary(run: RunData, keys: Mapping[str, Any]) -> pd.DataFrame:
    """Return the numbers that the keys choose. By default they are all those of the summary."""
    query = Query.parse(run, keys, as_list(keys.get("by")), default=run.summary_measures)
    frame, names = choose_numbers(run, query), Names.of(run)
    require_numbers(run, query, frame)
    return names.with_derived(drop_internal_columns(frame), names.groups)
