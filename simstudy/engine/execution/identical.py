"""Find the scenarios whose replications are all the same.

Equal results alone prove nothing: an oracle, or a test that never rejects, is rightly constant.
So the data must be the same too.
"""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from simstudy.errors import examples
from simstudy.records import NO_ESTIMATOR, SAMPLE_HASH, Header, RowBatch
from simstudy.study.code.r_sources import is_r_target
from simstudy.study.model import Study


@dataclass
class _FitsSeen:
    """The results of one estimator in one scenario, so far."""

    first_rows: dict[Header, bytes] = field(default_factory=dict)
    replications: set[float] = field(default_factory=set)
    varies: bool = False

    def add(self, header: Header, rows: np.ndarray) -> None:
        """Take one header's rows of `RowBatch.numbers`."""
        first = self.first_rows.setdefault(header._replace(attempt=0), rows[0, 2:].tobytes())
        self.varies |= rows[:, 2:].tobytes() != first * len(rows)
        if len(self.replications) < 2:
            self.replications.update(rows[:2, 1])


class IdenticalFinder:
    """Follows each scenario until two of its samples differ, which is usually at once."""

    def __init__(self) -> None:
        self._hashes: dict[int, str] = {}
        self._has_varied: set[int] = set()
        self._fits: dict[int, dict[str, _FitsSeen]] = {}

    def add(self, batch: RowBatch) -> None:
        for kind, part, hashed in batch.notices:
            if kind == SAMPLE_HASH and self._hashes.setdefault(int(part), hashed) != hashed:
                self._has_varied.add(int(part))
                self._fits.pop(int(part), None)
        followed = [
            position
            for position, header in enumerate(batch.headers)
            if header.scenario not in self._has_varied
            and header.status == "ok"
            and header.estimator != NO_ESTIMATOR
        ]
        if not followed:
            return
        rows = batch.numbers[np.argsort(batch.numbers[:, 0], kind="stable")]
        starts = np.searchsorted(rows[:, 0], np.arange(len(batch.headers) + 1))
        for position in followed:
            header = batch.headers[position]
            if len(own := rows[starts[position] : starts[position + 1]]):
                fits = self._fits.setdefault(header.scenario, defaultdict(_FitsSeen))
                fits[header.estimator].add(header, own)

    def describe(self, study: Study) -> str:
        """Return a warning, or "" if no scenario deserves one."""
        identical = {
            scenario
            for scenario, fits in self._fits.items()
            if any(len(seen.replications) > 1 and not seen.varies for seen in fits.values())
        }
        if not identical:
            return ""
        positions = [i for i, scenario in enumerate(study.scenarios) if scenario.id in identical]
        place = ""
        if len(positions) < len(study.scenarios):
            place = f" at {examples((f'({study.describe(i)})' for i in positions), 3)}"
        fix = "Draw from the DGP's parameter `rng`, and not from a generator with a fixed seed."
        if is_r_target(study.scenarios[positions[0]].dgp.target):
            fix = "Do not call set.seed() in it."
        return (
            f"All replications are identical{place}: the DGP gives the same data in each, so an "
            f"MCSE of 0 means nothing. {fix} If the data are meant to be fixed, set replications=1."
        )
