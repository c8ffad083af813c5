"""What the papers' claims share, as functions of a study's frames."""

import pandas as pd

Verdict = tuple[bool | None, str]
"""Whether a claim holds, or None if it cannot be judged, and the numbers behind that."""

NO_RESULTS: Verdict = None, "The run has none of these numbers."


def axes_of(replications: pd.DataFrame) -> list[str]:
    """Return the names of a study's grid axes, which are the columns before `replication`."""
    return list(replications.columns[: replications.columns.get_loc("replication")])
