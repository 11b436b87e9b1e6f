"""What was declined, failed or noted, gathered so that each cause is told once."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from hpbench.results.store import Stored
from hpbench.scheduling.cells import Outcome
from hpbench.toolbox import Array


@dataclass
class Remark:
    scheme: int
    outcome: Outcome
    text: str
    """Of the first case: a headline and, after an empty line, any traceback."""
    point: int
    realizations: list[int]
    """Those at `point`."""
    cases: int = 0
    points: set[int] = field(default_factory=set)
    metric: str = ""
    """The column of the metric that failed, if it was not the design."""

    @property
    def headline(self) -> str:
        return headline(self.text)

    @property
    def traceback(self) -> str:
        return self.text.partition("\n\n")[2]


def headline(text: str) -> str:
    return text.partition("\n\n")[0]


def problems(stored: Stored) -> list[Remark]:
    """Why designs have no result, and then why metrics have none."""
    columns = ["", *(metric.column for metric in stored.manifest.metrics)]
    return [r for metric in columns for r in remarks(stored, "message", metric)]


def remarks(stored: Stored, name: str, metric: str = "") -> list[Remark]:
    """The texts of the array `name`. Messages that differ only in their numbers count as one."""
    found: dict[tuple[int, int, str], Remark] = {}
    for scheme, point, outcomes, numbers in rows_with_text(stored, name, metric):
        for number in dict.fromkeys(numbers[numbers > 0].tolist()):
            indices, text = np.flatnonzero(numbers == number).tolist(), stored.texts[number]
            outcome = Outcome(outcomes[indices[0]])
            cause = re.sub(r"[\s-]|\d[\d.e+-]*", "", headline(text)) if name == "message" else text
            remark = found.setdefault(
                (scheme, outcome, cause), Remark(scheme, outcome, text, point, [], metric=metric)
            )
            if remark.point == point:
                remark.realizations += indices
            remark.cases += len(indices)
            remark.points.add(point)
    for remark in found.values():
        remark.realizations.sort()
    return list(found.values())


def rows_with_text(
    stored: Stored, name: str, metric: str = ""
) -> Iterator[tuple[int, int, Array, Array]]:
    """(scheme, point, outcomes, places in `stored.texts`), in each row that has any text."""
    prefix, rows = metric and f"{metric}_", set(stored.manifest.rows)
    for scheme in range(len(stored.manifest.schemes)):
        for slab in stored.slabs():
            numbers = stored.arrays[prefix + name][scheme, slab]
            outcomes = stored.arrays[f"{prefix}outcome"][scheme, slab]
            for row in np.flatnonzero(numbers.any(-1)).tolist():
                if (scheme, slab.start + row) in rows:
                    yield scheme, slab.start + row, outcomes[row], numbers[row]
