"""Read the `grid` key: crossed lists, listed cases, estimator options and exclusions."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import product
from math import prod
from typing import Any, NamedTuple

from simstudy.errors import suggest
from simstudy.study import tree
from simstudy.study.faults import Faults
from simstudy.study.identity import canonical
from simstudy.study.interpolation import resolve
from simstudy.study.named_values import ValueNames
from simstudy.study.schema.component_keys import GRID_KEYS, LABELLED_KEYS, SWEPT_KEYS
from simstudy.study.schema.filters import Filter
from simstudy.study.schema.vocabulary import OPTION_PREFIX
from simstudy.study.short_labels import FullSpellings
from simstudy.study.tree import Key

_AXIS_KEYS = ("dgp", "weights")
Setting = tuple[tuple[Key, Any], ...]


class Labelled(NamedTuple):
    """A step, estimator or metric with one value of each swept option.

    Attributes
    ----------
    setting
        Its own swept options, with their values.
    shown, spelt
        The options in its label: each with a short text for its value, and with the value in full.
    """

    name: str
    setting: Setting
    shown: tuple[tuple[Key, str], ...]
    spelt: tuple[tuple[Key, str], ...]

    @property
    def label(self) -> str:
        return _make_label(self.name, self.shown)

    @property
    def stream_label(self) -> str:
        """See `Estimator.stream_label`."""
        return "" if self.shown == self.spelt else _make_label(self.name, self.spelt)

    def note_full_spellings(self, spellings: FullSpellings) -> None:
        if self.stream_label:
            spellings.labels[self.stream_label] = self.label
            for (option, short), (_, in_full) in zip(self.shown, self.spelt, strict=True):
                name = OPTION_PREFIX + _name_option(option)
                spellings.values.setdefault(name, {})[in_full] = short

    def with_step(self, step: "Labelled") -> "Labelled":
        """Add the swept options of a step to the label."""
        shown = tuple(
            ((step.name, *(option[:-1] if option[-1] == "_target_" else option)), text)
            for option, text in step.shown
        )
        spelt = tuple(((step.name, *option), text) for option, text in step.spelt)
        return self._replace(shown=self.shown + shown, spelt=self.spelt + spelt)


@dataclass
class Grid:
    """`factors` are crossed. Each lists its settings: one value of a list, or one case."""

    names: ValueNames
    axes: list[Key] = field(default_factory=list)
    factors: list[list[Setting]] = field(default_factory=list)
    variants: dict[Key, dict[Key, list[Any]]] = field(default_factory=dict)
    """A step's, estimator's or metric's key -> its swept options, by their keys inside it."""
    exclude: Filter = Filter(())
    full_spellings: FullSpellings = field(default_factory=FullSpellings)

    @property
    def size(self) -> int:
        return prod(map(len, self.factors))

    def cells(self) -> Iterator[Setting]:
        return (sum(settings, ()) for settings in product(*self.factors))

    def labelled(self, key: Key) -> Iterator[Labelled]:
        """Yield each label that the step, estimator or metric at `key` gets, with its options."""
        swept = self.variants.get(key, {})
        named = [
            zip(values, self.names.find_short((*key, *option), values), strict=True)
            for option, values in swept.items()
        ]
        for pairs in product(*named):
            chosen = dict(zip(swept, pairs, strict=True))
            setting = tuple((option, value) for option, (value, _) in chosen.items())
            spelt = tuple((option, _shown(value)) for option, value in setting)
            shown = tuple((k, name or _shown(value)) for k, (value, name) in chosen.items())
            labelled = Labelled(key[-1], setting, shown, spelt)
            if key[0] != "steps":
                labelled.note_full_spellings(self.full_spellings)
            yield labelled


def _make_label(name: str, options: tuple[tuple[Key, str], ...]) -> str:
    words = [f"{_name_option(option)}={text}" for option, text in options]
    return f"{name}[{','.join(words)}]" if words else name


def _name_option(option: Key) -> str:
    return tree.dotted(option).removesuffix("._choice_").strip("_")


def _shown(value: Any) -> str:
    if isinstance(value, bool) or value is None:
        return {True: "true", False: "false", None: "null"}[value]
    return str(canonical(value)).replace(" ", "")


def check_grid_limit(count: int, limit: int, what: str, faults: Faults) -> None:
    """Stop at once if the grid makes too many of something."""
    if count > limit:
        faults.add(
            "grid", f"it makes {count:,} {what}, over the limit of {limit:,}. Split the study."
        )
        raise faults.error()


