"""Find the files and folders that a component's options name."""

import os
import re
from collections.abc import Callable, Container, Iterator
from pathlib import Path
from typing import Any

from simstudy.errors import suggest
from simstudy.study.code.contents import hash_file
from simstudy.study.identity import digest, file_digest
from simstudy.study.tree import Key

_NAME_OF_A_FOLDER_OPTION = re.compile(r"path|folder|dir|root|data", re.IGNORECASE)
_Inputs = tuple[str, dict[str, str], tuple[str, ...]]


class NamedInputs:
    """Looks up each text of the options once.

    Parameters
    ----------
    typed
        The texts that overrides gave. They are relative to the working folder first.

    Attributes
    ----------
    paths
        Each text -> the absolute path of the file that it names, or None.
    files
        Each file's path -> the hash of its bytes.
    """

    def __init__(
        self, folder: Path, typed: Container[str], fault: Callable[[Key, str], None]
    ) -> None:
        self._folder, self._typed, self._fault = folder, typed, fault
        self.paths: dict[str, str | None] = {}
        self.files: dict[str, str] = {}
        self._with_lf_ends: dict[str, str] = {}
        self._described: dict[tuple[Any, ...], _Inputs] = {}

    def find_file(self, text: str, key: Key) -> str | None:
        """Return the absolute path of the file that an option's text names, if it names one."""
        if text not in self.paths:
            self.paths[text] = self._look_for_file(text, key)
        return self.paths[text]

    def _look_for_file(self, text: str, key: Key) -> str | None:
        is_path = key[-1] == "path"
        if not (is_path or "." in text or "/" in text or os.sep in text):
            return None
        starts = [Path.cwd(), self._folder] if text in self._typed else [self._folder]
        for start in starts:
            path = os.path.abspath(start / os.path.expanduser(text))
            if os.path.isfile(path):
                try:
                    self.files[path], self._with_lf_ends[path] = file_digest(path), hash_file(path)
                except OSError as error:
                    self._fault(key, f"{path} cannot be read: {error.strerror}.")
                return path
        wanted = starts[0] / text
        if is_path and "." in wanted.name and not wanted.exists():
            near = os.listdir(wanted.parent) if wanted.parent.is_dir() else []
            hint = suggest(wanted.name, near) if near else "Check its folder."
            self._fault(key, f"there is no file {wanted}. {hint}")
        return None

    def replace_by_content(self, value: Any, ignore_line_ends: bool) -> Any:
        """Return the options with each file's hash in place of its path."""
        if isinstance(value, dict):
            return {k: self.replace_by_content(item, ignore_line_ends) for k, item in value.items()}
        if isinstance(value, list):
            return [self.replace_by_content(item, ignore_line_ends) for item in value]
        if isinstance(value, str) and value in self.files:
            return {"_file_": (self._with_lf_ends if ignore_line_ends else self.files)[value]}
        return value

    def describe(self, options: dict[str, Any], targets: list[str]) -> _Inputs:
        """Return a component's `part_id`, `files` and `folders`."""
        texts = tuple(_list_texts(options, ""))
        if (memo := (*targets, *texts)) not in self._described:
            files = {text: self._with_lf_ends[text] for _, text in texts if text in self.files}
            folders = [path for name, text in texts for path in self._find_folders(name, text)]
            by_content = sorted((name, files.get(text, text)) for name, text in texts)
            part_id = digest(targets[0], by_content)[:16]
            self._described[memo] = part_id, files, tuple(dict.fromkeys(folders))
        return self._described[memo]

    def _find_folders(self, option: str, text: str) -> list[str]:
        """The code gets a folder's text as it is, and may take it from either starting point."""
        is_path = "/" in text or os.sep in text or _NAME_OF_A_FOLDER_OPTION.search(option)
        if not is_path or not text.strip("./" + os.sep):  # as a separator is
            return []
        paths = (start / os.path.expanduser(text) for start in (self._folder, Path.cwd()))
        return [os.path.abspath(path) for path in paths if os.path.isdir(path)]


def _list_texts(value: Any, option: str) -> Iterator[tuple[str, str]]:
    """Yield each text in the options, after the name of the option that holds it."""
    if isinstance(value, str):
        yield option, value
    elif isinstance(value, dict):
        for name, item in value.items():
            yield from _list_texts(item, str(name))
    elif isinstance(value, list):
        for item in value:
            yield from _list_texts(item, option)
