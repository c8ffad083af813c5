"""Read a study's YAML strictly, and write YAML that reads back the same."""

import codecs
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml

from simstudy.errors import InputError
from simstudy.study.faults import Faults
from simstudy.study.interpolation import escape_interpolations
from simstudy.study.limits import MAX_DEPTH, MAX_FILE_BYTES, MAX_VALUES
from simstudy.study.scalars import read_or_mark, read_scalar, replace_marks

_TAG = "tag:yaml.org,2002:"
_UNQUOTED = "!unquoted"
_SafeLoader: Any = getattr(yaml, "CSafeLoader", yaml.SafeLoader)


class _Loader(_SafeLoader):
    """Reads unquoted values by `study.scalars`. YAML 1.1 would take 010 for 8, and 1:30 for 90."""

    yaml_implicit_resolvers: dict[str | None, Any] = {
        "<": [(f"{_TAG}merge", re.compile("<<$"))],
        "": [(f"{_TAG}null", re.compile("$"))],
        None: [(_UNQUOTED, re.compile(""))],
    }


_Loader.add_constructor(_UNQUOTED, lambda loader, node: read_or_mark(node.value))
_Loader.add_constructor(f"{_TAG}int", lambda loader, node: int(node.value))


def read_yaml(path: Path, shown: str, faults: Faults, is_study: bool) -> dict[str, Any]:
    """Return a file's mapping, with `no`, `inf` and `010` as values wherever they stand."""
    return replace_marks(read_marked_yaml(path, shown, faults, is_study), read_scalar)


def read_marked_yaml(path: Path, shown: str, faults: Faults, is_study: bool) -> dict[str, Any]:
    """Return a file's mapping, with the marks that `study.spellings` replaces.

    For a study, as against a group option, record its keys' lines.
    """
    text = _read_text(path, shown)
    try:
        _check_size(text, shown)
        loader = _Loader(text)
        root = loader.get_single_node()
        if root is None:
            return {}
        if not isinstance(root, yaml.MappingNode):
            raise InputError(f"{shown}: this must hold `key: value` lines, such as `dgp: ...`.")
        _check_keys(root, "", shown, faults, faults.places if is_study else {})
        mapping = loader.construct_document(root)
        if "defaults" in mapping:  # Its entries are the names of files.
            mapping["defaults"] = replace_marks(mapping["defaults"], str)
        return mapping
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        opened = error.context_mark
        context = f" ({error.context} from line {opened.line + 1})" if opened else ""
        fix = _suggest_fix("".join(text.splitlines()[mark.line : mark.line + 1]) if mark else "")
        place = f"{shown}:{mark.line + 1}" if mark else shown
        raise InputError(f"{place}: not valid YAML: {error.problem}{context}. {fix}") from None
    except InputError:
        raise
    except (yaml.YAMLError, ValueError) as error:
        raise InputError(f"{shown}: not valid YAML: {str(error).splitlines()[0]}.") from None


def _suggest_fix(line: str) -> str:
    if re.search(r'"[^"]*\\', line):
        return "In double quotes a backslash escapes: put a Windows path or LaTeX in single quotes."
    if "\t" in line:
        return "Indent with spaces, not tabs."
    return "Check indents, brackets and quotes."


def _read_text(path: Path, shown: str) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"{shown}: cannot be read: {error.strerror}.") from None
    if len(data) > MAX_FILE_BYTES:
        raise InputError(
            f"{shown}: the file is over the limit of {MAX_FILE_BYTES:,} bytes. "
            "Keep large inputs in files of their own, and name those in options."
        )
    is_wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = data.decode("utf-16" if is_wide else "utf-8-sig")
    except UnicodeDecodeError:
        text = data.decode("cp1252", errors="replace")
    # Text pasted from a web page is often indented with no-break spaces.
    return text.replace("\N{NO-BREAK SPACE}", " ")


