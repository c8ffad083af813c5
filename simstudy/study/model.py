"""A study as values. Workers import this, so it needs neither Hydra nor pandas."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from simstudy.study.code.snapshot import Sources
from simstudy.study.solve_target import SolveTarget

NESTED_KEYS = ("_target_", "_partial_", "_object_")
"""The keys of a nested target that are not its options."""


class Component(NamedTuple):
    """A DGP, generator, step, estimator or metric with its options.

    `identity` hashes the target as written and the options, with input files by content.
    `targets` is the target and any that are nested in the options.

    `part_id` hashes just the targets and the options that are text, which may choose what the code
    loads. `files` maps each file that an option names to its `hash_file`, and `folders` are the
    folders that options name.

    `size` is the number of replications in a block, or 0 if the target is not batched.
    """

    target: str
    options: Mapping[str, Any]
    identity: str
    targets: tuple[str, ...]
    part_id: str = ""
    files: Mapping[str, str] = {}
    folders: tuple[str, ...] = ()
    size: int = 0


class SharedStep(NamedTuple):
    """A step with one value of each swept option, its own and those of the steps before it.

    Attributes
    ----------
    name
        The parameter by which code gets its result.
    label, stream_label
        As for an Estimator.
    steps
        The earlier steps that it names.
    """

    name: str
    label: str
    component: Component
    weights: Component | None = None
    steps: "tuple[SharedStep, ...]" = ()
    stream_label: str = ""
    gets_truth: bool = False


def list_reached_steps(steps: Iterable[SharedStep]) -> list[SharedStep]:
    """Return these steps and all that they name, once each, and each after those that it names."""
    reached: dict[str, SharedStep] = {}

    def visit(step: SharedStep) -> None:
        if step.label not in reached:
            for earlier in step.steps:
                visit(earlier)
            reached[step.label] = step

    for step in steps:
        visit(step)
    return list(reached.values())


class Metric(NamedTuple):
    label: str
    component: Component
    estimand: str
    needs_fit: bool
    """It asks for the whole Estimate, which stored values cannot stand in for."""
    stream_label: str = ""
    """As for an Estimator."""
    steps: tuple[SharedStep, ...] = ()


class Estimator(NamedTuple):
    label: str
    component: Component
    weights: Component | None
    metrics: tuple[Metric, ...]
    stream_label: str = ""
    """The label with its objects spelt out, for streams and fingerprints, or empty for `label`."""
    steps: tuple[SharedStep, ...] = ()
    """The steps that it names."""

    @property
    def steps_with_metrics(self) -> list[SharedStep]:
        """Every step that it or one of its metrics reaches."""
        of_metrics = [step for metric in self.metrics for step in metric.steps]
        return list_reached_steps([*self.steps, *of_metrics])


class Scenario(NamedTuple):
    """One resolved DGP and W, in one draw, with the keys of its random streams."""

    id: int
    draw: int
    dgp: Component
    weights: Component | None
    estimators: tuple[Estimator, ...]
    data_key: str
    model_key: str
    weights_key: str


@dataclass(frozen=True)
class Precision:
    """Run each scenario until this measure's MCSE is reached, for every estimator named."""

    estimators: tuple[str, ...] | None
    quantity: str
    measure: str
    mcse: float
    max_replications: int


@dataclass(frozen=True)
class Study:
    """A checked study.

    Attributes
    ----------
    source
        The file's path or the bundled experiment's name; empty for a mapping.
    config
        The composed config with its overrides applied, as plain data.
    axes, codes
        Axis -> its values; and for each scenario, the position of its value on each axis.
    files
        Each input file's path -> the hash of its content.
    resized_weights
        The estimators whose own W was given the true W's size.
    step_labels
        The steps that an estimator or a metric reaches, with a label for each swept value.
    solve, scenario_at
        What to solve for, if anything. Then `scenario_at(position, value)` is a loaded scenario
        with another value of that option. See `study.trials`.
    """

    name: str
    source: str
    folder: Path
    overrides: tuple[str, ...]
    config: dict[str, Any]
    axes: dict[str, list[Any]]
    codes: list[tuple[int, ...]]
    scenarios: list[Scenario]
    estimator_labels: tuple[str, ...]
    metric_labels: tuple[str, ...]
    keep: tuple[str, ...]
    replications: int
    seed: int
    out: Path
    cluster: dict[str, Any]
    timeout: float | None
    precision: Precision | None
    sources: Sources
    files: dict[str, str]
    resized_weights: tuple[str, ...] = ()
    step_labels: tuple[str, ...] = ()
    solve: SolveTarget | None = None
    scenario_at: Callable[[int, float], Scenario] | None = None

    def describe(self, scenario: int) -> str:
        """Name a scenario by its axes: ``dgp.n=20, draw=3``."""
        pairs = zip(self.axes.items(), self.codes[scenario], strict=True)
        words = [f"{name}={values[i]}" for (name, values), i in pairs if values[i] is not None]
        return ", ".join(words) or "the one scenario"
