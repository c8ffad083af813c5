"""What an unquoted word or number means. Files and overrides are both read by these rules.

A few spellings are text as well as a value: `no`, `inf` and `09001`. The readers mark those, and
`study.spellings` decides each one by the place where it stands. So it does for `1e4`, which is a
whole number in one place and a float in all others.
"""

import re
from collections.abc import Callable
from typing import Any

_DIGITS = r"[0-9]+(?:_[0-9]+)*"
_WHOLE = re.compile(rf"[-+]?{_DIGITS}")
_DECIMAL = re.compile(rf"[-+]?(?:{_DIGITS}\.?|(?:{_DIGITS})?\.{_DIGITS})(?:[eE][-+]?{_DIGITS})?")
_WHOLE_WITH_EXPONENT = re.compile(r"[-+]?[1-9][0-9]*(?:\.[0-9]+)?[eE]\+?0?[1-9]")
_NOT_FINITE = re.compile(r"[-+]?\.?(?i:inf|nan)")
_SWITCHES = {
    spelling: value
    for word, value in {"yes": True, "on": True, "no": False, "off": False}.items()
    for spelling in (word, word.title(), word.upper())
}
_CONSTANTS = {"true": True, "false": False, "null": None, "~": None}
_LEADING_ZERO = re.compile(r"[-+]?0[0-9_]")
# A mark is part of the text, since Hydra's composition keeps nothing but plain values.
_MARK = "\0unquoted:"


def read_scalar(text: str) -> Any:
    """Return the number, truth value or None that unquoted text spells, or else the text."""
    if _WHOLE.fullmatch(text):
        return int(text)
    if _DECIMAL.fullmatch(text):
        return float(text)
    if _NOT_FINITE.fullmatch(text):
        return float(text.replace(".", ""))
    return _SWITCHES.get(text, _CONSTANTS.get(text.lower(), text))


def read_or_mark(text: str) -> Any:
    """Return what `read_scalar` does, or a mark if the meaning depends on the place."""
    value = read_scalar(text)
    if isinstance(value, str):
        return value
    is_word = _NOT_FINITE.fullmatch(text) and "." not in text
    may_be_text = text in _SWITCHES or is_word or has_leading_zero(text)
    return _MARK + text if may_be_text or is_whole_with_exponent(text) else value


def is_whole_with_exponent(text: str) -> bool:
    return bool(_WHOLE_WITH_EXPONENT.fullmatch(text)) and float(text).is_integer()


def has_leading_zero(text: str) -> bool:
    return bool(_LEADING_ZERO.match(text))


def marked_spelling(value: Any) -> str | None:
    """Return the text that a mark stands for, or None for any other value."""
    is_marked = isinstance(value, str) and value.startswith(_MARK)
    return value.removeprefix(_MARK) if is_marked else None


def replace_marks(value: Any, read: Callable[[str], Any]) -> Any:
    """Return a tree with each mark replaced by `read` of its text."""
    if isinstance(value, dict):
        return {name: replace_marks(item, read) for name, item in value.items()}
    if isinstance(value, list):
        return [replace_marks(item, read) for item in value]
    spelling = marked_spelling(value)
    return value if spelling is None else read(spelling)