def _check_size(text: str, shown: str) -> None:
    """Count values and depth from the parser's events, before any alias is expanded."""
    anchors: dict[str | None, tuple[int, int]] = {}
    open_nodes: list[list[Any]] = []  # anchor, values before it, height
    count = 0
    for event in yaml.parse(text, _Loader):
        height = 0
        if isinstance(event, yaml.CollectionStartEvent):
            open_nodes.append([event.anchor, count, 0])
            anchors[event.anchor] = (0, MAX_DEPTH + 1)  # an alias from inside would never end
            count += 1
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, before, height = open_nodes.pop()
            height += 1
            anchors[anchor] = (count - before, height)
        elif isinstance(event, yaml.AliasEvent):
            size, height = anchors.get(event.anchor, (1, 0))
            count += size
        else:
            count += 1
        if open_nodes:
            open_nodes[-1][2] = max(open_nodes[-1][2], height)
        if count > MAX_VALUES or len(open_nodes) + height > MAX_DEPTH:
            limit = f"{MAX_VALUES:,} values" if count > MAX_VALUES else f"{MAX_DEPTH} nested levels"
            line = event.start_mark.line + 1 if event.start_mark else 1
            raise InputError(
                f"{shown}:{line}: with aliases expanded, the file is over "
                f"the limit of {limit}. Write it smaller or flatter."
            )


def _check_keys(node: Any, key: str, shown: str, faults: Faults, places: dict[str, str]) -> None:
    if isinstance(node, yaml.SequenceNode):
        for i, item in enumerate(node.value):
            if not isinstance(item, yaml.ScalarNode):
                places.setdefault(f"{key}.{i}", f"{shown}:{item.start_mark.line + 1}")
                _check_keys(item, f"{key}.{i}", shown, faults, places)
    if not isinstance(node, yaml.MappingNode):
        return
    lines: dict[str, int] = {}
    for name, value in node.value:
        if not isinstance(name, yaml.ScalarNode) or name.tag == f"{_TAG}merge":
            continue
        name.tag = f"{_TAG}str"  # `no`, `on` and `1` are names here
        child, line = f"{key}.{name.value}".lstrip("."), name.start_mark.line + 1
        if name.value in lines:
            message = f"this duplicate key is also on line {lines[name.value]}. Keep one."
            faults.add_at(f"{shown}:{line}", child, message)
        lines[name.value] = line
        places.setdefault(child, f"{shown}:{line}")
        _check_keys(value, child, shown, faults, places)


class _Dumper(yaml.SafeDumper):
    """Writes lists of plain values on one line, and quotes all text but simple names."""

    def ignore_aliases(self, data: Any) -> bool:
        return True

    def represent_data(self, data: Any) -> Any:
        if hasattr(data, "tolist"):  # NumPy is not imported, so that `simstudy list` starts fast.
            data = data.tolist()
        if isinstance(data, str):
            is_name = re.fullmatch(r"[A-Za-z_][\w.]*", data) and read_scalar(data) == data
            return self.represent_scalar(f"{_TAG}str", str(data), None if is_name else '"')
        if isinstance(data, list | tuple):
            is_flat = not any(isinstance(item, dict) for item in data)
            return self.represent_sequence(f"{_TAG}seq", data, flow_style=is_flat)
        return super().represent_data(data)


def format_study(study: Mapping[str, Any], is_literal: bool = False) -> str:
    """Return the text of a study file that reads back as this study.

    Parameters
    ----------
    study
        A composed config. Its components and grid may still hold interpolations.
    is_literal
        It holds no interpolations, so that ``${`` is plain text in its components too.
    """
    text = yaml.dump(
        escape_interpolations(dict(study)) if is_literal else as_written(study),
        Dumper=_Dumper,
        sort_keys=False,
        default_flow_style=False,
        allow_unicode=True,
        width=100,
    )
    return text.replace("\N{NO-BREAK SPACE}", r"\_")  # The reader takes a bare one for a space.


def as_written(config: Mapping[str, Any]) -> dict[str, Any]:
    """Escape the settings of a composed config, whose interpolations have been resolved."""
    from simstudy.study.schema.component_keys import COMPONENT_KEYS  # It imports NumPy.

    return {
        name: value if name in COMPONENT_KEYS else escape_interpolations(value)
        for name, value in config.items()
    }
