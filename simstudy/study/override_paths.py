"""Put the file paths in an override's value in quotes, so that Hydra reads them as typed.

Outside quotes, Hydra's grammar has no accents, brackets or ``~``, and a backslash may escape.
"""

import os
import re

_WINDOWS_START = r"(?:[A-Za-z]:|\\\\[\w.$?@-]+)\\(?!\\)"  # C:\ or \\server\
_MISREAD = re.compile(
    rf"""(?:^|[\[{{(,:])\s*\\\\[\w.$?@-]+\\(?!\\)  # \\server would lose a backslash
    | \\,\s*{_WINDOWS_START}                       # C:\a\,C:\b would be one value
    | {_WINDOWS_START}(?:.*[^\\]\\)?\$\{{          # C:\runs\${{seed}} would not be filled in
    """,
    re.VERBOSE,
)
_OPENING = re.compile(r"\s*(\[|\{|choice\()")
_CLOSING = re.compile(r"\s*[\]})]")
_MAPPING_KEY = re.compile(r"\s*[\w.-]+\s*:")
_QUOTED_WINDOWS_PATH = re.compile(rf"""\s*(['"])({_WINDOWS_START}.*?)\1(?=\s*(?:[,\]}})]|$))""")
_QUOTED_TEXT = re.compile(r"""\s*(['"])(?:\\.|(?!\1).)*\1""")
_LOOKS_LIKE_PATH = re.compile(r"[/\\]|\w\)?\.[A-Za-z]\w{0,7}$")
_FUNCTION_CALL = re.compile(r"\w+\(.*\)")


def would_be_misread(value: str) -> bool:
    """Whether Hydra would accept a Windows path in this value, but change it."""
    return bool(_MISREAD.search(value)) or _is_one_path_with_commas(value)


def _is_one_path_with_commas(value: str) -> bool:
    return "," in value and bool(_LOOKS_LIKE_PATH.search(value)) and os.path.isfile(value)


def quote_paths(value: str) -> str:
    """Return the value with each path in quotes: alone, in a sweep, in a list or in a mapping."""
    if _is_one_path_with_commas(value):
        return _quote(value)
    pieces: list[str] = []
    open_brackets: list[str] = []
    position, expects_key = 0, False
    while position < len(value):
        if expects_key and (key := _MAPPING_KEY.match(value, position)):
            piece, position, expects_key = key[0], key.end(), False
        elif opening := _OPENING.match(value, position):
            open_brackets.append(opening[1])
            piece, position, expects_key = opening[0], opening.end(), opening[1] == "{"
        elif closing := _CLOSING.match(value, position):
            del open_brackets[-1:]
            piece, position = closing[0], closing.end()
        elif value[position] == ",":
            piece, position, expects_key = ",", position + 1, open_brackets[-1:] == ["{"]
        else:
            piece, position = _read_item(value, position)
        pieces.append(piece)
    return "".join(pieces)


def _read_item(value: str, start: int) -> tuple[str, int]:
    """Return the number or text at `start`, in quotes if it is a path, and where it ends."""
    if quoted := _QUOTED_WINDOWS_PATH.match(value, start):
        return _quote(quoted[2]), quoted.end()
    if quoted := _QUOTED_TEXT.match(value, start):
        return quoted[0], quoted.end()
    end, depth = start, 0
    while end < len(value) and (depth or value[end] not in ",]})"):
        if value[end] in "[{(":
            depth += 1
        elif value[end] in "]})":
            depth -= 1
        end += 1
    item = value[start:end].strip()
    is_unclosed = depth > 0 or item.startswith(("'", '"'))
    if is_unclosed or _FUNCTION_CALL.fullmatch(item) or not _LOOKS_LIKE_PATH.search(item):
        return value[start:end], end
    return _quote(item), end


def _quote(path: str) -> str:
    from hydra.core.override_parser.types import Quote, QuotedString

    if re.match(_WINDOWS_START, path):  # a single backslash would escape the interpolation
        path = re.sub(r"(?<!\\)\\(?=\$\{)", r"\\\\", path)
    return QuotedString(path, Quote.single).with_quotes()
