"""The attributes of `Results` that hold a run's verdicts and solutions."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property

import pandas as pd

from simstudy.analysis.making import OutputMaker
from simstudy.analysis.query.solutions import describe_outdated_solutions, tabulate_solutions
from simstudy.analysis.run_attributes import RunAttributes
from simstudy.errors import SimstudyWarning


class VerdictAttributes(RunAttributes):
    """What a study asked to have judged or solved. `Results` adds the tables and figures."""

    @cached_property
    def comparison(self) -> pd.DataFrame:
        """A verdict on each published number, as in `comparison.csv`."""
        with self._maker() as maker:
            return maker.compare_all()

    @cached_property
    def table_verdicts(self) -> pd.DataFrame:
        """A verdict on each measure of each published table, as in `table_verdicts.csv`."""
        with self._maker() as maker:
            return maker.judge_tables()

    @cached_property
    def claims(self) -> pd.DataFrame:
        """A verdict on each claim, as in `claims.csv`."""
        with self._maker() as maker:
            return maker.judge_all()

    @cached_property
    def solutions(self) -> pd.DataFrame:
        """The roots that `solve` found, as in `solutions.csv`. docs/solve.md has the columns."""
        for message in describe_outdated_solutions(self._run):
            warnings.warn(message, SimstudyWarning, stacklevel=2)
        return tabulate_solutions(self._run)

    @contextmanager
    def _maker(self) -> Iterator[OutputMaker]:
        """Yield a maker of outputs, and then warn of whatever they lack."""
        maker = OutputMaker(self._run, self)
        yield maker
        for message in maker.describe_gaps():
            warnings.warn(message, SimstudyWarning, stacklevel=4)
