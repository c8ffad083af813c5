"""The scenarios of `solve`: a cell of the grid, with one value of the option that is solved for.

A loaded study has each cell at both bounds, so that those are checked like any grid. The search
asks for other values later.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any, NamedTuple

from simstudy.errors import InputError
from simstudy.study import tree
from simstudy.study.code.snapshot import Sources
from simstudy.study.faults import Faults
from simstudy.study.grid import Grid, Setting
from simstudy.study.identity import digest
from simstudy.study.model import Scenario, Study
from simstudy.study.scenarios import Expansion
from simstudy.study.solve_target import SolveTarget


class SolveTrial(NamedTuple):
    """A value to try in a cell, with the labels of the estimators to fit, or None for all.

    `cell` is the position of the loaded study's scenario that has the lower bound.
    """

    cell: int
    value: float
    estimators: tuple[str, ...] | None = None


def add_solved_axis(grid: Grid, config: dict[str, Any], faults: Faults) -> None:
    """Cross the grid with the two bounds of `solve`, if the study has that key."""
    if (target := SolveTarget.from_config(config)) is None:
        return
    key = tree.split(target.option)
    for axis in grid.axes:
        if axis == key[: len(axis)] or key == axis[: len(key)]:
            name = tree.dotted(axis)
            faults.add("solve.for", f"the grid sets {name} too. Take it out of the grid.")
            return
    grid.axes.append(key)
    grid.factors.append([((key, target.lower),), ((key, target.upper),)])


class TrialMaker:
    """Makes the scenario of a cell at any value of the option. See `Study.scenario_at`.

    Parameters
    ----------
    grid, bounds
        The grid after `add_solved_axis`, and its expansion.
    make_expansion
        Returns the unexpanded `Expansion` of the same study with another grid.
    """

    def __init__(
        self,
        config: dict[str, Any],
        grid: Grid,
        bounds: Expansion,
        make_expansion: Callable[[Grid, Faults], Expansion],
        sources: Sources,
        faults: Faults,
    ) -> None:
        self._target, self._grid, self._bounds = SolveTarget.from_config(config), grid, bounds
        self._make_expansion, self._sources, self._faults = make_expansion, sources, faults
        self._settings: dict[int, Setting] = {}
        self._made: dict[tuple[int, float], Scenario] = {}
        self._cells_with_one_stream: set[int] = set()
        if self._target and not faults:
            with faults.catching("solve.for"):
                self._find_cells(self._target)

    def _find_cells(self, target: SolveTarget) -> None:
        positions = {scenario.id: i for i, scenario in enumerate(self._bounds.scenarios)}
        for setting in replace(self._grid, factors=self._grid.factors[:-1]).cells():
            low, high = (self._expand(setting, end) for end in (target.lower, target.upper))
            _check_same_parts(low, high, target.option)
            if low is None or high is None:  # The grid excludes it.
                continue
            if low.id == high.id:
                raise InputError(
                    f"{target.option} is not an option of every DGP or W that the grid chooses. "
                    "Leave out those that lack it."
                )
            self._settings.setdefault(positions[low.id], setting)
            if low.data_key == high.data_key:
                self._cells_with_one_stream.add(positions[low.id])

    def _expand(self, setting: Setting, value: float) -> Scenario | None:
        assert self._target is not None
        whole = (*setting, (tree.split(self._target.option), value))
        # One cell alone may lack what the study's filters name, and that is no fault.
        expansion = self._make_expansion(replace(self._grid, factors=[[whole]]), Faults(""))
        with self._sources.active():
            expansion.expand()
        return next(iter(expansion.scenarios), None)

    def make_scenario(self, cell: int, value: float) -> Scenario:
        assert self._target is not None
        if (cell, value) not in self._made:
            option, scenario = self._target.option, self._expand(self._settings[cell], value)
            try:
                self._faults.raise_if_any()
                _check_same_parts(self._bounds.scenarios[cell], scenario, option)
            except InputError as error:
                hint = "" if self._target.is_whole else " For whole values, write whole bounds."
                raise InputError(f"solve: at {option} = {value}: {error}{hint}") from None
            assert scenario is not None
            # Under `common_random`, the values tried would share their data's stream. The search
            # needs independent errors, and its confirmation needs fresh data.
            if cell in self._cells_with_one_stream:
                scenario = scenario._replace(data_key=digest(scenario.data_key, float(value)))
            self._made[cell, value] = scenario
        return self._made[cell, value]


def _check_same_parts(first: Scenario | None, second: Scenario | None, option: str) -> None:
    """Workers get a study's code and files once, so those must not depend on the value."""
    if _list_labels(first) != _list_labels(second):
        raise InputError(
            f"a `where` or grid.exclude depends on {option}, so the search cannot try every value. "
            "Remove that condition, or narrow `between`."
        )
    if first and second and _list_part_ids(first) != _list_part_ids(second):
        raise InputError(
            f"{option} is interpolated into text, which may name other code or files at each "
            "value. Pass it as a number, and make the text in your function."
        )


def _list_labels(scenario: Scenario | None) -> list[list[str]]:
    fits = scenario.estimators if scenario else ()
    return [[fit.label, *(metric.label for metric in fit.metrics)] for fit in fits]


def _list_part_ids(scenario: Scenario) -> list[str]:
    components = [scenario.dgp, scenario.weights]
    for fit in scenario.estimators:
        components += [fit.component, fit.weights, *(metric.component for metric in fit.metrics)]
        components += [c for step in fit.steps_with_metrics for c in (step.component, step.weights)]
    return [component.part_id for component in components if component]


def list_cells(study: Study) -> list[int]:
    """Return the positions of a loaded study's scenarios that have the lower bound of `solve`."""
    assert study.solve is not None
    axis = list(study.axes).index(study.solve.option)
    return [position for position, codes in enumerate(study.codes) if codes[axis] == 0]


def with_trials(study: Study, trials: Iterable[SolveTrial]) -> Study:
    """Return a loaded study with these trials as its scenarios, in the same order."""
    assert study.solve is not None and study.scenario_at is not None
    trials, axis = list(trials), list(study.axes).index(study.solve.option)
    values = {value: i for i, value in enumerate(sorted({trial.value for trial in trials}))}
    scenarios, codes = [], []
    for cell, value, labels in trials:
        scenario = study.scenario_at(cell, value)
        fits = tuple(fit for fit in scenario.estimators if labels is None or fit.label in labels)
        scenarios.append(scenario._replace(estimators=fits))
        codes.append((*study.codes[cell][:axis], values[value], *study.codes[cell][axis + 1 :]))
    axes = study.axes | {study.solve.option: list(values)}
    return replace(study, axes=axes, scenarios=scenarios, codes=codes)


def with_solved_value(study: Study, value: float) -> Study:
    """Return a loaded study with every cell at one value of the option that it solves for."""
    return with_trials(study, (SolveTrial(cell, value) for cell in list_cells(study)))
