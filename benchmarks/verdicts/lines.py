"""The lines of the validation's tables, and figures with their own Monte Carlo errors."""

import math
from collections.abc import Callable
from typing import NamedTuple


class Line(NamedTuple):
    """One row of a Markdown table, and whether it meets its targets.

    A detail is summed up by another line, and is printed only on request.
    """

    cells: list[str]
    is_met: bool = True
    is_detail: bool = False


Parts = dict[str, Callable[[], list[Line]]]
"""The pieces of work behind a table, by name. A finished one is not repeated on resuming."""


def format_share(count: int, n: int) -> str:
    """Write a share in percent, with its standard error.

    Half a hit and half a miss are added for the error, so that a count of 0 does not look exact.
    """
    if not n:
        return ""
    cautious = (count + 0.5) / (n + 1)
    error = 100 * math.sqrt(cautious * (1 - cautious) / n)
    digits = 2 if error < 0.1 else 1
    return f"{100 * count / n:.{digits}f} ± {error:.{digits}f}"


def mark_miss(text: str, is_met: bool) -> str:
    return text if is_met else f"**{text} (miss)**"
