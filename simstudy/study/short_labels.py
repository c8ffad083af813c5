"""Keep the labels of swept targets short enough for a legend, and accept them spelt in full."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

LONGEST_VALUE = 24
"""A swept target or object with a longer text than this is shortened in labels."""


def shorten_targets(targets: Sequence[str]) -> list[str]:
    """If any of these targets is long, return them without their modules, as far as they differ."""
    if all(len(target) <= LONGEST_VALUE for target in targets):
        return list(targets)
    names = [re.split(r"\.|::", target)[-1] for target in targets]
    if any("::" in target for target in targets):  # An R function's name may hold dots.
        names = [t.partition("::")[2] or name for t, name in zip(targets, names, strict=True)]
    counts = Counter(names)
    return [name if counts[name] == 1 else t for t, name in zip(targets, names, strict=True)]


def shorten_calls(texts: Sequence[str]) -> list[str]:
    """Drop from long texts such as ``Forest(trees=500, depth=3)`` what tells none from another."""
    calls = [_split_call(text) for text in texts]
    shortened = []
    for text, (name, arguments) in zip(texts, calls, strict=True):
        alike = [(t, own) for t, (other, own) in zip(texts, calls, strict=True) if other == name]
        if all(len(t) <= LONGEST_VALUE for t, _ in alike):
            shortened.append(text)
            continue
        telling = [a for a in arguments if not all(a in own for _, own in alike)]
        shortened.append(f"{name}({', '.join(telling)})" if telling else name)
    return shortened


def _split_call(text: str) -> tuple[str, list[str]]:
    """Return the name and the arguments of a call, or else the text and none."""
    if not (match := re.fullmatch(r"([\w.:]+)\((.*)\)", text)):
        return text, []
    arguments: list[str] = []
    for piece in match[2].split(", "):
        if arguments and _count_open_brackets(arguments[-1]) > 0:
            arguments[-1] += f", {piece}"
        else:
            arguments.append(piece)
    if any(_count_open_brackets(argument) for argument in arguments):  # as in f(1).g(2)
        return text, []
    return match[1], arguments


def _count_open_brackets(text: str) -> int:
    return sum(map(text.count, "([{")) - sum(map(text.count, ")]}"))


class FullSpellings:
    """Puts short labels in place of those that a study's outputs and filters spell in full.

    Attributes
    ----------
    labels
        A label in full -> the label.
    values
        A name such as `estimator.learner._target` -> a value in full -> the value in labels.
    """

    def __init__(self) -> None:
        self.labels: dict[str, str] = {}
        self.values: dict[str, dict[str, str]] = {}

    def shorten(self, node: Any, values: Mapping[str, str] = {}) -> Any:
        """Return a part of a config with short labels, in its keys as in its values."""
        if isinstance(node, dict):
            return {
                self.shorten(key, values): self.shorten(item, self.values.get(key, values))
                for key, item in node.items()
            }
        if isinstance(node, list):
            return [self.shorten(item, values) for item in node]
        if not isinstance(node, str):
            return node
        label, bracket, variant = node.rpartition("]")
        if label + bracket in self.labels:
            return self.labels[label + bracket] + variant
        return values.get(node, node)
