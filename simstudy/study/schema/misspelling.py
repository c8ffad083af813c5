"""Tell a misspelt name from one that the study lacks on purpose."""

import re
from collections.abc import Iterable
from difflib import get_close_matches
from typing import Any


def looks_misspelt(value: Any, known: Iterable[Any]) -> bool:
    """Whether text is near a known name. Numbered names, as w1 and w2, differ on purpose."""
    if not isinstance(value, str):
        return False
    text, *others = (re.sub(r"\d+", "0", name) for name in (value, *known) if isinstance(name, str))
    # A slip changes the length by one at most: lognormal is no misspelling of normal.
    similar = [other.lower() for other in others if abs(len(other) - len(text)) <= 1]
    return text not in others and bool(get_close_matches(text.lower(), similar, cutoff=0.7))
