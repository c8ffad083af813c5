"""What a study's `solve` key asks for."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

SOLUTION = "solution"
"""The measure under which outputs know what `solve` found."""
DEFAULT_MAX_REPLICATIONS = 1_000_000
_LARGE_BOUND = 1000


@dataclass(frozen=True)
class SolveTarget:
    """Find the value of `option`, from `lower` to `upper`, at which `measure` is `equals`.

    Attributes
    ----------
    estimators, quantity
        Those to solve for, or None for all that have the measure.
    max_replications
        The most that one search may use, over all the values that it tries.
    """

    option: str
    lower: float
    upper: float
    measure: str
    equals: float
    mcse: float
    estimators: tuple[str, ...] | None = None
    quantity: str | None = None
    max_replications: int = DEFAULT_MAX_REPLICATIONS

    @property
    def is_whole(self) -> bool:
        """Whether both bounds were written as whole numbers, so that only those are tried."""
        return isinstance(self.lower, int) and isinstance(self.upper, int)

    @classmethod
    def from_config(cls, config: Mapping[str, Any]) -> "SolveTarget | None":
        """Read a checked config. Return None if it has no `solve`."""
        if not (node := config.get("solve")):
            return None
        lower, upper = node["between"]
        # Python cannot tell [10, 1e4] from [10, 10000.0].
        if isinstance(lower, int) and lower > 0 and upper >= _LARGE_BOUND and upper % 1 == 0:
            upper = int(upper)
        return cls(
            node["for"],
            lower,
            upper,
            node["measure"],
            node["equals"],
            node["mcse"],
            tuple(node["estimator"]) if node.get("estimator") else None,
            node.get("quantity"),
            node.get("max_replications", DEFAULT_MAX_REPLICATIONS),
        )
