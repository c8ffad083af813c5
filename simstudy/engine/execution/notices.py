"""Tell the user, once, what the computing processes have noticed about the study's code."""

from collections import Counter

from simstudy.engine.execution.set_order import SET_ORDER
from simstudy.engine.progress import Progress
from simstudy.records import CHANGED_SETTING, GLOBAL_RANDOM, KEPT_CACHE, OWN_GENERATOR, Notice

_WARNINGS = {
    GLOBAL_RANDOM: (
        "{part} uses numpy's or Python's global random generator, so its results will not repeat. "
        "Name a parameter `rng` and draw from that."
    ),
    OWN_GENERATOR: (
        "{part} keeps a random generator of its own from call to call, so its results depend on "
        "the order of the fits. Name a parameter `rng` and draw from that."
    ),
    SET_ORDER: (
        "{part} uses a set or hash(). The order of a set of texts follows Python's hash seed, "
        "which cluster=serial cannot fix in your process. If results depend on that order, they "
        "will not repeat. Sort the set, start Python with PYTHONHASHSEED=0, or use cluster=local."
    ),
}
_REMARKS = {
    CHANGED_SETTING: "{part} changes {detail}. The change holds for its own code only.",
    KEPT_CACHE: (
        "{part} keeps what its first call worked out, which changed no result in trials. "
        "That must not depend on the data."
    ),
}
_MOST_OF_A_KIND = 8
"""A sweep of one function would otherwise fill the screen."""


class NoticeTeller:
    """Turns notices into sentences. It passes over the kinds that others handle."""

    def __init__(self, progress: Progress) -> None:
        self._progress = progress
        self._told: set[Notice] = set()
        self._counts: Counter[str] = Counter()

    def tell(self, notices: set[Notice]) -> None:
        new = [n for n in notices - self._told if n.kind in _WARNINGS or n.kind in _REMARKS]
        self._told.update(new)
        for kind, part, detail in sorted(new):
            self._counts[kind] += 1
            if self._counts[kind] > _MOST_OF_A_KIND:
                continue
            text = (_WARNINGS | _REMARKS)[kind].format(part=part, detail=detail)
            if self._counts[kind] == _MOST_OF_A_KIND:
                text += " Further cases are not listed."
            (self._progress.warn if kind in _WARNINGS else self._progress.say)(text)
