"""Write a command that a user can paste into this system's shell."""

import re
import shlex
import sys
from collections.abc import Iterable


def join_command(words: Iterable[str]) -> str:
    """Return the words as one line, each in quotes if it needs them."""
    if sys.platform == "win32":
        return " ".join(map(_quote_for_windows, words))
    return shlex.join(words)


def _quote_for_windows(word: str) -> str:
    """Use double quotes, since cmd.exe would pass single ones on to the program."""
    if re.fullmatch(r"[\w+=:./-]+", word):
        return word
    # Backslashes are special only before a quote, which includes the closing one.
    escaped = re.sub(r'(\\*)"', r'\1\1\\"', word)
    return '"' + re.sub(r"(\\+)$", r"\1\1", escaped) + '"'
