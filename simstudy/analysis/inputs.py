"""The DataFrames that a study's own functions receive."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd

from simstudy.analysis.query.numbers import require_some
from simstudy.analysis.query.query import Cells, Query
from simstudy.study.schema.vocabulary import as_list

if TYPE_CHECKING:
    from simstudy.analysis.results import Results


def replications_for(results: "Results", keys: Mapping[str, Any]) -> pd.DataFrame:
    query = Query.parse(keys)
    frame = results.as_replications(list(Cells(results, query).rows()))
    require_some(results, query, frame)
    return results.names.with_derived(frame, results.names.groups)


def summary_for(results: "Results", keys: Mapping[str, Any]) -> pd.DataFrame:
    query = Query.parse(keys, as_list(keys.get("by")), default=results.summary_measures)
    frame = results.choose(query)
    require_some(results, query, frame)
    return results.names.with_derived(frame.copy(), results.names.groups)