def read_grid(config: dict[str, Any], live: Mapping[str, Any], faults: Faults) -> Grid:
    grid, written = Grid(ValueNames(live)), config.get("grid") or {}
    if not isinstance(written, dict):
        faults.add("grid", "it must be nested like the config, as {dgp: {n: [20, 50]}}.")
        return grid
    for name, node in written.items():
        if name == "exclude":
            with faults.catching("grid.exclude"):
                grid.exclude = Filter.parse(node or [])
        elif name == "cases":
            _read_cases(node, config, grid, faults)
        else:
            for key, values in tree.options({name: node}):
                if _is_option(key, config, f"grid.{tree.dotted(key)}", faults):
                    _read_list(key, values, config, grid, faults)
    if repeated := {key for key in grid.axes if grid.axes.count(key) > 1}:
        for key in repeated:
            faults.add(f"grid.{tree.dotted(key)}", "grid.cases sets it too. Keep one of them.")
        grid.axes = list(dict.fromkeys(grid.axes))
    return grid


def _is_option(key: Key, config: dict[str, Any], place: str, faults: Faults) -> bool:
    if key[0] not in SWEPT_KEYS:
        owners = [name for name in _AXIS_KEYS if tree.get(config, (name, key[0])) is not None]
        hint = f"Did you mean '{owners[0]}.{key[0]}'?" if owners else suggest(key[0], GRID_KEYS)
        faults.add(place, f"'{key[0]}' is not a key of the grid. {hint}")
    elif len(key) < (2 if key[0] in _AXIS_KEYS else 3):
        faults.add(place, "name the options to vary, as {n: [20, 50]} or {_choice_: [a, b]}.")
    elif key[0] in LABELLED_KEYS and tree.get(config, key[:2]) is None and key[2] != "_choice_":
        labels = config.get(key[0]) if isinstance(config.get(key[0]), dict) else ()
        faults.add(place, f"'{key[1]}' is not among the {key[0]}. {suggest(key[1], labels or ())}")
    else:
        return True
    return False


def _read_list(key: Key, values: Any, config: dict[str, Any], grid: Grid, faults: Faults) -> None:
    place = f"grid.{tree.dotted(key)}"
    if isinstance(values, str):
        with faults.catching(place):
            values = resolve(values, ("grid", *key), config)
    if values is None or values == []:
        faults.add(place, "the list is empty. Give at least one value, or remove the key.")
        values = [tree.get(config, key, tree.MISSING)]
    values = values if isinstance(values, list) else [values]
    values = [_take_name(key, value, grid, place, faults) for value in values]
    distinct = {repr(canonical(value)): value for value in values}
    if len(distinct) < len(values):
        seen = [repr(canonical(value)) for value in values]
        twice = next(a for a, b in zip(seen, [*distinct, None], strict=False) if a != b)
        faults.add(place, f"{twice} is listed twice. Keep one.")
    if key[0] in LABELLED_KEYS:
        grid.variants.setdefault(key[:2], {})[key[2:]] = list(distinct.values())
        shown = [grid.names.find(key, value) or _shown(value) for value in distinct.values()]
        if len(set(shown)) < len(shown):
            message = "two values would have the same label. Name one, as {_name_: a, _value_: 1}."
            faults.add(place, message)
    else:
        grid.axes.append(key)
        grid.factors.append([((key, value),) for value in distinct.values()])


def _take_name(key: Key, written: Any, grid: Grid, place: str, faults: Faults) -> Any:
    with faults.catching(place):
        return grid.names.take_name(key, written)
    return written.get("_value_")


def _read_cases(cases: Any, config: dict[str, Any], grid: Grid, faults: Faults) -> None:
    if not (isinstance(cases, list) and cases and all(isinstance(case, dict) for case in cases)):
        problem = "the list is empty" if cases == [] else "it must be a list of mappings"
        faults.add("grid.cases", f"{problem}. Write [{{dgp: {{n: 20}}}}, {{dgp: {{n: 50}}}}].")
        return
    settings = [
        tuple(
            (key, _take_name(key, value, grid, f"grid.cases.{i}", faults))
            for key, value in tree.options(case)
            if _is_option(key, config, f"grid.cases.{i}", faults)
        )
        for i, case in enumerate(cases)
    ]
    grid.axes.extend(dict.fromkeys(key for setting in settings for key, _ in setting))
    grid.factors.append(settings)
