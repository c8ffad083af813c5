"""Failures and warnings, grouped by message, each with a replication that shows it."""

import re
from collections.abc import Iterable

import pandas as pd

from simstudy.records import NOT_FAILURES

WARNING = "warning"
_KEYS = ["fit", "status", "message"]
_PLACE = ["scenario", "replication"]
_NUMBER = re.compile(r"0x[0-9a-f]+|(?<![A-Za-z_])[-+]?\d+(\.\d+)?(e[-+]?\d+)?")


def tally(rows: pd.DataFrame) -> pd.DataFrame:
    """Count one batch's fits by kind of trouble. Messages that differ only in numbers are one."""
    columns = ["fit", "status", "message", *_PLACE]
    failed = rows.loc[~rows["status"].isin(NOT_FAILURES).to_numpy(), columns]
    warned = rows.loc[(rows["warning"] != "").to_numpy(), ["fit", "warning", *_PLACE]]
    warned = warned.drop_duplicates().rename(columns={"warning": "message"}).assign(status=WARNING)
    text = dict.fromkeys(_KEYS, str)
    found = pd.concat([failed.drop_duplicates().astype(text), warned.astype(text)])
    kinds = {message: _NUMBER.sub("#", message) for message in found["message"].unique()}
    found = found.assign(kind=found["message"].map(kinds), count=1)
    return merged([found.drop_duplicates(["fit", "status", "kind", *_PLACE])])


def merged(tallies: Iterable[pd.DataFrame]) -> pd.DataFrame:
    """A row per `fit`, `status` and `kind`: its `count`, and its first message and place."""
    found = pd.concat(tallies).sort_values([*_PLACE, "message"])
    first = dict.fromkeys(("message", *_PLACE), "first")
    groups = found.groupby(["fit", "status", "kind"], as_index=False).agg({**first, "count": "sum"})
    order = groups.assign(is_warning=groups["status"] == WARNING, size=-groups["count"])
    return groups.loc[order.sort_values(["is_warning", "size"], kind="stable").index]
