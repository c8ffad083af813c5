"""The plain records that pass from the code that runs replications to the store.

Workers import this, so it needs nothing but NumPy.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from math import nan
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

STATUSES = (
    "ok",
    "error",
    "not_converged",
    "not_finite",
    "timeout",
    "crashed",
    "dgp_error",
    "not_applicable",
    "left_out",
)
NOT_FAILURES = ("ok", "not_applicable")
LEFT_OUT = "left_out"
"""An estimand or a variant was missing from a result, or was None."""
PARTLY_FAILED = "partly_failed"
"""Only in the ledger: some variants of a fit failed, and others have results."""

NUMBERS = ("value", "se", "truth", "lower", "upper", "p_value", "df")
LABELS = ("estimator", "quantity", "element")
LABEL_PARTS = ("method", "variant")
RESERVED = frozenset(
    (
        *(*LABELS, "measure", "outcome", "draw", "scenario", "replication", "cell", "fit"),
        *("value", "mcse", "se", "truth", "lower", "upper", "p_value", "df", "sd", "note"),
        *("status", "message", "warning", "n_usable", "n_failed", "n_attempted", "n_scenarios"),
        *("at_worst", "at_best"),
    )
)
"""Columns of simstudy's own frames, which no axis or group may be called."""


class StoredOutput(NamedTuple):
    """One thing that is stored of a fit: the fit itself (`FIT`), a kept array or a metric.

    The stored format calls it a product, so the column `product` holds its `id`.

    Attributes
    ----------
    id
        0 for the fit itself. Otherwise a hash of the array's name, or of the metric and its code.
    name
        The `quantity` of its rows.
    estimand
        The estimand that it keeps or scores.
    """

    id: int
    name: str
    estimand: str
    is_metric: bool

    def applies_to(self, returned: "tuple[Returned, ...]") -> bool:
        """Whether a fit that returned these estimands has this stored output."""
        return any(
            r.name == self.estimand and r.form != "none" and (self.is_metric or r.is_array)
            for r in returned
        )


FIT = StoredOutput(0, "", "", False)
"""The fit itself: its scalar estimands, or its failure."""

NO_ESTIMATOR = ""
"""The `estimator` of what is stored for a replication as a whole: its controls, and the time of
its steps. Their `fingerprint` is that of the scenario's data."""

CONTROLS = StoredOutput(1, "controls", "", False)
"""A replication's control variates: a row for each number, with its name as `quantity`."""


class Header(NamedTuple):
    """All of a row but its replication and numbers. Many rows share one.

    The fields' names are columns of the stored format. `product` is a `StoredOutput.id`.
    """

    scenario: int
    estimator: str
    fingerprint: int
    product: int
    attempt: int
    variant: str = ""
    quantity: str = ""
    element: str = ""
    status: str = "ok"
    message: str = ""
    warning: str = ""
    dtype: str = ""
    interval_level: float | None = None
    category: str = ""


class Entry(NamedTuple):
    """A ledger entry: replications `start` to `stop - 1` of one stored output ended alike.

    The fields' names are columns of the stored format. `product` and `product_name` are the stored
    output's `id` and `name`, and `returned` comes from `store.notes.encode_notes`.
    `squared_seconds` is the sum of the squares of the fits' times, or NaN if that is unknown.
    """

    scenario: int
    estimator: str
    fingerprint: int
    product: int
    product_name: str
    attempt: int
    start: int
    stop: int
    status: str
    returned: str
    seconds: float
    squared_seconds: float = nan


class Returned(NamedTuple):
    """One estimand that a fit returned. A variant that failed has an empty name.

    `form` is "text" for a category, "none" for None, "one_element" for an array that is also
    stored as a scalar, and otherwise empty.
    """

    variant: str
    name: str
    is_array: bool
    form: str = ""

    @property
    def is_only_array(self) -> bool:
        """Whether it has no rows unless it is kept."""
        return self.is_array and self.form != "one_element"


class Notice(NamedTuple):
    """Something that the computing process saw, and that the driver should act on.

    Attributes
    ----------
    kind
        What was seen, such as `GLOBAL_RANDOM`. The driver picks a handler by it.
    part
        The part of the study that it concerns, or "" if that is unknown.
    """

    kind: str
    part: str
    detail: str = ""


GLOBAL_RANDOM = "global_random"
"""The kind of notice which says that a part's results depend on a global random generator."""
OWN_GENERATOR = "own_generator"
"""A part draws from a generator that it keeps from call to call."""
CHANGED_SETTING = "changed_setting"
"""A part has changed the setting of the process that `detail` names."""
KEPT_CACHE = "kept_cache"
"""A part's calls start from what its first call left."""
SAMPLE_HASH = "sample_hash"
"""`detail` is the hash of one sample of the scenario whose id is `part`."""


@dataclass
class RowBatch:
    """Finished rows. Each row of `numbers` is a header's position, a replication and NUMBERS."""

    headers: list[Header]
    numbers: NDArray
    entries: list[Entry]
    tracebacks: dict[str, str] = field(default_factory=dict)
    """An estimator's label, "METRIC of LABEL", or "" for the DGP -> its first traceback."""
    notices: set[Notice] = field(default_factory=set)
    printed: str = ""
    """What the study's code printed meanwhile."""


def stack_numbers(blocks: Sequence[NDArray]) -> NDArray:
    """Stack blocks of `RowBatch.numbers`. Each column is contiguous, as the store needs it."""
    stacked = np.empty((sum(map(len, blocks)), 2 + len(NUMBERS)), order="F")
    return np.concatenate(blocks, out=stacked) if blocks else stacked


def concat_batches(batches: list[RowBatch]) -> RowBatch:
    """Return one batch with the rows of all, which costs the driver less than several."""
    combined, start = RowBatch([], stack_numbers([batch.numbers for batch in batches]), []), 0
    for batch in batches:
        combined.numbers[start : start + len(batch.numbers), 0] += len(combined.headers)
        start += len(batch.numbers)
        combined.headers += batch.headers
        combined.entries += batch.entries
        combined.tracebacks = batch.tracebacks | combined.tracebacks
        combined.notices |= batch.notices
        combined.printed += batch.printed
    return combined
